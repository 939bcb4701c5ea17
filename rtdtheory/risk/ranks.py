"""The worst cases of a distortion, which weighs outcomes by their rank alone."""

from collections.abc import Callable

import numpy as np

from rtdtheory.numerics.numbers import Array, is_exact, zeros

_ROUNDED_BELOW_ZERO = -1e-15  # a weight between this and 0 is rounding; a lower one is left in sight


def rank_weights(p: Array, v: Array, upper: Callable[[Array], Array], lower: Callable[[Array], Array]) -> Array:
    """Return the worst cases of a distortion, given upper(u) = g(u) and lower(u) = 1 − g(1 − u).

    Each cut between ranks is weighed from its lighter side, so rare outcomes at either end keep their
    relative accuracy in floats.
    """
    order = np.argsort(-v, axis=1, kind="stable")
    ranked = np.take_along_axis(p, order, axis=1)
    above = np.cumsum(ranked, axis=1)[:, :-1]
    below = np.cumsum(ranked[:, ::-1], axis=1)[:, -2::-1]
    from_top = above <= below

    cut = zeros((len(p), p.shape[1] + 1), is_exact(p))  # g(above), less 1 where it is weighed from below
    cut[:, 1:-1][from_top] = upper(above[from_top])
    cut[:, 1:-1][~from_top] = -lower(below[~from_top])
    weights = np.diff(cut, axis=1)
    weights[np.arange(len(p)), from_top.sum(axis=1)] += 1
    if not is_exact(p):
        weights = np.where(weights > _ROUNDED_BELOW_ZERO, abs(weights), weights)

    mu = np.empty_like(weights)
    np.put_along_axis(mu, order, weights, axis=1)
    return mu
