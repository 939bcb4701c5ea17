"""Linear systems in floats and in rationals."""

from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.errors import SolverError, TooLargeError
from rtdtheory.numerics.linalg.refinement import solve_by_refinement
from rtdtheory.numerics.numbers import Array, identity, is_exact, zeros

MAX_EXACT_STATES = 500
MAX_DENSE_STATES = 10_000
_REFINED_FROM = 16
_DENSE_STATES = 1000
_SERIES_TERMS = 250


def require_exact_size(states: int) -> None:
    if states > MAX_EXACT_STATES:
        raise TooLargeError(
            f"An exact solve takes at most {MAX_EXACT_STATES} states, and this model has {states:,}. "
            "Leave out exact=True (--exact) to solve it in floats."
        )


def require_dense_size(states: int) -> None:
    if states > MAX_DENSE_STATES:
        raise TooLargeError(f"A dense matrix takes at most {MAX_DENSE_STATES:,} states, and this model has {states:,}.")


def row_reduce(matrix: Array) -> tuple[Array, list[int]]:
    """Return the reduced row echelon form of a rational matrix, and its pivot columns."""
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    if matrix.size == 0:
        return matrix, []
    rows = [[QQ(x.numerator, x.denominator) for x in row] for row in matrix]
    reduced, pivots = DomainMatrix(rows, matrix.shape, QQ).to_dense().rref()
    entries = [[Fraction(int(x.numerator), int(x.denominator)) for x in row] for row in reduced.to_list()]
    return np.array(entries, dtype=object), list(pivots)


def product(left: Array, right: Array) -> Array:
    """Multiply two matrices. In rationals, where every term is slow, zeros are skipped."""
    if not is_exact(left):
        return left @ right
    result = zeros((len(left), right.shape[1]), exact=True)
    for column, row in zip(left.T, right, strict=True):
        some, others = np.flatnonzero(column), np.flatnonzero(row)
        result[np.ix_(some, others)] += np.outer(column[some], row[others])
    return result


def solve_linear(matrix: Array, right: Array) -> Array | None:
    """Return an x with matrix @ x = right, or None.

    In rationals None means that no x exists. In floats it means that the matrix is singular.
    """
    if not is_exact(matrix):
        try:
            solution = np.linalg.solve(matrix, right)
        except np.linalg.LinAlgError:
            return None
        return solution if np.isfinite(solution).all() else None
    unknowns = matrix.shape[1]
    if len(matrix) == unknowns >= _REFINED_FROM and np.count_nonzero(matrix) > unknowns:
        refined = solve_by_refinement(matrix, right.reshape(unknowns, -1))
        if refined is not None:
            return refined.reshape(right.shape)
    reduced, pivots = row_reduce(np.column_stack([matrix, right]))
    if pivots and pivots[-1] >= unknowns:
        return None
    solution = zeros((unknowns, reduced.shape[1] - unknowns), exact=True)
    solution[pivots] = reduced[: len(pivots), unknowns:]
    return solution.reshape((unknowns, *right.shape[1:]))


def solve_regular(matrix: Array, right: Array) -> Array:
    """Solve a system that is known to have a solution."""
    if (solution := solve_linear(matrix, right)) is None:
        raise SolverError("A linear system is singular in floats. Rescale the problem, or use exact=True (--exact).")
    return solution


def resolvent(matrix: Any, factor: Any, right: Array, *, residual: float = 0) -> Array:
    """Return (I − factor·matrix)⁻¹ right, for a stochastic matrix or its transpose, and a factor below 1.

    The factor may be 1 if mass leaks away. The matrix is a SciPy sparse one in floats, and a dense object
    array in rationals. An iterative solve may stop at this `residual`.
    """
    if factor == 0:
        return right
    size = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        return solve_regular(identity(size, is_exact(matrix)) - factor * matrix, right)
    if size <= _DENSE_STATES:
        return solve_regular(np.eye(size) - factor * matrix.toarray(), right)
    matrix = matrix.tocsr()
    goal = max(residual, 1e-15 * abs(right).max())
    solution = _by_series(matrix, factor, right, goal) if factor < 1 else None
    return _by_solver(matrix, factor, right, goal) if solution is None else solution


def _by_series(matrix: Any, factor: float, right: Array, goal: float) -> Array | None:
    """Sum the series, taking its tail as geometric. That is quick on a chain that mixes well."""
    total, term = np.zeros_like(right), right
    for _ in range(_SERIES_TERMS):
        following = matrix @ term
        total += term
        change = following - term
        if factor / (1 - factor) * max(change.max(), -change.min()) <= goal:  # the residual of the whole sum
            return total + term * (factor / (1 - factor))
        following *= factor
        term = following
    return None


def _by_solver(matrix: Any, factor: float, right: Array, goal: float) -> Array:
    """Use LU if the matrix is banded, as it then stays sparse. Otherwise try GMRES first."""
    from scipy import sparse
    from scipy.sparse.linalg import gmres, splu

    size = matrix.shape[0]
    system = sparse.eye_array(size, format="csr") - factor * matrix
    if size * band_order(matrix)[1] ** 2 > 2e10:
        columns = [gmres(system, b, rtol=1e-12, atol=goal, restart=40, maxiter=25) for b in right.reshape(size, -1).T]
        if not any(failed for _, failed in columns):
            return np.column_stack([x for x, _ in columns]).reshape(right.shape)
    return splu(system.tocsc()).solve(right)


def band_order(matrix: Any) -> tuple[Array, int]:
    """Return an order of the states that keeps a sparse matrix near its diagonal, and how near."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order, entries = reverse_cuthill_mckee((matrix + matrix.T).tocsr(), symmetric_mode=True), matrix.tocoo()
    place = np.argsort(order)
    return order, int(abs(place[entries.row] - place[entries.col]).max(initial=1))
