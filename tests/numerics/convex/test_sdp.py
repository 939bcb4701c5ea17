import numpy as np
import pytest

from rtdtheory.numerics.convex import sdp


def test_the_greatest_shift_that_leaves_a_matrix_semidefinite_is_its_least_eigenvalue():
    matrix = np.array([[3.0, 1.0, 0.5], [1.0, 2.0, -1.0], [0.5, -1.0, 4.0]])
    # z[1]·matrix − z[0]·I ⪰ 0, with z[1] at most 1
    group = sdp.Inequalities(columns=np.array([[0, 1]]), matrices=np.array([[-np.eye(3), matrix]]))
    z = sdp.maximise_first([group], boxed=1, seconds=10)
    assert z == pytest.approx([np.linalg.eigvalsh(matrix)[0], 1], abs=1e-6)


def test_the_symmetric_basis_covers_each_entry_once():
    basis = sdp.symmetric_basis(3)
    assert len(basis) == 6
    assert np.array_equal(basis.sum(axis=0), np.ones((3, 3)))
    assert np.array_equal(basis, basis.swapaxes(1, 2))
