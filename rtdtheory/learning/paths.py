"""The paths of a group of runs, drawn a burst at a time. Importing this imports numba."""

import numpy as np

from rtdtheory.learning import draw_kernels
from rtdtheory.learning.buffers import aligned_zeros, whole_vectors
from rtdtheory.learning.sampler import Sampler
from rtdtheory.numerics.numbers import Array

GUIDE_CELLS_PER_STATE = 8  # at least; with so many, the search for a restart seldom takes a step
MOST_UNROLLED_DRAWS = 4


class PathTables:
    """A chain as the kernel reads it, shared by all its paths."""

    def __init__(self, sampler: Sampler) -> None:
        outcomes = sampler.outcomes
        self.rows = np.zeros(outcomes.rows, draw_kernels.ROW)
        self.rows["first"] = outcomes.first[:-1]
        self.rows["draws"] = np.maximum(sampler.draws, 1)
        self.rows["outcomes"] = np.diff(outcomes.first)

        keep, other = sampler.alias
        self.slots = np.zeros(len(keep), draw_kernels.SLOT)
        self.slots["keep"] = keep
        self.slots["choices"] = np.column_stack([outcomes.first[outcomes.row] + other, np.arange(len(keep))])
        self.following = np.where(sampler.restarts, draw_kernels.RESTART, outcomes.next).astype(np.uint32)

        # The guide says where the search starts, for each cell of [0, 1). A power of two keeps the cells' ends exact.
        cells = 2 ** (GUIDE_CELLS_PER_STATE * outcomes.rows).bit_length()
        self.restart = sampler.restart
        self.guide = np.searchsorted(self.restart, np.arange(cells) / cells, side="right").astype(np.uint32)

        self.sample_width = whole_vectors(int(sampler.draws.max())) or 1
        draws = np.unique(self.rows["draws"]).tolist()
        if len(draws) == 1 and draws[0] <= MOST_UNROLLED_DRAWS:
            self.walk = draw_kernels.walker(draws[0], sampler.width, self.sample_width)
        else:
            self.walk = draw_kernels.walker(0, 0, 0)


class Paths:
    """Where each run of a group is, and room for its next burst."""

    def __init__(self, tables: PathTables, states: Array, burst: int) -> None:
        self._tables = tables
        self.states = aligned_zeros(states.shape, np.uint32)
        self.states[:] = states
        self._visited = np.zeros((burst, len(states)), np.uint32)
        self._drawn = np.zeros((burst, len(states), tables.sample_width), np.uint32)

    def extend(self, uniforms: Array, steps: int) -> tuple[Array, Array]:
        """Take steps, and return the states visited[t, run] and the outcomes drawn[t, run], the move first.

        A sample is padded with outcomes that mean nothing. The next call overwrites both arrays.
        """
        tables = self._tables
        visited = self._visited[:steps]
        drawn = self._drawn[:steps]
        tables.walk(
            tables.rows, tables.slots, tables.following, tables.restart, tables.guide,
            uniforms, self.states, visited, drawn,
        )  # fmt: skip
        return visited, drawn
