import numpy as np
import pytest

from rtdtheory.numerics.convex.lp import Programs
from rtdtheory.numerics.convex.polyhedron import Polyhedron


def capped_simplex(caps):
    """The distributions with x ≤ caps."""
    unit = np.eye(len(caps))
    matrix = np.vstack([np.ones(len(caps)), unit, -unit])
    bound = np.concatenate([[1], caps, np.zeros(len(caps))])
    return Polyhedron(matrix, bound, equal=np.arange(len(bound)) == 0)


def test_each_block_gets_its_own_maximiser():
    programs = Programs([capped_simplex([0.5, 0.3, 0.9]), capped_simplex([0.1, 1.0, 0.2])], units=np.ones((2, 3)))
    points, errors = programs.maximise(np.array([3.0, 2.0, 1.0]))
    assert points == pytest.approx(np.array([[0.5, 0.3, 0.2], [0.1, 0.9, 0.0]]))
    assert np.all(errors < 1e-12)


def test_an_empty_block_has_an_infinite_error():
    _, errors = Programs([capped_simplex([0.1, 0.1])], units=np.ones((1, 2))).maximise(np.ones(2))
    assert errors.tolist() == [np.inf]
