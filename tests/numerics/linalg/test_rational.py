import math
from fractions import Fraction as F

import numpy as np
import pytest
import sympy

from rtdtheory.numerics.linalg.rational import row_reduce
from rtdtheory.numerics.linalg.systems import product, solve_linear
from rtdtheory.numerics.numbers import as_fractions, zeros


def random_fractions(rng, shape, density=1.0):
    numerators = rng.integers(-9, 10, shape) * (rng.random(shape) < density)
    return as_fractions(numerators) / rng.integers(1, 10**6, shape).astype(object)


def assert_plain_fractions(array):
    for entry in array.flat:
        assert type(entry) is F
        assert type(entry.numerator) is type(entry.denominator) is int
        assert entry.denominator > 0
        assert math.gcd(entry.numerator, entry.denominator) == 1


@pytest.mark.parametrize("size", [1, F(1, 7**300), F(7**300, 3), 0], ids=["plain", "tiny", "huge", "zero"])
def test_a_solve_gives_back_the_solution_that_made_the_system(size):
    rng = np.random.default_rng(0)
    matrix = as_fractions(np.eye(20) * 3 + rng.random((20, 20)) * (rng.random((20, 20)) < 0.2))
    solution = random_fractions(rng, (20, 2)) * size
    found = solve_linear(matrix, matrix @ solution)
    assert np.array_equal(found, solution)
    assert_plain_fractions(found)

    right = as_fractions(rng.normal(size=20)) * size
    assert np.array_equal(matrix @ solve_linear(matrix, right), right)


def test_a_system_too_ill_conditioned_for_floats():
    hilbert = np.array([[F(1, i + j + 1) for j in range(18)] for i in range(18)])
    ones = np.full(18, F(1))
    assert np.array_equal(solve_linear(hilbert, hilbert @ ones), ones)


def test_a_singular_system_has_no_solution_or_one_with_its_free_unknowns_at_zero():
    singular = np.full((18, 18), F(1))
    assert solve_linear(singular, as_fractions(np.arange(18))) is None
    assert solve_linear(singular, np.full(18, F(5))).tolist() == [5] + [0] * 17


def test_systems_that_are_not_square():
    tall = as_fractions(np.array([[1, 0], [0, 2], [1, 2]]))
    assert solve_linear(tall, as_fractions(np.array([1, 1, 2]))).tolist() == [1, F(1, 2)]
    assert solve_linear(tall, as_fractions(np.array([1, 1, 3]))) is None
    assert solve_linear(tall.T, as_fractions(np.array([1, 1]))).tolist() == [1, F(1, 2), 0]


@pytest.mark.parametrize("density", [1.0, 0.1, 0.0], ids=["dense", "sparse", "zero"])
@pytest.mark.parametrize("right_shape", [(9, 4), (9,), (9, 0)], ids=["matrix", "vector", "empty"])
def test_a_product_is_the_one_that_numpy_gives(density, right_shape):
    rng = np.random.default_rng(1)
    left = random_fractions(rng, (7, 9), density)
    right = random_fractions(rng, right_shape)
    assert np.array_equal(product(left, right), left @ right)
    assert_plain_fractions(product(left, right))


def test_numbers_beyond_the_digits_that_python_will_print():
    long = F(3**20_000, 2**30_000 + 1)
    matrix = np.array([[long, F(1)], [F(1), F(2)]])
    assert np.array_equal(product(matrix, matrix), matrix @ matrix)
    assert solve_linear(matrix, matrix[:, 0]).tolist() == [1, 0]


@pytest.mark.parametrize("rank", [0, 1, 3])
def test_the_echelon_form_is_the_one_that_sympy_gives(rank):
    rng = np.random.default_rng(rank)
    matrix = as_fractions(rng.integers(-3, 4, (5, rank)) @ rng.integers(-1, 2, (rank, 6))) / 7
    expected, expected_pivots = sympy.Matrix(matrix).rref()
    reduced, pivots = row_reduce(matrix)
    assert sympy.Matrix(reduced) == expected
    assert pivots == list(expected_pivots)


@pytest.mark.parametrize("shape", [(0, 3), (3, 0)])
def test_an_empty_matrix_has_no_pivots(shape):
    reduced, pivots = row_reduce(zeros(shape, exact=True))
    assert reduced.shape == shape
    assert pivots == []
