import numpy as np
import pytest

from rtdtheory.numerics.convex import hull
from rtdtheory.numerics.numbers import as_kind


@pytest.mark.parametrize("exact", [True, False])
def test_a_hull_from_an_oracle_that_prefers_points_inside_faces(exact):
    lattice = sorted(np.ndindex(3, 3, 3), key=lambda point: -point.count(1))  # of a cube, centres first
    points = as_kind(np.array(lattice), exact)
    found = hull.vertices(lambda direction: points[np.argmax(points @ direction)], 3, exact=exact, limit=100)
    assert sorted(map(tuple, found)) == [tuple(2 * x for x in corner) for corner in np.ndindex(2, 2, 2)]
