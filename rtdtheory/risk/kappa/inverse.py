"""The inverse question: how risk-averse may a measure be on this model, at this discount?"""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import NumberLike, read_number
from rtdtheory.results import Result
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.kappa.coefficient import kappa_sides
from rtdtheory.risk.kappa.limits import read_discount, read_trace_decay, theorem_applies
from rtdtheory.risk.measures.sampled_measure import Sampled
from rtdtheory.risk.rows import RiskRows

# Each parameter from its least to its most risk-averse value.
_RANGES = {
    "beta": (0.0, 1.0),
    "weight": (0.0, 1.0),
    "tail": (1.0, 1e-300),
    "level": (0.5, math.nextafter(1, 0)),
    "radius": (0.0, 1e300),
    "order": (1.0, 1000.0),
}


@dataclass(frozen=True, kw_only=True)
class Limit(Result):
    """How far a parameter may go before the theorems stop applying."""

    value: float  # the most risk-averse value of the parameter that the theorems allow, to float precision
    parameter: str | None
    risk: RiskMeasure  # the measure with that value
    kappa: float  # its κ
    kappa_allowed: float  # the theorems need κ below this
    binding: bool  # False if they allow the whole range, so that `value` is the range's end


def most_risk_averse(
    model: Any,
    risk: Any,
    parameter: str | None = None,
    *,
    discount: NumberLike,
    trace_decay: NumberLike = 0,
    between: tuple[NumberLike, NumberLike] | None = None,
) -> Limit:
    """Return the most risk-averse value of a parameter for which the theorems for this trace decay apply.

    `risk` is a catalogue measure, sampled or not, whose `parameter` is varied (its first by default).
    Or it is a function from a number to a measure, with `between` = (least, most) risk-averse numbers.
    """
    alpha, traces = float(read_discount(discount)), read_trace_decay(trace_decay) > 0
    if isinstance(risk, RiskMeasure):
        parameter, build, ends = vary(risk, parameter)
    elif not callable(risk) or isinstance(risk, type) or between is None:
        raise InputError("Give a measure such as CVaR(tail=1), or a function from a number to a measure and between=.")
    else:
        build = risk
    safe, bold = (float(read_number(end, "An end of between")) for end in between or ends)

    def kappa_if_allowed(value: float) -> float | None:
        upward, downward, accuracy = kappa_sides(RiskRows(model, build(value), exact=False))
        return max(upward, downward) if theorem_applies(alpha, max(upward, downward), accuracy, traces=traces) else None

    if kappa_if_allowed(safe) is None:
        raise InputError(
            f"Even {build(safe)} is too risk-averse for the theorems at discount {alpha}. Lower the discount."
        )
    binding = kappa_if_allowed(bold) is None
    while binding and (middle := _middle(safe, bold)) not in (safe, bold):
        safe, bold = (safe, middle) if kappa_if_allowed(middle) is None else (middle, bold)
    value = safe if binding else bold
    return Limit(
        value=value,
        parameter=parameter,
        risk=build(value),
        kappa=kappa_if_allowed(value) or 0.0,
        kappa_allowed=1 / alpha ** (1 if traces else 2) - 1 if alpha > 1e-150 else math.inf,
        binding=binding,
    )


def parameters(risk: RiskMeasure) -> dict[str, Any]:
    """Return the parameters of a catalogue measure that can be varied, with their values."""
    if isinstance(risk, Sampled):
        return parameters(risk.base)
    return {name: vars(risk)[name] for name in _RANGES if name in vars(risk)} if risk.traits.coherent else {}


def vary(risk: RiskMeasure, parameter: str | None) -> tuple[str, Callable[[float], RiskMeasure], tuple[float, float]]:
    """Return a parameter's name, the measure as a function of it, and its least and most risk-averse values."""
    if isinstance(risk, Sampled):
        name, build, ends = vary(risk.base, parameter)
        return name, lambda value: Sampled(build(value), risk.samples), ends
    names = list(parameters(risk))
    if not names or parameter not in (None, *names):
        advice = (
            f"Choose from {', '.join(names)}" if names else "Give a function from a number to a measure, and between="
        )
        raise InputError(f"{risk} has no parameter {parameter + ' ' if parameter else ''}to vary. {advice}.")
    name, measure = parameter or names[0], risk
    ends = (0.0, 0.5) if type(risk).__name__ == "MeanAbsoluteDeviation" else _RANGES[name]
    return name, lambda value: replace(measure, **{name: value}), ends  # type: ignore[type-var]


def _middle(a: float, b: float) -> float:
    """Return the float halfway between two in the list of all floats, so that 64 halvings reach any scale."""
    if min(a, b) < 0:
        return 0.0 if max(a, b) > 0 else -_middle(abs(a), abs(b))
    first, second = struct.unpack("2q", struct.pack("2d", abs(a), abs(b)))
    return float(struct.unpack("d", struct.pack("q", (first + second) // 2))[0])
