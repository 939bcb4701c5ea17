"""Proofs that symmetric rational matrices are positive definite.

Exact entries can have thousands of digits. They are rounded down to a grid of 2⁻²⁰⁰, and the most that the
rounding can do is taken off the diagonal, so a pass is still a proof.
"""

import numpy as np

from rtdtheory.numerics.numbers import Array

GRID = 2**200


def symmetric(matrices: Array) -> Array:
    """Return the symmetric part of a matrix, or of each in a stack."""
    return (matrices + np.swapaxes(matrices, -1, -2)) / 2


def on_grid(array: Array) -> Array:
    """Return whole numbers of grid units, each less than one unit below its entry."""
    units = [x.numerator * GRID // x.denominator for x in array.ravel().tolist()]
    return np.array(units, dtype=object).reshape(array.shape)


def all_definite(units: Array, doubt: int = 1) -> bool:
    """Tell whether every matrix in a stack is definite, even if each entry is `doubt` units off."""
    size = units.shape[-1]
    greatest_shift = size * doubt  # of an eigenvalue, by errors of that size in the entries
    lowered = units.reshape(-1, size, size) - np.eye(size, dtype=int).astype(object) * greatest_shift
    return _diagonals_dominate(lowered) or _leading_minors_are_positive(lowered)


def _diagonals_dominate(matrices: Array) -> bool:
    """Tell whether each diagonal entry exceeds the rest of its row. That is enough, and quick to see."""
    return bool(np.all(2 * matrices.diagonal(axis1=1, axis2=2) > abs(matrices).sum(axis=2)))


def _leading_minors_are_positive(matrices: Array) -> bool:
    """Run Bareiss's elimination, which keeps to integers. Its pivots are the leading minors."""
    rest = matrices
    previous_pivot = np.ones((len(matrices), 1, 1), dtype=int).astype(object)
    for _ in range(matrices.shape[-1]):
        pivot = rest[:, :1, :1]
        if not np.all(pivot > 0):
            return False
        rest = (rest[:, 1:, 1:] * pivot - rest[:, 1:, :1] * rest[:, :1, 1:]) // previous_pivot
        previous_pivot = pivot
    return True


def is_definite(matrix: Array) -> bool:
    """Tell whether one rational matrix is definite, whatever its scale."""
    scale = abs(matrix).max()
    return bool(scale > 0 and all_definite(on_grid(matrix / scale)))
