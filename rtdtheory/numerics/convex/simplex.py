"""Linear programs in rationals, with each answer verified by duality."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rtdtheory.errors import InputError, SolverError
from rtdtheory.numerics.convex.polyhedron import Polyhedron
from rtdtheory.numerics.numbers import Array, zeros

_ONE = -1  # the key of a row's constant term
_Row = dict[int, Fraction]


class EmptyError(InputError):
    """No point meets the constraints."""


@dataclass(frozen=True)
class ProvedOptimum:
    """A proof that `value` is the maximum of objective @ x over matrix @ x ≤ bound (= where `equal`).

    `primal` is feasible, `dual` ≥ 0 on the inequalities, dual @ matrix = objective, and
    objective @ primal = dual @ bound = value.
    """

    value: Fraction
    objective: Array
    primal: Array
    dual: Array
    matrix: Array
    bound: Array
    equal: Array

    def holds(self) -> bool:
        """Check the proof, in rationals and without the solver."""
        slack, used = self.bound.copy(), np.flatnonzero(self.dual)
        rows, columns = np.nonzero(self.matrix)
        np.subtract.at(slack, rows, self.matrix[rows, columns] * self.primal[columns])
        return bool(
            np.all(np.where(self.equal, slack == 0, (slack >= 0) & (self.dual >= 0)))
            and np.all(self.dual[used] @ self.matrix[used] == self.objective)
            and self.objective @ self.primal == self.dual[used] @ self.bound[used] == self.value
        )


class Simplex:
    """Maximises one objective after another over a polyhedron, each from the last optimal vertex.

    Variables 0 to n − 1 are x, and n + i is the slack of constraint i. Each basic variable has a sparse
    row that gives it in terms of the others. Bland's least-index rule makes every loop finite.
    """

    def __init__(self, polyhedron: Polyhedron) -> None:
        self._polyhedron, self._size = polyhedron, polyhedron.matrix.shape[1]
        self._frozen = {self._size + int(i) for i in np.flatnonzero(polyhedron.equal)}
        self._rows: dict[int, _Row] = {}
        self._goal: _Row = {}
        for i, (row, bound) in enumerate(zip(polyhedron.matrix, polyhedron.bound, strict=True)):
            self._rows[self._size + i] = {j: -a for j, a in enumerate(row) if a} | ({_ONE: bound} if bound else {})
        self._eliminate_free_variables()
        self._become_feasible()

    def maximise(self, objective: Array) -> ProvedOptimum:
        self._goal = {}
        for j in np.flatnonzero(objective).tolist():
            _add(self._goal, objective[j], self._rows.get(j, {j: Fraction(1)}))
        while rising := [j for j, gain in self._goal.items() if gain > 0 and self._may_enter(j)]:
            entering = min(rising)
            limits = [
                (row.get(_ONE, 0) / -row[entering], basic)
                for basic, row in self._rows.items()
                if basic >= self._size and row.get(entering, 0) < 0
            ]
            if not limits:
                raise SolverError("The linear program is unbounded.")
            self._pivot(min(limits)[1], entering)
        return self._proof(objective)

    def _may_enter(self, variable: int) -> bool:
        return variable >= self._size and variable not in self._frozen

    def _eliminate_free_variables(self) -> None:
        """Make every equality's slack nonbasic and every x basic, both for good."""
        for slack in sorted(self._frozen):
            row = self._rows[slack]
            if free := [j for j in row if 0 <= j < self._size]:
                self._pivot(slack, min(free))
            elif row.get(_ONE):
                raise EmptyError("The equality constraints contradict each other.")
        for j in range(self._size):
            holders = [(len(row), slack) for slack, row in self._rows.items() if j in row and self._may_enter(slack)]
            if holders:
                self._pivot(min(holders)[1], j)

    def _become_feasible(self) -> None:
        """Run the dual simplex method on the zero objective."""
        while short := [j for j, row in self._rows.items() if j >= self._size and row.get(_ONE, 0) < 0]:
            leaving = min(short)
            helping = [j for j, a in self._rows[leaving].items() if a > 0 and self._may_enter(j)]
            if not helping:
                raise EmptyError("No point meets all the constraints.")
            self._pivot(leaving, min(helping))

    def _pivot(self, leaving: int, entering: int) -> None:
        row = self._rows.pop(leaving)
        scale = -1 / row.pop(entering)
        solved = {j: a * scale for j, a in row.items()} | {leaving: -scale}
        for other in (*self._rows.values(), self._goal):
            if entering in other:
                _add(other, other.pop(entering), solved)
        self._rows[entering] = solved

    def _proof(self, objective: Array) -> ProvedOptimum:
        polyhedron = self._polyhedron
        primal, dual = zeros(self._size, exact=True), zeros(len(polyhedron.bound), exact=True)
        for j in range(self._size):
            primal[j] += self._rows.get(j, {}).get(_ONE, 0)
        for slack, gain in self._goal.items():
            if slack >= self._size:
                dual[slack - self._size] = -gain
        value = self._goal.get(_ONE, Fraction(0))
        optimum = ProvedOptimum(value, objective, primal, dual, polyhedron.matrix, polyhedron.bound, polyhedron.equal)
        if not optimum.holds():
            raise SolverError("The exact simplex method's answer failed its own check by duality.")
        return optimum


def _add(row: _Row, factor: Fraction, other: _Row) -> None:
    for j, a in other.items():
        if total := row.get(j, 0) + factor * a:
            row[j] = total
        else:
            row.pop(j, None)
