"""Semidefinite programs by Clarabel. Their answers are only suggestions, which callers verify."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.numerics.numbers import Array

MAX_WORK = 4e7  # entries in the dense blocks that the solver factorises
_LEAST_SECONDS = 0.01  # the solver gets this long even if the time has run out


class Inequalities(NamedTuple):
    """For each b, the sum over c of z[columns[b, c]]·matrices[b, c] must be positive semidefinite."""

    columns: Array
    matrices: Array


def affordable(count: int, size: int) -> bool:
    """Tell whether the solver can take this many inequalities between matrices of this size."""
    triangle = size * (size + 1) // 2
    return count * triangle**2 <= MAX_WORK


def symmetric_basis(size: int) -> Array:
    """Return the symmetric matrices that have a 1 in one pair of places."""
    rows, columns = np.tril_indices(size)
    members = np.arange(len(rows))
    basis = np.zeros((len(members), size, size))
    basis[members, rows, columns] = 1
    basis[members, columns, rows] = 1
    return basis


def maximise_first(groups: Sequence[Inequalities], *, boxed: int, seconds: float) -> Array:
    """Maximise z[0], with z[1] to z[boxed] between −1 and 1, and return z. If the solver fails, z is 0."""
    import clarabel
    from scipy import sparse

    # Clarabel minimises cost @ z, with bound − matrix @ z in the cones.
    variables = max(int(group.columns.max()) for group in groups) + 1
    box = sparse.eye_array(boxed, variables, k=1)
    blocks = [box, -box]
    cones = [clarabel.NonnegativeConeT(2 * boxed)]
    for group in groups:
        blocks.append(-_triangles(group, variables))
        cones += [clarabel.PSDTriangleConeT(group.matrices.shape[-1])] * len(group.columns)
    matrix = sparse.vstack(blocks, format="csc")
    bound = np.zeros(matrix.shape[0])
    bound[: 2 * boxed] = 1
    cost = -np.eye(1, variables)[0]
    no_quadratic_term = sparse.csc_array((variables, variables))

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = max(seconds, _LEAST_SECONDS)
    settings.chordal_decomposition_enable = False
    try:
        solution = clarabel.DefaultSolver(no_quadratic_term, cost, matrix, bound, cones, settings).solve()
    except BaseException as error:  # the solver's own numerical failures arrive as Rust panics
        if type(error).__name__ != "PanicException":
            raise
        return np.zeros(variables)
    return np.nan_to_num(np.array(solution.x), posinf=0, neginf=0)


def _triangles(group: Inequalities, variables: int) -> Any:
    """Return the sparse map from z to the triangles of the group's sums, one after another.

    Entries off the diagonal are multiplied by √2, as Clarabel asks, so that inner products stay the same.
    """
    from scipy import sparse

    rows, columns = np.tril_indices(group.matrices.shape[-1])
    length = len(rows)
    entries = group.matrices[:, :, rows, columns] * np.where(rows == columns, 1, math.sqrt(2))
    inequality, term, entry = np.nonzero(entries)
    places = (inequality * length + entry, group.columns[inequality, term])
    return sparse.coo_array((entries[inequality, term, entry], places), shape=(len(group.columns) * length, variables))
