"""`from_envelope`: a measure from cvxpy constraints on μ."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, SolverError
from rtdtheory.numerics.numbers import Array, as_floats, is_exact
from rtdtheory.risk import callbacks
from rtdtheory.risk.base import RiskMeasure, Traits
from rtdtheory.risk.envelope import Envelope, Maximum
from rtdtheory.risk.user.user_terms import Listable

_KEPT = 2000  # envelopes, each with its solver ready
_WORST_ERROR = 1e-6  # of the spread of the costs


def from_envelope(constraints: Callable[[Any, Any], Any], *, law_invariant: bool = False) -> RiskMeasure:
    """Return the worst mean over the μ that meet `constraints(mu, p)`, a list of convex cvxpy constraints.

    It is implied that μ is a probability vector on the support of p. Extra variables are allowed.
    `law_invariant` is as in `from_function`.
    """
    function = callbacks.require_callable(constraints, "from_envelope", ["mu", "p"], "[mu <= 2 * p]")
    return UserEnvelope(function, law_invariant)


@dataclass(frozen=True, repr=False)
class UserEnvelope(Listable):
    function: Callable[[Any, Any], Any]
    law_invariant: bool

    def __repr__(self) -> str:
        return callbacks.name("from_envelope", self.function)

    def __reduce__(self) -> Any:  # the solvers that it keeps cannot be pickled or copied
        return UserEnvelope, (self.function, self.law_invariant)

    @property
    def traits(self) -> Traits:
        return Traits(law_invariant=self.law_invariant, has_envelope=True, polyhedral=True, solver_free=False)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        from cvxpy.constraints.constraint import Constraint

        given = callbacks.call(self, self.function, mu, p)
        listed = list(given) if isinstance(given, Iterable) else [given]
        for constraint in listed:
            if not isinstance(constraint, Constraint):
                raise InputError(f"{self} returned {constraint!r:.60}. It must return a list of cvxpy constraints.")
            whole = any(v.attributes["boolean"] or v.attributes["integer"] for v in constraint.variables())
            if whole or not constraint.is_dcp():
                raise InputError(
                    f"{self} has a constraint that cvxpy cannot see is convex: {constraint!s:.80}. "
                    "Write it as convex ≤ concave, or affine == affine, in continuous variables."
                )
        return listed

    @cached_property
    def _envelopes(self) -> dict[tuple[Any, ...], Envelope]:
        return {}

    def _at(self, p: Array) -> Envelope:
        if (key := (is_exact(p), *p.tolist())) not in self._envelopes:
            if len(self._envelopes) >= _KEPT:
                self._envelopes.clear()
            self._envelopes[key] = Envelope(self, p.copy())
        return self._envelopes[key]

    def _may_have_vertices(self, p: Array) -> bool:
        return len(p) <= 2 or self._at(p).polyhedron is not None

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        return np.array([self._worst_case(*row) for row in zip(p, v, strict=True)])

    def _worst_case(self, p: Array, v: Array) -> Array:
        if len(p) == 1 or not np.ptp(v):
            v = p * 0 + np.arange(len(p))  # any member will do
        if len(p) == 1:
            return p.copy()
        if is_exact(p):
            return self._at(p).maximise_rationally(v, exact=True).mu
        best: Maximum = self._at(p).maximise((v - v[np.argmax(p)]) / np.ptp(v))
        if best.error > _WORST_ERROR:
            raise SolverError(
                f"The worst case of {self} at p = {p.tolist()!s:.80} may be off by {best.error:.1g} of the costs' "
                "spread. Rescale its constraints, or give its value to from_function."
            )
        return best.mu / best.mu.sum()

    def indicator_values(self, p: Array, v: Array) -> tuple[Array, Array]:
        found = [self._at(chances).maximise(costs) for chances, costs in zip(p, v, strict=True)]
        return (as_floats(np.array([best.mu for best in found])) * v).sum(axis=1), np.array(
            [best.error for best in found]
        )
