"""Conic programs by Clarabel, with the accuracy that each answer reached."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rtdtheory.errors import SolverError
from rtdtheory.numerics.convex.simplex import EmptyError
from rtdtheory.numerics.numbers import EPSILON, Array

_GOOD = 1e-9


class ConicProgram:
    """Maximises linear objectives over the x that meet `constraints(x)`.

    No one scaling suits every envelope, so each of `units` is tried in turn as the unit of x.
    """

    def __init__(self, constraints: Callable[[Any], list[Any]], units: list[Array]) -> None:
        self._constraints, self._units = constraints, units
        self._compiled: dict[int, Any] = {}

    def maximise(self, objective: Array, good: float) -> tuple[Array, float]:
        """Return a maximiser and an estimate of the error in the maximum. An error under `good` ends the search."""
        answers, statuses = [], []
        for choice in range(len(self._units)):
            status, point, error = self._solve(choice, objective)
            statuses.append(status)
            if np.isfinite(error):
                answers.append((error, point))
                if error <= max(good, _GOOD * abs(float(objective @ point))):
                    break
        if not answers:
            if all("PrimalInfeasible" in status for status in statuses):
                raise EmptyError("No point meets all the constraints.")
            raise SolverError(f"The conic solver failed ({', '.join(statuses)}). Rescale the envelope's constraints.")
        error, point = min(answers, key=lambda answer: answer[0])
        # Two scalings that disagree by more than they claim show that one claim is too small.
        clash = max(abs(objective @ (other - point)) - claimed for claimed, other in answers)
        return point, max(error, clash)

    def _solve(self, choice: int, objective: Array) -> tuple[str, Array, float]:
        solver, matrix, bound, columns = self._compile(choice)
        units = self._units[choice]
        size = abs(objective * units).max() or 1.0
        cost = np.zeros(matrix.shape[1])
        cost[columns] = -objective * units / size
        solution = solver(cost).solve()
        x, slack, dual = (np.array(part) for part in (solution.x, solution.s, solution.z))
        if "Infeasible" in str(solution.status) or not np.isfinite(np.concatenate([x, slack, dual])).all():
            return str(solution.status), units, np.inf
        # The slack and the dual lie in their cones, so the residuals say how far they are from a proof.
        primal_residual = abs(matrix @ x + slack - bound) + EPSILON * (abs(matrix) @ abs(x) + abs(bound))
        dual_residual = abs(matrix.T @ dual + cost)
        error = abs(slack @ dual) + abs(dual) @ primal_residual + np.maximum(abs(x), 1) @ dual_residual
        if primal_residual.max() > 1e-6 * max(1, float(abs(x).max())):
            error = np.inf
        return str(solution.status), x[columns] * units, float(4 * size * error)

    def _compile(self, choice: int) -> Any:
        import clarabel
        import cvxpy as cp
        from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
        from scipy import sparse

        if choice not in self._compiled:
            units = self._units[choice]
            scaled = cp.Variable(len(units))
            # The objective's coefficients 1, 2, 3, ... show which columns cvxpy gives to the variable.
            marker = cp.Minimize(np.arange(1, len(units) + 1) @ scaled)
            problem = cp.Problem(marker, self._constraints(cp.multiply(units, scaled)))
            data, settings = problem.get_problem_data(cp.CLARABEL)[0], clarabel.DefaultSettings()
            settings.verbose = False
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
            matrix, cones = data["A"], dims_to_solver_cones(data["dims"])
            flat = sparse.csc_array((matrix.shape[1],) * 2)  # no quadratic term
            self._compiled[choice] = (
                lambda cost: clarabel.DefaultSolver(flat, cost, matrix, data["b"], cones, settings),
                matrix.toarray() if matrix.shape[1] < 200 else matrix,
                data["b"],
                np.argsort(data["c"])[-len(units) :],
            )
        return self._compiled[choice]
