"""Linear programs in rationals, with each answer verified by duality."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rtdtheory.errors import InputError, SolverError
from rtdtheory.numerics.convex.polyhedron import Polyhedron
from rtdtheory.numerics.numbers import Array, zeros

_CONSTANT = -1  # the key of a row's constant term
_Row = dict[int, Fraction]


class EmptyError(InputError):
    """No point meets the constraints."""


@dataclass(frozen=True)
class ProvedOptimum:
    """The maximum of a linear program, with a proof by duality that needs no solver to check.

    The program is to maximise `objective @ x` over the x with `matrix @ x ≤ bound`, and with equality in the rows
    marked `equal`. Every number is a `Fraction`. With `method="lp"` and `exact=True`, the result of `kappa` has one
    in its `proofs` for each program.

    Attributes
    ----------
    value : Fraction
        The maximum. It equals both `objective @ primal` and `dual @ bound`.
    objective : ndarray
        The coefficient of each variable.
    primal : ndarray
        A feasible x, which shows that the value is reached.
    dual : ndarray
        A multiplier for each constraint, at least 0 on the inequalities, with `dual @ matrix = objective`. It shows
        that no feasible x does better.
    matrix : ndarray
        The left sides of the constraints, one per row.
    bound : ndarray
        Their right sides.
    equal : ndarray of bool
        True for the constraints that are equalities.

    Examples
    --------
    >>> chain = rt.Chain([["1/2", "1/2"]] * 2, cost=0)
    >>> proof = rt.kappa(chain, rt.CVaR(tail="2/3"), method="lp", exact=True).proofs[0]
    >>> proof.holds()
    True
    """

    value: Fraction
    objective: Array
    primal: Array
    dual: Array
    matrix: Array
    bound: Array
    equal: Array

    def holds(self) -> bool:
        """Check the proof, in rationals and without the solver.

        Returns
        -------
        bool
            True if `primal` and `dual` are both feasible, and both give `value`.
        """
        # Most entries are 0, and a product of fractions is slow, so the zeros are skipped.
        rows, columns = np.nonzero(self.matrix)
        used = np.flatnonzero(self.dual)
        slack = self.bound.copy()
        np.subtract.at(slack, rows, self.matrix[rows, columns] * self.primal[columns])

        primal_is_feasible = np.all(np.where(self.equal, slack == 0, slack >= 0))
        dual_has_its_signs = np.all(np.where(self.equal, True, self.dual >= 0))
        dual_gives_the_objective = np.all(self.dual[used] @ self.matrix[used] == self.objective)
        values_agree = self.objective @ self.primal == self.dual[used] @ self.bound[used] == self.value
        return bool(primal_is_feasible and dual_has_its_signs and dual_gives_the_objective and values_agree)


class Simplex:
    """Maximises one objective after another over a polyhedron, each from the last optimal vertex.

    Variables 0 to n − 1 are x, and n + i is the slack of constraint i. Each basic variable has a sparse
    row that gives it in terms of the others. Bland's least-index rule makes every loop finite.
    """

    def __init__(self, polyhedron: Polyhedron) -> None:
        self._polyhedron = polyhedron
        self._size = polyhedron.matrix.shape[1]
        self._equality_slacks = {self._size + int(i) for i in np.flatnonzero(polyhedron.equal)}
        self._objective: _Row = {}
        self._rows: dict[int, _Row] = {}
        for i, (coefficients, bound) in enumerate(zip(polyhedron.matrix, polyhedron.bound, strict=True)):
            row = {j: -coefficient for j, coefficient in enumerate(coefficients) if coefficient}
            if bound:
                row[_CONSTANT] = bound
            self._rows[self._size + i] = row
        self._eliminate_free_variables()
        self._become_feasible()

    def maximise(self, objective: Array) -> ProvedOptimum:
        """Return the maximum of objective @ x, with its proof."""
        self._objective = {}
        for j in np.flatnonzero(objective).tolist():
            in_nonbasic_terms = self._rows.get(j, {j: Fraction(1)})
            _add_multiple(self._objective, objective[j], in_nonbasic_terms)
        while (entering := self._first_that_raises(self._objective)) is not None:
            self._pivot(self._first_to_reach_zero(entering), entering)
        return self._proof(objective)

    def _is_inequality_slack(self, variable: int) -> bool:
        """Only these enter and leave the basis, once the free variables are eliminated."""
        return variable >= self._size and variable not in self._equality_slacks

    def _first_that_raises(self, row: _Row) -> int | None:
        """Return the first variable that may enter the basis and would raise this row, if any."""
        raising = [j for j, coefficient in row.items() if coefficient > 0 and self._is_inequality_slack(j)]
        return min(raising, default=None)

    def _first_to_reach_zero(self, entering: int) -> int:
        """The ratio test: return the basic slack that is the first to reach 0 as this variable rises."""
        ratios = [
            (row.get(_CONSTANT, 0) / -row[entering], basic)
            for basic, row in self._rows.items()
            if basic >= self._size and row.get(entering, 0) < 0
        ]
        if not ratios:
            raise SolverError("The linear program is unbounded.")
        _, leaving = min(ratios)
        return leaving

    def _eliminate_free_variables(self) -> None:
        """Make every equality's slack nonbasic and every x basic, both for good."""
        for slack in sorted(self._equality_slacks):
            row = self._rows[slack]
            free = [j for j in row if 0 <= j < self._size]
            if free:
                self._pivot(slack, min(free))
            elif row.get(_CONSTANT):
                raise EmptyError("The equality constraints contradict each other.")
        for j in range(self._size):
            lengths = [
                (len(row), slack) for slack, row in self._rows.items() if j in row and self._is_inequality_slack(slack)
            ]
            if lengths:
                _, shortest = min(lengths)  # which keeps the other rows sparse
                self._pivot(shortest, j)

    def _become_feasible(self) -> None:
        """Run the dual simplex method on the zero objective."""
        while (leaving := self._first_negative_slack()) is not None:
            entering = self._first_that_raises(self._rows[leaving])
            if entering is None:
                raise EmptyError("No point meets all the constraints.")
            self._pivot(leaving, entering)

    def _first_negative_slack(self) -> int | None:
        negative = [j for j, row in self._rows.items() if j >= self._size and row.get(_CONSTANT, 0) < 0]
        return min(negative, default=None)

    def _pivot(self, leaving: int, entering: int) -> None:
        """Solve the leaving variable's row for the entering one, and put that into every other row."""
        row = self._rows.pop(leaving)
        scale = -1 / row.pop(entering)
        solved = {j: coefficient * scale for j, coefficient in row.items()}
        solved[leaving] = -scale
        for other in (*self._rows.values(), self._objective):
            if entering in other:
                _add_multiple(other, other.pop(entering), solved)
        self._rows[entering] = solved

    def _proof(self, objective: Array) -> ProvedOptimum:
        polyhedron = self._polyhedron
        primal = zeros(self._size, exact=True)
        for j in range(self._size):
            primal[j] += self._rows.get(j, {}).get(_CONSTANT, 0)
        dual = zeros(len(polyhedron.bound), exact=True)
        for slack, reduced_cost in self._objective.items():
            if slack >= self._size:
                dual[slack - self._size] = -reduced_cost

        value = self._objective.get(_CONSTANT, Fraction(0))
        optimum = ProvedOptimum(value, objective, primal, dual, polyhedron.matrix, polyhedron.bound, polyhedron.equal)
        if not optimum.holds():
            raise SolverError("The exact simplex method's answer failed its own check by duality.")
        return optimum


def _add_multiple(row: _Row, factor: Fraction, other: _Row) -> None:
    """Add factor·other to the row, in place. A row stores no zeros."""
    for j, coefficient in other.items():
        total = row.get(j, 0) + factor * coefficient
        if total:
            row[j] = total
        else:
            row.pop(j, None)
