import numpy as np
import pytest
from scipy.optimize import linprog

from rtdtheory.numerics.convex.polyhedron import Polyhedron
from rtdtheory.numerics.convex.simplex import EmptyError, Simplex
from rtdtheory.numerics.numbers import as_fractions

SOLVED = 0  # the statuses of `linprog`
INFEASIBLE = 2


def test_the_exact_simplex_method_on_degenerate_programs():
    statuses = set()
    for seed in range(150):
        rng = np.random.default_rng(seed)
        matrix = np.vstack([rng.integers(-2, 3, (5, 3)), np.eye(3, dtype=int), -np.eye(3, dtype=int)])
        bound = np.append(rng.integers(-2, 3, 5), [2] * 6)
        equal = np.arange(11) < seed % 3
        objective = rng.integers(-2, 3, 3)
        known = linprog(-objective, matrix, bound, matrix[equal], bound[equal], bounds=(None, None))
        statuses.add(known.status)
        polyhedron = Polyhedron(as_fractions(matrix), as_fractions(bound), equal)
        if known.status == INFEASIBLE:
            with pytest.raises(EmptyError):
                Simplex(polyhedron)
        else:
            assert Simplex(polyhedron).maximise(as_fractions(objective)).value == pytest.approx(-known.fun, abs=1e-9)
    assert statuses == {SOLVED, INFEASIBLE}
