"""What every risk measure is: one primitive, `worst_case`, and what follows from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rtdtheory.errors import InputError, NotRationalError
from rtdtheory.model.outcomes import normalised, read_distribution
from rtdtheory.numerics.numbers import (
    EPSILON,
    Array,
    Number,
    as_floats,
    as_fraction,
    as_kind,
    holds_float,
    is_exact,
    read_array,
    read_number,
    show,
    zeros,
)
from rtdtheory.numerics.precise import Precise
from rtdtheory.risk import callbacks


class Traits(NamedTuple):
    """What is known about a measure. A combination of measures has the traits that all its parts have."""

    law_invariant: bool = False  # its value depends on the distribution of the cost alone
    distortion: bool = False  # its worst case depends on the order of the costs alone
    rational: bool = False  # rationals in, rationals out
    has_envelope: bool = False
    polyhedral: bool = False  # its envelope is not known to be curved
    coherent: bool = False  # by proof, and not by a user's word
    fast: bool = False  # many rows take one call to NumPy, and none to a user's code
    solver_free: bool = True  # a value takes no convex program
    anonymous: bool = True  # it needs to know neither the state nor which outcome is which

    @classmethod
    def shared(cls, measures: Sequence["RiskMeasure"]) -> "Traits":
        return cls(*map(all, zip(*(measure.traits for measure in measures), strict=True)))


POLYHEDRAL = Traits(law_invariant=True, rational=True, has_envelope=True, polyhedral=True, coherent=True, fast=True)
CURVED = Traits(law_invariant=True, has_envelope=True, coherent=True, fast=True)


class Term(NamedTuple):
    """One summand of a measure, described in numbers for the compiled TD loop."""

    kind: str
    parameters: Sequence[float] = ()
    weight: float = 1.0
    samples: int = 0  # if not 0, the summand is averaged over all samples of this size


class PlugIn(NamedTuple):
    """An estimator that applies `base` to the empirical distribution of `samples` draws: equation (50)."""

    base: "RiskMeasure"
    samples: int


class RiskMeasure(ABC):
    """A coherent measure of the risk of a cost with finitely many outcomes.

    A subclass needs only `worst_case`.
    """

    # The private methods work on many rows at once: `p` and `v` have one row each per distribution,
    # every p is positive, and both are floats or both are rationals.

    @abstractmethod
    def worst_case(self, p: Any, v: Any) -> Array:
        """Return a μ in the envelope of p that maximises the mean of the costs v."""

    def value(self, p: Any, v: Any, *, exact: bool | None = None) -> Number:
        """Return σ(p, v), the greatest mean of the costs v over the envelope of p: equation (4).

        By default the result is a `Fraction` when p and v hold no float and the measure allows it.
        """
        value, _ = _on_one_row(self, "batch_values", p, v, exact)
        return float(value) if isinstance(value, float) else as_fraction(value)

    def envelope(self, mu: Any, p: Any) -> list[Any]:
        """Return cvxpy constraints that keep the vector `mu` in the envelope of p."""
        import cvxpy as cp

        probabilities = normalised(read_distribution(p, "p"), exact=False)
        support = np.flatnonzero(probabilities)
        own = self.for_outcomes(support, len(probabilities))._envelope(mu[support], probabilities[support])
        return [mu >= 0, mu <= (probabilities > 0) * 1.0, cp.sum(mu) == 1, *own]

    @property
    def traits(self) -> Traits:
        return Traits()

    @property
    def estimator(self) -> PlugIn | None:
        """How TD estimates the measure from draws; or None, if it uses the row's exact value."""
        return None

    def unsampled(self) -> "RiskMeasure":
        """Return the measure that the estimator applies to its draws, or this one if there is no estimator."""
        return self if self.estimator is None else self.estimator.base

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        return np.array([callbacks.distribution(self, self.worst_case, *row) for row in zip(p, v, strict=True)])

    def batch_values(self, p: Array, v: Array) -> Array:
        return (self.batch_worst_cases(p, v) * v).sum(axis=1)

    def float_value(self, p: Array, v: Array) -> float:
        """Return the value on one row of floats."""
        return float(self.batch_values(p[None], v[None])[0])

    def indicator_values(self, p: Array, v: Array) -> tuple[Array, Array]:
        """Return the values in floats, for costs that are all 0 but for one ±1, and their likely errors."""
        values = self.batch_values(as_floats(p), as_floats(v))
        return values, 16 * EPSILON * (abs(values) if self.traits.coherent else np.ones(len(values)))

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        """Return the constraints on mu, beyond being a probability vector, for one positive p."""
        raise InputError(f"{self} has no envelope. Define it with from_envelope, or use method='direct'.")

    def _terms(self) -> list[Term] | None:
        """Describe the measure to the compiled loop, or return None if it cannot be."""
        return None

    def _terms_at(self, p: Array) -> list[Term] | None:
        """Describe the measure on this one row, which is sometimes possible where `_terms` is not."""
        return self._terms()

    def _terms_on_draws(self, draws: int, outcomes: int) -> list[Term] | None:
        """Describe the measure on every sample of this size from a row."""
        return self._terms()

    def _parts(self) -> list[tuple["RiskMeasure", int]]:
        """Return the measures that this one combines, each with the size of the sample that it sees."""
        return []

    def for_state(self, state: int, following: Array, states: int) -> "RiskMeasure":
        """Return the measure for the row of this state, whose outcomes lead to the states `following`."""
        return self

    def for_outcomes(self, kept: Array, outcomes: int) -> "RiskMeasure":
        """Return the measure for a row that keeps only some of this row's outcomes."""
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


MeasureLike: TypeAlias = RiskMeasure | Sequence[RiskMeasure]  # one measure, or one for each state


@dataclass(frozen=True, repr=False)
class Vectorised(RiskMeasure):
    """A measure of this package: it implements `_worst_cases`, and the public method follows."""

    def worst_case(self, p: Any, v: Any, *, exact: bool | None = None) -> Array:
        """Return a μ in the envelope of p that maximises the mean of the costs v."""
        on_support, possible = _on_one_row(self, "batch_worst_cases", p, v, exact)
        mu = zeros(len(possible), is_exact(on_support))
        mu[possible] += on_support
        return mu

    def __init_subclass__(cls) -> None:
        # The solvers call the private methods, so they would ignore such an override without a word.
        if not cls.__module__.startswith("rtdtheory.") and {"value", "worst_case", "envelope"} & set(vars(cls)):
            raise InputError(
                f"{cls.__name__} overrides a method of a built-in measure. Subclass RiskMeasure instead, "
                "or use from_function."
            )

    def __repr__(self) -> str:
        shown = [f"{f.name}={show(getattr(self, f.name))}" for f in fields(self) if getattr(self, f.name) != f.default]
        return f"{type(self).__name__}({', '.join(shown)})"

    def _read(self, name: str, allowed: Callable[[Any], bool], meaning: str) -> None:
        """Replace a parameter by its number, or refuse it and say what it means."""
        number = read_number(getattr(self, name), name)
        if not allowed(number):
            raise InputError(f"{type(self).__name__}: {name}={show(number)} is out of range. {meaning}")
        object.__setattr__(self, name, number)


def like(array: Array, number: Any) -> Any:
    """Return a parameter as the kind of number that the array holds."""
    if not is_exact(array):
        return float(number)
    return Precise(as_fraction(number)) if array.size and isinstance(array.flat[0], Precise) else as_fraction(number)


def refuse_exact(measure: RiskMeasure, p: Array) -> None:
    if is_exact(p):
        raise NotRationalError(f"{measure} has no rational values. Leave out exact=True (--exact).")


def _on_one_row(measure: RiskMeasure, method: str, p: Any, v: Any, exact: bool | None) -> tuple[Any, Array]:
    """Check a user's row, and apply a private method to its outcomes of positive probability."""
    probabilities, costs = read_distribution(p, "p"), read_array(v, "v")
    if costs.shape != probabilities.shape:
        raise InputError(f"p has {len(probabilities)} entries, but v has the shape {costs.shape}. Give one cost each.")
    possible = probabilities > 0
    apply = getattr(measure.for_outcomes(np.flatnonzero(possible), len(possible)), method)

    def compute(exactly: bool) -> tuple[Any, Array]:
        row = normalised(probabilities[possible], exactly), as_kind(costs[possible], exactly)
        return apply(row[0][None], row[1][None])[0], possible

    if exact is not None:
        return compute(exact)
    try:
        return compute(not (holds_float(p) or holds_float(v)))
    except NotRationalError:
        return compute(False)
