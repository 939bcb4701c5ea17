"""How far each μ_j can move from p_j, and how those bounds combine in mixtures and samples."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtdtheory.numerics.numbers import Array, as_floats, as_fractions, as_kind, zeros
from rtdtheory.risk import multinomial
from rtdtheory.risk.base import RiskMeasure, like
from rtdtheory.risk.measures.combinations import Mixture
from rtdtheory.risk.measures.sampled_measure import Sampled

_NEGLIGIBLE = 1e-20


class Bounds(NamedTuple):
    """Both arrays are indexed [row, side, outcome]. Side 0 is max μ_j − p_j, and side 1 is p_j − min μ_j."""

    reach: Array
    error: Array


Route = Callable[[RiskMeasure, Array], Bounds]


def indicators(outcomes: int) -> Array:
    """Return the cost vectors e_j for every j, and then −e_j."""
    return np.concatenate([np.eye(outcomes), -np.eye(outcomes)]) + 0.0


def from_maxima(maxima: Array, errors: Array, p: Array) -> Bounds:
    """Turn the maxima of the `indicators`, one line per row, into bounds."""
    shape = (len(p), 2, p.shape[1])
    return Bounds(maxima.reshape(shape) - np.stack([p, -p], axis=1), errors.reshape(shape))


def over_parts(measure: Mixture, p: Array, route: Route) -> Bounds:
    """A mixture's envelope is the weighted Minkowski sum of its parts', so their bounds add up."""
    parts = [(share, route(part, p)) for share, part in measure._active]
    reach = np.sum([like(bounds.reach, share) * bounds.reach for share, bounds in parts], axis=0)
    return Bounds(reach, np.sum([float(share) * bounds.error for share, bounds in parts], axis=0))


def over_samples(measure: Sampled, p: Array, route: Route, exact: bool) -> Bounds:
    """Average the base's bounds over all samples. On two outcomes this is the Bernstein polynomial."""
    measure._require_size(exact)
    p, (rows, outcomes) = as_kind(p, exact), p.shape
    if outcomes > 2:
        measure._require_listable(outcomes, slow=True)
    reach, error = zeros((rows, 2, outcomes), exact), np.zeros((rows, 2, outcomes))
    for subsets, counts in multinomial.samples(outcomes, measure.samples):
        if counts.shape[1] == 1:  # a sample with one outcome leaves μ no room
            continue
        for base, drawn in measure._bases(subsets, outcomes, len(subsets)):
            chance = multinomial.probabilities(p[:, drawn], counts)
            matters = np.ones(len(counts), bool) if exact else chance.max(axis=(0, 1)) > _NEGLIGIBLE * p.min()
            if not matters.any():
                continue
            chance, own = chance[:, :, matters], route(base, as_fractions(counts[matters]) / measure.samples)
            for side in (0, 1):
                multinomial.scatter(reach[:, side], drawn, chance @ own.reach[:, side])
                multinomial.scatter(error[:, side], drawn, as_floats(chance) @ own.error[:, side])
    return Bounds(reach, error if exact else error + 1e-14 * measure.samples * abs(reach))
