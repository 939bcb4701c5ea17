"""Short descriptions that change whenever a run's input does, so that a folder never mixes two studies."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from rtdtheory.equations.operators import bellman
from rtdtheory.errors import InputError
from rtdtheory.io.expression import format_risk
from rtdtheory.numerics.numbers import Array, as_floats
from rtdtheory.problem import Problem
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.measures.sampled_measure import Sampled

_WAVES = np.array([1, 2, 4, -1, -2, -4])


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def of_arrays(arrays: Iterable[Array]) -> str:
    content = hashlib.sha256()
    for array in arrays:
        content.update(str(array.shape).encode() + (as_floats(array) + 0.0).astype("<f8").tobytes())
    return content.hexdigest()


def of_measure(risk: RiskMeasure, problem: Problem | None = None) -> str:
    """A measure in code has no text to compare, so it is known by its values: on the problem's rows, or on samples."""
    try:
        return format_risk(risk)
    except InputError:
        pass
    if problem is not None:
        outcomes = problem.arrays().rows.outcomes
        probes = np.sin(np.outer(_WAVES, 1 + np.arange(outcomes.rows))) * (1 + abs(outcomes.cost).max())
        values = [x for v in probes for x in bellman(problem, v)]
    else:
        assert isinstance(risk, Sampled)
        even = np.full(risk.samples, 1 / risk.samples)
        values = [risk.base.float_value(even, v) for v in np.sin(np.outer(_WAVES, 1 + np.arange(risk.samples)))]
    return "code " + digest([getattr(risk, "samples", None), *(f"{x:.8e}" for x in values)])


def of_problem(problem: Problem) -> str:
    outcomes = problem.arrays().rows.outcomes
    weights = problem.chain.graph.restart(False) if problem.weights is None else problem.arrays().q
    features = np.zeros(0) if problem.features is None else problem.features
    numbers = np.array([problem.discount, problem.trace_decay, problem.weights is None], dtype=float)
    arrays = outcomes.first, *outcomes.columns(slice(None)), weights, features, numbers
    return digest([of_arrays(arrays), of_measure(problem.risk, problem)])
