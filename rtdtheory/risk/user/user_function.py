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
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.facts import Traits
from rtdtheory.risk.user.kept_vertices import KeepsVertices

_RARE = 1e-4  # below this probability, differences in floats lose too many digits
_IRRATIONAL_SLACK = 1e-25  # the miss that a gradient may have where the formula takes roots
_NUDGE_DIGITS = (30, 200, 2000)  # how closely to v a rational gradient is taken, in turn

# Differences in floats, with v scaled to a spread of 1. A gap is between the forward and the backward difference.
_WIDE_STEP = 2**-10
_NARROW_STEP = 2**-18
_LINEAR_GAP = 1e-11  # with no more than this, the value is linear over the wide step
_GOOD_ERROR = 1e-9
_WIDE_ERROR = 1e-6  # the least that a wide difference is taken to be off by, near a kink
_WORST_ERROR = 1e-3
_SIMPLEX_NOISE = 1e-5
# Pairs (nudge, difference step), as shares of the spread of v. A nudge moves off a kink, into one piece.
_NUDGES = ((2**-6, 2**-14), (2**-12, 2**-20), (2**-18, 2**-26), (2**-25, 2**-31))


def from_function(value: Callable[[Any, Any], Any], *, law_invariant: bool = False) -> RiskMeasure:
    """Make a measure from its value alone.

    Parameters
    ----------
    value : function of (p, v)
        Returns the risk of the costs v under the probabilities p. Both are NumPy arrays.
    law_invariant : bool, default False
        Whether the value depends only on the distribution of the cost. κ then needs no list of samples. The claim is
        tested along with the axioms.

    Returns
    -------
    RiskMeasure

    Examples
    --------
    >>> risk = rt.from_function(lambda p, v: (p @ v + v.max()) / 2)
    >>> risk.worst_case([0.5, 0.5], [0, 4])
    array([0.25, 0.75])
    """
    return UserFunction(callbacks.require_callable(value, "from_function", ["p", "v"], "p @ v"), law_invariant)


@dataclass(frozen=True, repr=False)
class UserFunction(KeepsVertices):
    """The measure that `from_function` returns."""

    function: Callable[[Any, Any], Any]
    law_invariant: bool

    def __repr__(self) -> str:
        return callbacks.name("from_function", self.function)

    @property
    def known_traits(self) -> Traits:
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
            value = self.value_without_rounding(p[row], v[row])
            if value is not None:
                values[row] = float(value)
                sure_cost = self._precisely(_rational_distribution(p[row]), 0 * v[row] + 1)
                errors[row] = EPSILON * abs(values[row]) + float(abs(sure_cost - 1))
        return values, errors

    def value_without_rounding(self, p: Array, v: Array) -> Fraction | None:
        outcome = callbacks.call_precisely(self.function, _rational_distribution(p), v)
        return None if outcome is None else outcome[0].item()

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        return np.array([self._worst_case(*row) for row in zip(p, v, strict=True)])

    def _worst_case(self, p: Array, v: Array) -> Array:
        if len(p) == 1:
            return p.copy()
        if is_exact(p):
            return self._rational_gradient(p, v, self.float_value, slack=0)
        if p.min() < _RARE and callbacks.call_precisely(self.function, as_fractions(p), v) is not None:
            mu = self._rational_gradient(_rational_distribution(p), as_fractions(v), self._precisely, _IRRATIONAL_SLACK)
            return as_floats(mu)
        if not np.ptp(v):  # any member of the envelope will do
            return self._float_gradient(p, _generic(len(p)))
        return self._float_gradient(p, (v - v.mean()) / np.ptp(v))

    def _precisely(self, p: Array, v: Array) -> Any:
        outcome = callbacks.call_precisely(self.function, p, v)
        return Fraction(self.float_value(as_floats(p), as_floats(v))) if outcome is None else outcome[0].item()

    def _rational_gradient(self, p: Array, v: Array, value: Callable[[Array, Array], Any], slack: float) -> Array:
        """Take differences beside v, ever closer, until they give a μ whose mean at v is the value."""
        wanted = value(p, v)
        size = as_fraction(abs(v).max() or 1)
        for digits in _NUDGE_DIGITS:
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
        wide, wide_gap = self._differences(p, v, _WIDE_STEP)
        if wide_gap.max() <= _LINEAR_GAP:
            return _tidy(wide)
        narrow, gap = self._differences(p, v, _NARROW_STEP)
        if np.all(gap <= _GOOD_ERROR + wide_gap / 100):  # curvature shrinks with the step; a kink does not
            return _tidy(narrow)

        wanted = self.float_value(p, v)
        candidates = []
        for nudge, step in _NUDGES:
            mu, gap = self._differences(p, v + nudge * _generic(len(p)), step)
            error = max(gap.max(), wanted - mu @ v, abs(mu.sum() - 1), EPSILON / step)
            candidates.append((error, mu))
            if error <= _GOOD_ERROR:
                break
        candidates.append((max(wide_gap.max(), _WIDE_ERROR), wide))
        error, mu = min(candidates, key=lambda candidate: candidate[0])
        if error > _WORST_ERROR:
            raise SolverError(
                f"{self} has no steady gradient near v = {v.tolist()}. Check that it is convex and not random."
            )
        return _tidy(mu)

    def _differences(self, p: Array, v: Array, step: float) -> tuple[Array, Array]:
        """Return the central differences, and how far the forward ones are from the backward ones."""
        here = self.float_value(p, v)
        moves = step * np.eye(len(p))
        forward = np.array([self.float_value(p, v + move) for move in moves])
        backward = np.array([self.float_value(p, v - move) for move in moves])
        return (forward - backward) / (2 * step), abs(forward + backward - 2 * here) / step


def _rational_distribution(p: Array) -> Array:
    chances = as_fractions(p)
    return chances / chances.sum()


@cache
def _generic(size: int) -> Array:
    """A fixed direction that lies on no kink that a simple formula can have."""
    rng = np.random.default_rng(size)
    return (rng.permutation(size) + rng.uniform(0.2, 0.8, size)) / size - 0.5


def _tidy(mu: Array) -> Array:
    """Remove rounding noise. A real departure from the simplex is left in sight."""
    if mu.min() < -_SIMPLEX_NOISE or abs(mu.sum() - 1) > _SIMPLEX_NOISE:
        return mu
    return np.maximum(mu, 0) / np.maximum(mu, 0).sum()
