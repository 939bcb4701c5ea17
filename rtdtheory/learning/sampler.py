"""What TD needs of a problem: draws from each row, features, and each state's estimate of the risk."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem
from rtdtheory.risk.measures.sampled_measure import Sampled


class Sampler:
    """Each step uses one line of `width` uniform numbers: one per draw, and a last one for a restart.

    The first draw is also the move that the trajectory makes.
    """

    def __init__(self, problem: Problem) -> None:
        rows, chain = problem.arrays().rows, problem.chain
        self.outcomes = rows.outcomes
        self.measures = rows.measures()
        self.blocks = rows.blocks  # the same measures, by groups of rows
        self.features = np.array(problem.arrays().features, order="C")
        self.discount = float(problem.discount)
        self.decay = self.discount * float(problem.trace_decay)
        self.q = problem.arrays().q
        # With a user's weights, every step ends in a restart from them.
        self.restarts = self.outcomes.terminal | (problem.weights is not None)
        self.draws = np.array([m.samples if isinstance(m, Sampled) else 0 for m in self.measures])
        self.width = max(1, int(self.draws.max())) + bool(self.restarts.any())
        self.restart = np.cumsum(chain.graph.restart(exact=False) if problem.weights is None else self.q)
        self.restart /= self.restart[-1]

    def first_states(self, streams: Sequence[np.random.Generator]) -> Array:
        """Draw each run's first state from q."""
        return np.array([stream.choice(len(self.q), p=self.q) for stream in streams], dtype=np.uint32)

    @cached_property
    def alias(self) -> tuple[Array, Array]:
        """Walker's tables. For x uniform on [0, outcomes), draw s = ⌊x⌋ if x < keep[s], and else other[s]."""
        from rtdtheory.learning.draw_kernels import fill_alias

        keep, other = np.empty(len(self.outcomes.next)), np.empty(len(self.outcomes.next), dtype=np.int64)
        fill_alias(self.outcomes.first.copy(), self.outcomes.probability.copy(), keep, other, other.copy())
        return keep + self.outcomes.slot, other
