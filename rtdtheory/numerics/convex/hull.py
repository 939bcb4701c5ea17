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

_FACETS_PER_VERTEX = 4  # the limit on facets, as a multiple of the limit on vertices
_FACET_DECIMALS = 9  # facets whose equations agree to this many decimals are one
# Triangulate, allow wide facets, and merge facets that are coplanar to well within the tolerance.
_QHULL_OPTIONS = f"Qt Q12 C-{FLOAT_TOLERANCE / 10}"


def vertices(farthest: Oracle, dimension: int, *, exact: bool, limit: int) -> Array:
    """Return the vertices, one per row. In floats the hull is complete to within `FLOAT_TOLERANCE`."""
    points = _affine_basis(farthest, dimension, exact)
    if len(points) == 1:
        return points
    return _exact_hull(farthest, points, limit) if exact else _float_hull(farthest, points, limit)


def _too_many(limit: int) -> TooLargeError:
    return TooLargeError(
        f"The set has more than {limit:,} vertices, or {_FACETS_PER_VERTEX * limit:,} facets on the way to them: "
        "it is large or curved. Use its bounds or its worst cases instead."
    )


def _require_few(points: int, facets: int, limit: int) -> None:
    if points > limit or facets > _FACETS_PER_VERTEX * limit:
        raise _too_many(limit)


def _affine_basis(farthest: Oracle, dimension: int, exact: bool) -> Array:
    """Return affinely independent points that span the polytope.

    Each round looks both ways along a direction that is orthogonal to all those explored. It finds a new point, or
    that the polytope is flat that way.
    """
    tolerance = 0 if exact else FLOAT_TOLERANCE
    passes = 1 if exact else 2  # a second pass of Gram–Schmidt removes what rounding left of the first
    origin = farthest(identity(dimension, exact)[0])
    points = [origin]
    explored: list[Array] = []
    for _ in range(dimension):
        direction = _orthogonal_direction(explored, dimension, exact)
        ends = [farthest(direction), farthest(-direction)]
        distances = [abs((end - origin) @ direction) for end in ends]
        if max(distances) > tolerance:
            point = ends[distances.index(max(distances))]
            points.append(point)
            direction = point - origin
            for _ in range(passes):
                for known in explored:
                    direction = direction - known * (direction @ known) / (known @ known)
        explored.append(direction)
    return np.array(points)


def _orthogonal_direction(explored: list[Array], dimension: int, exact: bool) -> Array:
    """Project the explored directions out of the unit vectors, and return the longest remainder."""
    remainders = identity(dimension, exact)
    for known in explored:
        remainders = remainders - np.outer(remainders @ known, known) / (known @ known)
    return max(remainders, key=lambda remainder: remainder @ remainder)


def _float_hull(farthest: Oracle, points: Array, limit: int) -> Array:
    """Grow the hull with Qhull, in orthonormal coordinates of the space that the points span."""
    from scipy.spatial import ConvexHull, QhullError

    origin = points[0]
    axes = np.linalg.svd(points[1:] - origin).Vh[: len(points) - 1]
    if len(axes) == 1:
        return np.array([farthest(axes[0]), farthest(-axes[0])])

    confirmed: set[tuple[float, ...]] = set()
    while True:
        try:
            hull = ConvexHull((points - origin) @ axes.T, qhull_options=_QHULL_OPTIONS)
        except QhullError:
            raise _too_many(limit) from None
        facets = {tuple(facet.round(_FACET_DECIMALS)): facet for facet in hull.equations}
        _require_few(len(hull.vertices), len(facets), limit)

        in_hull = points
        for key in facets.keys() - confirmed:
            normal = facets[key][:-1] @ axes
            point = farthest(normal)
            if point @ normal <= (in_hull @ normal).max() + FLOAT_TOLERANCE:
                confirmed.add(key)
            elif _is_new(point, points):
                points = np.vstack([points, point])
        if len(points) == len(in_hull):
            return points[hull.vertices]


def _is_new(point: Array, points: Array) -> bool:
    distance_to_nearest = abs(points - point).max(axis=1).min()
    return bool(distance_to_nearest > FLOAT_TOLERANCE / len(point))


def _exact_hull(farthest: Oracle, basis: Array, limit: int) -> Array:
    """The facets f, with f·(x, 1) ≥ 0 on the hull, are the rays of a cone that each point cuts."""
    _, coordinates = row_reduce(basis[1:] - basis[0])  # these determine the rest

    def lift(point: Array) -> Vector:
        return whole([[*point[coordinates], 1]])[0]

    points = list(basis)
    facets = Cone.space(len(basis))
    for point in points:
        facets = facets.cut(lift(point))

    confirmed: set[Vector] = set()
    while True:
        facet = next((facet for facet in facets.rays if facet not in confirmed), None)
        if facet is None:
            break
        outward = zeros(basis.shape[1], exact=True)
        outward[coordinates] -= np.array(facet[:-1], dtype=object)
        point = farthest(outward)
        lifted = lift(point)
        if dot(facet, lifted) >= 0:
            confirmed.add(facet)
        else:
            facets = facets.cut(lifted)
            points.append(point)
            _require_few(len(points), len(facets.rays), limit)

    # The oracle may break a tie with a point inside a face.
    incidences = list(facets.rays.values())
    return np.array([point for index, point in enumerate(points) if _is_vertex(index, incidences)])


def _is_vertex(index: int, incidences: list[int]) -> bool:
    """Tell whether a point is alone on the facets through it. A facet's incidence has a bit for each point on it."""
    own_bit = 1 << index
    on_all_of_them = ~0  # every bit
    for incidence in incidences:
        if incidence & own_bit:
            on_all_of_them &= incidence
    return on_all_of_them == own_bit
