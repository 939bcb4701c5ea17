"""Step sizes γ_t, and a default that needs no tuning."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.linalg.basis import feature_basis
from rtdtheory.numerics.linalg.systems import resolvent
from rtdtheory.numerics.numbers import Array, read_number
from rtdtheory.problem import Problem

Schedule = Callable[[Array], Array]


@dataclass(frozen=True, kw_only=True)
class StepSizes:
    """γ_t = initial / (1 + t/delay)^power, for t = 0, 1, 2, ...

    Assumption 1 holds for a power above ½ and at most 1. A power of 0 is a constant step.
    """

    initial: float
    delay: float = 1.0
    power: float = 0.75

    def __post_init__(self) -> None:
        for name in ("initial", "delay", "power"):
            object.__setattr__(self, name, float(read_number(getattr(self, name), name)))
        if self.initial <= 0 or self.delay <= 0 or self.power < 0:
            raise InputError(f"{self} is not a schedule. initial and delay are above 0, and power is at least 0.")

    def __call__(self, t: Any) -> Any:
        return self.initial * (1 + t * (1 / self.delay)) ** -self.power

    def total(self, t: Any) -> Any:
        """Return the sum of the first t step sizes, taken as an integral. It is the time of the mean dynamics."""
        stretch = np.log1p(t / self.delay)
        if self.power != 1:
            stretch = np.expm1((1 - self.power) * stretch) / (1 - self.power)
        return self.initial * self.delay * stretch


def read_schedule(given: Any) -> Schedule:
    """Accept `StepSizes`, one constant step, or any function of the step's number t."""
    if isinstance(given, StepSizes):
        return given
    if not callable(given):
        if (constant := read_number(given, "step_size")) <= 0:
            raise InputError(f"step_size={given} must be above 0.")
        return StepSizes(initial=float(constant), power=0)

    def checked(times: Array) -> Array:
        sizes = np.array([given(t) for t in times.astype(np.int64).tolist()], dtype=float)
        for t in np.flatnonzero(~(sizes > 0) | np.isinf(sizes))[:1]:
            raise InputError(f"step_size({times[t]:.0f}) is {sizes[t]}. Step sizes are finite and above 0.")
        return sizes

    return checked


def slowest_rate(problem: Problem) -> float:
    """Return the rate, per unit of Σγ, at which risk-neutral TD forgets its start."""
    q, phi, outcomes = problem.arrays().q, problem.arrays().features, problem.arrays().rows.outcomes
    discount, transitions = float(problem.discount), outcomes.matrix(outcomes.probability)
    phi = phi @ np.linalg.qr(feature_basis(phi, q).to_coefficients)[0]  # drop directions that never move
    slope = resolvent(transitions, discount * float(problem.trace_decay), phi - discount * (transitions @ phi))
    rates = np.linalg.eigvals((phi.T * q) @ slope).real
    return float(max(abs(rates).min(), 1e-14 * abs(rates).max(), 1e-300))  # a user's weights can make one negative


def default_steps(problem: Problem) -> StepSizes:
    """Start as large as the longest trace allows, and hold that until the start is forgotten."""
    q, outcomes = problem.arrays().q, problem.arrays().rows.outcomes
    rate, decay = slowest_rate(problem), float(problem.discount) * float(problem.trace_decay)
    initial = 0.25 * problem.arrays().forgetting(decay) / (problem.arrays().features[q > 0] ** 2).sum(axis=1).max()
    # Costs that share a large constant put the solution far away, relative to the noise around it.
    costs = outcomes.cost[q[outcomes.row] > 0]
    distance = math.log(abs(costs).max() / np.ptp(costs)) if np.ptp(costs) else 8
    return StepSizes(initial=initial, delay=(2 + max(distance, 0) / 2) / (initial * rate))
