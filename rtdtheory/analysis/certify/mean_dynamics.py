"""The mean dynamics dr/dt = −Ū(r), in coordinates x with r = Rx. The whole folder uses this notation.

    R   `basis`           spans the least-norm coefficients, and makes Ψ nearly orthonormal
    Ψ   `psi`             ΦR
    G   `gram`            RᵀR
    B   `update_weights`  ΨᵀQP̄

In these coordinates the dynamics are

    G dx/dt = −B[Ψx − T(Ψx)].

On the piece whose worst case is M, the Jacobian of B[Ψx − T(Ψx)] is J = B(Ψ − Y), with Y = αMΨ. Row i of Y is
the worst-case mean of αΨ(next) from state i. The search works with Y, and never forms M.
"""

from functools import cached_property

import numpy as np

from rtdtheory.analysis.certify.short_fractions import rounded
from rtdtheory.analysis.certify.time_limit import Clock
from rtdtheory.errors import NotRationalError, TooLargeError
from rtdtheory.numerics.linalg.basis import feature_basis
from rtdtheory.numerics.linalg.systems import product, solve_regular
from rtdtheory.numerics.numbers import Array, as_floats, as_fractions, as_kind, identity
from rtdtheory.problem import Problem
from rtdtheory.problem_arrays import ProblemArrays, jacobian

MAX_PROVED_STATES = 120
MAX_SEARCHED_STATES = 5000
MAX_FEATURES = 120
_BASIS_DIGITS = 4  # beyond those that its condition number eats; Ψ need only be nearly orthonormal


class BasisArrays:
    """A problem's arrays in the coordinates x, in floats or in fractions.

    All but R and G are made on first use, as a large chain has no arrays in fractions.
    """

    def __init__(self, problem: Problem, basis: Array, exact: bool) -> None:
        self._problem = problem
        self._exact = exact
        self.basis = as_kind(basis, exact)
        self.gram = product(self.basis.T, self.basis)

    @property
    def arrays(self) -> ProblemArrays:
        """The problem's own arrays, in the same kind of number."""
        return self._problem.arrays(self._exact)

    @cached_property
    def psi(self) -> Array:
        return product(self.arrays.features, self.basis)

    @cached_property
    def cost_maps(self) -> Array:
        """Each outcome's (cost, αΨ(next)). Its cost-to-go at x is that, times (1, x)."""
        outcomes = self.arrays.outcomes
        return np.column_stack([outcomes.cost, self.arrays.discount * outcomes.future(self.psi)])

    @property
    def next_psi(self) -> Array:
        """Each outcome's αΨ(next)."""
        return self.cost_maps[:, 1:]

    def row_probabilities(self, state: int) -> Array:
        return self.arrays.outcomes.probability[self.arrays.outcomes.span(state)]

    def row_cost_maps(self, state: int) -> Array:
        return self.cost_maps[self.arrays.outcomes.span(state)]

    def row_next_psi(self, state: int) -> Array:
        return self.next_psi[self.arrays.outcomes.span(state)]

    def costs_to_go(self, x: Array) -> Array:
        """Return cost + αΨ(next)·x for every outcome."""
        return self.arrays.outcomes.cost + self.next_psi @ x

    def differences(self, x: Array) -> Array:
        """Return Ψx − T(Ψx), each state's temporal difference."""
        return self.psi @ x - self.arrays.rows.values(self.costs_to_go(x))

    def next_means(self, mu: Array) -> Array:
        """Return Y, for weights μ on all outcomes."""
        return self.arrays.outcomes.row_sums(mu[:, None] * self.next_psi)


class Dynamics:
    """A problem in `floats` for searching, and `exact` for verifying, with the clock of the search.

    On a chain too large for exact linear algebra, q and B are rationals only by rounding, and `provable` is False.
    """

    def __init__(self, problem: Problem, clock: Clock) -> None:
        arrays = problem.arrays()
        self.problem = problem
        self.clock = clock
        self.states = arrays.states
        self.q = arrays.q
        # The states that TD keeps visiting. The others have no weight.
        self.visited = np.flatnonzero(self.q) if arrays.has_own_weights else arrays.graph.closed_classes[0]
        if arrays.size > MAX_FEATURES:
            raise TooLargeError(f"certify takes at most {MAX_FEATURES} features, and this problem has {arrays.size:,}.")

        float_basis = feature_basis(arrays.features, self.q).to_coefficients
        rational_basis = None
        if len(self.states) <= MAX_PROVED_STATES:
            rational_basis = _rational_basis(problem.arrays(exact=True).features, self.visited, near=float_basis)
        self.provable = rational_basis is not None
        self._basis = float_basis if rational_basis is None else rational_basis

        self.rank = self._basis.shape[1]
        self.floats = BasisArrays(problem, self._basis, exact=False)
        self.update_weights = arrays.update_weights(self.floats.psi)

    @cached_property
    def exact(self) -> BasisArrays:
        return BasisArrays(self.problem, self._basis, exact=True)

    @cached_property
    def exact_q(self) -> Array:
        return self.exact.arrays.q if self.provable else as_fractions(self.q)

    @cached_property
    def exact_update_weights(self) -> Array:
        if not self.provable:
            return as_fractions(self.update_weights)
        return self.exact.arrays.update_weights(self.exact.psi)

    @cached_property
    def inverse_gram(self) -> Array:
        """G⁻¹, in fractions."""
        return solve_regular(self.exact.gram, identity(self.rank, exact=True))

    @cached_property
    def has_exact_values(self) -> bool:
        """Whether T can be verified in fractions: the chain is small, and the measure has rational values on it."""
        if not self.provable:
            return False
        if all(block.measure.known_traits.rational for block in self.floats.arrays.rows.blocks):
            return True
        try:  # a user's measure has to be tried, on costs that differ unevenly within each row
            arrays = self.exact.arrays
            arrays.rows.worst_cases(as_fractions(arrays.outcomes.slot**2))
        except (NotRationalError, TooLargeError):
            return False
        return True

    @property
    def has_one_solution(self) -> bool:
        """Whether the equation is (3) with a discount, which has exactly one solution."""
        return self.rank == len(self.states) and self.problem.discount < 1

    def jacobian(self, next_means: Array | float) -> Array:
        """Return J in floats, for one Y or a stack of them."""
        return jacobian(self.update_weights, slopes=self.floats.psi - next_means)

    def eigenvalues(self, jacobians: Array) -> Array:
        """Return the eigenvalues of each G⁻¹J. They are the rates at which errors fall."""
        return np.linalg.eigvals(as_floats(self.inverse_gram) @ jacobians)

    def slowest_rates(self, jacobians: Array) -> Array:
        """Return the least real part among each J's eigenvalues. Where it is negative, the piece is unstable."""
        return self.eigenvalues(jacobians).real.min(axis=-1)

    def coordinates(self, coefficients: Array) -> Array:
        """Return the x of the coefficients r, in fractions."""
        return self.inverse_gram @ (self.exact.basis.T @ as_fractions(coefficients))


def _rational_basis(features: Array, visited: Array, *, near: Array) -> Array | None:
    """Return an R in short fractions that spans the least-norm coefficients exactly, and is close to `near`.

    Return None if floats took features that differ in their last digits for one.
    """
    weights = np.zeros(len(features))
    weights[visited] = 1
    spanning = feature_basis(features, as_fractions(weights)).to_coefficients
    if spanning.shape != near.shape:
        return None

    full_rank = spanning.shape[0] == spanning.shape[1]  # `spanning` is then I
    change = near if full_rank else np.linalg.lstsq(as_floats(spanning), near)[0]
    row_sizes = abs(change).max(axis=1, keepdims=True)
    digits = _BASIS_DIGITS + int(np.log10(np.linalg.cond(change / row_sizes)))
    return product(spanning, rounded(change, digits, row_sizes))
