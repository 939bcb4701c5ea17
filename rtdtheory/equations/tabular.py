"""Equation (3), v = Tv, which has exactly one solution for any discount below 1."""

from typing import Any

from rtdtheory.errors import SolverError
from rtdtheory.numerics.linalg.systems import resolvent
from rtdtheory.numerics.numbers import EPSILON, Array, as_fractions, scalar, zeros
from rtdtheory.problem import Problem

_MAX_STEPS = 500


def solve_tabular(problem: Problem, exact: bool) -> tuple[Array, Any, Any]:
    """Return v, the residual max |Tv − v|, and a bound on the greatest error in v.

    Newton's method here is policy iteration for the adversary who picks μ, so the values only rise
    after the first step, and it cannot cycle.
    """
    rows, discount = problem.arrays(exact).rows, scalar(problem.discount, exact)
    v = as_fractions(solve_tabular(problem, False)[0]) if exact else zeros(rows.outcomes.rows, exact)
    best: Any = None
    for _ in range(_MAX_STEPS):
        costs = problem.arrays(exact).costs_to_go(v)
        gap = rows.values(costs) - v
        residual, size = abs(gap).max(), abs(rows.outcomes.cost).max() + abs(v).max()
        rounding = 0 if exact else (8 + max(block.p.shape[1] for block in rows.blocks)) * EPSILON * size
        if not exact and best is not None and best[1] <= min(2 * residual, (1e-9 + 100 * rows.noise) * size):
            v, residual = min(best, (v, residual), key=lambda pair: pair[1])  # rounding has the last word
            break
        if residual <= rounding / 8:
            break
        best = v, residual
        v = v + resolvent(problem.arrays(exact).worst_case_matrix(v), discount, gap)
    else:
        raise SolverError(
            f"Newton's method did not settle in {_MAX_STEPS} steps. Check that {problem.risk} is coherent."
        )
    return (
        v,
        scalar(residual, exact),
        scalar((residual + rounding + (0 if exact else rows.noise * size)) / (1 - discount), exact),
    )
