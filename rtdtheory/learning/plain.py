"""TD(λ) in plain Python: the reference for the compiled loop, and the loop for any other measure."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from rtdtheory.learning.projections import Region
from rtdtheory.learning.sampler import Sampler
from rtdtheory.numerics.numbers import Array
from rtdtheory.risk.base import PlugIn, RiskMeasure

OVERFLOW = 1e100  # a temporal difference this large ends the run
_RESTART = -1  # in place of a next state
_KEPT_ROWS = 20_000


class _Row(NamedTuple):
    measure: RiskMeasure
    estimator: PlugIn | None
    p: Array
    cost: Array
    ahead: Array  # α·φ(next) for each outcome, or 0 if it is terminal
    next: list[int]
    keep: list[float]  # this and `other` are the row's alias table
    other: list[int]

    def draw(self, uniform: float) -> int:
        scaled = uniform * len(self.keep)
        slot = int(scaled)
        return slot if scaled < self.keep[slot] else self.other[slot]

    def estimate(self, v: Array, uniforms: list[float]) -> float:
        """Return an unbiased estimate of σ: the plug-in estimate (50) for a sampled measure, else σ itself."""
        if self.estimator is None:
            return self.measure.float_value(self.p, v)
        return plug_in_estimate(self.estimator, v, map(self.draw, uniforms[: self.estimator.samples]))


def plug_in_estimate(estimator: PlugIn, v: Array, sample: Iterable[int]) -> float:
    """Return (50) for a sample from a row whose outcomes have the values v."""
    counts = Counter(sample)
    drawn = sorted(counts)
    empirical = np.array([counts[j] / estimator.samples for j in drawn])
    return estimator.base.for_outcomes(np.array(drawn), len(v)).float_value(empirical, v[drawn])


class PlainLoop:
    """What the runs of a problem share."""

    def __init__(self, sampler: Sampler, region: Region | None) -> None:
        self.sampler = sampler
        self.region = region
        self.row = lru_cache(maxsize=_KEPT_ROWS)(partial(_row, sampler))

    def start(self, iterates: Array, states: Array, burst: int) -> "PlainGroup":
        return PlainGroup(self, iterates, states)


class PlainGroup:
    """Runs that step together. Each array has one row per run."""

    def __init__(self, loop: PlainLoop, iterates: Array, states: Array) -> None:
        self._loop = loop
        self.iterates = np.array(iterates, dtype=float)
        self.states = states
        self._traces = list(np.zeros(iterates.shape))
        self._sums = np.zeros(iterates.shape)

    def advance(self, uniforms: Array, step_sizes: Array) -> int:
        """Take a step of (35)-(36) for each step size, and return how many were taken.

        With λ = 0 the trace is φ(i), and this is (16)-(17).
        """
        for t, gamma in enumerate(step_sizes.tolist()):
            lines = uniforms[:, t].tolist()
            states = self.states.tolist()
            differences = list(map(self._difference, states, self.iterates, lines))
            if not all(abs(difference) < OVERFLOW for difference in differences):
                return t
            for run, state in enumerate(states):
                self._update(run, state, gamma, differences[run])
                self._move(run, state, lines[run])
            self._sums += self.iterates
        return len(step_sizes)

    def take_sums(self) -> Array:
        """Return each run's sum of its iterates since this was last called."""
        sums = self._sums
        self._sums = np.zeros(sums.shape)
        return sums

    def _difference(self, state: int, r: Array, u: list[float]) -> float:
        phi = self._loop.sampler.features[state]
        row = self._loop.row(state)
        return float(phi @ r - row.estimate(row.cost + row.ahead @ r, u))  # (16)

    def _update(self, run: int, state: int, gamma: float, difference: float) -> None:
        sampler = self._loop.sampler
        region = self._loop.region
        phi = sampler.features[state]
        self._traces[run] = sampler.decay * self._traces[run] + phi  # (35)
        r = self.iterates[run] - gamma * difference * self._traces[run]  # (36)
        self.iterates[run] = r if region is None else region.project(r)  # (48)

    def _move(self, run: int, state: int, u: list[float]) -> None:
        row = self._loop.row(state)
        state = row.next[row.draw(u[0])]
        if state == _RESTART:
            state = int(np.searchsorted(self._loop.sampler.restart, u[-1], side="right"))
            self._traces[run][:] = 0
        self.states[run] = state


def _row(sampler: Sampler, state: int) -> _Row:
    span = sampler.outcomes.span(state)
    p, following, cost, terminal = sampler.outcomes.columns(span)
    ahead = sampler.discount * sampler.features[following] * ~terminal[:, None]
    keep, other = (table[span].tolist() for table in sampler.alias)
    measure = sampler.measures[state]
    next_states = np.where(sampler.restarts[span], _RESTART, following).tolist()
    return _Row(measure, measure.plug_in_estimator, p, cost, ahead, next_states, keep, other)
