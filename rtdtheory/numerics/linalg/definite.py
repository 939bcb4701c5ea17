"""Proofs that symmetric rational matrices are positive definite.

Exact entries can have thousands of digits. They are rounded down to a grid of 2⁻²⁰⁰, and the most that the
rounding can do is taken off the diagonal, so a pass is still a proof.
"""

import numpy as np

from rtdtheory.numerics.numbers import Array

GRID = 2**200


def symmetric(matrices: Array) -> Array:
    return (matrices + np.swapaxes(matrices, -1, -2)) / 2


def on_grid(array: Array) -> Array:
    """Return whole numbers of grid units, each less than one unit below its entry."""
    units = [x.numerator * GRID // x.denominator for x in array.ravel().tolist()]
    return np.array(units, dtype=object).reshape(array.shape)


def all_definite(units: Array, doubt: int = 1) -> bool:
    """Tell whether every matrix in a stack is definite, even if each entry is `doubt` units off.

    Bareiss's elimination keeps to integers, and its pivots are the leading minors.
    """
    size = units.shape[-1]
    rest = units.reshape(-1, size, size) - np.eye(size, dtype=int).astype(object) * (size * doubt)
    if np.all(2 * rest.diagonal(axis1=1, axis2=2) > abs(rest).sum(axis=2)):  # a dominant diagonal is enough
        return True
    previous = np.ones((len(rest), 1, 1), dtype=int).astype(object)
    for _ in range(size):
        pivot = rest[:, :1, :1]
        if not np.all(pivot > 0):
            return False
        rest, previous = (rest[:, 1:, 1:] * pivot - rest[:, 1:, :1] * rest[:, :1, 1:]) // previous, pivot
    return True


def is_definite(matrix: Array) -> bool:
    """Tell whether one rational matrix is definite, whatever its scale."""
    size = abs(matrix).max()
    return bool(size > 0 and all_definite(on_grid(matrix / size)))
