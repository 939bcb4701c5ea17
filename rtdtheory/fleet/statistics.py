"""Paired comparisons of two learners that saw the same demands. Runs are independent of each other."""

import math
from dataclasses import dataclass

import numpy as np

from rtdtheory.numerics.numbers import Array

CONFIDENCE = 0.99
_SWAPS = 4999


def radius(samples: Array) -> Array:
    """Return half of Student's interval for the mean over the first axis."""
    from scipy.special import stdtrit

    runs = len(samples)
    return stdtrit(runs - 1, (1 + CONFIDENCE) / 2) * samples.std(axis=0, ddof=1) / math.sqrt(runs)


def interval(samples: Array) -> tuple[float, float]:
    return float(samples.mean() - radius(samples)), float(samples.mean() + radius(samples))


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Profit per stage of one learner, against a reference."""

    trace_decay: float
    difference: float  # profit less reference
    interval: tuple[float, float]
    profit: float
    reference: float

    @classmethod
    def of(cls, trace_decay: float, profits: Array, references: Array) -> "Comparison":
        return cls(
            trace_decay=trace_decay,
            difference=float(np.mean(profits - references)),
            interval=interval(profits - references),
            profit=float(profits.mean()),
            reference=float(references.mean()),
        )


@dataclass(frozen=True, kw_only=True)
class Dominance:
    """With F the empirical distribution functions, profits dominate references if F_profit ≤ F_reference everywhere."""

    trace_decay: float
    lead: float  # the most by which F_profit lies below
    lead_p_value: float
    breach: float  # the most by which it lies above; 0 if the distributions are ordered
    breach_p_value: float

    @classmethod
    def of(cls, trace_decay: float, profits: Array, references: Array, rng: np.random.Generator) -> "Dominance":
        """Test each gap by swapping the learners within random pairs, which is exact if they are interchangeable."""
        pooled = np.concatenate([references, profits])
        order = np.argsort(pooled)
        ends = np.append(np.diff(pooled[order]) > 0, True)  # a gap is read only after the last of equal profits

        def gaps(signs: Array) -> tuple[int, int]:
            walk = np.cumsum(np.concatenate([signs, -signs])[order])[ends]
            return int(walk.max()), int(-walk.min())

        lead, breach = seen = gaps(np.ones(len(profits)))
        swapped = np.array([gaps(2 * rng.integers(2, size=len(profits)) - 1) for _ in range(_SWAPS)])
        chances = ((1 + np.sum(swapped >= seen, axis=0)) / (1 + _SWAPS)).tolist()
        return cls(
            trace_decay=trace_decay,
            lead=lead / len(profits),
            lead_p_value=chances[0],
            breach=breach / len(profits),
            breach_p_value=chances[1],
        )
