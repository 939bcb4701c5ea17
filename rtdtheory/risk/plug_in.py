"""The noise of the plug-in estimate (50): how it varies from sample to sample, and with the move that is made."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.numerics.numbers import Array, as_kind, is_exact, zeros
from rtdtheory.risk import multinomial
from rtdtheory.risk.base import PlugIn, RiskMeasure
from rtdtheory.risk.rows import RiskRows

# How many samples are evaluated in all. The second limit is for measures that call a user's code on each.
MOST_SAMPLES = 2_000_000
MOST_SLOW_SAMPLES = 20_000
_LEAST_PER_ROW = 32
_MOST_DRAWN_PER_ROW = 50_000
_BATCH_SAMPLES = 100_000


@dataclass(frozen=True)
class PlugInNoise:
    """Moments of the estimate less its mean. They are 0 in a row whose measure is not sampled."""

    variance: Array  # for each row
    with_move: Array  # for each outcome: the covariance with the event that it is the move
    draws: Array  # for each row: the outcomes that a step draws, the move included
    estimated: bool  # some row has too many samples to list, so its moments come from random ones


class _Samples(NamedTuple):
    """Samples that hold equally many different outcomes. Each array has one line per sample."""

    row: Array
    drawn: Array
    counts: Array
    chance: Array  # its probability, or its weight if the samples are random


def plug_in_noise(rows: RiskRows, costs: Array) -> PlugInNoise:
    """Return the moments of each row's estimate, given each outcome's cost."""
    exact = is_exact(costs)
    variance = zeros(rows.outcomes.rows, exact)
    with_move = zeros(len(costs), exact)
    draws = np.ones(rows.outcomes.rows, dtype=np.int64)
    estimated = False
    rng = np.random.default_rng(0)

    for block in rows.blocks:
        estimator = block.measure.plug_in_estimator
        if estimator is None:
            continue
        draws[block.rows] = estimator.samples
        outcomes = block.p.shape[1]
        count = multinomial.count_samples(outcomes, estimator.samples)
        allowance = _samples_per_row(estimator, rows.outcomes.rows)
        if exact:
            multinomial.require_listable(
                outcomes, estimator.samples, slow=True, advice="Leave out exact=True (--exact)."
            )
        listed = exact or count <= max(allowance, 2 * outcomes)
        estimated |= not listed
        per_row = count if listed else min(allowance, _MOST_DRAWN_PER_ROW)

        batch = max(1, _BATCH_SAMPLES // per_row)
        for first in range(0, len(block.rows), batch):
            some = slice(first, first + batch)
            p = block.p[some]
            samples = (
                _all_samples(p, estimator.samples) if listed else _random_samples(p, estimator.samples, per_row, rng)
            )
            moments = _moments(estimator, p, costs[block.entries[some]], list(samples))
            variance[block.rows[some]], with_move[block.entries[some]] = moments
    return PlugInNoise(variance, with_move, draws, estimated)


def calls_user_code(measure: RiskMeasure) -> bool:
    """Tell whether each value of the measure takes a call to a user's function or to a solver."""
    return not (measure.known_traits.fast or measure.known_traits.distortion)


def _samples_per_row(estimator: PlugIn, rows: int) -> int:
    total = MOST_SLOW_SAMPLES if calls_user_code(estimator.base) else MOST_SAMPLES
    return max(_LEAST_PER_ROW, total // rows)


def _moments(estimator: PlugIn, p: Array, costs: Array, groups: list[_Samples]) -> tuple[Array, Array]:
    exact = is_exact(p)
    costs = costs - (p * costs).sum(axis=1, keepdims=True)  # a shared constant would only cost accuracy
    estimates = [_estimates(estimator, costs, group) for group in groups]

    mass = zeros(len(p), exact)
    total = zeros(len(p), exact)
    for group, estimate in zip(groups, estimates, strict=True):
        np.add.at(mass, group.row, group.chance)
        np.add.at(total, group.row, group.chance * estimate)
    mean = total / mass

    variance = zeros(len(p), exact)
    with_move = zeros(p.shape, exact)
    for group, estimate in zip(groups, estimates, strict=True):
        noise = estimate - mean[group.row]
        weighted = group.chance / mass[group.row] * noise
        np.add.at(variance, group.row, weighted * noise)
        # The move is the first draw, and each draw of a sample is as likely to be the first as any other.
        np.add.at(with_move, (group.row[:, None], group.drawn), weighted[:, None] * group.counts / estimator.samples)
    return variance, with_move


def _estimates(estimator: PlugIn, costs: Array, group: _Samples) -> Array:
    """Apply the base measure to each sample."""
    seen = costs[group.row[:, None], group.drawn]
    if seen.shape[1] == 1:
        return seen[:, 0]
    empirical = as_kind(group.counts, is_exact(costs)) / estimator.samples
    if estimator.base.known_traits.anonymous:
        return estimator.base.batch_values(empirical, seen)

    estimates = zeros(len(seen), is_exact(costs))
    subsets, which = np.unique(group.drawn, axis=0, return_inverse=True)
    for index, subset in enumerate(subsets):
        alike = np.flatnonzero(which.ravel() == index)
        estimates[alike] = estimator.base.for_outcomes(subset, costs.shape[1]).batch_values(
            empirical[alike], seen[alike]
        )
    return estimates


def _all_samples(p: Array, draws: int) -> Iterator[_Samples]:
    for subsets, counts in multinomial.samples(p.shape[1], draws):
        chance = multinomial.probabilities(p[:, subsets], counts)
        row, subset, split = np.indices(chance.shape).reshape(3, -1)
        yield _Samples(row, subsets[subset], counts[split], chance.ravel())


def _random_samples(p: Array, draws: int, per_row: int, rng: np.random.Generator) -> Iterator[_Samples]:
    """Draw samples by importance, so that a rare outcome is not missed.

    In half of them the first draw goes through the outcomes in turn. The weights undo that, and none is above 2.
    """
    rows, outcomes = p.shape
    half = outcomes * max(1, per_row // (2 * outcomes))
    row = np.repeat(np.arange(rows), 2 * half)
    in_turn = np.broadcast_to(np.arange(half) % outcomes, (rows, half))
    first = np.hstack([in_turn, _draw(p, half, rng)]).reshape(-1, 1)
    counts = _as_counts(first, outcomes) + _random_counts(p, 2 * half, draws - 1, rng)

    oversampling = (1 + 1 / (outcomes * p)) / 2
    different = np.diff(counts.indptr)
    for size in np.unique(different):
        alike = np.flatnonzero(different == size)
        places = counts.indptr[alike, None] + np.arange(size)
        drawn, times = counts.indices[places], counts.data[places]
        weight = draws / (times * oversampling[row[alike, None], drawn]).sum(axis=1)
        yield _Samples(row[alike], drawn, times, weight)


def _draw(p: Array, count: int, rng: np.random.Generator) -> Array:
    """Return `count` independent outcomes of each row."""
    ends = np.cumsum(p, axis=1)[:, :-1]
    return np.array([np.searchsorted(own, rng.random(count), side="right") for own in ends])


def _random_counts(p: Array, per_row: int, draws: int, rng: np.random.Generator) -> Any:
    """Return a sparse matrix with a line for each sample, which counts how often it holds each outcome."""
    from scipy import sparse

    rows, outcomes = p.shape
    if outcomes <= draws:
        return sparse.csr_array(rng.multinomial(draws, np.repeat(p, per_row, axis=0)))
    return _as_counts(_draw(p, per_row * draws, rng).reshape(rows * per_row, draws), outcomes)


def _as_counts(drawn: Array, outcomes: int) -> Any:
    from scipy import sparse

    sample = np.repeat(np.arange(len(drawn)), drawn.shape[1])
    ones = np.ones(drawn.size, dtype=np.int64)
    return sparse.csr_array((ones, (sample, drawn.ravel())), shape=(len(drawn), outcomes))
