"""Bounds on μ by optimising over the envelope. The measure's values are never used."""

import numpy as np

from rtdtheory.numerics.convex.simplex import ProvedOptimum
from rtdtheory.numerics.numbers import Array, as_floats, as_kind, is_exact
from rtdtheory.risk import sample_average
from rtdtheory.risk.base import RiskMeasure, like
from rtdtheory.risk.envelope import Envelope, Maximum, maximise_all
from rtdtheory.risk.kappa.bounds import Bounds, from_maxima, indicators, over_parts, over_samples

_FEW_ROWS = 4  # so many rows of two outcomes are solved in rationals anyway, which rounds their κ correctly


class LpRoute:
    """Find the bounds by LPs or conic programs, in rationals if `exact`."""

    def __init__(self, exact: bool) -> None:
        self._exact = exact
        self._solved: dict[tuple[object, ...], tuple[RiskMeasure, list[Maximum]]] = {}
        self.proofs: list[ProvedOptimum] = []  # of the exact LPs so far
        self.conic = False  # whether some envelope so far was curved

    def bounds(self, measure: RiskMeasure, p: Array) -> Bounds:
        """Return how far each μ_j can move, for each row of p."""
        if measure.weighted_summands():
            return over_parts(measure, p, self.bounds)
        if measure.plug_in_estimator is not None:
            return over_samples(measure, p, self.bounds, self._exact)
        answers = self._solve(measure, p)
        maxima = np.array([_indicator_maxima(row) for row in answers])
        errors = np.array([[answer.error for answer in row] for row in answers])
        # A rational maximum is rounded only after p is taken from it, so that a tiny κ keeps its digits.
        reach, errors = from_maxima(maxima, errors, p if is_exact(maxima) else as_floats(p))
        return Bounds(as_kind(reach, self._exact), errors)

    def attaining(self, measure: RiskMeasure, p: Array, costs: Array) -> Array:
        """Return a μ of one row's envelope that maximises the mean of costs that are 0 but for one ±1."""
        return self._points(measure, p[None], costs[None])[0]

    def _points(self, measure: RiskMeasure, p: Array, costs: Array) -> Array:
        outcomes = p.shape[1]
        if summands := measure.weighted_summands():
            return np.sum([like(p, share) * self._points(part, p, costs) for share, part in summands], axis=0)
        if measure.plug_in_estimator is not None:
            return sample_average.average(measure.plug_in_estimator, p, costs, self._points, width=outcomes)
        wanted = abs(costs).argmax(axis=1) + np.where(costs.sum(axis=1) < 0, outcomes, 0)  # among the indicators
        points = [row[indicator].mu for row, indicator in zip(self._solve(measure, p), wanted, strict=True)]
        return as_kind(np.array(points), self._exact)

    def _solve(self, measure: RiskMeasure, p: Array) -> list[list[Maximum]]:
        """Return the maxima of all the indicators for each row. Equal rows are solved once."""
        keys = [(id(measure), *row) for row in as_kind(p, self._exact).tolist()]
        fresh = {key: Envelope(measure, row) for key, row in zip(keys, p, strict=True) if key not in self._solved}
        answers = self._maximise(list(fresh.values()), p.shape[1])
        for key, answer in zip(fresh, answers, strict=True):
            self._solved[key] = measure, answer  # the measure is kept so that its id cannot be given to another
        return [self._solved[key][1] for key in keys]

    def _maximise(self, envelopes: list[Envelope], outcomes: int) -> list[list[Maximum]]:
        objectives = indicators(outcomes)
        if not self._exact:
            curved = any(envelope.polyhedron is None for envelope in envelopes)
            self.conic |= curved
            if curved or outcomes > 2 or len(envelopes) > _FEW_ROWS:
                return maximise_all(envelopes, objectives)
        answers = [[own.maximise_rationally(costs, exact=self._exact) for costs in objectives] for own in envelopes]
        if self._exact:
            self.proofs += [answer.proof for row in answers for answer in row if answer.proof]
        return answers


def _indicator_maxima(answers: list[Maximum]) -> list[object]:
    """Return max μ_j for every j, and then max −μ_j."""
    outcomes = len(answers) // 2
    return [answers[j].mu[j] for j in range(outcomes)] + [-answers[outcomes + j].mu[j] for j in range(outcomes)]
