"""`solve`: the fixed point that TD should reach."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rtdtheory.equations.projected import ProjectedEquation, exact_solution, float_solutions
from rtdtheory.equations.tabular import solve_tabular
from rtdtheory.equations.undiscounted import solve_undiscounted
from rtdtheory.errors import NoSolutionError
from rtdtheory.numerics.linalg.basis import feature_basis
from rtdtheory.numerics.linalg.systems import require_exact_size, solve_regular
from rtdtheory.numerics.numbers import EPSILON, Array, Number, as_kind
from rtdtheory.problem import Conditions, Problem, conditions, require_problem
from rtdtheory.results import Result
from rtdtheory.risk.measures.distortions import Expectation

NOT_UNIQUE = "Uniqueness is not guaranteed: the equation may have other solutions."


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution(Result):
    """A solution of (3), (6) or (41). Norms are the greatest entry for (3), and ‖·‖_q otherwise."""

    coefficients: Array  # r, of least norm if the features lack full rank
    values: Array  # Φr
    states: Sequence[Hashable]  # the name of each value's state
    residual: Number  # ‖v − Tv‖ for (3), else ‖LP̄(Φr − TΦr)‖
    status: str  # "exact" if the residual is 0 in rationals, "converged" if it is at rounding level
    equation: str  # "(3)", "(6)" or "(41)"
    unique: bool  # True if that is proved; False means only that it is not guaranteed
    error_bound: Number | None  # on the values, up to rounding; None if uniqueness is not guaranteed
    conditions: Conditions
    notes: tuple[str, ...]


def solve(problem: Problem, exact: bool = False) -> Solution:
    """Solve the problem's equation, or raise `NoSolutionError`.

    It is (3) when the features can take any values, else (6) for λ = 0 and the L·P̄ equation (41) for λ > 0.
    """
    if exact:
        require_exact_size(len(require_problem(problem).chain.states))
    standing = conditions(require_problem(problem), exact)
    if problem.features is None or _spans_every_state(problem, exact):
        return _tabular_solution(problem, standing, exact)
    linear = problem.weights is None and problem.risk == Expectation()  # and regular, even with discount 1
    equation, unique = ProjectedEquation(problem, exact), standing.margin is not None or linear
    name = "(41)" if problem.trace_decay else "(6)"
    x = exact_solution(equation, unique=unique) if exact else next(float_solutions(equation, unique=unique), None)
    if x is None:
        raise NoSolutionError(_nothing_found(name, standing))
    residual: Number = Fraction(0) if exact else float(np.linalg.norm(equation.residual(x)))
    rounding = 0 if exact else (16 * EPSILON + equation.noise) * float(np.linalg.norm(x) + equation.cost_scale)
    notes = [] if unique else [NOT_UNIQUE]
    if equation.basis.rank < problem.features.shape[1]:
        notes.append(
            f"The {problem.features.shape[1]} features have rank {equation.basis.rank} on the recurrent states, "
            "so the coefficients are those of least norm."
        )
    return Solution(
        coefficients=equation.basis.to_coefficients @ x,
        values=equation.psi @ x,
        states=problem.chain.states,
        residual=residual,
        status="exact" if exact else "converged",
        equation=name,
        unique=unique,
        error_bound=None if standing.margin is None else residual if exact else (residual + rounding) / standing.margin,
        conditions=standing,
        notes=(*standing.notes, *notes),
    )


def _spans_every_state(problem: Problem, exact: bool) -> bool:
    states, columns = problem.features.shape
    return columns >= states and feature_basis(problem.arrays(exact).features, _even(states, exact)).rank == states


def _even(states: int, exact: bool) -> Array:
    return as_kind(np.ones(states), exact)


def _tabular_solution(problem: Problem, standing: Conditions, exact: bool) -> Solution:
    values, residual, bound = (solve_undiscounted if problem.discount == 1 else solve_tabular)(problem, exact)
    coefficients = values.copy()
    if problem.features is not None:
        basis = feature_basis(problem.arrays(exact).features, _even(len(values), exact))
        coefficients = basis.to_coefficients @ solve_regular(basis.functions, values)
    remark = ["Equation (3) has one solution all the same; those hypotheses concern TD."] if standing.notes else []
    if bound is None:
        remark = ["The worst case can go on for ever, so (3) may have other solutions. This one is the limit of (2)."]
    return Solution(
        coefficients=coefficients,
        values=values,
        states=problem.chain.states,
        residual=residual,
        status="exact" if exact else "converged",
        equation="(3)",
        unique=bound is not None,
        error_bound=bound,
        conditions=standing,
        notes=(*standing.notes, *remark),
    )


def _nothing_found(name: str, standing: Conditions) -> str:
    if standing.margin is not None:
        return f"No solution of {name} was found, though one exists: it is too ill-conditioned. Rescale the features."
    return (
        f"No solution of {name} was found, and there may be none. {standing.notes[0]} "
        "Lower the discount or the risk aversion, or change the features."
    )
