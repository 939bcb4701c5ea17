"""Whether a point is in a convex set that is known only through a point farthest in any direction."""

from fractions import Fraction

import numpy as np

from rtdtheory.errors import SolverError
from rtdtheory.numerics.convex.hull import Oracle
from rtdtheory.numerics.convex.polyhedron import Polyhedron
from rtdtheory.numerics.convex.simplex import Simplex
from rtdtheory.numerics.numbers import Array, identity, zeros

_MAX_ROUNDS = 5000


def contains_exactly(farthest: Oracle, point: Array) -> bool:
    """Decide it for a polytope, in rationals.

    An LP seeks a direction that separates the point from the members found so far. If there is none,
    the point is a mixture of them. If the oracle cannot answer the direction, it separates for good.
    """
    size = len(point)
    # The LP's variables are the direction, with entries between −1 and 1, and last the margin of separation.
    box = np.vstack([identity(size, exact=True), -identity(size, exact=True)])
    rows = list(np.column_stack([box, zeros(len(box), exact=True)]))
    bounds = [Fraction(1)] * len(box)
    margin = identity(size + 1, exact=True)[-1]

    direction = point
    while True:
        member = farthest(direction)
        if (point - member) @ direction > 0:
            return False
        rows.append(np.array([*(member - point), Fraction(1)]))  # margin ≤ (point − member) @ direction
        bounds.append(Fraction(0))
        polyhedron = Polyhedron(np.array(rows), np.array(bounds), equal=np.zeros(len(rows), dtype=bool))
        best = Simplex(polyhedron).maximise(margin)
        if best.value == 0:
            return True
        direction = best.primal[:size]


def is_near(farthest: Oracle, point: Array, tolerance: float) -> bool:
    """Tell whether a member lies within the tolerance, by Wolfe's method for the nearest point."""
    offsets = (farthest(point) - point)[None]  # from the point to the members in use, one per row
    last_distance = np.inf
    for _ in range(_MAX_ROUNDS):
        weights = _weights_of_shortest_mixture(offsets)
        nearest = weights @ offsets / weights.sum()
        distance = float(np.linalg.norm(nearest))
        if distance <= tolerance:
            return True

        offset = farthest(-nearest) - point
        is_separated = offset @ nearest > tolerance * distance
        has_stalled = distance >= last_distance  # so this is as near as it gets
        if is_separated or has_stalled:
            return False
        offsets = np.vstack([offsets[weights > 0], offset])
        last_distance = distance
    raise SolverError("The point is too near the boundary to place. Give a larger tolerance.")


def _weights_of_shortest_mixture(vectors: Array) -> Array:
    """Return them up to a positive factor, by nonnegative least squares: the mixture near 0, the sum near 1."""
    from scipy.optimize import nnls

    scales = np.maximum(abs(vectors).max(axis=1), 1)
    matrix = np.vstack([vectors.T, np.ones(len(vectors))]) / scales
    target = np.zeros(len(matrix))
    target[-1] = 1
    scaled_weights, _ = nnls(matrix, target)
    return scaled_weights / scales
