"""Semidefinite programs by Clarabel. Their answers are only suggestions, which callers verify."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtdtheory.numerics.numbers import Array

MAX_WORK = 4e7  # entries in the dense blocks that the solver factorises


class Inequalities(NamedTuple):
    """For each b, the sum over c of z[columns[b, c]]·matrices[b, c] must be positive semidefinite."""

    columns: Array
    matrices: Array


def affordable(count: int, size: int) -> bool:
    return count * (size * (size + 1) // 2) ** 2 <= MAX_WORK


def symmetric_basis(size: int) -> Array:
    """Return the symmetric matrices that have a 1 in one pair of places."""
    low, high = np.tril_indices(size)
    basis = np.zeros((len(low), size, size))
    basis[np.arange(len(low)), low, high] = basis[np.arange(len(low)), high, low] = 1
    return basis


def maximise_first(groups: Sequence[Inequalities], *, boxed: int, seconds: float) -> Array:
    """Maximise z[0], with z[1] to z[boxed] between −1 and 1, and return z."""
    import clarabel
    from scipy import sparse

    variables = max(int(group.columns.max()) for group in groups) + 1
    box = sparse.eye_array(boxed, variables, k=1)
    blocks, cones = [box, -box], [clarabel.NonnegativeConeT(2 * boxed)]
    for columns, matrices in groups:
        low, high = np.tril_indices(matrices.shape[-1])
        entries = matrices[:, :, low, high] * np.where(low == high, 1, math.sqrt(2))
        block, term, entry = np.nonzero(entries)
        places, shape = (block * len(low) + entry, columns[block, term]), (len(columns) * len(low), variables)
        blocks.append(sparse.coo_array((-entries[block, term, entry], places), shape=shape))
        cones += [clarabel.PSDTriangleConeT(matrices.shape[-1])] * len(columns)
    matrix, settings = sparse.vstack(blocks, format="csc"), clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.chordal_decomposition_enable = False, max(seconds, 0.01), False
    bound, cost = (np.arange(matrix.shape[0]) < 2 * boxed) * 1.0, -np.eye(1, variables)[0]
    try:
        found = clarabel.DefaultSolver(
            sparse.csc_array((variables, variables)), cost, matrix, bound, cones, settings
        ).solve()
    except BaseException as error:  # the solver's own numerical failures arrive as Rust panics
        if type(error).__name__ != "PanicException":
            raise
        return np.zeros(variables)
    return np.nan_to_num(np.array(found.x), posinf=0, neginf=0)
