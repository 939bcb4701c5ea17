"""Paired comparisons of two learners that saw the same demands. Runs are independent of each other."""

import math
from dataclasses import dataclass

import numpy as np

from rtdtheory.numerics.numbers import Array

CONFIDENCE = 0.99
_SWAPS = 4999  # with the pairs as they are, that makes 5,000 arrangements


def radius(samples: Array) -> Array:
    """Return half of Student's interval for the mean over the first axis."""
    from scipy.special import stdtrit

    runs = len(samples)
    return stdtrit(runs - 1, (1 + CONFIDENCE) / 2) * samples.std(axis=0, ddof=1) / math.sqrt(runs)


def interval(samples: Array) -> tuple[float, float]:
    return float(samples.mean() - radius(samples)), float(samples.mean() + radius(samples))


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The profit per stage of one learner, against a reference that saw the same demands.

    Attributes
    ----------
    trace_decay : float
    difference : float
        `profit` less `reference`.
    interval : (float, float)
        Student's 99 % interval for the difference, from the paired runs.
    profit, reference : float
        The means over the runs.
    """

    trace_decay: float
    difference: float
    interval: tuple[float, float]
    profit: float
    reference: float

    @classmethod
    def of(cls, trace_decay: float, profits: Array, references: Array) -> "Comparison":
        """Compare the runs in pairs.

        :meta private:
        """
        return cls(
            trace_decay=trace_decay,
            difference=float(np.mean(profits - references)),
            interval=interval(profits - references),
            profit=float(profits.mean()),
            reference=float(references.mean()),
        )


@dataclass(frozen=True, kw_only=True)
class Dominance:
    """A test of whether one learner's profits dominate a reference's in the first order.

    With F the empirical distribution functions, they do if F_profit ≤ F_reference everywhere.

    Attributes
    ----------
    trace_decay : float
    lead : float
        The most by which F_profit lies below F_reference.
    breach : float
        The most by which it lies above; 0 if the distributions are ordered.
    lead_p_value, breach_p_value : float
        The chance of so large a gap if the two learners were interchangeable.
    """

    trace_decay: float
    lead: float
    lead_p_value: float
    breach: float
    breach_p_value: float

    @classmethod
    def of(cls, trace_decay: float, profits: Array, references: Array, rng: np.random.Generator) -> "Dominance":
        """Test each gap by swapping the learners within random pairs, which is exact if they are interchangeable.

        :meta private:
        """
        pooled = np.concatenate([references, profits])
        order = np.argsort(pooled)
        ends = np.append(np.diff(pooled[order]) > 0, True)  # a gap is read only after the last of equal profits

        def gaps(signs: Array) -> tuple[int, int]:
            """Return the lead and the breach, in runs, after the pairs whose sign is −1 are swapped."""
            walk = np.cumsum(np.concatenate([signs, -signs])[order])[ends]
            return int(walk.max()), int(-walk.min())

        lead, breach = gaps(np.ones(len(profits)))
        swapped = np.array([gaps(2 * rng.integers(2, size=len(profits)) - 1) for _ in range(_SWAPS)])
        as_large = np.sum(swapped >= (lead, breach), axis=0)
        lead_p_value, breach_p_value = ((1 + as_large) / (1 + _SWAPS)).tolist()
        return cls(
            trace_decay=trace_decay,
            lead=lead / len(profits),
            lead_p_value=lead_p_value,
            breach=breach / len(profits),
            breach_p_value=breach_p_value,
        )
