"""`from_distortion`: a measure from a concave function on [0, 1]."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import EPSILON, Array, as_floats, as_fraction, is_exact
from rtdtheory.numerics.precise import Precise, current_watch
from rtdtheory.risk import callbacks
from rtdtheory.risk.base import RiskMeasure, Term, Traits
from rtdtheory.risk.measures.distortions import Distortion

_RARE = 1e-5  # below this, cancellation in the user's formula may cost more than 1e-11 of g(u)/u
_MAX_ENVELOPE_OUTCOMES = 10


def from_distortion(distortion: Callable[[Any], Any]) -> RiskMeasure:
    """Return the measure that gives the worst outcomes of total probability u the weight g(u).

    g is concave and rises from g(0) = 0 to g(1) = 1. CVaR is `lambda u: min(u / tail, 1)`.
    """
    return UserDistortion(callbacks.require_callable(distortion, "from_distortion", ["u"], "min(2 * u, 1)"))


@dataclass(frozen=True, repr=False)
class UserDistortion(Distortion):
    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        for end in (0.0, 1.0):
            try:
                with np.errstate(all="ignore"):
                    value = self.at(end)
            except InputError:  # a formula such as u·log(u) may have only a limit at an end
                self.at(0.5)
                continue
            if abs(value - end) > 1e-12:
                raise InputError(f"{self} has g({end:g}) = {value:g}. A distortion rises from g(0) = 0 to g(1) = 1.")

    def __repr__(self) -> str:
        return callbacks.name("from_distortion", self.function)

    @property
    def traits(self) -> Traits:
        return Traits(law_invariant=True, distortion=True, has_envelope=True, polyhedral=True)

    def at(self, u: float) -> float:
        return callbacks.number(self, self.function, np.float64(u))

    @cached_property
    def _takes_arrays(self) -> bool:
        grid = np.linspace(0, 1, 40)[1:-1]
        try:
            return np.allclose(self.function(grid.copy()), [self.at(u) for u in grid], rtol=1e-14, atol=0)
        except Exception:
            return False

    def _on_floats(self, u: Array) -> Array:
        if self._takes_arrays and np.isfinite(values := as_floats(callbacks.call(self, self.function, u))).all():
            return values.copy()
        return np.array([self.at(x) for x in u.tolist()])

    def _upper(self, u: Array) -> Array:
        return self._side(u, lower=False)

    def _lower(self, u: Array) -> Array:
        return self._side(u, lower=True)

    def _side(self, u: Array, *, lower: bool) -> Array:
        if is_exact(u):
            exact = [self._stretched(callbacks.number(self, self.function, x)) for x in (1 - u if lower else u)]
            return np.array([1 - value if lower else value for value in exact], dtype=object)
        values, common = np.zeros(len(u)), u >= _RARE
        values[common] = 1 - self._on_floats(1 - u[common]) if lower else self._on_floats(u[common])
        values[~common] = [float(self._carefully(as_fraction(x), lower)[0]) for x in u[~common].tolist()]
        return values

    @cached_property
    def _ends(self) -> list[Any]:
        found = [callbacks.call_precisely(self.function, end) for end in (0, 1)]
        return [end if outcome is None else outcome[0].item() for end, outcome in enumerate(found)]

    def _stretched(self, value: Fraction) -> Fraction:
        """Rounded constants in the formula leave g(0) and g(1) off by about 1e-16, which a rare outcome would feel."""
        return (value - self._ends[0]) / (self._ends[1] - self._ends[0])

    @cached_property
    def _known(self) -> dict[tuple[Fraction, bool], tuple[Fraction, float | None]]:
        return {}

    def _carefully(self, u: Fraction, lower: bool) -> tuple[Fraction, float | None]:
        """Return g(u), or 1 − g(1 − u), free of cancellation; and its error, which is None if it is exact."""
        if (u, lower) not in self._known:
            if len(self._known) > 100_000:
                self._known.clear()
            if (outcome := callbacks.call_precisely(self.function, 1 - u if lower else u)) is not None:
                value = self._stretched(outcome[0].item())
                self._known[u, lower] = 1 - value if lower else value, None if outcome[1].exact else 0.0
            else:
                slope, error = self._chord(float(u), lower)
                self._known[u, lower] = u * Fraction(slope), float(u) * error
        return self._known[u, lower]

    def _chord(self, u: float, lower: bool) -> tuple[float, float]:
        """Return the slope of the chord from 0 to u, and its error, for a function that insists on floats.

        The slope at h carries noise of up to ε/h. If a parabola through three safe points explains every
        smaller h to within that noise, the parabola is the better guide. Otherwise there is only u itself.
        """

        def slope(h: float) -> float:
            return (1 - self.at(1 - h)) / (1 - (1 - h)) if lower else self.at(h) / h

        reachable = max(u, EPSILON) if lower else u
        plain = slope(reachable), 8 * EPSILON / reachable
        if u >= 2**-22:
            return plain
        safe, smaller = (
            2.0 ** -np.arange(16, 19),
            [h for h in (*2.0 ** -np.arange(19, 50), reachable) if h >= reachable],
        )
        parabola = np.polynomial.Polynomial.fit(safe, [slope(h) for h in safe], 2)
        if all(abs(parabola(h) - slope(h)) <= 8 * EPSILON / h + 1e-9 * abs(slope(h)) for h in smaller):
            return max(float(parabola(u)), 0), 1e-8 * max(1, abs(float(parabola(u))))
        if lower and plain[1] > 1e-4:  # the slope only falls towards 0, so a safer one bounds it from above
            return min(plain, (slope(2**-38) / 2, slope(2**-38) / 2 + 5e-4), key=lambda pair: pair[1])
        return plain

    def indicator_values(self, p: Array, v: Array) -> tuple[Array, Array]:
        chances, signs = p[np.arange(len(p)), abs(v).argmax(axis=1)], v.sum(axis=1)
        found = [self._from_lighter_side(as_fraction(u), sign < 0) for u, sign in zip(chances, signs, strict=True)]
        values = signs * np.array([float(value) for value, _ in found])
        return values, np.array([error or 0.0 for _, error in found]) + 4 * EPSILON * abs(values)

    def _from_lighter_side(self, u: Fraction, lower: bool) -> tuple[Fraction, float | None]:
        if 2 * u <= 1:
            return self._carefully(u, lower)
        value, error = self._carefully(1 - u, not lower)
        return 1 - value, error

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        """No set S of outcomes gets more than g(p(S))."""
        if len(p) > _MAX_ENVELOPE_OUTCOMES:
            raise TooLargeError(
                f"The envelope of {self} on {len(p)} outcomes has 2^{len(p)} constraints, and the limit is "
                f"{_MAX_ENVELOPE_OUTCOMES} outcomes. Use method='direct'."
            )
        subsets = [list(subset) for size in range(1, len(p)) for subset in combinations(range(len(p)), size)]
        if not subsets:
            return []
        chances = np.array([as_fraction(x) for x in p])
        found = [self._from_lighter_side(chances[subset].sum() / chances.sum(), False) for subset in subsets]
        if (watch := current_watch()) is not None:
            watch.irrational |= any(error is not None for _, error in found)
            watch.error += max(error or 0.0 for _, error in found)
        members = np.array([np.isin(range(len(p)), subset) for subset in subsets]) * 1.0
        limits = np.array([Precise(limit) for limit, _ in found], dtype=object)
        return [members @ mu <= (limits if is_exact(p) else as_floats(limits))]

    def _terms_at(self, p: Array) -> list[Term] | None:
        """On one row, g is needed only at the masses of the 2^k sets of outcomes."""
        if len(p) > 12:
            return None
        masses = (np.arange(1, 2 ** len(p) - 1)[:, None] >> np.arange(len(p)) & 1) @ p
        inside = masses < 1
        weights = np.ones(len(masses))
        weights[inside] = self._upper(masses[inside])
        return [Term("sets", [0, *weights])]
