"""Average over all the samples that a plug-in estimator can draw."""

from collections.abc import Callable

import numpy as np

from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.numbers import Array, as_kind, is_exact, zeros
from rtdtheory.risk import multinomial
from rtdtheory.risk.base import PlugIn, RiskMeasure

MAX_EXACT_DRAWS = 2000
BATCH = 500_000  # entries in the largest array made at once


def require_exact_size(measure: RiskMeasure, draws: int) -> None:
    if draws > MAX_EXACT_DRAWS:
        raise TooLargeError(f"Exact values take at most {MAX_EXACT_DRAWS} samples. Use floats for {measure}.")


def require_short_list(estimator: PlugIn, outcomes: int, *, slow: bool) -> None:
    advice = "Use fewer samples, or a distortion such as CVaR, which needs no list."
    traits = estimator.base.known_traits
    if not (traits.coherent or traits.law_invariant):  # what is known by proof leaves no such claim to make
        advice += " For κ, it is enough to define a law-invariant measure with law_invariant=True."
    multinomial.require_listable(outcomes, estimator.samples, slow=slow, advice=advice)


def average(
    estimator: PlugIn, p: Array, v: Array, on_samples: Callable[[RiskMeasure, Array, Array], Array], width: int
) -> Array:
    """Average `on_samples(base, empirical p, v)` over all samples. It gives `width` numbers: 1, or one per outcome."""
    exact = is_exact(p)
    outcomes = p.shape[1]
    require_short_list(estimator, outcomes, slow=exact or not estimator.base.known_traits.fast)
    total = zeros((len(p), width), exact)
    for subsets, counts in multinomial.samples(outcomes, estimator.samples):
        empirical = as_kind(counts, exact) / estimator.samples
        size = subsets.shape[1]
        most_subsets = max(1, BATCH // counts.size)
        for base, drawn in by_base(estimator.base, subsets, outcomes, most_subsets):
            places = drawn if width > 1 else np.zeros_like(drawn[:, :1])
            rows = max(1, most_subsets // len(drawn))
            for start in range(0, len(p), rows):
                some = slice(start, start + rows)
                chance = multinomial.probabilities(p[some][:, drawn], counts)
                shares, costs = np.broadcast_arrays(empirical, v[some][:, drawn][:, :, None, :])
                results = on_samples(base, shares.reshape(-1, size), costs.reshape(-1, size))
                means = (chance[..., None] * results.reshape((*chance.shape, -1))).sum(axis=2)
                multinomial.scatter(total[some], places, means)
    return total


def by_base(base: RiskMeasure, subsets: Array, outcomes: int, most: int) -> list[tuple[RiskMeasure, Array]]:
    """Split the subsets of a row's outcomes into batches that share one base measure."""
    if base.known_traits.anonymous:
        return [(base, subsets[start : start + most]) for start in range(0, len(subsets), most)]
    return [(base.for_outcomes(drawn, outcomes), drawn[None]) for drawn in subsets]


def distortion_on_draws(estimator: PlugIn, exact: bool) -> tuple[Array, Array]:
    """Return g(k/N) and 1 − g(1 − k/N) for k = 0 to N, where g is the base's distortion."""
    draws = estimator.samples
    hits = as_kind(np.arange(1, draws), exact)
    p = np.column_stack([hits, draws - hits]) / draws
    hits_cost_more = 0 * p + [1, 0]
    weights = estimator.base.batch_worst_cases(p, hits_cost_more) if len(p) else p
    zero = as_kind(np.array([0]), exact)
    upper = np.concatenate([zero, weights[:, 0], zero + 1])
    lower = np.concatenate([zero, weights[::-1, 1], zero + 1])
    return upper, lower
