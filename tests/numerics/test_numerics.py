from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from scipy.optimize import linprog

from rtdtheory.numerics.convex import hull
from rtdtheory.numerics.convex.polyhedron import Polyhedron
from rtdtheory.numerics.convex.simplex import EmptyError, Simplex
from rtdtheory.numerics.linalg.definite import is_definite
from rtdtheory.numerics.linalg.refinement import solve_by_refinement
from rtdtheory.numerics.linalg.systems import solve_linear
from rtdtheory.numerics.numbers import as_fractions


@pytest.mark.parametrize("size", [1, F(1, 7**300), F(7**300, 3), 0], ids=["plain", "tiny", "huge", "zero"])
def test_refinement_gives_back_the_solution_that_made_the_system(size):
    rng = np.random.default_rng(0)
    matrix = as_fractions(np.eye(20) * 3 + rng.random((20, 20)) * (rng.random((20, 20)) < 0.2))
    solution = as_fractions(rng.integers(-9, 10, (20, 2))) / rng.integers(1, 10**6, (20, 2)).astype(object) * size
    assert np.array_equal(solve_by_refinement(matrix, matrix @ solution), solution)
    right = as_fractions(rng.normal(size=(20, 1))) * size
    assert np.array_equal(matrix @ solve_by_refinement(matrix, right), right)


def test_systems_too_ill_conditioned_for_refinement_are_eliminated():
    hilbert, ones = np.array([[F(1, i + j + 1) for j in range(18)] for i in range(18)]), np.full(18, F(1))
    assert solve_by_refinement(hilbert, ones[:, None]) is None
    assert np.array_equal(solve_linear(hilbert, hilbert @ ones), ones)
    assert solve_linear(np.full((18, 18), F(1)), as_fractions(np.arange(18))) is None


def test_the_exact_simplex_method_on_degenerate_programs():
    statuses = set()
    for seed in range(150):
        rng = np.random.default_rng(seed)
        matrix = np.vstack([rng.integers(-2, 3, (5, 3)), np.eye(3, dtype=int), -np.eye(3, dtype=int)])
        bound, equal = np.append(rng.integers(-2, 3, 5), [2] * 6), np.arange(11) < seed % 3
        objective = rng.integers(-2, 3, 3)
        known = linprog(-objective, matrix, bound, matrix[equal], bound[equal], bounds=(None, None))
        statuses.add(known.status)
        polyhedron = Polyhedron(as_fractions(matrix), as_fractions(bound), equal)
        if known.status == 2:
            with pytest.raises(EmptyError):
                Simplex(polyhedron)
        else:
            assert Simplex(polyhedron).maximise(as_fractions(objective)).value == pytest.approx(-known.fun, abs=1e-9)
    assert statuses == {0, 2}


@pytest.mark.parametrize("exact", [True, False])
def test_a_hull_from_an_oracle_that_prefers_points_inside_faces(exact):
    points = np.array(sorted(np.ndindex(3, 3, 3), key=lambda point: -point.count(1)))  # a cube's lattice, centres first
    points = as_fractions(points) if exact else points * 1.0
    found = hull.vertices(lambda direction: points[np.argmax(points @ direction)], 3, exact=exact, limit=100)
    assert sorted(map(tuple, found)) == [tuple(2 * x for x in corner) for corner in np.ndindex(2, 2, 2)]


def test_definiteness_at_the_edge():
    for seed in range(20):
        factor = np.random.default_rng(seed).integers(-5, 6, (4, 3))
        singular, nudge = as_fractions(factor @ factor.T), as_fractions(np.eye(4)) / 10**40
        for matrix in (singular, singular + nudge, singular - nudge):
            assert is_definite(matrix) == sympy.Matrix(matrix).is_positive_definite
