"""The paper's operators, one function each. With `exact=True` they work in rationals."""

from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.basis import feature_basis
from rtdtheory.numerics.linalg import require_dense_size, resolvent, solve_regular
from rtdtheory.numerics.numbers import Array, as_kind, identity, read_array, read_count, read_number, scalar, zeros
from rtdtheory.problem import Problem, require_problem

__all__ = [
    "U",
    "U_bar",
    "bellman",
    "finite_horizon",
    "iterate",
    "jacobian",
    "multistep",
    "multistep_matrix",
    "project",
    "sigma",
]


def sigma(problem: Problem, v: Any, *, exact: bool = False) -> Array:
    """σ(P, v) of equation (4): each state's risk of v at the next state."""
    rows = require_problem(problem)._rows(exact)
    return rows.values(rows.outcomes.future(_per_state(problem, v, exact)))


def bellman(problem: Problem, v: Any, *, exact: bool = False) -> Array:
    """Tv = c + ασ(P, v), the right side of (3). A cost that depends on the outcome goes inside σ."""
    return require_problem(problem)._rows(exact).values(_costs_to_go(problem, _per_state(problem, v, exact), exact))


def project(problem: Problem, v: Any, *, exact: bool = False) -> Array:
    """Lv of equation (7): the combination of features nearest to v in the norm weighted by q."""
    q = require_problem(problem)._q(exact)
    psi = feature_basis(problem._features(exact), q).functions
    return psi @ solve_regular((psi.T * q) @ psi, (psi.T * q) @ _per_state(problem, v, exact))


def multistep(problem: Problem, v: Any, *, exact: bool = False) -> Array:
    """P̄v, where P̄ = (1 − λα) Σ (λα)^ℓ P^ℓ = (1 − λα)(I − λαP)⁻¹ is the matrix (38)."""
    return _smooth(problem, _per_state(require_problem(problem), v, exact), exact)


def multistep_matrix(problem: Problem, *, exact: bool = False) -> Array:
    """P̄ itself, as a dense matrix."""
    require_dense_size(len(require_problem(problem).chain.states))
    return _smooth(problem, identity(len(require_problem(problem).chain.states), exact), exact)


def U(problem: Problem, r: Any, *, exact: bool = False) -> Array:
    """U(r) = ΦᵀQ[Φr − T(Φr)], equation (18). Its zeros solve (6)."""
    phi, v = _features_and_values(problem, r, exact)
    return phi.T @ (problem._q(exact) * (v - bellman(problem, v, exact=exact)))


def U_bar(problem: Problem, r: Any, *, exact: bool = False) -> Array:
    """Ū(r) = ΦᵀQP̄[Φr − T(Φr)], equation (39). Its zeros solve (41). For λ = 0 it is U."""
    phi, v = _features_and_values(problem, r, exact)
    return phi.T @ (problem._q(exact) * _smooth(problem, v - bellman(problem, v, exact=exact), exact))


def jacobian(problem: Problem, r: Any, *, exact: bool = False) -> Array:
    """ΦᵀQP̄(I − αM)Φ, where M is a worst-case matrix at Φr: the Jacobian of Ū on a piece that holds r."""
    phi, v = _features_and_values(problem, r, exact)
    slope = phi - scalar(problem.discount, exact) * (_worst_case_matrix(problem, v, exact) @ phi)
    return (phi.T * problem._q(exact)) @ _smooth(problem, slope, exact)


def finite_horizon(problem: Problem, stages: int, *, final: Any = None, exact: bool = False) -> Array:
    """The recursion (2): the nested risk of `stages` costs, and then of the values `final` (0 by default).

    The paper's horizon T counts the costs of the times 0 to T, so it is `stages` = T + 1.
    """
    size = len(require_problem(problem).chain.states)
    v = zeros(size, exact) if final is None else _per_state(problem, final, exact)
    for _ in range(read_count(stages, "stages", least=0)):
        v = bellman(problem, v, exact=exact)
    return v


def iterate(problem: Problem, start: Any, *, step_size: Any, steps: int, exact: bool = False) -> Array:
    """The deterministic method r ← r − γŪ(r): (19) for λ = 0, else (40). Row t of the result is r_t."""
    if (gamma := scalar(read_number(step_size, "step_size"), exact)) <= 0:
        raise InputError(f"step_size={step_size} must be above 0.")
    path = [as_kind(require_problem(problem)._read_coefficients(start, "start"), exact)]
    for step in range(read_count(steps, "steps", least=0)):
        if not exact and abs(path[-1]).max() > 1e150:
            raise InputError(f"The iterates pass 1e150 at step {step}. Ask for fewer steps or a smaller step_size.")
        path.append(path[-1] - gamma * U_bar(problem, path[-1], exact=exact))
    return np.array(path)


def _per_state(problem: Problem, v: Any, exact: bool) -> Array:
    values, size = read_array(v, "v"), len(problem.chain.states)
    if values.shape != (size,):
        raise InputError(f"v has the shape {values.shape}. Give one value for each of the {size} states.")
    return as_kind(values, exact)


def _features_and_values(problem: Problem, r: Any, exact: bool) -> tuple[Array, Array]:
    phi = require_problem(problem)._features(exact)
    return phi, phi @ as_kind(problem._read_coefficients(r, "r"), exact)


def _costs_to_go(problem: Problem, v: Array, exact: bool) -> Array:
    """Return cost + α·v(next) for every outcome."""
    outcomes = problem._rows(exact).outcomes
    return outcomes.cost + scalar(problem.discount, exact) * outcomes.future(v)


def _worst_case_matrix(problem: Problem, v: Array, exact: bool) -> Any:
    rows = problem._rows(exact)
    return rows.outcomes.matrix(rows.worst_cases(_costs_to_go(problem, v, exact)))


def _smooth(problem: Problem, columns: Array, exact: bool, *, transpose: bool = False) -> Array:
    """Multiply by P̄, or by its transpose, through one linear solve. At λα = 1 the factor 1 − λα is dropped."""
    outcomes = problem._rows(exact).outcomes
    if not (decay := scalar(problem.trace_decay, exact) * scalar(problem.discount, exact)):
        return columns
    transitions = outcomes.matrix(outcomes.probability)
    return ((1 - decay) or 1) * resolvent(transitions.T if transpose else transitions, decay, columns)
