from fractions import Fraction as F

import numpy as np

from rtdtheory.numerics.convex.membership import contains_exactly, is_near
from rtdtheory.numerics.numbers import as_fractions


def test_a_triangle_holds_its_edge_and_nothing_beyond():
    corners = as_fractions(np.array([[0, 0], [1, 0], [0, 1]]))

    def farthest(direction):
        return corners[np.argmax(corners @ direction)]

    assert contains_exactly(farthest, np.array([F(1, 3), F(2, 3)]))
    assert not contains_exactly(farthest, np.array([F(1, 3), F(2, 3) + F(1, 10**30)]))


def test_nearness_to_a_disc():
    centre = np.array([2.0, 1.0])

    def farthest(direction):
        return centre + direction / np.linalg.norm(direction)

    assert is_near(farthest, centre + np.array([0.6, -0.8]) * 1.0005, tolerance=1e-3)
    assert not is_near(farthest, centre + np.array([0.6, -0.8]) * 1.002, tolerance=1e-3)
