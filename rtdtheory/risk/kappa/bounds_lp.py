"""Bounds on μ by optimising over the envelope. The measure's values are never used."""

import numpy as np

from rtdtheory.numerics.convex.simplex import ProvedOptimum
from rtdtheory.numerics.numbers import Array, as_floats, as_kind
from rtdtheory.risk.base import RiskMeasure, like
from rtdtheory.risk.envelope import Envelope, Maximum, maximise_all
from rtdtheory.risk.kappa.bounds import Bounds, from_maxima, indicators, over_parts, over_samples
from rtdtheory.risk.measures.combinations import Mixture
from rtdtheory.risk.measures.sampled_measure import Sampled


class LpRoute:
    def __init__(self, exact: bool) -> None:
        self._exact = exact
        self._solved: dict[tuple[object, ...], tuple[RiskMeasure, list[Maximum]]] = {}
        self.proofs: list[ProvedOptimum] = []
        self.conic = False

    def bounds(self, measure: RiskMeasure, p: Array) -> Bounds:
        if isinstance(measure, Mixture):
            return over_parts(measure, p, self.bounds)
        if isinstance(measure, Sampled):
            return over_samples(measure, p, self.bounds, self._exact)
        answers, outcomes = self._solve(measure, p), p.shape[1]
        signs = [1] * outcomes + [-1] * outcomes
        maxima = np.array([[signs[t] * answer.mu[t % outcomes] for t, answer in enumerate(row)] for row in answers])
        errors = np.array([[answer.error for answer in row] for row in answers])
        # A rational maximum is rounded only after p is taken from it, so that a tiny κ keeps its digits.
        reach, errors = from_maxima(maxima, errors, p if maxima.dtype == object else as_floats(p))
        return Bounds(as_kind(reach, self._exact), errors)

    def attaining(self, measure: RiskMeasure, p: Array, costs: Array) -> Array:
        """Return a μ of one row's envelope that maximises the mean of costs that are 0 but for one ±1."""
        return self._points(measure, p[None], costs[None])[0]

    def _points(self, measure: RiskMeasure, p: Array, costs: Array) -> Array:
        if isinstance(measure, Mixture):
            return np.sum([like(p, share) * self._points(part, p, costs) for share, part in measure._active], axis=0)
        if isinstance(measure, Sampled):
            return measure._average(p, costs, lambda base: lambda *rows: self._points(base, *rows), p.shape[1])
        wanted = abs(costs).argmax(axis=1) + p.shape[1] * (costs.sum(axis=1) < 0)
        return as_kind(
            np.array([row[t].mu for row, t in zip(self._solve(measure, p), wanted, strict=True)]), self._exact
        )

    def _solve(self, measure: RiskMeasure, p: Array) -> list[list[Maximum]]:
        """Return the maxima of all the indicators for each row. Equal rows are solved once."""
        keys = [(id(measure), *row) for row in as_kind(p, self._exact).tolist()]
        fresh = {key: Envelope(measure, row) for key, row in zip(keys, p, strict=True) if key not in self._solved}
        envelopes, objectives = list(fresh.values()), indicators(p.shape[1])
        curved = not self._exact and any(envelope.polyhedron is None for envelope in envelopes)
        if self._exact or (p.shape[1] <= 2 and not curved and len(envelopes) <= 4):
            answers = [[e.maximise_rationally(costs, exact=self._exact) for costs in objectives] for e in envelopes]
            self.proofs += [answer.proof for row in answers for answer in row if answer.proof and self._exact]
        else:
            answers = maximise_all(envelopes, objectives)
        self.conic |= curved
        # The measure is kept so that its id cannot be given to another.
        self._solved |= {key: (measure, answer) for key, answer in zip(fresh, answers, strict=True)}
        return [self._solved[key][1] for key in keys]
