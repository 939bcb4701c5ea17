import numpy as np
import pytest

from rtdtheory.numerics.linalg.basis import feature_basis
from rtdtheory.numerics.numbers import as_floats, as_kind

FEATURES = np.array([[1, 0, 1], [1, 1, 2], [1, 2, 3], [1, 5, 0]])  # dependent, but for the last state
WEIGHTS = np.array([0.5, 0.25, 0.25, 0.0])


@pytest.mark.parametrize("exact", [False, True])
def test_coefficients_are_those_of_least_norm_on_the_states_with_weight(exact):
    basis = feature_basis(as_kind(FEATURES, exact), as_kind(WEIGHTS, exact))
    assert basis.rank == 2
    least_norm = np.linalg.pinv(FEATURES[:3]) @ as_floats(basis.functions[:3])
    assert as_floats(basis.to_coefficients) == pytest.approx(least_norm)


def test_the_float_basis_is_orthonormal_whatever_the_units():
    functions = feature_basis(FEATURES[:, :2] * [1e-9, 1e9], WEIGHTS).functions
    assert (functions.T * WEIGHTS) @ functions == pytest.approx(np.eye(2))
