"""Bounds on μ from the measure's values alone: max μ_j = σ(e_j) and min μ_j = −σ(−e_j)."""

import numpy as np

from rtdtheory.numerics.numbers import Array, as_fractions, as_kind
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.kappa.bounds import Bounds, from_maxima, indicators, over_parts, over_samples


class DirectRoute:
    """Find the bounds from values, in rationals if `exact`."""

    def __init__(self, exact: bool) -> None:
        self._exact = exact

    def bounds(self, measure: RiskMeasure, p: Array) -> Bounds:
        """Return how far each μ_j can move, for each row of p."""
        if measure.weighted_summands():
            return over_parts(measure, p, self.bounds)
        if measure.plug_in_estimator is not None and not (
            measure.known_traits.law_invariant and measure.known_traits.accurate
        ):
            return over_samples(measure, p, self.bounds, self._exact)
        outcomes = p.shape[1]
        costs = np.tile(indicators(outcomes), (len(p), 1))
        repeated = np.repeat(p, 2 * outcomes, axis=0)
        if self._exact:
            maxima = measure.batch_values(as_fractions(repeated), as_fractions(costs))
            errors = np.zeros(len(costs))
        else:
            maxima, errors = measure.indicator_values(repeated, costs)
        return from_maxima(maxima, errors, as_kind(p, self._exact))

    def attaining(self, measure: RiskMeasure, p: Array, costs: Array) -> Array:
        """Return a μ of one row's envelope that maximises the mean of the costs."""
        return measure.batch_worst_cases(p[None], costs[None])[0]
