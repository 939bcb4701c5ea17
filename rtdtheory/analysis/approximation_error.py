"""How far the solution of the projected equation is from the true values. docs/solving.md proves the bounds."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from rtdtheory.equations.operators import project
from rtdtheory.equations.solution import solve
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem, require_problem
from rtdtheory.results import Result
from rtdtheory.risk.kappa.coefficient import kappa_sides


@dataclass(frozen=True, kw_only=True, eq=False)
class Approximation(Result):
    """Distances are in the norm weighted by q."""

    states: Sequence[Hashable]
    true_values: Array  # v, the solution of (3)
    values: Array  # Φr*
    best_fit: Array  # Lv
    error: float  # ‖Φr* − v‖
    least_error: float  # ‖Lv − v‖, which no coefficients can beat
    bound: float | None  # on `error`, up to rounding; None if the problem is outside the bound's condition


def approximation(problem: Problem) -> Approximation:
    """Compare the solution that `solve` finds with the true values, the best fit and the proved bound."""
    solution, q = solve(require_problem(problem)), problem.arrays().q
    true = solution.values if solution.equation == "(3)" else solve(replace(problem, features=None)).values
    best = true if solution.equation == "(3)" else project(problem, true)
    least, modulus = math.sqrt(q @ (best - true) ** 2), _modulus(problem)
    return Approximation(
        states=problem.chain.states,
        true_values=true,
        values=solution.values,
        best_fit=best,
        error=math.sqrt(q @ (solution.values - true) ** 2),
        least_error=least,
        bound=least / math.sqrt(1 - modulus**2) if modulus < 1 else None,
    )


def _modulus(problem: Problem) -> float:
    """Return a Lipschitz constant of a map that fixes v, and whose projection fixes Φr*."""
    alpha, decay = float(problem.discount), float(problem.trace_decay)
    if problem.weights is not None or alpha == 1:
        return math.inf
    upward, downward, accuracy = kappa_sides(problem.arrays().rows)
    if not decay:
        return alpha * math.sqrt(1 + upward + accuracy)
    return float(alpha * (1 - decay + max(upward, downward) + accuracy) / (1 - decay * alpha))
