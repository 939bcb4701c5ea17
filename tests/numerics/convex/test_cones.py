from itertools import product

from rtdtheory.numerics.convex.cones import Cone


def test_cutting_space_down_to_the_cone_over_a_cube():
    cone = Cone.space(4)
    for axis, sign in product(range(3), (1, -1)):
        cone = cone.cut((*(sign * (axis == other) for other in range(3)), 1))
    assert cone.lines == ()
    assert set(cone.rays) == {(*corner, 1) for corner in product((1, -1), repeat=3)}


def test_a_split_leaves_out_the_points_that_never_win():
    quadrant = Cone.space(2).cut((1, 0)).cut((0, 1))
    parts = {index: set(part.rays) for index, part in quadrant.split([(4, 0), (0, 4), (1, 1), (2, 2), (3, -1)])}
    assert parts == {0: {(1, 0), (1, 1)}, 1: {(0, 1), (1, 1)}}
