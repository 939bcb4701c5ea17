import numpy as np
import sympy

from rtdtheory.numerics.linalg.definite import is_definite
from rtdtheory.numerics.numbers import as_fractions


def test_definiteness_at_the_edge():
    nudge = as_fractions(np.eye(4)) / 10**40
    for seed in range(20):
        factor = np.random.default_rng(seed).integers(-5, 6, (4, 3))
        singular = as_fractions(factor @ factor.T)
        for matrix in (singular, singular + nudge, singular - nudge):
            assert is_definite(matrix) == sympy.Matrix(matrix).is_positive_definite
