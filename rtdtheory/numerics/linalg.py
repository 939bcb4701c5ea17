"""Linear systems in floats and in rationals."""

from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.numbers import Array, identity, is_exact, zeros

MAX_EXACT_STATES = 500
_DENSE_STATES = 1500


def require_exact_size(states: int) -> None:
    if states > MAX_EXACT_STATES:
        raise TooLargeError(
            f"An exact solve takes at most {MAX_EXACT_STATES} states, and this model has {states:,}. "
            "Leave out exact=True (--exact) to solve it in floats."
        )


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
    reduced, pivots = row_reduce(np.column_stack([matrix, right]))
    if pivots and pivots[-1] >= unknowns:
        return None
    solution = zeros((unknowns, reduced.shape[1] - unknowns), exact=True)
    solution[pivots] = reduced[: len(pivots), unknowns:]
    return solution.reshape((unknowns, *right.shape[1:]))


def solve_regular(matrix: Array, right: Array) -> Array:
    """Solve a system that is known to have a solution."""
    solution = solve_linear(matrix, right)
    assert solution is not None
    return solution


def resolvent(matrix: Any, factor: Any, right: Array) -> Array:
    """Return (I − factor·matrix)⁻¹ right, for factor < 1 and a stochastic matrix or its transpose.

    The matrix is a SciPy sparse one in floats, and a dense object array in rationals.
    """
    if factor == 0:
        return right
    size = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        return solve_regular(identity(size, is_exact(matrix)) - factor * matrix, right)
    if size <= _DENSE_STATES:
        return solve_regular(np.eye(size) - factor * matrix.toarray(), right)
    from scipy import sparse

    system = sparse.eye_array(size, format="csr") - factor * matrix
    columns = [_solve_sparse(system, column) for column in right.reshape(size, -1).T]
    return np.column_stack(columns).reshape(right.shape)


def _solve_sparse(system: Any, right: Array) -> Array:
    """Try GMRES, which is quick on well-mixed chains; then LU, which is quick on the banded rest."""
    from scipy.sparse.linalg import gmres, spsolve

    solution, failed = gmres(system, right, rtol=1e-13, restart=40, maxiter=10)
    return spsolve(system.tocsc(), right) if failed else solution
