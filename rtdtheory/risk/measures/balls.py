"""Worst means over curved neighbourhoods of p: in relative entropy, in χ² and in the Euclidean norm."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdtheory.errors import SolverError
from rtdtheory.numerics.numbers import EPSILON, Array, as_floats, as_fraction
from rtdtheory.risk.base import CURVED, Term, Traits, Vectorised, refuse_exact
from rtdtheory.risk.measures.deviations import centred
from rtdtheory.risk.measures.distortions import TAIL_MEANING


def _below_the_top(v: Array) -> Array:
    """Shift and scale each row into [−1, 0]. That changes no worst case, and nothing can overflow."""
    spread = np.ptp(v, axis=1, keepdims=True)
    return (v - v.max(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1)


@dataclass(frozen=True, kw_only=True, repr=False)
class EVaR(Vectorised):
    """Entropic value at risk: the worst mean over the μ with KL(μ ‖ p) ≤ −log(tail)."""

    tail: Any

    def __post_init__(self) -> None:
        self._read("tail", lambda tail: 0 < tail <= 1, TAIL_MEANING)

    @property
    def traits(self) -> Traits:
        return CURVED

    @property
    def _budget(self) -> float:
        return -math.log(self.tail) if self.tail < 0.5 else -math.log1p(as_fraction(self.tail) - 1)

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        """μ ∝ p·exp(t·v) for the t that spends the budget, unless the worst outcomes alone are within it."""
        refuse_exact(self, p)
        if self.tail == 1:
            return p.copy()
        x = _below_the_top(v)
        mu = p * (x == 0)
        tilted = mu.sum(axis=1) < float(self.tail) * (1 - 4 * EPSILON)
        mu /= mu.sum(axis=1, keepdims=True)
        mu[tilted] = _tilt(p[tilted], x[tilted], self._budget)
        return mu

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        import cvxpy as cp

        return [cp.sum(cp.rel_entr(mu, as_floats(p))) <= self._budget]

    def _terms(self) -> list[Term]:
        return [Term("evar", [float(self.tail)])]


def _tilt(p: Array, x: Array, budget: float) -> Array:
    """Solve KL = budget for t by Newton's method, inside a bracket that halves when Newton leaves it."""
    from scipy.special import xlogy

    mu, open_rows = p.copy(), np.arange(len(p))
    t, below, above = np.full(len(p), 3 * math.sqrt(budget)), np.zeros(len(p)), np.full(len(p), np.inf)
    for _ in range(600):
        if not len(open_rows):
            return mu
        density = np.exp(t[:, None] * x)
        density /= (p * density).sum(axis=1, keepdims=True)
        mu[open_rows] = own = p * density
        miss = (p * (xlogy(density, density) - (density - 1))).sum(axis=1) - budget  # each term is at least 0
        below, above = np.where(miss < 0, t, below), np.where(miss < 0, above, t)
        with np.errstate(all="ignore"):
            newton = t - miss / (t * (own * centred(own, x) ** 2).sum(axis=1))
        go_on = (
            (abs(miss) > 8 * EPSILON * math.sqrt(budget))
            & ~(abs(newton - t) <= 2e-15 * t)
            & (above - below > 2e-15 * t)
        )
        t = np.where(
            (below < newton) & (newton < np.minimum(above, 8 * t)), newton, np.minimum(8 * t, (below + above) / 2)
        )
        open_rows, p, x, t, below, above = (part[go_on] for part in (open_rows, p, x, t, below, above))
    raise SolverError("EVaR's tilt did not converge. Rescale the costs, or merge outcomes whose costs nearly tie.")


def _ellipsoid_worst_cases(p: Array, v: Array, weights: Array, radius_squared: float) -> Array:
    """Maximise the mean over Σ(μ − p)²/weights ≤ radius².

    Solve without the constraint μ ≥ 0, fix at 0 what came out negative, and repeat. An outcome that
    is negative in one round would be so in all later ones, so none is ever released.
    """
    x, active = _below_the_top(v), np.ones(p.shape, dtype=bool)
    while True:
        w, dropped = weights * active, p * ~active
        total, freed = w.sum(axis=1, keepdims=True), dropped.sum(axis=1, keepdims=True)
        deviation = centred(w / total, x)
        spread = (w * deviation**2).sum(axis=1, keepdims=True)
        left = radius_squared - (dropped**2 / weights).sum(axis=1, keepdims=True) - freed**2 / total
        slope = np.sqrt(np.maximum(left, 0)) / np.sqrt(np.where(spread > 0, spread, np.inf))
        mu = p * active + w * (freed / total + slope * deviation)
        if not (mu < 0).any():
            return mu
        active &= mu >= 0


@dataclass(frozen=True, kw_only=True, repr=False)
class ChiSquareBall(Vectorised):
    """The worst mean over the μ with Σ(μ_j − p_j)²/p_j ≤ radius. For a small one it is mean + √(radius·variance)."""

    radius: Any

    def __post_init__(self) -> None:
        self._read("radius", lambda radius: radius >= 0, "radius bounds Σ(μ − p)²/p, so it is at least 0.")

    @property
    def traits(self) -> Traits:
        return CURVED

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        refuse_exact(self, p)
        return _ellipsoid_worst_cases(p, v, p, float(self.radius))

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        import cvxpy as cp

        return [cp.norm2((mu - as_floats(p)) / np.sqrt(as_floats(p))) <= math.sqrt(self.radius)]

    def _terms(self) -> list[Term]:
        return [Term("chi_square", [float(self.radius)])]


@dataclass(frozen=True, kw_only=True, repr=False)
class L2Ball(Vectorised):
    """The worst mean over the μ on the support of p with ‖μ − p‖₂ ≤ radius.

    It is not law-invariant: splitting an outcome in two changes its value.
    """

    radius: Any

    def __post_init__(self) -> None:
        self._read("radius", lambda radius: radius >= 0, "radius bounds the Euclidean ‖μ − p‖, so it is at least 0.")

    @property
    def traits(self) -> Traits:
        return CURVED._replace(law_invariant=False)

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        refuse_exact(self, p)
        return _ellipsoid_worst_cases(p, v, np.ones_like(p), float(min(self.radius, 2)) ** 2)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        import cvxpy as cp

        return [cp.norm2(mu - as_floats(p)) <= float(self.radius)]

    def _terms(self) -> list[Term]:
        return [Term("l2", [float(min(self.radius, 2)) ** 2])]
