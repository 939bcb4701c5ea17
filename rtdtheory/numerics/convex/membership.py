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
    size, box = len(point), np.vstack([identity(len(point), True), -identity(len(point), True)])
    rows = list(np.column_stack([box, zeros(2 * size, exact=True)]))
    margin, direction = identity(size + 1, exact=True)[-1], point
    while True:
        member = farthest(direction)
        if (point - member) @ direction > 0:
            return False
        rows.append(np.array([*(member - point), Fraction(1)]))
        bound = zeros(len(rows), exact=True)
        bound[: 2 * size] += 1
        best = Simplex(Polyhedron(np.array(rows), bound, np.zeros(len(rows), dtype=bool))).maximise(margin)
        if best.value == 0:
            return True
        direction = best.primal[:size]


def is_near(farthest: Oracle, point: Array, tolerance: float) -> bool:
    """Tell whether a member lies within the tolerance, by Wolfe's method for the nearest point."""
    from scipy.optimize import nnls

    offsets, distance = (farthest(point) - point)[None], np.inf
    for _ in range(_MAX_ROUNDS):
        sizes = np.maximum(abs(offsets).max(axis=1), 1)
        weights = nnls(np.vstack([offsets.T, np.ones(len(offsets))]) / sizes, np.eye(len(point) + 1)[-1])[0] / sizes
        nearest = weights @ offsets / weights.sum()
        if (reached := float(np.linalg.norm(nearest))) <= tolerance:
            return True
        offset = farthest(-nearest) - point
        if offset @ nearest > tolerance * reached or reached >= distance:  # separated, or as near as it gets
            return False
        offsets, distance = np.vstack([offsets[weights > 0], offset]), reached
    raise SolverError("The point is too near the boundary to place. Give a larger tolerance.")
