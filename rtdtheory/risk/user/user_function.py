"""`from_function`: a measure from its value alone. The worst case is recovered as a gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from rtdtheory.errors import NotRationalError, SolverError
from rtdtheory.numerics.numbers import EPSILON, Array, as_floats, as_fraction, as_fractions, identity, is_exact
from rtdtheory.risk import callbacks
from rtdtheory.risk.base import RiskMeasure, Traits
from rtdtheory.risk.user.user_terms import Listable

_RARE = 1e-4
# Pairs (nudge, difference step), as shares of the spread of v. A nudge moves off a kink, into one piece.
_NUDGES = ((2**-6, 2**-14), (2**-12, 2**-20), (2**-18, 2**-26), (2**-25, 2**-31))


def from_function(value: Callable[[Any, Any], Any], *, law_invariant: bool = False) -> RiskMeasure:
    """Return the measure whose value is `value(p, v)`, for NumPy arrays p and v.

    Set `law_invariant` if the value depends only on the distribution of the cost: κ then needs no list
    of samples. The claim is tested along with the axioms.
    """
    return UserFunction(callbacks.require_callable(value, "from_function", ["p", "v"], "p @ v"), law_invariant)


@dataclass(frozen=True, repr=False)
class UserFunction(Listable):
    function: Callable[[Any, Any], Any]
    law_invariant: bool

    def __repr__(self) -> str:
        return callbacks.name("from_function", self.function)

    @property
    def traits(self) -> Traits:
        return Traits(law_invariant=self.law_invariant)

    def float_value(self, p: Array, v: Array) -> Any:
        return callbacks.number(self, self.function, p, v)

    def batch_values(self, p: Array, v: Array) -> Array:
        return np.array([self.float_value(*row) for row in zip(p, v, strict=True)], dtype=p.dtype)

    def indicator_values(self, p: Array, v: Array) -> tuple[Array, Array]:
        """A formula's rounding can be as large as a rare outcome's weight, so those are done without rounding.

        What is left is the rounding in the formula's own constants, which shows in the risk of a sure cost of 1.
        """
        values, errors = super().indicator_values(p, v)
        for row in np.flatnonzero((as_floats(p) * abs(v)).sum(axis=1) < _RARE):
            chances = as_fractions(p[row])
            if (outcome := callbacks.call_precisely(self.function, chances / chances.sum(), v[row])) is not None:
                values[row] = float(outcome[0].item())
                errors[row] = EPSILON * abs(values[row]) + float(
                    abs(self._precisely(chances / chances.sum(), 0 * v[row] + 1) - 1)
                )
        return values, errors

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        return np.array([self._worst_case(*row) for row in zip(p, v, strict=True)])

    def _worst_case(self, p: Array, v: Array) -> Array:
        if len(p) == 1:
            return p.copy()
        if is_exact(p):
            return self._rational_gradient(p, v, self.float_value, slack=0)
        chances = as_fractions(p) if p.min() < _RARE else None
        if chances is not None and callbacks.call_precisely(self.function, chances, v) is not None:
            return as_floats(self._rational_gradient(chances / chances.sum(), as_fractions(v), self._precisely, 1e-25))
        return self._float_gradient(p, (v - v.mean()) / np.ptp(v) if np.ptp(v) else _generic(len(p)))

    def _precisely(self, p: Array, v: Array) -> Any:
        outcome = callbacks.call_precisely(self.function, p, v)
        return Fraction(self.float_value(as_floats(p), as_floats(v))) if outcome is None else outcome[0].item()

    def _rational_gradient(self, p: Array, v: Array, value: Callable[[Array, Array], Any], slack: float) -> Array:
        """Take differences beside v, ever closer, until they give a μ whose mean at v is the value."""
        wanted, size = value(p, v), as_fraction(abs(v).max() or 1)
        for digits in (30, 200, 2000):
            step = size * Fraction(1, 10 ** (2 * digits))
            point = v + as_fractions(_generic(len(p))) * size * Fraction(1, 10**digits)
            here = value(p, point)
            mu = np.array([(value(p, point + step * unit) - here) / step for unit in identity(len(p), exact=True)])
            if abs(mu @ v - wanted) <= Fraction(slack) * size:
                return mu
        raise NotRationalError(
            f"{self} is not piecewise linear, so it has no rational worst case. Leave out exact=True."
        )

    def _float_gradient(self, p: Array, v: Array) -> Array:
        """At a kink, differences in the coordinates mix pieces, and give no member of the envelope."""
        wide, wide_gap = self._differences(p, v, 2**-10)
        if wide_gap.max() <= 1e-11:
            return _tidy(wide)
        narrow, gap = self._differences(p, v, 2**-18)
        if np.all(gap <= 1e-9 + wide_gap / 100):  # curvature shrinks with the step; a kink does not
            return _tidy(narrow)
        wanted, candidates = self.float_value(p, v), []
        for nudge, step in _NUDGES:
            mu, gap = self._differences(p, v + nudge * _generic(len(p)), step)
            candidates.append((max(gap.max(), wanted - mu @ v, abs(mu.sum() - 1), EPSILON / step), mu))
            if candidates[-1][0] <= 1e-9:
                break
        error, mu = min([*candidates, (max(wide_gap.max(), 1e-6), wide)], key=lambda candidate: candidate[0])
        if error > 1e-3:
            raise SolverError(
                f"{self} has no steady gradient near v = {v.tolist()}. Check that it is convex and not random."
            )
        return _tidy(mu)

    def _differences(self, p: Array, v: Array, step: float) -> tuple[Array, Array]:
        """Return the central differences, and how far the forward ones are from the backward ones."""
        here, moves = self.float_value(p, v), step * np.eye(len(p))
        forward, backward = (np.array([self.float_value(p, v + sign * move) for move in moves]) for sign in (1, -1))
        return (forward - backward) / (2 * step), abs(forward + backward - 2 * here) / step


@cache
def _generic(size: int) -> Array:
    """A fixed direction that lies on no kink that a simple formula can have."""
    rng = np.random.default_rng(size)
    return (rng.permutation(size) + rng.uniform(0.2, 0.8, size)) / size - 0.5


def _tidy(mu: Array) -> Array:
    """Remove rounding noise. A real departure from the simplex is left in sight."""
    if mu.min() < -1e-5 or abs(mu.sum() - 1) > 1e-5:
        return mu
    return np.maximum(mu, 0) / np.maximum(mu, 0).sum()
