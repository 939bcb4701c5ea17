"""The mean dynamics dr/dt = −Ū(r), in coordinates x with r = Rx.

R spans the least-norm coefficients, and makes Ψ = ΦR nearly orthonormal. With G = RᵀR and B = ΨᵀQP̄,

    G dx/dt = −B[Ψx − T(Ψx)],

whose Jacobian is J = B(Ψ − Y) on the piece where row i of Y is the worst-case mean of αΨ(next).
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property

import numpy as np

from rtdtheory.errors import NotRationalError, TooLargeError
from rtdtheory.numerics.linalg.basis import feature_basis
from rtdtheory.numerics.linalg.systems import product, solve_regular
from rtdtheory.numerics.numbers import Array, as_floats, as_fraction, as_fractions, as_kind, scalar
from rtdtheory.problem import Problem
from rtdtheory.risk.rows import RiskRows

MAX_PROVED_STATES = 120
MAX_SEARCHED_STATES = 5000
MAX_FEATURES = 120


class OutOfTimeError(TooLargeError):
    """The time limit ended a search."""


class Clock:
    def __init__(self, seconds: float) -> None:
        self._limit, self._end = seconds, time.monotonic() + seconds

    @contextmanager
    def holding_back(self, share: float) -> Iterator[None]:
        """Keep a share of the time for what comes after."""
        self._end -= share * self._limit
        yield
        self._end += share * self._limit

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> None:
        if self.left < 0:
            raise OutOfTimeError(
                f"The time limit of {self._limit:g} s ended the search. Raise time_limit (--time-limit)."
            )


class Frame:
    """The arrays of the dynamics in one kind of number."""

    def __init__(self, problem: Problem, basis: Array, exact: bool) -> None:
        self.problem, self.exact, self.basis = problem, exact, as_kind(basis, exact)
        self.gram = product(self.basis.T, self.basis)

    @property
    def rows(self) -> RiskRows:
        return self.problem.arrays(self.exact).rows

    @cached_property
    def psi(self) -> Array:
        return product(self.problem.arrays(self.exact).features, self.basis)

    @cached_property
    def lifted(self) -> Array:
        """Each outcome's cost-to-go is its line of this, times (1, x)."""
        outcomes, discount = self.rows.outcomes, scalar(self.problem.discount, self.exact)
        return np.column_stack([outcomes.cost, discount * outcomes.future(self.psi)])

    def row(self, state: int) -> tuple[Array, Array]:
        span = self.rows.outcomes.span(state)
        return self.rows.outcomes.probability[span], self.lifted[span]

    def costs(self, x: Array) -> Array:
        return self.lifted[:, 0] + self.lifted[:, 1:] @ x

    def means(self, mu: Array) -> Array:
        """Return Y for weights on all outcomes."""
        return self.rows.outcomes.row_sums(mu[:, None] * self.lifted[:, 1:])


class Dynamics:
    """A problem in floats for searching, and in rationals for verifying.

    On a chain too large for exact linear algebra, q and B are rationals only by rounding, and `provable` is False.
    """

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.q = problem.arrays().q
        # The other states have no weight.
        self.live = problem.chain.graph.closed_classes[0] if problem.weights is None else np.flatnonzero(self.q)
        self.provable = len(self.q) <= MAX_PROVED_STATES
        self.plain = problem.weights is None and problem.discount < 1  # as the two formulas require
        if (columns := problem.arrays().size) > MAX_FEATURES:
            raise TooLargeError(f"certify takes at most {MAX_FEATURES} features, and this problem has {columns:,}.")
        self.floats = Frame(problem, self._basis, exact=False)
        self.rank = self._basis.shape[1]
        self.weights = problem.arrays().multistep(self.q[:, None] * self.floats.psi, transpose=True).T

    @cached_property
    def _basis(self) -> Array:
        rough = feature_basis(self.problem.arrays().features, self.q).to_coefficients
        if not self.provable:
            return rough
        seen = as_kind(np.isin(range(len(self.q)), self.live) * 1.0, True)
        spanning = feature_basis(self.problem.arrays(exact=True).features, seen).to_coefficients
        if spanning.shape != rough.shape:  # floats took features that differ in their last digits for one
            self.provable = False
            return rough
        square = spanning.shape[0] == spanning.shape[1]
        change = rough if square else np.linalg.lstsq(as_floats(spanning), rough)[0]
        digits = 4 + int(np.log10(np.linalg.cond(change / abs(change).max(axis=1, keepdims=True))))
        return product(spanning, rounded(change, digits, abs(change).max(axis=1, keepdims=True)))

    @cached_property
    def exact(self) -> Frame:
        return Frame(self.problem, self._basis, exact=True)

    @cached_property
    def exact_q(self) -> Array:
        return self.problem.arrays(exact=True).q if self.provable else as_fractions(self.q)

    @cached_property
    def exact_weights(self) -> Array:
        if not self.provable:
            return as_fractions(self.weights)
        return self.problem.arrays(exact=True).multistep(self.exact_q[:, None] * self.exact.psi, transpose=True).T

    @cached_property
    def inverse_gram(self) -> Array:
        return solve_regular(self.exact.gram, as_fractions(np.eye(self.rank)))

    @cached_property
    def rational(self) -> bool:
        """Whether the measure gives rational values on this chain."""
        if all(block.measure.traits.rational for block in self.floats.rows.blocks):
            return True
        try:
            rows = self.problem.arrays(exact=True).rows
            rows.worst_cases(as_fractions(rows.outcomes.slot**2))
        except (NotRationalError, TooLargeError):
            return False
        return True

    @property
    def one_solution(self) -> bool:
        """Whether the equation is (3) with a discount, which has exactly one solution."""
        return self.rank == len(self.q) and self.problem.discount < 1

    def jacobian(self, means: Array) -> Array:
        """Return J in floats, for one Y or a stack of them."""
        return self.weights @ (self.floats.psi - means)

    def slowest(self, jacobians: Array) -> Array:
        """Return the least real part among the eigenvalues of each G⁻¹J."""
        return np.linalg.eigvals(as_floats(self.inverse_gram) @ jacobians).real.min(axis=-1)

    def coordinates(self, coefficients: Array) -> Array:
        return self.inverse_gram @ (self.exact.basis.T @ as_fractions(coefficients))


def rounded(array: Array, digits: int, scale: Array | float) -> Array:
    """Return rationals with so many decimal digits, counted from the size `scale`."""
    sizes = np.broadcast_to(scale, array.shape).ravel().tolist()
    units = [Fraction(10) ** (math.floor(math.log10(size or 1)) + 1 - digits) for size in sizes]
    entries = [round(as_fraction(x) / unit) * unit for x, unit in zip(array.ravel().tolist(), units, strict=True)]
    return np.array(entries, dtype=object).reshape(array.shape)


def rounded_down(number: float) -> Fraction:
    """Return a short rational just below a positive float, so that it survives an exact check."""
    unit = Fraction(10) ** (math.floor(math.log10(number)) - 2)
    return math.floor(as_fraction(0.999 * float(number)) / unit) * unit
