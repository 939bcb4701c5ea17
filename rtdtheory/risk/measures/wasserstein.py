"""The worst mean over a Wasserstein ball, the one catalogue measure that must know which outcome is which."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import EPSILON, Array, as_floats, as_kind, is_exact, read_array, read_only, show, zeros
from rtdtheory.numerics.precise import Precise, precise
from rtdtheory.risk.base import POLYHEDRAL, RiskMeasure, Term, Traits, Vectorised, like
from rtdtheory.risk.measures.combinations import PerState


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WassersteinBall(Vectorised):
    """The worst mean over the μ that p reaches by moving mass a mean distance of at most `radius`.

    `metric` is a matrix of distances between states, or each state's position on a line. An outcome lies
    at its next state, and mass moves only between a row's own outcomes. On a lone row, as in `value`,
    the metric is between the outcomes.
    """

    radius: Any
    metric: Any

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        self._read("radius", lambda radius: radius >= 0, "radius bounds the mean distance moved, so it is at least 0.")
        metric = read_array(self.metric, "metric")
        square = metric.ndim == 2 and len(metric) == metric.shape[1]
        if not (metric.ndim == 1 or (square and np.all(metric >= 0) and not np.any(metric.diagonal()))):
            raise InputError(
                "metric must be a square matrix of distances, at least 0 and with 0 on the diagonal, "
                "or a list with each state's position on a line."
            )
        object.__setattr__(self, "metric", read_only(metric))

    @property
    def traits(self) -> Traits:
        return POLYHEDRAL._replace(law_invariant=False, anonymous=False)

    def for_state(self, state: int, following: Array, states: int) -> RiskMeasure:
        return self.for_outcomes(following, states)

    def for_outcomes(self, kept: Array, outcomes: int) -> RiskMeasure:
        if len(self.metric) != outcomes:
            raise InputError(
                f"The metric covers {len(self.metric)} points, but there are {outcomes} states "
                "(or outcomes, on a lone row). Give one point for each."
            )
        restricted = copy.copy(self)
        object.__setattr__(restricted, "metric", self.metric[np.ix_(*[kept] * self.metric.ndim)])
        return restricted

    def _distances(self, exact: bool) -> Array:
        metric = as_kind(self.metric, exact)
        return metric if metric.ndim == 2 else abs(metric[:, None] - metric)

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        distances, radius = self._distances(is_exact(p)), like(p, self.radius)
        return np.array([_transport(*row, distances, radius) for row in zip(p, v, strict=True)])

    def indicator_values(self, p: Array, v: Array) -> tuple[Array, Array]:
        """One outcome gains from its nearest neighbours first, and loses to the nearest alone."""
        p, j, radius = as_floats(p), abs(v).argmax(axis=1), float(self.radius)
        own, distances = p[np.arange(len(p)), j], self._distances(False)
        np.fill_diagonal(distances := distances.copy(), np.inf)
        order = np.argsort(distances.T[j], axis=1)[:, :-1]
        far, mass = np.take_along_axis(distances.T[j], order, axis=1), np.take_along_axis(p, order, axis=1)
        left = radius - (np.cumsum(far * mass, axis=1) - far * mass)
        gained = np.where(far > 0, np.clip(left / np.where(far > 0, far, 1), 0, mass), mass).sum(axis=1)
        nearest = distances[j].min(axis=1)
        kept = np.where(nearest > 0, np.maximum(own - radius / np.where(nearest > 0, nearest, 1), 0), 0)
        values = np.where(v.sum(axis=1) > 0, own + gained, -kept)
        return values, 16 * EPSILON * np.maximum(abs(values), own)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        import cvxpy as cp

        distances = self._distances(is_exact(p))
        if isinstance(p[0], Precise):
            distances = precise(distances.ravel()).reshape(distances.shape)
        moves, ones = cp.Variable((len(p), len(p))), np.ones(len(p))  # the share of outcome i that goes to j
        spent = p @ (cp.multiply(distances, moves) @ ones)
        return [mu == p @ moves, moves >= 0, moves @ ones == 1, spent <= like(p, self.radius)]

    def _terms(self) -> list[Term]:
        return [Term("wasserstein", [float(self.radius), len(self.metric), *self._distances(False).ravel()])]

    def __repr__(self) -> str:
        return f"WassersteinBall(radius={show(self.radius)}, metric=<{len(self.metric)} points>)"


def _transport(p: Array, v: Array, distances: Array, radius: Any) -> Array:
    """Spend the radius on the move with the best gain per distance, then the next best, and so on.

    Each outcome's mass climbs the upper hull of its points (distance, cost), so the rates only fall.
    """
    outcomes, mu = np.arange(len(p)), zeros(len(p), is_exact(p))
    at = outcomes.copy()
    while True:
        gain, farther = v - v[at, None], distances - distances[outcomes, at, None]
        rate = np.where(farther > 0, gain / np.where(farther > 0, farther, 1), np.inf)
        source, target = divmod(int(np.argmax(np.where(gain > 0, rate, 0))), len(p))
        if not gain[source, target] > 0:
            break
        if (price := p[source] * farther[source, target]) > radius:
            moved = radius / farther[source, target]
            mu[target] += moved
            p = np.where(outcomes == source, p - moved, p)
            break
        at[source], radius = target, radius - max(price, 0)
    np.add.at(mu, at, p)
    return mu


def tied_states(risk: RiskMeasure) -> int:
    """Return the number of states that the measure is tied to, by a list or by a ground metric; or 0."""
    if isinstance(risk, PerState | WassersteinBall):
        return len(risk.measures if isinstance(risk, PerState) else risk.metric)
    return max((tied_states(part) for part, _ in risk._parts()), default=0)
