"""Bounds on μ from the measure's values alone: max μ_j = σ(e_j) and min μ_j = −σ(−e_j)."""

import numpy as np

from rtdtheory.numerics.numbers import Array, as_kind
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.kappa.bounds import Bounds, from_maxima, indicators, over_parts, over_samples
from rtdtheory.risk.measures.combinations import Mixture
from rtdtheory.risk.measures.sampled_measure import Sampled


class DirectRoute:
    def __init__(self, exact: bool) -> None:
        self._exact = exact

    def bounds(self, measure: RiskMeasure, p: Array) -> Bounds:
        if isinstance(measure, Mixture):
            return over_parts(measure, p, self.bounds)
        if isinstance(measure, Sampled) and not (measure.traits.law_invariant and measure.traits.coherent):
            return over_samples(measure, p, self.bounds, self._exact)
        costs = np.tile(indicators(p.shape[1]), (len(p), 1))
        repeated = np.repeat(p, 2 * p.shape[1], axis=0)
        if self._exact:
            maxima, errors = (measure.batch_values(as_kind(repeated, True), as_kind(costs, True)), np.zeros(len(costs)))
        else:
            maxima, errors = measure.indicator_values(repeated, costs)
        return from_maxima(maxima, errors, as_kind(p, self._exact))

    def attaining(self, measure: RiskMeasure, p: Array, costs: Array) -> Array:
        """Return a μ of one row's envelope that maximises the mean of the costs."""
        return measure.batch_worst_cases(p[None], costs[None])[0]
