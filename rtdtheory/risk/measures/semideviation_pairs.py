"""The worst case of a sampled semideviation of order 1, from a list of N − 2 draws in place of N.

Let G[a, b] be the chance that the first draw is above the sample's mean, given that the first two draws are a and b.
As draws are exchangeable, μ_j = p_j (1 + β (1 − 1/N) Σ_b p_b (G[j, b] − G[b, j])).
"""

from collections import Counter
from itertools import product

import numpy as np

from rtdtheory.numerics.numbers import Array, Number, is_exact
from rtdtheory.risk import multinomial
from rtdtheory.risk.base import like

# The kernel visits every sample of N − 2 draws for every pair of outcomes, which is quick only up to these sizes.
_MOST_COMPILED_DRAWS = 5
_MOST_COMPILED_OUTCOMES = 30
_SHORT_LIST = 500  # up to this many samples, listing them for all rows at once beats a call for each row
_INTEGER_ROOM = 2**61  # for the sum of a sample's costs


def worst_cases(beta: Number, p: Array, v: Array, draws: int, *, many_rows: bool, name: object) -> Array | None:
    """Return the worst case of each row, or None if the full list of samples is quicker. `name` is for errors."""
    outcomes = p.shape[1]
    if many_rows and not is_exact(p) and draws <= _MOST_COMPILED_DRAWS and outcomes <= _MOST_COMPILED_OUTCOMES:
        return _compiled(beta, p, v, draws)
    if draws >= outcomes or multinomial.count_samples(outcomes, draws) <= _SHORT_LIST:
        return None
    advice = f"That is the short list for Sampled({name}, samples={draws}): use fewer samples."
    multinomial.require_listable(outcomes, draws - 2, slow=is_exact(p), advice=advice)
    return np.array([_on_one_row(beta, own_p, own_v, draws) for own_p, own_v in zip(p, v, strict=True)])


def _on_one_row(beta: Number, p: Array, v: Array, draws: int) -> Array:
    if not is_exact(p):
        v = _as_integers(v, draws)
    zero = p[:1] * 0
    if draws == 2:  # the one sample of no draws
        sums = v[:1] * 0
        chances = zero + 1
    else:
        listed = list(multinomial.samples(len(p), draws - 2))
        sums = np.concatenate([(v[drawn] @ counts.T).ravel() for drawn, counts in listed])
        chances = np.concatenate([multinomial.probabilities(p[drawn], counts).ravel() for drawn, counts in listed])

    order = np.argsort(sums)
    chance_below = np.concatenate([zero, np.cumsum(chances[order])])
    falling = np.argsort(-v)  # a search is several times as fast when its keys come in order
    places = np.searchsorted(sums[order], (draws - 1) * v[:, None] - v[falling])
    above_mean = chance_below[places][:, np.argsort(falling)]  # G
    return p * (1 + like(p, beta) * (draws - 1) / draws * ((above_mean - above_mean.T) @ p))


def _as_integers(v: Array, draws: int) -> Array:
    """The symmetry needs ties to fall the same way in every order of summation, which only integers ensure."""
    spread = np.ptp(v, axis=-1, keepdims=True)
    in_unit_range = (v - v.min(axis=-1, keepdims=True)) / np.where(spread > 0, spread, 1)
    return np.rint(in_unit_range * (_INTEGER_ROOM // draws)).astype(np.int64)


def _compiled(beta: Number, p: Array, v: Array, draws: int) -> Array:
    from rtdtheory.risk.backup_kernels import above_the_mean

    listed = Counter(tuple(sorted(sample)) for sample in product(range(p.shape[1]), repeat=draws - 2))
    others = np.array(list(listed), dtype=np.int64)
    ways = np.array(list(listed.values()), float)
    tilt = np.zeros(p.shape)
    sums = np.zeros(len(ways), np.int64)
    chances = np.zeros(len(ways))
    above_the_mean(np.ascontiguousarray(p), _as_integers(v, draws), others, ways, tilt, sums, chances)
    return p * (1 + float(beta) * (1 - 1 / draws) * tilt)
