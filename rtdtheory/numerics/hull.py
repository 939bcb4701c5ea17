"""The vertices of a polytope that is known only through a point farthest in any direction.

Hold the hull of the points found so far, and ask the oracle about the normal of each facet. A point
beyond the facet joins the hull. When no facet has one, the hull is the polytope.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.linalg import row_reduce, solve_regular
from rtdtheory.numerics.numbers import Array, as_fractions, identity, zeros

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


def _whole(vector: Array) -> tuple[int, ...]:
    """Return the shortest integer vector in the same direction."""
    scale = math.lcm(*(x.denominator for x in vector))
    return _reduced([int(x * scale) for x in vector])


def _reduced(vector: list[int]) -> tuple[int, ...]:
    divisor = math.gcd(*vector)
    return tuple(x // divisor for x in vector)


def _exact_hull(farthest: Oracle, basis: Array, limit: int) -> Array:
    """The double description method. A facet f has f·(x, 1) ≤ 0, and a bit for each point that lies on it."""
    kept = row_reduce(basis[1:] - basis[0])[1]  # coordinates that determine the rest

    def lift(point: Array) -> Array:
        return np.array([*point[kept], Fraction(1)])

    points, everyone = list(basis), 2 ** len(basis) - 1
    normals = solve_regular(np.array([lift(point) for point in basis]), -identity(len(basis), exact=True)).T
    facets = {_whole(normal): everyone - 2**index for index, normal in enumerate(normals)}
    confirmed: set[tuple[int, ...]] = set()
    while facet := next((facet for facet in facets if facet not in confirmed), None):
        direction = zeros(basis.shape[1], exact=True)
        direction[kept] = as_fractions(np.array(facet[:-1], dtype=object))
        lifted = _whole(lift(point := farthest(direction)))
        if sum(a * b for a, b in zip(facet, lifted, strict=True)) <= 0:
            confirmed.add(facet)
            continue
        facets = _add_point(facets, lifted, 2 ** len(points))
        points.append(point)
        if len(points) > limit or len(facets) > 4 * limit:
            raise _too_many(limit)
    # The oracle may break a tie with a point inside a face. A vertex is alone on the facets through it.
    return np.array([point for index, point in enumerate(points) if _alone(2**index, list(facets.values()))])


def _add_point(facets: dict[tuple[int, ...], int], point: tuple[int, ...], bit: int) -> dict[tuple[int, ...], int]:
    height = {facet: sum(a * b for a, b in zip(facet, point, strict=True)) for facet in facets}
    updated = {facet: on | bit * (height[facet] == 0) for facet, on in facets.items() if height[facet] <= 0}
    for seen in (facet for facet in facets if height[facet] > 0):
        ridges = {
            other: ridge for other, on in facets.items() if (ridge := on & facets[seen]).bit_count() >= len(point) - 2
        }
        for other, ridge in ridges.items():
            if height[other] < 0 and sum(ridge & third == ridge for third in ridges.values()) == 2:
                between = [height[seen] * a - height[other] * b for a, b in zip(other, seen, strict=True)]
                updated[_reduced(between)] = ridge | bit
    return updated


def _alone(bit: int, incidences: list[int]) -> bool:
    common = -1
    for on in incidences:
        if on & bit:
            common &= on
    return common == bit
