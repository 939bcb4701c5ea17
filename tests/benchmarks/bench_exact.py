"""Rational linear algebra against sympy's `DomainMatrix` and NumPy's `@` on fractions; and whole exact solves.

`python -m tests.benchmarks.bench_exact 300` also solves a chain of 300 states.
"""

import math
import os
import sys
import time
import timeit
from fractions import Fraction

import numpy as np

import rtdtheory as rt
from rtdtheory.numerics.linalg.systems import product, solve_linear
from rtdtheory.numerics.numbers import as_fractions, identity

FEATURES = 5
SYSTEM_SIZES = (2, 5, 15, 30)  # `certify` and Newton's method solve systems of the first sizes, with a row per feature
CHAIN_SIZES = (40, 80)


def problem_of(states):
    """A chain with float probabilities, whose exact answers are as long as any."""
    chain = rt.examples.random_chain(states, min(states, 5))
    features = np.random.default_rng(0).normal(size=(states, FEATURES))
    return rt.Problem(chain, rt.Semideviation(beta=0.5), features, discount=0.5, trace_decay=0.5)


def solve_by_sympy(matrix, right):
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    augmented = np.hstack([matrix, right])
    rows = [[QQ(x.numerator, x.denominator) for x in row] for row in augmented]
    reduced, _ = DomainMatrix(rows, augmented.shape, QQ).to_dense().rref()
    return np.array([[Fraction(x.numerator, x.denominator) for x in row[len(matrix) :]] for row in reduced.to_list()])


def cpu_seconds(job):
    """Some of these jobs take microseconds, so on a busy machine only their CPU time means anything."""
    return min(timeit.repeat(job, timer=time.process_time, number=1, repeat=5))


def speed_up(own, other):
    """Return how many times as fast our way is. Both must give the same fractions."""
    assert np.array_equal(own(), other())
    return cpu_seconds(other) / cpu_seconds(own)


def linear_algebra(size):
    arrays = problem_of(size).arrays(exact=True)
    matrix = identity(size, exact=True) - arrays.decay * arrays.transitions.T
    right = as_fractions(np.random.default_rng(1).random((size, FEATURES)))
    solution = solve_linear(matrix, right)

    solving = speed_up(lambda: solve_linear(matrix, right), lambda: solve_by_sympy(matrix, right))
    dense = speed_up(lambda: product(solution.T, right), lambda: solution.T @ right)
    sparse = speed_up(lambda: product(matrix, solution), lambda: matrix @ solution)
    print(
        f"{size} rows: a solve is {solving:.1f} times as fast as DomainMatrix; "
        f"a product is {dense:.1f} times as fast as @, and {sparse:.1f} times with a transition matrix"
    )


def whole_solve(states):
    problem = problem_of(states)
    start = time.process_time()
    solution = rt.solve(problem, exact=True)
    taken = time.process_time() - start
    digits = math.ceil(math.log10(solution.coefficients[0].denominator))
    print(f"solve(exact=True), {states} states, {FEATURES} features, λ = ½: {taken:.1f} s of CPU, {digits:,} digits")


def main():
    os.environ["SYMPY_GROUND_TYPES"] = "python"  # or sympy would use FLINT too. It reads this when it is imported
    for size in SYSTEM_SIZES:
        linear_algebra(size)
    for states in (*CHAIN_SIZES, *map(int, sys.argv[1:])):
        whole_solve(states)


if __name__ == "__main__":
    main()
