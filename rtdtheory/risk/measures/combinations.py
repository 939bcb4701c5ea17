"""Measures made of others: a weighted sum, and a different measure in each state."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.outcomes import normalised, read_distribution
from rtdtheory.numerics.numbers import Array, read_number, show
from rtdtheory.risk.base import RiskMeasure, Term, Traits, Vectorised, like


def read_measure(given: Any) -> RiskMeasure:
    """Return a measure, or the measure made of a list with one for each state."""
    if isinstance(given, RiskMeasure):
        return given
    if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        listed = tuple(given)
        if listed and all(isinstance(measure, RiskMeasure) for measure in listed):
            return PerState(listed)
    if isinstance(given, type) and issubclass(given, RiskMeasure):
        raise InputError(f"{given.__name__} is a class. Call it to get a measure: {given.__name__}(...).")
    raise InputError(
        f"{given!r:.60} is not a risk measure. Give one such as CVaR(tail=0.5), or a list with one per state. "
        "Wrap a function of your own in from_function."
    )


@dataclass(frozen=True, repr=False)
class PerState(Vectorised):
    measures: tuple[RiskMeasure, ...]

    def _parts(self) -> list[tuple[RiskMeasure, int]]:
        return [(measure, 1) for measure in self.measures]

    @property
    def traits(self) -> Traits:
        return Traits.shared(self.measures)._replace(anonymous=False)

    def for_state(self, state: int, following: Array, states: int) -> RiskMeasure:
        if len(self.measures) != states:
            raise InputError(f"There are {len(self.measures)} measures for {states} states. Give one for each state.")
        return self.measures[state].for_state(state, following, states)

    def unsampled(self) -> RiskMeasure:
        return PerState(tuple(measure.unsampled() for measure in self.measures))

    def for_outcomes(self, kept: Array, outcomes: int) -> RiskMeasure:
        raise InputError("This measure differs by state, so it has no value on a lone row. Use one state's measure.")

    def __repr__(self) -> str:
        return "[" + ", ".join(map(repr, self.measures[:4])) + (", ...]" if len(self.measures) > 4 else "]")


@dataclass(frozen=True, repr=False)
class Mixture(Vectorised):
    """The weighted sum of measures, given as [(weight, measure), ...] with weights that sum to 1."""

    parts: Any

    def __post_init__(self) -> None:
        try:
            pairs = [(weight, measure) for weight, measure in self.parts]
        except (TypeError, ValueError):
            raise InputError("Mixture takes a list of pairs: [(weight, measure), ...].") from None
        parts = tuple((read_number(weight, "A mixture's weight"), read_measure(measure)) for weight, measure in pairs)
        shares = normalised(read_distribution([weight for weight, _ in parts], "The list of weights"), exact=True)
        object.__setattr__(self, "parts", parts)
        object.__setattr__(self, "_shares", tuple(shares))

    @property
    def _active(self) -> list[tuple[Fraction, RiskMeasure]]:
        """The parts of positive weight, with rational weights that sum to exactly 1."""
        return [(share, part) for share, (_, part) in zip(vars(self)["_shares"], self.parts, strict=True) if share]

    @property
    def traits(self) -> Traits:
        return Traits.shared([measure for _, measure in self._active])

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        return np.sum([like(p, share) * measure.batch_worst_cases(p, v) for share, measure in self._active], axis=0)

    def batch_values(self, p: Array, v: Array) -> Array:
        return np.sum([like(p, share) * measure.batch_values(p, v) for share, measure in self._active], axis=0)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        import cvxpy as cp

        total, constraints = 0, []
        for share, measure in self._active:
            own = cp.Variable(len(p))
            total = total + own * like(p, share)
            constraints += [own >= 0, cp.sum(own) == 1, *measure._envelope(own, p)]
        return [mu == total, *constraints]

    def _terms(self) -> list[Term] | None:
        return self._join_terms(lambda part: part._terms())

    def _terms_at(self, p: Array) -> list[Term] | None:
        return self._join_terms(lambda part: part._terms_at(p))

    def _terms_on_draws(self, draws: int, outcomes: int) -> list[Term] | None:
        return self._join_terms(lambda part: part._terms_on_draws(draws, outcomes))

    def _join_terms(self, describe: Callable[[RiskMeasure], list[Term] | None]) -> list[Term] | None:
        terms = []
        for share, measure in self._active:
            if (own := describe(measure)) is None:
                return None
            terms += [term._replace(weight=term.weight * float(share)) for term in own]
        return terms

    def _parts(self) -> list[tuple[RiskMeasure, int]]:
        return [(measure, 1) for _, measure in self._active]

    def _map(self, change: Callable[[RiskMeasure], RiskMeasure]) -> "Mixture":
        return Mixture([(share, change(measure)) for share, measure in self._active])

    def for_state(self, state: int, following: Array, states: int) -> RiskMeasure:
        return self if self.traits.anonymous else self._map(lambda part: part.for_state(state, following, states))

    def for_outcomes(self, kept: Array, outcomes: int) -> RiskMeasure:
        return self if self.traits.anonymous else self._map(lambda part: part.for_outcomes(kept, outcomes))

    def __repr__(self) -> str:
        return "Mixture([" + ", ".join(f"({show(weight)}, {measure!r})" for weight, measure in self.parts) + "])"


def leaves(measure: RiskMeasure) -> Iterator[tuple[RiskMeasure, int]]:
    """Yield the measures that this one is made of, each with the product of the sample sizes around it."""
    if not (parts := measure._parts()):
        yield measure, 1
    for part, samples in parts:
        yield from ((leaf, draws * samples) for leaf, draws in leaves(part))
