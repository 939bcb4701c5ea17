"""Turn cvxpy constraints into the matrix of a polyhedron, in floats or in rationals.

cvxpy's own matrices are floats, and take milliseconds for each problem. Here an affine expression is an
array with one more axis: its coefficient for each variable, and last its constant.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import Array, as_floats, as_fractions, is_exact
from rtdtheory.numerics.precise import Watch

_LINEAR_SIGNS = {"Inequality": 1, "NonPos": 1, "NonNeg": -1, "Equality": 1, "Zero": 1}


@dataclass(frozen=True)
class Polyhedron:
    """The x with matrix @ x ≤ bound, and with equality in the rows marked `equal`."""

    matrix: Array
    bound: Array
    equal: Array

    @property
    def exact(self) -> bool:
        return is_exact(self.matrix)


def polyhedron_of(constraints: list[Any], leading: Any, watch: Watch | None = None) -> Polyhedron | None:
    """Return the polyhedron of convex constraints, or None if they are not piecewise linear.

    The entries of the variable `leading` come first in x. With a `watch`, the result is rational.
    """
    import cvxpy as cp

    if any(type(constraint).__name__ not in _LINEAR_SIGNS for constraint in constraints):
        return None
    if not all(constraint.expr.is_affine() for constraint in constraints):
        if not all(constraint.expr.is_pwl() for constraint in constraints):
            return None
        constraints = cp.reductions.Dcp2Cone().apply(cp.Problem(cp.Minimize(0), constraints))[0].constraints
    variables = {leading.id: leading} | {v.id: v for constraint in constraints for v in constraint.variables()}
    if not all(_is_plain(variable) for variable in variables.values()):
        return None
    constraints = constraints + [limit for variable in variables.values() for limit in variable.domain]
    if any(type(constraint).__name__ not in _LINEAR_SIGNS for constraint in constraints):
        return None
    reader = _Reader(list(variables.values()), watch)
    blocks = [_LINEAR_SIGNS[type(c).__name__] * reader.read(c.expr).reshape(-1, reader.width) for c in constraints]
    equal = np.repeat([type(c).__name__ in ("Equality", "Zero") for c in constraints], [len(b) for b in blocks])
    rows = np.concatenate(blocks) if watch is None else as_fractions(np.concatenate(blocks))
    return Polyhedron(rows[:, :-1], -rows[:, -1], equal)


def _is_plain(variable: Any) -> bool:
    special = {name for name, value in variable.attributes.items() if value is not None and value is not False}
    return special <= {"nonneg", "nonpos", "bounds"}


class _Reader:
    def __init__(self, variables: list[Any], watch: Watch | None) -> None:
        ends = np.cumsum([variable.size for variable in variables])
        self._first = {variable.id: end - variable.size for variable, end in zip(variables, ends, strict=True)}
        self.width, self._watch = int(ends[-1]) + 1, watch
        self._dtype = float if watch is None else object

    def read(self, expression: Any) -> Array:
        kind, arguments = type(expression).__name__, expression.args
        if kind == "Variable":
            rows = np.eye(expression.size, self.width, self._first[expression.id], dtype=self._dtype)
            return rows.reshape((*expression.shape, self.width))
        if not arguments or (expression.is_constant() and not expression.is_atom_affine()):
            return self._constant(expression)
        if kind in ("multiply", "DivExpression", "MulExpression"):
            return self._product(kind, *arguments).reshape((*expression.shape, self.width))
        if kind == "AddExpression":
            return sum((self.read(term) for term in arguments[1:]), self.read(arguments[0]))
        if kind == "NegExpression":
            return -self.read(arguments[0])
        if kind in ("Promote", "broadcast_to"):
            return np.broadcast_to(self.read(arguments[0]), (*expression.shape, self.width))
        if kind == "Sum" and expression.size == 1:
            return self.read(arguments[0]).reshape(-1, self.width).sum(axis=0).reshape((*expression.shape, -1))
        return self._probe(expression)

    def _constant(self, expression: Any) -> Array:
        value = expression.value
        if value is None:
            raise InputError(f"The envelope uses {expression}, which has no value. Give it one.")
        if expression.args and self._watch is not None:
            self._watch.rounded = True
        rows = np.zeros((*expression.shape, self.width), dtype=self._dtype)
        rows[..., -1] = self._numbers(value.toarray() if hasattr(value, "toarray") else value)
        return rows

    def _numbers(self, values: Any) -> Array:
        floats = as_floats(values)
        if not np.isfinite(floats).all():
            raise InputError("The envelope has a constant that is infinite or NaN. Leave out a bound that never binds.")
        if self._watch is None:
            return floats
        recovered = [self._watch.recover(x) if x else 0 for x in floats.ravel().tolist()]
        return np.array(recovered, dtype=object).reshape(floats.shape)

    def _product(self, kind: str, left: Any, right: Any) -> Array:
        first, second = self.read(left), self.read(right)
        if kind == "DivExpression":
            return first / (second[..., -1:] if self._watch is None else as_fractions(second[..., -1:]))
        if kind == "multiply" or not left.shape or not right.shape:
            return first[..., -1:] * second if left.is_constant() else first * second[..., -1:]
        if left.is_constant():
            return np.tensordot(first[..., -1], second, axes=1)
        return np.moveaxis(np.moveaxis(first, -1, 0) @ second[..., -1], 0, -1)

    def _probe(self, atom: Any) -> Array:
        """Read any other affine atom (an index, a stack, a partial sum) by applying it to unit vectors."""
        scales = type(atom).__name__ in ("kron", "conv", "convolve", "einsum")  # linear in one argument only
        fixed = [scales and argument.is_constant() for argument in atom.args]
        if scales and self._watch is not None:
            self._watch.rounded |= any(a.args for a, is_fixed in zip(atom.args, fixed, strict=True) if is_fixed)
        rest = [a.value if is_fixed else np.zeros(a.shape) for a, is_fixed in zip(atom.args, fixed, strict=True)]
        total = np.zeros((atom.size, self.width), dtype=self._dtype)
        for place, argument in enumerate(atom.args):
            if fixed[place]:
                continue
            rows = self.read(argument).reshape(-1, self.width)
            for entry, unit in enumerate(np.eye(argument.size)):
                image = np.ravel(atom.numeric([*rest[:place], unit.reshape(argument.shape), *rest[place + 1 :]]))
                hit = np.flatnonzero(image)
                total[hit] += np.outer(self._numbers(image[hit]), rows[entry])
        return total.reshape((*atom.shape, self.width))
