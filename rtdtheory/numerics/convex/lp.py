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


class Programs:
    """Polyhedra of one shape, solved as the blocks of one LP.

    `units[b, j]` is the natural size of variable j in block b. The tolerance is in those units.
    """

    def __init__(self, polyhedra: Sequence[Polyhedron], units: Array) -> None:
        matrix = np.stack([polyhedron.matrix for polyhedron in polyhedra]) * units[:, None, :]
        sizes = abs(matrix).max(axis=2)
        sizes[sizes == 0] = 1
        matrix, bound = (matrix / sizes[:, :, None], np.stack([polyhedron.bound for polyhedron in polyhedra]) / sizes)
        equal = np.stack([polyhedron.equal for polyhedron in polyhedra])
        single = (np.count_nonzero(matrix, axis=2) == 1).all(axis=0) & ~equal.any(axis=0)
        signs, limits = matrix[:, single], bound[:, single, None]
        self._upper = np.where(signs > 0, limits, np.inf).min(axis=1, initial=np.inf)
        self._lower = np.where(signs < 0, -limits, -np.inf).max(axis=1, initial=-np.inf)
        self._matrix, self._bound, self._equal = matrix[:, ~single], bound[:, ~single], equal[:, ~single]
        self._sizes, self._units = abs(self._matrix), units
        self._finest = np.where(self._sizes > 0, self._sizes, 1).min(axis=2)
        self._highs = self._load()

    def maximise(self, objective: Array) -> tuple[Array, Array]:
        """Return each block's maximiser and the error in its maximum, which is infinite if the check failed.

        The objective covers the first variables, and is the same for every block.
        """
        scaled = np.zeros_like(self._units)
        scaled[:, : len(objective)] = objective * self._units[:, : len(objective)]
        sizes = np.maximum(abs(scaled).max(axis=1), 1e-300)
        scaled /= sizes[:, None]
        self._highs.changeColsCost(scaled.size, np.arange(scaled.size, dtype=np.int32), scaled.ravel())
        self._highs.run()
        solution = self._highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            return np.zeros_like(scaled), np.full(len(scaled), np.inf)
        primal = np.clip(np.reshape(solution.col_value, scaled.shape), self._lower, self._upper)
        dual = np.reshape(solution.row_dual, self._bound.shape)
        errors = self._check(scaled, primal, np.where(self._equal, dual, np.maximum(dual, 0)))
        return primal * self._units, errors * sizes

    def _load(self) -> Any:
        import highspy

        blocks, rows, columns = self._matrix.shape
        block, row, column = np.nonzero(self._matrix)
        model = highspy.HighsLp()
        model.num_col_, model.num_row_, model.sense_ = (blocks * columns, blocks * rows, highspy.ObjSense.kMaximize)
        model.col_cost_ = np.zeros(blocks * columns)
        model.col_lower_, model.col_upper_ = self._lower.ravel(), self._upper.ravel()
        model.row_lower_, model.row_upper_ = (np.where(self._equal, self._bound, -np.inf).ravel(), self._bound.ravel())
        model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        model.a_matrix_.start_ = np.searchsorted(block * rows + row, np.arange(blocks * rows + 1))
        model.a_matrix_.index_, model.a_matrix_.value_ = (block * columns + column, self._matrix[block, row, column])
        highs = highspy.Highs()
        highs.silent()
        options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": "off"}
        for option, value in options.items():
            highs.setOptionValue(option, value)
        highs.passModel(model)
        return highs

    def _check(self, objective: Array, primal: Array, dual: Array) -> Array:
        """Return each block's error if its primal is feasible and its dual proves it optimal, else infinity."""
        excess = np.einsum("bij,bj->bi", self._matrix, primal) - self._bound
        rounding = EPSILON * (np.einsum("bij,bj->bi", self._sizes, abs(primal)) + abs(self._bound))
        violation = np.where(self._equal, abs(excess), excess) + rounding
        allowed = TOLERANCE * np.maximum(1, abs((objective * primal).sum(axis=1)))
        # A violation is judged by how far it could move the variable with the smallest coefficient.
        shift = (violation / self._finest).max(axis=1, initial=0)
        reduced = objective - np.einsum("bij,bi->bj", self._matrix, dual)
        noise = 64 * EPSILON * (np.einsum("bij,bi->bj", self._sizes, abs(dual)) + abs(objective))
        room = np.where(reduced > 0, self._upper - primal, primal - self._lower)
        room = np.where(abs(reduced) <= noise, 0, room)
        gap = (abs(reduced) * room).sum(axis=1) + (abs(dual) * (abs(excess) + rounding)).sum(axis=1)
        return np.where(shift + gap <= allowed, shift + gap, np.inf)
