"""The paper's operators, one function each. With `exact=True` they work in rationals."""

from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.linalg.basis import feature_basis
from rtdtheory.numerics.linalg.systems import require_dense_size, solve_regular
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
    rows = require_problem(problem).arrays(exact).rows
    return rows.values(rows.outcomes.future(_per_state(problem, v, exact)))


def bellman(problem: Problem, v: Any, *, exact: bool = False) -> Array:
    """Tv = c + ασ(P, v), the right side of (3). A cost that depends on the outcome goes inside σ."""
    return (
        require_problem(problem)
        .arrays(exact)
        .rows.values(problem.arrays(exact).costs_to_go(_per_state(problem, v, exact)))
    )


def project(problem: Problem, v: Any, *, exact: bool = False) -> Array:
    """Lv of equation (7): the combination of features nearest to v in the norm weighted by q."""
    q = require_problem(problem).arrays(exact).q
    psi = feature_basis(problem.arrays(exact).features, q).functions
    return psi @ solve_regular((psi.T * q) @ psi, (psi.T * q) @ _per_state(problem, v, exact))


def multistep(problem: Problem, v: Any, *, exact: bool = False) -> Array:
    """P̄v, where P̄ = (1 − λα) Σ (λα)^ℓ P^ℓ = (1 − λα)(I − λαP)⁻¹ is the matrix (38)."""
    return require_problem(problem).arrays(exact).multistep(_per_state(problem, v, exact))


def multistep_matrix(problem: Problem, *, exact: bool = False) -> Array:
    """P̄ itself, as a dense matrix."""
    require_dense_size(len(require_problem(problem).chain.states))
    return problem.arrays(exact).multistep(identity(len(problem.chain.states), exact))


def U(problem: Problem, r: Any, *, exact: bool = False) -> Array:
    """U(r) = ΦᵀQ[Φr − T(Φr)], equation (18). Its zeros solve (6)."""
    phi, v = _features_and_values(problem, r, exact)
    return phi.T @ (problem.arrays(exact).q * (v - bellman(problem, v, exact=exact)))


def U_bar(problem: Problem, r: Any, *, exact: bool = False) -> Array:
    """Ū(r) = ΦᵀQP̄[Φr − T(Φr)], equation (39). Its zeros solve (41). For λ = 0 it is U."""
    phi, v = _features_and_values(problem, r, exact)
    return phi.T @ (problem.arrays(exact).q * problem.arrays(exact).multistep(v - bellman(problem, v, exact=exact)))


def jacobian(problem: Problem, r: Any, *, exact: bool = False) -> Array:
    """ΦᵀQP̄(I − αM)Φ, where M is a worst-case matrix at Φr: the Jacobian of Ū on a piece that holds r."""
    phi, v = _features_and_values(problem, r, exact)
    slope = phi - scalar(problem.discount, exact) * (problem.arrays(exact).worst_case_matrix(v) @ phi)
    return (phi.T * problem.arrays(exact).q) @ problem.arrays(exact).multistep(slope)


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
    path = [as_kind(require_problem(problem).read_coefficients(start, "start"), exact)]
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
    phi = require_problem(problem).arrays(exact).features
    return phi, phi @ as_kind(problem.read_coefficients(r, "r"), exact)
