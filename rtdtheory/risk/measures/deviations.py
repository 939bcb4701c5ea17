"""Measures that add to the mean a penalty for costs above a centre."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdtheory.numerics.numbers import Array, as_floats, as_fraction
from rtdtheory.risk.base import CURVED, POLYHEDRAL, Term, Traits, Vectorised, like, refuse_exact


def centred(p: Array, v: Array) -> Array:
    """Return v less its mean. The second pass keeps a common outcome's small deviation accurate."""
    for _ in range(2):
        v = v - (p * v).sum(axis=1, keepdims=True)
    return v


@dataclass(frozen=True, kw_only=True, repr=False)
class Semideviation(Vectorised):
    """mean + β·(E (v − mean)₊^order)^(1/order). Order 1 is the measure of the paper's experiment."""

    beta: Any
    order: Any = 1

    def __post_init__(self) -> None:
        meaning = "beta is the weight of the excess over the mean, in [0, 1]; above 1 the measure is not monotone."
        self._read("beta", lambda beta: 0 <= beta <= 1, meaning)
        self._read("order", lambda order: 1 <= order <= 1000, "order is the power of the excess, from 1 to 1000.")

    @property
    def traits(self) -> Traits:
        return POLYHEDRAL if self.order == 1 else CURVED

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        """μ = p·(1 + h − E h), where h is β times the gradient of the norm of the excess."""
        excess, beta = np.maximum(centred(p, v), 0), like(p, self.beta)
        if self.order == 1:
            above = excess > 0
            mass_below = np.sum(p * ~above, axis=1, keepdims=True)
            return p * np.where(above, 1 + beta * mass_below, like(p, 1 - as_fraction(self.beta)) + beta * mass_below)
        refuse_exact(self, p)
        order, top = float(self.order), excess.max(axis=1, keepdims=True)
        excess = excess / np.where(top > 0, top, 1)
        moment = (p * excess**order).sum(axis=1, keepdims=True)
        h = beta * excess ** (order - 1) / np.where(top > 0, moment, 1) ** (1 - 1 / order)
        return p * np.maximum(1 + centred(p, h), 0)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        import cvxpy as cp

        h, mean = cp.Variable(len(p)), cp.Variable()
        shape = [mu == cp.multiply(p, 1 + h - mean), mean == p @ h, h >= 0]
        if self.order == 1:
            return [*shape, h <= like(p, self.beta)]
        conjugate = float(self.order / (self.order - 1))
        return [*shape, *_norm_at_most(cp.multiply(as_floats(p) ** (1 / conjugate), h), conjugate, float(self.beta))]

    def _terms(self) -> list[Term]:
        return [Term("semideviation", [float(self.beta), float(self.order)])]


def _norm_at_most(vector: Any, power: float, limit: float) -> list[Any]:
    """Bound a norm by power cones, since `cp.pnorm` would round the power to a short fraction."""
    import cvxpy as cp

    shares = cp.Variable(vector.size)
    return [cp.PowCone3D(shares, np.full(vector.size, limit), vector, 1 / power), cp.sum(shares) <= limit]


@dataclass(frozen=True, kw_only=True, repr=False)
class MeanAbsoluteDeviation(Vectorised):
    """mean + weight·E|v − mean|. Half of that deviation lies above the mean, so β = 2·weight."""

    weight: Any

    def __post_init__(self) -> None:
        meaning = "weight multiplies the absolute deviation, in [0, 1/2]; above that the measure is not monotone."
        self._read("weight", lambda weight: 0 <= 2 * weight <= 1, meaning)

    @property
    def traits(self) -> Traits:
        return POLYHEDRAL

    @property
    def _as_semideviation(self) -> Semideviation:
        return Semideviation(beta=2 * as_fraction(self.weight))

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        return self._as_semideviation.batch_worst_cases(p, v)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        return self._as_semideviation._envelope(mu, p)

    def _terms(self) -> list[Term]:
        return self._as_semideviation._terms()


@dataclass(frozen=True, kw_only=True, repr=False)
class Expectile(Vectorised):
    """The e with level·E(v − e)₊ = (1 − level)·E(e − v)₊."""

    level: Any

    def __post_init__(self) -> None:
        meaning = "level weighs the costs above the expectile, in [1/2, 1): 1/2 gives the mean, and less is not convex."
        self._read("level", lambda level: 1 <= 2 * level < 2, meaning)

    @property
    def traits(self) -> Traits:
        return POLYHEDRAL

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        """Weigh the outcomes above the current mean more. The mean only rises, so that set only shrinks."""
        high, low = like(p, self.level), like(p, 1 - as_fraction(self.level))
        above = centred(p, v) > 0
        while True:
            mu = np.where(above, p * high, p * low)
            mu = mu / mu.sum(axis=1, keepdims=True)
            if np.array_equal(still := above & (centred(mu, v) > 0), above):
                return mu
            above = still

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        import cvxpy as cp

        scale, level = cp.Variable(), like(p, self.level)
        return [mu <= scale * (p * level), mu >= scale * (p * like(p, 1 - as_fraction(self.level)))]

    def _terms(self) -> list[Term]:
        return [Term("expectile", [float(self.level)])]
