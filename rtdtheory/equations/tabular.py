"""Equation (3), v = Tv, which has exactly one solution for any discount below 1."""

from typing import Any, NamedTuple

from rtdtheory.errors import SolverError
from rtdtheory.numerics.linalg.systems import resolvent
from rtdtheory.numerics.numbers import EPSILON, Array, Number, scalar, zeros
from rtdtheory.problem_arrays import ProblemArrays

_MAX_STEPS = 500
_NEARLY_SOLVED = 1e-9  # below this relative residual, a step that fails to halve it has met rounding


class TrueValues(NamedTuple):
    """A solution of (3)."""

    values: Array
    residual: Number  # max |Tv − v|
    error_bound: Number | None  # on the greatest error; None if (3) may have other solutions, which needs discount 1


def solve_tabular(arrays: ProblemArrays, start: Array | None = None) -> TrueValues:
    """Solve (3) by Newton's method, from the values `start` or from 0.

    Newton's method here is policy iteration for the adversary who picks μ, so the values only rise
    after the first step, and it cannot cycle.
    """
    exact = arrays.exact
    largest_cost = abs(arrays.outcomes.cost).max()
    longest_row = max(block.p.shape[1] for block in arrays.rows.blocks)
    # Both are relative errors in Tv − v: from floats, and from a solver inside the measure.
    rounding = 0 if exact else (8 + longest_row) * EPSILON
    noise = 0 if exact else arrays.rows.noise

    v = zeros(len(arrays.states), exact) if start is None else start
    last_v = v
    last_residual: Any = None
    for _ in range(_MAX_STEPS):
        gap = arrays.bellman(v) - v  # (3) says that this is 0
        residual = abs(gap).max()
        size = largest_cost + abs(v).max()

        if not exact and last_residual is not None:
            nearly_solved = last_residual <= (_NEARLY_SOLVED + 100 * noise) * size
            if nearly_solved and last_residual <= 2 * residual:  # rounding has the last word: keep the better point
                if last_residual <= residual:
                    v = last_v
                    residual = last_residual
                break
        if residual <= rounding * size / 8:
            break

        last_v = v
        last_residual = residual
        v = v + resolvent(arrays.worst_case_matrix(v), arrays.discount, gap)
    else:
        raise SolverError(
            f"Newton's method did not settle in {_MAX_STEPS} steps. Check that {arrays.risk} is coherent."
        )

    error_bound = (residual + rounding * size + noise * size) / (1 - arrays.discount)  # as T contracts by α
    return TrueValues(v, scalar(residual, exact), scalar(error_bound, exact))
