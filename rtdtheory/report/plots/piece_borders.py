"""The pieces of Ū inside a box of one or two coefficients.

F(r), the sum over the states of the risk of cost + αΦr, is convex, and it is affine exactly where every row keeps its
worst case. So the pieces are the cells of the upper envelope of F's tangent planes. A cell is final once F meets its
plane at every corner.
"""

import numpy as np

from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem

MAX_PIECES = 80


def pieces(problem: Problem, low: Array, high: Array) -> list[Array] | None:
    """Return the corners of each piece, or None if there are too many. One coefficient gets a dummy second."""
    if problem.risk.traits.coherent and not problem.risk.traits.polyhedral and _longest_row(problem) > 2:
        return None
    size, square = len(low), np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    tangent = _Tangents(problem, low, high)
    planes = [tangent(corner) for corner in square]
    slack = (1e-9 + 100 * problem.arrays().rows.noise) * max(float(abs(np.array(planes)).max()), 1e-300)
    planes = [plane for k, plane in enumerate(planes) if all(abs(plane - other).max() > slack for other in planes[:k])]
    while len(planes) <= 2 * MAX_PIECES:
        cells = [cell for k in range(len(planes)) if len(cell := _cell(square, np.array(planes), k))]
        known = len(planes)
        for corner in np.unique(np.concatenate(cells).round(12), axis=0):
            if (plane := tangent(corner)) @ [*corner, 1] > (np.array(planes) @ [*corner, 1]).max() + slack:
                planes.append(plane)
        if len(planes) == known:
            whole = [low + cell[:, :size] * (high - low) for cell in cells if _area(cell) > 1e-9]
            return whole if len(whole) <= MAX_PIECES else None
    return None


def _longest_row(problem: Problem) -> int:
    return int(np.diff(problem.arrays().rows.outcomes.first).max())


class _Tangents:
    """F's tangent plane at a point of the unit square, as (slope, slope, height at 0)."""

    def __init__(self, problem: Problem, low: Array, high: Array) -> None:
        self._rows, phi = problem.arrays().rows, problem.arrays().features
        origin = problem.arrays().costs_to_go(phi @ low)
        slopes = [problem.arrays().costs_to_go(phi @ (low + step)) - origin for step in np.diag(high - low)]
        self._costs = np.array([*slopes, *[0 * origin] * (2 - len(low)), origin])
        outcomes = self._rows.outcomes
        self._counts = (problem.arrays().q > 0)[outcomes.row]
        means = np.array([outcomes.row_sums(outcomes.probability * own)[outcomes.row] for own in self._costs])
        self._centred = self._costs - means  # an affine term changes no piece, and would only cost digits

    def __call__(self, point: Array) -> Array:
        return self._centred @ (self._counts * self._rows.worst_cases(np.append(point, 1) @ self._costs))


def _cell(polygon: Array, planes: Array, own: int) -> Array:
    """Clip the polygon to where this plane is the highest."""
    for lead in planes[own] - np.delete(planes, own, axis=0):
        if (heights := polygon @ lead[:2] + lead[2]).min() >= 0:
            continue
        kept = []
        for k in range(len(polygon)):
            if (heights[k - 1] >= 0) != (heights[k] >= 0):
                kept.append(polygon[k] + (polygon[k - 1] - polygon[k]) * heights[k] / (heights[k] - heights[k - 1]))
            if heights[k] >= 0:
                kept.append(polygon[k])
        if not len(polygon := np.array(kept)):
            break
    return polygon


def _area(polygon: Array) -> float:
    x, y = polygon.T
    return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)
