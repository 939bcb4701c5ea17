"""A measure with one number left open, which a figure puts on an axis."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import as_floats, read_array
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.kappa.inverse import parameters, vary
from rtdtheory.risk.measures.combinations import Mixture, read_measure
from rtdtheory.risk.measures.distortions import Expectation


class Family(NamedTuple):
    name: str
    build: Callable[[float], Any]
    values: list[float]  # by default from the least to the most risk-averse
    own: float | None  # the value that the given measure has


def read_family(risk: Any, parameter: str | None, values: Any, count: int) -> Family:
    """`risk` is a measure or a function from a number to one. A measure with no parameter is mixed with the mean."""
    given = None if values is None else read_values(values, "values")
    if callable(risk) and not isinstance(risk, RiskMeasure | type):
        if given is None:
            raise InputError("With a function from a number to a measure, give the numbers as values=.")
        return Family(parameter or "parameter", risk, given, None)
    if not (known := parameters(measure := read_measure(risk))) and parameter is None:
        weights = given or _spaced(0, 1, count)
        return Family("weight of the measure, mixed with the mean", lambda w: _mixed(measure, w), weights, 1)
    name, build, (safe, bold) = vary(measure, parameter)
    own = float(known[name])
    spaced = _spaced(safe, {"radius": 2 * own or 1, "order": max(6, own)}.get(name, bold), count)
    if name in ("tail", "level"):  # their ranges are open
        spaced[-1] = own if (own - spaced[-2]) * (bold - safe) > 0 else round((spaced[-2] + bold) / 2, 4)
    return Family(name, build, given or spaced, own)


def read_values(given: Any, name: str) -> list[float]:
    values = as_floats(read_array(list(given) if isinstance(given, range) else given, name))
    if values.ndim != 1 or not 0 < len(values) <= 1000:
        raise InputError(f"{name} has the shape {values.shape}. Give a list of 1 to 1,000 numbers.")
    return list(values.tolist())


def _spaced(first: float, last: float, count: int) -> list[float]:
    """Short decimals keep rational arithmetic quick."""
    inner: Sequence[float] = np.linspace(first, last, count)[1:-1].tolist()
    return list(dict.fromkeys([first, *(float(f"{x:.3g}") for x in inner), last]))


def _mixed(measure: RiskMeasure, weight: float) -> RiskMeasure:
    parts = [(round(1 - weight, 15), Expectation()), (weight, measure)]
    return measure if weight == 1 else Expectation() if weight == 0 else Mixture(parts)
