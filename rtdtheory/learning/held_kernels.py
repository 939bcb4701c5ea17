"""Kernels for TD with r held fixed."""

import numpy as np

from rtdtheory.numerics.compiling import kernel
from rtdtheory.numerics.numbers import Array

NEGLIGIBLE = 1e-20  # a visit whose share of the trace has decayed below this is dropped

SAMPLE_SPACE = np.dtype(
    [
        ("first", np.uint32),  # the row's first outcome
        ("outcomes", np.uint32),
        ("draws", np.uint32),
        ("offset", np.uint32),  # the number of the state's first sample
    ]
)


@kernel
def number_samples(
    spaces: Array, multisets: Array, states: Array, samples: Array, numbers: Array, rising: Array
) -> None:
    """Give each sample a number that depends only on its state and on how often each outcome was drawn.

    A sample is described by its sorted draws, or by its cumulative counts if those are fewer. Either is a rising list
    x, and Σ multisets[j, x_j] numbers such lists from 0 without gaps.
    """
    for at in range(len(states)):
        space = spaces[states[at]]
        sample = samples[at]
        number = np.int64(space.offset)
        if space.draws < space.outcomes:
            for j in range(space.draws):
                slot = np.uint32(sample[j] - space.first)
                for i in range(j):  # an insertion that takes no branches
                    rising[i], slot = min(rising[i], slot), max(rising[i], slot)
                rising[j] = slot
            for j in range(space.draws):
                number += multisets[j, rising[j]]
        else:
            for j in range(space.outcomes - 1):
                count = 0
                for i in range(space.draws):
                    count += sample[i] <= space.first + j
                number += multisets[j, count]
        numbers[at] = number


@kernel
def look_up(table: Array, keys: Array, found: Array) -> int:
    """Set found to table[keys], and return how many of those are NaN."""
    unknown = 0
    for at in range(len(keys)):
        found[at] = table[keys[at]]
        unknown += np.isnan(found[at])
    return unknown


@kernel
def accumulate(
    values: Array, decay: Array, visited: Array, drawn: Array, risks: Array,
    traces: Array, sums: Array, burst_sums: Array, ahead: Array,
) -> None:  # fmt: skip
    """Add a burst's Σ z_t·d_t to each run's sums. They have an entry per state, as the traces before the burst have.

    Σ_t z_t·d_t = Σ_t φ(i_t)·Σ_{s≥t} (λα)^(s−t)·d_s, and the inner sum, `ahead`, is built from the last step back. The
    burst is summed apart, so that no small term is added to the large sum of a long run.
    """
    steps, runs = visited.shape
    for run in range(runs):
        ahead[run] = 0
    for back in range(steps):
        t = np.uint64(steps - 1 - back)
        for run in range(runs):
            state = visited[t, run]
            difference = values[state] - risks[t, run]
            ahead[run] = difference + decay[drawn[t, run, 0]] * ahead[run]
            burst_sums[run, state] += ahead[run]

    for run in range(runs):
        for state in range(len(values)):
            sums[run, state] += burst_sums[run, state] + traces[run, state] * ahead[run]
            burst_sums[run, state] = 0


@kernel
def carry_traces(decay: Array, visited: Array, drawn: Array, traces: Array, recent: Array) -> None:
    """Bring each run's trace, which has an entry per state, to the end of a burst. `recent` is zeros to work in."""
    steps, runs = visited.shape
    for run in range(runs):
        share = 1.0
        for t in range(steps - 1, -1, -1):
            share *= decay[drawn[t, run, 0]]
            if share < NEGLIGIBLE:
                share = 0.0
                break
            recent[run, visited[t, run]] += share
        for state in range(traces.shape[1]):
            traces[run, state] = share * traces[run, state] + recent[run, state]
            recent[run, state] = 0
