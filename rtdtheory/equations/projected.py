"""The projected equations (6) and (41), by a safeguarded Newton method."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.linalg.basis import feature_basis
from rtdtheory.numerics.linalg.systems import solve_linear, solve_regular
from rtdtheory.numerics.numbers import EPSILON, Array, as_floats, as_fractions, scalar, zeros
from rtdtheory.problem import Problem

_RESTARTS = 40


class ProjectedEquation:
    """F(x) = ΨᵀQP̄[Ψx − T(Ψx)] = 0, where Ψ is a basis of the features.

    In floats Ψ is orthonormal, so ‖F(x)‖ is ‖LP̄(Φr − TΦr)‖_q whatever units the features have.
    """

    def __init__(self, problem: Problem, exact: bool) -> None:
        self.problem, self.exact = problem, exact
        self.q = problem.arrays(exact).q
        self.basis = feature_basis(problem.arrays(exact).features, self.q)
        self.psi, self.discount = self.basis.functions, scalar(problem.discount, exact)
        self._weights = problem.arrays(exact).multistep(self.q[:, None] * self.psi, transpose=True).T
        self._rows = problem.arrays(exact).rows
        self.noise, outcomes = self._rows.noise, self._rows.outcomes
        self.cost_scale = float(abs(outcomes.cost[(self.q > 0)[outcomes.row]]).max())
        self.value_scale = self.cost_scale / problem.arrays().forgetting(float(problem.discount))  # of the true values

    def residual(self, x: Array) -> Array:
        v = self.psi @ x
        return self._weights @ (v - self._rows.values(self.problem.arrays(self.exact).costs_to_go(v)))

    def jacobian(self, x: Array) -> Array:
        return self._slope(self.problem.arrays(self.exact).worst_case_matrix(self.psi @ x))

    def _slope(self, matrix: Any) -> Array:
        return self._weights @ (self.psi - self.discount * (matrix @ self.psi))

    def risk_neutral(self) -> Array:
        outcomes = self._rows.outcomes
        mean_cost = outcomes.row_sums(outcomes.probability * outcomes.cost)
        x = solve_linear(self._slope(outcomes.matrix(outcomes.probability)), self._weights @ mean_cost)
        return zeros(self.basis.rank, self.exact) if x is None else x  # only a user's weights can make it singular

    def coordinates(self, v: Array) -> Array:
        return solve_regular((self.psi.T * self.q) @ self.psi, (self.psi.T * self.q) @ v)


def float_solutions(equation: ProjectedEquation, *, unique: bool) -> Iterator[Array]:
    """Yield the solutions that Newton's method finds from one start after another."""
    scale, rng = equation.value_scale, np.random.default_rng(0)
    if scale == 0:
        yield np.zeros(equation.basis.rank)
        return
    guess = equation.problem.chain.data.first_guess
    centre = equation.risk_neutral() if guess is None else equation.coordinates(guess)
    for attempt in range(_RESTARTS):
        offset = rng.standard_normal(len(centre)) * scale * 10.0 ** (attempt % 5 - 2)
        x = _newton(equation, centre + offset * (attempt > 0), rounds=60 if unique else 6 if attempt == 0 else 1)
        if x is not None and _solves(equation, x):
            yield x


def solution_near(equation: ProjectedEquation, values: Array) -> Array | None:
    """Return the coefficients of the solution that Newton's method finds from these values, if it finds one."""
    x, _ = _descend(equation, equation.coordinates(values))
    return equation.basis.to_coefficients @ x if _solves(equation, x) else None


def _solves(equation: ProjectedEquation, x: Array) -> bool:
    scale = equation.value_scale
    # A point so far away that the costs vanish in its sums can have a residual of 0.
    if EPSILON * np.linalg.norm(x) > 1e-10 * scale:
        return False
    return bool(np.linalg.norm(equation.residual(x)) <= (1e-10 + 10 * equation.noise) * scale)


def _newton(equation: ProjectedEquation, x: Array, *, rounds: int) -> Array | None:
    """Run Newton's method with a line search. Where it stalls at a kink, follow the mean dynamics a while."""
    scale = equation.value_scale
    for round_ in range(rounds):
        x, size = _descend(equation, x)
        if size <= (1e-13 + equation.noise) * (np.linalg.norm(x) + equation.cost_scale):
            break
        for _ in range(20 * (round_ + 1) if round_ + 1 < rounds else 0):
            x = x - 0.4 * equation.residual(x - 0.4 * equation.residual(x))  # extragradient: safe if F is monotone
            if not np.linalg.norm(x) < 1e12 * scale:
                return None
    return x


def _descend(equation: ProjectedEquation, x: Array) -> tuple[Array, float]:
    """Take Newton steps while they help. A few may go uphill, which often crosses a ridge between pieces."""
    residual = equation.residual(x)
    best, uphill_left = (x, float(np.linalg.norm(residual))), 4
    for _ in range(100):
        step = solve_linear(equation.jacobian(x), -residual)
        if step is None or best[1] <= 2 * EPSILON * np.linalg.norm(best[0]) or abs(step).max() > 1e100:
            break
        polishing = best[1] <= (1e-13 + equation.noise) * np.linalg.norm(best[0])
        for length in 0.25 ** np.arange(1 if uphill_left or polishing else 8):
            residual = equation.residual(trial := x + length * step)
            if (size := float(np.linalg.norm(residual))) < (1 - 1e-3 * length) * best[1]:
                x, best = trial, (trial, size)
                break
        else:
            if polishing or not uphill_left:
                break
            uphill_left -= 1
            x, residual = (trial, residual) if uphill_left else (best[0], equation.residual(best[0]))
    return best


def exact_solution(equation: ProjectedEquation, *, unique: bool) -> Array | None:
    """Find a piece in floats, solve it in rationals, and return x only if F(x) is exactly 0."""
    for x in _exact_starts(equation, unique=unique):
        visited: set[tuple[Any, ...]] = set()
        while tuple(x) not in visited and len(visited) < 30:
            visited.add(tuple(x))
            if not np.any((residual := equation.residual(x)) != 0):
                return x
            if (step := solve_linear(equation.jacobian(x), -residual)) is None:
                break
            x = x + step
    return None


def _exact_starts(equation: ProjectedEquation, *, unique: bool) -> Iterator[Array]:
    try:
        rounded = ProjectedEquation(equation.problem, exact=False)
    except InputError:  # features that floats cannot tell apart: rationals must do without a guide
        pass
    else:
        for x in float_solutions(rounded, unique=unique):
            near = as_floats(equation.coordinates(as_fractions(rounded.psi @ x)))
            yield as_fractions(near)
    yield equation.risk_neutral()
    yield zeros(equation.basis.rank, exact=True)
