"""The pieces of Ū inside a box of one or two coefficients.

F(r), the sum over the states of the risk of cost + αΦr, is convex, and it is affine exactly where every row keeps its
worst case. So the pieces are the cells of the upper envelope of F's tangent planes. A cell is final once F meets its
plane at every corner.
"""

import numpy as np

from rtdtheory.numerics.numbers import Array
from rtdtheory.problem_arrays import ProblemArrays

MAX_PIECES = 80
_UNIT_SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])  # the box is mapped to it
_ROUNDING = 1e-9  # as a share of the planes' size, or of the square's area


def pieces(arrays: ProblemArrays, low: Array, high: Array) -> list[Array] | None:
    """Return the corners of each piece, or None if there are too many. One coefficient gets a dummy second."""
    if _is_curved(arrays):
        return None
    tangent = _Tangents(arrays, low, high)
    at_corners = [tangent(corner) for corner in _UNIT_SQUARE]
    scale = max(float(abs(np.array(at_corners)).max()), 1e-300)
    slack = (_ROUNDING + 100 * arrays.rows.noise) * scale
    planes = _distinct(at_corners, slack)

    while len(planes) <= 2 * MAX_PIECES:
        cells = _cells(np.array(planes))
        known = len(planes)
        for corner in np.unique(np.concatenate(cells).round(12), axis=0):
            plane = tangent(corner)
            upper_envelope = (np.array(planes) @ [*corner, 1]).max()
            if plane @ [*corner, 1] > upper_envelope + slack:
                planes.append(plane)
        if len(planes) == known:
            in_the_box = [low + cell[:, : len(low)] * (high - low) for cell in cells if _area(cell) > _ROUNDING]
            return in_the_box if len(in_the_box) <= MAX_PIECES else None
    return None


def _is_curved(arrays: ProblemArrays) -> bool:
    """On a row of two outcomes every envelope is a segment. A user's measure may be polyhedral, so it is tried."""
    traits = arrays.risk.known_traits
    return traits.coherent and not traits.polyhedral and int(np.diff(arrays.outcomes.first).max()) > 2


def _distinct(planes: list[Array], slack: float) -> list[Array]:
    return [plane for k, plane in enumerate(planes) if all(abs(plane - other).max() > slack for other in planes[:k])]


class _Tangents:
    """F's tangent plane at a point of the unit square, as (slope, slope, height at 0)."""

    def __init__(self, arrays: ProblemArrays, low: Array, high: Array) -> None:
        origin = arrays.costs_to_go(arrays.features @ low)
        slopes = [arrays.costs_to_go(arrays.features @ (low + side)) - origin for side in np.diag(high - low)]
        if len(slopes) == 1:
            slopes.append(np.zeros_like(origin))
        self._costs = np.array([*slopes, origin])

        outcomes = arrays.outcomes
        means = np.array([outcomes.row_sums(outcomes.probability * costs)[outcomes.row] for costs in self._costs])
        self._centred = self._costs - means  # an affine term changes no piece, and would only cost digits
        self._has_weight = (arrays.q > 0)[outcomes.row]
        self._rows = arrays.rows

    def __call__(self, point: Array) -> Array:
        worst_cases = self._rows.worst_cases(np.append(point, 1) @ self._costs)
        return self._centred @ (self._has_weight * worst_cases)


def _cells(planes: Array) -> list[Array]:
    """Return the part of the square where each plane is the highest, unless that is empty."""
    cells = []
    for index, plane in enumerate(planes):
        polygon = _UNIT_SQUARE
        for other in np.delete(planes, index, axis=0):
            polygon = _clipped(polygon, plane - other)
            if not len(polygon):
                break
        if len(polygon):
            cells.append(polygon)
    return cells


def _clipped(polygon: Array, plane: Array) -> Array:
    """Return the part of the polygon where the plane is at least 0."""
    heights = polygon @ plane[:2] + plane[2]
    if heights.min() >= 0:
        return polygon
    kept = []
    for k in range(len(polygon)):
        if (heights[k - 1] >= 0) != (heights[k] >= 0):
            kept.append(polygon[k] + (polygon[k - 1] - polygon[k]) * heights[k] / (heights[k] - heights[k - 1]))
        if heights[k] >= 0:
            kept.append(polygon[k])
    return np.array(kept)


def _area(polygon: Array) -> float:
    x, y = polygon.T
    return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)
