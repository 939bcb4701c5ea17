"""Measures that weigh outcomes by their rank alone.

Each is given by a concave g on [0, 1]: the worst outcomes of total probability u get the weight g(u).
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdtheory.numerics.numbers import Array, as_fraction, is_exact, zeros
from rtdtheory.risk.base import POLYHEDRAL, Term, Traits, Vectorised, like

TAIL_MEANING = (
    "tail is the probability mass of the worst outcomes, in (0, 1]: 1 gives the mean, and 0.05 the worst 5 %."
)


def rank_weights(p: Array, v: Array, upper: Callable[[Array], Array], lower: Callable[[Array], Array]) -> Array:
    """Return the worst cases of a distortion, given upper(u) = g(u) and lower(u) = 1 − g(1 − u).

    Each cut between ranks is weighed from its lighter side, so rare outcomes at either end keep their
    relative accuracy in floats.
    """
    order = np.argsort(-v, axis=1, kind="stable")
    ranked = np.take_along_axis(p, order, axis=1)
    above, below = np.cumsum(ranked, axis=1)[:, :-1], np.cumsum(ranked[:, ::-1], axis=1)[:, -2::-1]
    from_top = above <= below
    cut = zeros((len(p), p.shape[1] + 1), is_exact(p))  # g(above), less 1 where it is weighed from below
    cut[:, 1:-1][from_top] = upper(above[from_top])
    cut[:, 1:-1][~from_top] = -lower(below[~from_top])
    weights = np.diff(cut, axis=1)
    weights[np.arange(len(p)), from_top.sum(axis=1)] += 1
    mu = np.empty_like(weights)
    np.put_along_axis(mu, order, weights if is_exact(p) else np.where(weights > -1e-15, abs(weights), weights), axis=1)
    return mu


@dataclass(frozen=True, repr=False)
class Distortion(Vectorised):
    @abstractmethod
    def _upper(self, u: Array) -> Array:
        """Return g(u), the most weight that outcomes of probability u can get, for 0 < u < 1."""

    @abstractmethod
    def _lower(self, u: Array) -> Array:
        """Return 1 − g(1 − u), the least weight that they can get, without cancellation."""

    @property
    def traits(self) -> Traits:
        return POLYHEDRAL._replace(distortion=True)

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        return rank_weights(p, v, self._upper, self._lower)


@dataclass(frozen=True, repr=False)
class Expectation(Distortion):
    """The mean cost. Its envelope holds p alone, so κ = 0."""

    def _upper(self, u: Array) -> Array:
        return u

    _lower = _upper

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        return p.copy()

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        return [mu == p]

    def _terms(self) -> list[Term]:
        return [Term("mean")]


@dataclass(frozen=True, repr=False)
class WorstCase(Distortion):
    """The greatest cost that has positive probability."""

    def _upper(self, u: Array) -> Array:
        return 0 * u + 1

    def _lower(self, u: Array) -> Array:
        return 0 * u

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        return []

    def _terms(self) -> list[Term]:
        return [Term("max")]


@dataclass(frozen=True, kw_only=True, repr=False)
class CVaR(Distortion):
    """The mean cost over the worst `tail` of the probability mass. An atom on the boundary is split."""

    tail: Any

    def __post_init__(self) -> None:
        self._read("tail", lambda tail: 0 < tail <= 1, TAIL_MEANING)

    def _upper(self, u: Array) -> Array:
        return np.minimum(u, like(u, self.tail)) / like(u, self.tail)

    def _lower(self, u: Array) -> Array:
        return np.maximum(u - like(u, 1 - as_fraction(self.tail)), 0) / like(u, self.tail)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        return [mu <= p / like(p, self.tail)]

    def _terms(self) -> list[Term]:
        return [Term("cvar", [float(self.tail)])]


@dataclass(frozen=True, kw_only=True, repr=False)
class MeanCVaR(Distortion):
    """(1 − weight)·mean + weight·CVaR(tail)."""

    weight: Any
    tail: Any

    def __post_init__(self) -> None:
        self._read("weight", lambda w: 0 <= w <= 1, "weight is the share of CVaR beside the mean, in [0, 1].")
        self._read("tail", lambda tail: 0 < tail <= 1, TAIL_MEANING)

    def _upper(self, u: Array) -> Array:
        return self._blend(u, CVaR(tail=self.tail)._upper(u))

    def _lower(self, u: Array) -> Array:
        return self._blend(u, CVaR(tail=self.tail)._lower(u))

    def _blend(self, mean: Array, cvar: Array) -> Array:
        return like(mean, 1 - as_fraction(self.weight)) * mean + like(mean, self.weight) * cvar

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        return [mu >= self._blend(p, 0 * p), mu <= self._blend(p, p / like(p, self.tail))]

    def _terms(self) -> list[Term]:
        weight = float(self.weight)
        return [Term("mean", weight=1 - weight), Term("cvar", [float(self.tail)], weight)]


@dataclass(frozen=True, kw_only=True, repr=False)
class L1Ball(Distortion):
    """The worst mean over the μ on the support of p with Σ|μ_j − p_j| ≤ radius."""

    radius: Any

    def __post_init__(self) -> None:
        meaning = "radius bounds Σ|μ − p|, so it is at least 0; from 2 on it gives the worst case."
        self._read("radius", lambda radius: radius >= 0, meaning)

    def _upper(self, u: Array) -> Array:
        return np.minimum(u + like(u, self.radius) / 2, 1)

    def _lower(self, u: Array) -> Array:
        return np.maximum(u - like(u, self.radius) / 2, 0)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        import cvxpy as cp

        gain = cp.Variable(len(p))  # μ and p both sum to 1, so what is gained is half the distance
        return [gain >= 0, gain >= mu - p, 2 * cp.sum(gain) <= like(p, self.radius)]

    def _terms(self) -> list[Term]:
        return [Term("l1", [float(self.radius)])]


@dataclass(frozen=True, kw_only=True, repr=False)
class Gini(Distortion):
    """mean + weight·E|X − X′|/2, where X and X′ are independent copies of the cost."""

    weight: Any

    def __post_init__(self) -> None:
        meaning = "weight multiplies half the mean difference, in [0, 1]; above 1 the measure is not monotone."
        self._read("weight", lambda weight: 0 <= weight <= 1, meaning)

    def _upper(self, u: Array) -> Array:
        return u * (1 + like(u, self.weight) * (1 - u))

    def _lower(self, u: Array) -> Array:
        return u * (like(u, 1 - as_fraction(self.weight)) + like(u, self.weight) * u)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        import cvxpy as cp

        signs = cp.Variable((len(p), len(p)))
        tilt = (signs @ p - p @ signs) * like(p, self.weight)
        return [mu == cp.multiply(p, 1 + tilt), signs >= 0, signs <= 1]

    def _terms(self) -> list[Term]:
        return [Term("bernstein", [0, (1 + float(self.weight)) / 2, 1])]
