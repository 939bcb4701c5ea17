"""Many small linear programs at once in floats, by HiGHS, with each answer checked.

HiGHS says "optimal" on wrong answers when coefficients differ by many orders of magnitude. So its word
is not used: an answer counts only if its primal and dual solutions pass the check made here.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtdtheory.numerics.convex.polyhedron import Polyhedron
from rtdtheory.numerics.numbers import EPSILON, Array

TOLERANCE = 1e-9

_HIGHS_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": "off"}
_LEAST_SCALE = 1e-300  # so that an objective of zeros can be scaled too
_REDUCED_COST_NOISE = 64 * EPSILON  # relative to the sizes of its terms, a reduced cost below this is rounding


class Programs:
    """Polyhedra of one shape, solved as the blocks of one LP.

    `units[b, j]` is the natural size of variable j in block b. The tolerance is in those units.
    """

    def __init__(self, polyhedra: Sequence[Polyhedron], units: Array) -> None:
        self._units = units
        matrix = np.stack([polyhedron.matrix for polyhedron in polyhedra]) * units[:, None, :]
        bound = np.stack([polyhedron.bound for polyhedron in polyhedra])
        equal = np.stack([polyhedron.equal for polyhedron in polyhedra])

        # Each row is scaled so that its largest coefficient is ±1.
        row_scales = abs(matrix).max(axis=2)
        row_scales[row_scales == 0] = 1
        matrix = matrix / row_scales[:, :, None]
        bound = bound / row_scales

        # An inequality in one variable, in every block, becomes a bound on that variable.
        is_simple = (np.count_nonzero(matrix, axis=2) == 1).all(axis=0) & ~equal.any(axis=0)
        signs = matrix[:, is_simple]
        limits = bound[:, is_simple, None]
        self._upper = np.where(signs > 0, limits, np.inf).min(axis=1, initial=np.inf)
        self._lower = np.where(signs < 0, -limits, -np.inf).max(axis=1, initial=-np.inf)

        self._matrix = matrix[:, ~is_simple]
        self._bound = bound[:, ~is_simple]
        self._equal = equal[:, ~is_simple]
        self._magnitudes = abs(self._matrix)
        self._least_coefficients = np.where(self._magnitudes > 0, self._magnitudes, 1).min(axis=2)
        self._highs = self._load()

    def maximise(self, objective: Array) -> tuple[Array, Array]:
        """Return each block's maximiser and the error in its maximum, which is infinite if the check failed.

        The objective covers the first variables, and is the same for every block.
        """
        scaled = np.zeros_like(self._units)
        scaled[:, : len(objective)] = objective * self._units[:, : len(objective)]
        scales = np.maximum(abs(scaled).max(axis=1), _LEAST_SCALE)
        scaled /= scales[:, None]

        self._highs.changeColsCost(scaled.size, np.arange(scaled.size, dtype=np.int32), scaled.ravel())
        self._highs.run()
        solution = self._highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            return np.zeros_like(scaled), np.full(len(scaled), np.inf)

        primal = np.clip(np.reshape(solution.col_value, scaled.shape), self._lower, self._upper)
        dual = np.reshape(solution.row_dual, self._bound.shape)
        dual = np.where(self._equal, dual, np.maximum(dual, 0))
        return primal * self._units, self._errors(scaled, primal, dual) * scales

    def _load(self) -> Any:
        """Return a solver that holds the blocks along the diagonal of one matrix."""
        import highspy

        blocks, rows, columns = self._matrix.shape
        model = highspy.HighsLp()
        model.sense_ = highspy.ObjSense.kMaximize
        model.num_col_ = blocks * columns
        model.col_cost_ = np.zeros(blocks * columns)
        model.col_lower_ = self._lower.ravel()
        model.col_upper_ = self._upper.ravel()
        model.num_row_ = blocks * rows
        model.row_lower_ = np.where(self._equal, self._bound, -np.inf).ravel()
        model.row_upper_ = self._bound.ravel()

        block, row, column = np.nonzero(self._matrix)
        model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        model.a_matrix_.start_ = np.searchsorted(block * rows + row, np.arange(blocks * rows + 1))
        model.a_matrix_.index_ = block * columns + column
        model.a_matrix_.value_ = self._matrix[block, row, column]

        highs = highspy.Highs()
        highs.silent()
        for option, value in _HIGHS_OPTIONS.items():
            highs.setOptionValue(option, value)
        highs.passModel(model)
        return highs

    def _errors(self, objective: Array, primal: Array, dual: Array) -> Array:
        """Return each block's error if its primal is feasible and its dual proves it optimal, else infinity."""
        excess = np.einsum("bij,bj->bi", self._matrix, primal) - self._bound
        rounding = EPSILON * (np.einsum("bij,bj->bi", self._magnitudes, abs(primal)) + abs(self._bound))
        violation = np.where(self._equal, abs(excess), excess) + rounding
        # A violation is judged by how far it could move the variable with the smallest coefficient.
        infeasibility = (violation / self._least_coefficients).max(axis=1, initial=0)

        # The duality gap: what the variables could still gain within their bounds, and what the rows leave slack.
        reduced_costs = objective - np.einsum("bij,bi->bj", self._matrix, dual)
        noise = _REDUCED_COST_NOISE * (np.einsum("bij,bi->bj", self._magnitudes, abs(dual)) + abs(objective))
        room = np.where(reduced_costs > 0, self._upper - primal, primal - self._lower)
        room = np.where(abs(reduced_costs) <= noise, 0, room)
        gap = (abs(reduced_costs) * room).sum(axis=1) + (abs(dual) * (abs(excess) + rounding)).sum(axis=1)

        errors = infeasibility + gap
        allowed = TOLERANCE * np.maximum(1, abs((objective * primal).sum(axis=1)))
        return np.where(errors <= allowed, errors, np.inf)
