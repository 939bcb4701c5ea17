"""TD(λ) in plain Python: the reference for the compiled loop, and the loop for any other measure."""

from collections import Counter
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from rtdtheory.learning.projections import Ball, Box
from rtdtheory.learning.sampler import Sampler, Walker
from rtdtheory.numerics.numbers import Array
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.sampled import Sampled

OVERFLOW = 1e100


class _Row(NamedTuple):
    measure: RiskMeasure
    p: Array
    cost: Array
    ahead: Array  # α·φ(next) for each outcome, or 0 if it is terminal
    next: list[int]  # −1 if a restart follows
    keep: list[float]
    other: list[int]

    def draw(self, uniform: float) -> int:
        slot = int(scaled := uniform * len(self.keep))
        return slot if scaled < self.keep[slot] else self.other[slot]

    def estimate(self, v: Array, uniforms: list[float]) -> float:
        """Return an unbiased estimate of σ: the plug-in estimate (50) for a sampled measure, else σ itself."""
        if not isinstance(self.measure, Sampled):
            return self.measure._value(self.p, v)
        counts = Counter(map(self.draw, uniforms[: self.measure.samples]))
        drawn = np.array(seen := sorted(counts))
        empirical = np.array([counts[j] / self.measure.samples for j in seen])
        return self.measure.base._restrict(drawn, len(v))._value(empirical, v[drawn])


class PlainLoop:
    def __init__(self, sampler: Sampler, region: Box | Ball | None) -> None:
        self._sampler, self._region = sampler, region
        self._row = lru_cache(maxsize=20_000)(partial(_row, sampler))

    def advance(self, walker: Walker, uniforms: Array, step_sizes: Array) -> int:
        """Take one step of (35)-(36) for each line of uniforms, and return how many were taken.

        With λ = 0 the trace is φ(i), and this is (16)-(17).
        """
        sampler = self._sampler
        for t, (u, gamma) in enumerate(zip(uniforms.tolist(), step_sizes.tolist(), strict=True)):
            row, phi = self._row(walker.state), sampler.features[walker.state]
            difference = phi @ walker.r - row.estimate(row.cost + row.ahead @ walker.r, u)  # (16)
            if not abs(difference) < OVERFLOW:
                return t
            walker.trace = sampler.decay * walker.trace + phi  # (35)
            walker.r = walker.r - gamma * difference * walker.trace  # (36)
            if self._region is not None:
                walker.r = self._region.project(walker.r)  # (48)
            walker.total += walker.r
            walker.visits[walker.state] += 1
            walker.state = row.next[row.draw(u[0])]
            if walker.state < 0:
                walker.state = int(np.searchsorted(sampler.restart, u[-1], side="right"))
                walker.trace = 0 * walker.trace
        return len(uniforms)


def _row(sampler: Sampler, state: int) -> _Row:
    span = sampler.outcomes.span(state)
    p, following, cost, terminal = sampler.outcomes.columns(span)
    ahead = sampler.discount * sampler.features[following] * ~terminal[:, None]
    keep, other = (table[span].tolist() for table in sampler.alias)
    return _Row(
        sampler.measures[state],
        p,
        cost,
        ahead,
        np.where(sampler.restarts[span], -1, following).tolist(),
        keep,
        other,
    )
