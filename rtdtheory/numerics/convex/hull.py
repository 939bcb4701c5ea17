"""The vertices of a polytope that is known only through a point farthest in any direction.

Hold the hull of the points found so far, and ask the oracle about the normal of each facet. A point
beyond the facet joins the hull. When no facet has one, the hull is the polytope.
"""

from collections.abc import Callable

import numpy as np

from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.convex.cones import Cone, Vector, dot, whole
from rtdtheory.numerics.linalg.rational import row_reduce
from rtdtheory.numerics.numbers import Array, identity, zeros

Oracle = Callable[[Array], Array]
FLOAT_TOLERANCE = 1e-9


def vertices(farthest: Oracle, dimension: int, *, exact: bool, limit: int) -> Array:
    """Return the vertices, one per row. In floats the hull is complete to within `FLOAT_TOLERANCE`."""
    points = _affine_basis(farthest, dimension, exact)
    if len(points) == 1:
        return points
    return _exact_hull(farthest, points, limit) if exact else _float_hull(farthest, points, limit)


def _too_many(limit: int) -> TooLargeError:
    return TooLargeError(
        f"The set has more than {limit:,} vertices, or {4 * limit:,} facets on the way to them: it is large or "
        "curved. Use its bounds or its worst cases instead."
    )


def _affine_basis(farthest: Oracle, dimension: int, exact: bool) -> Array:
    """Return affinely independent points that span the polytope."""
    points, settled = [farthest(identity(dimension, exact)[0])], list[Array]()
    for _ in range(dimension):
        rests = identity(dimension, exact)
        for known in settled:
            rests = rests - np.outer(rests @ known, known) / (known @ known)
        direction = max(rests, key=lambda rest: rest @ rest)
        point = max((farthest(sign * direction) for sign in (1, -1)), key=lambda x: abs((x - points[0]) @ direction))
        if abs((point - points[0]) @ direction) > (0 if exact else FLOAT_TOLERANCE):
            points.append(point)
            direction = point - points[0]
            for known in settled * (1 if exact else 2):
                direction = direction - known * (direction @ known) / (known @ known)
        settled.append(direction)
    return np.array(points)


def _float_hull(farthest: Oracle, points: Array, limit: int) -> Array:
    from scipy.spatial import ConvexHull, QhullError

    origin, axes = points[0], np.linalg.svd(points[1:] - points[0])[2][: len(points) - 1]
    if len(axes) == 1:
        return np.array([farthest(axes[0]), farthest(-axes[0])])
    confirmed: set[tuple[float, ...]] = set()
    while True:
        try:
            hull, count = (
                ConvexHull((points - origin) @ axes.T, qhull_options=f"Qt Q12 C-{FLOAT_TOLERANCE / 10}"),
                len(points),
            )
        except QhullError:
            raise _too_many(limit) from None
        facets = {tuple(facet.round(9)): facet for facet in hull.equations}
        if len(hull.vertices) > limit or len(facets) > 4 * limit:
            raise _too_many(limit)
        for key in facets.keys() - confirmed:
            normal = facets[key][:-1] @ axes
            point = farthest(normal)
            if point @ normal <= (points[:count] @ normal).max() + FLOAT_TOLERANCE:
                confirmed.add(key)
            elif abs(points - point).max(axis=1).min() > FLOAT_TOLERANCE / len(point):
                points = np.vstack([points, point])
        if len(points) == count:
            return points[hull.vertices]


def _exact_hull(farthest: Oracle, basis: Array, limit: int) -> Array:
    """The facets f, with f·(x, 1) ≥ 0 on the hull, are the rays of a cone that each point cuts."""
    kept = row_reduce(basis[1:] - basis[0])[1]  # coordinates that determine the rest

    def lift(point: Array) -> Vector:
        return whole([[*point[kept], 1]])[0]

    points, facets, confirmed = list(basis), Cone.space(len(basis)), set[Vector]()
    for point in points:
        facets = facets.cut(lift(point))
    while facet := next((facet for facet in facets.rays if facet not in confirmed), None):
        direction = zeros(basis.shape[1], exact=True)
        direction[kept] -= np.array(facet[:-1], dtype=object)
        if dot(facet, lifted := lift(point := farthest(direction))) >= 0:
            confirmed.add(facet)
            continue
        facets = facets.cut(lifted)
        points.append(point)
        if len(points) > limit or len(facets.rays) > 4 * limit:
            raise _too_many(limit)
    # The oracle may break a tie with a point inside a face. A vertex is alone on the facets through it.
    return np.array([point for index, point in enumerate(points) if _alone(2**index, list(facets.rays.values()))])


def _alone(bit: int, incidences: list[int]) -> bool:
    common = -1
    for on in incidences:
        if on & bit:
            common &= on
    return common == bit
