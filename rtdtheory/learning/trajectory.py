"""One trajectory that can be extended, a short burst at a time so that Ctrl-C is heard."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.learning import projections
from rtdtheory.learning.compiled import CompiledLoop, describe
from rtdtheory.learning.plain import PlainLoop
from rtdtheory.learning.sampler import Sampler, Walker
from rtdtheory.learning.steps import Schedule
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem


class Learner:
    """A problem made ready for TD, shared by all its trajectories."""

    def __init__(self, problem: Problem, *, projection: Any = None, compiled: bool | None = None) -> None:
        self.sampler = Sampler(problem)
        projections.encode(projection, self.sampler.features.shape[1])  # refuses a set that does not fit
        described = None if compiled is False else describe(self.sampler)
        if compiled and described is None:
            raise InputError(f"{problem.risk} has no compiled loop. Leave out compiled=True to run it in Python.")
        self.compiled = described is not None
        self.loop = (
            PlainLoop(self.sampler, projection)
            if described is None
            else CompiledLoop(self.sampler, described, projection)
        )
        self.burst = max(1, min(16000, 2**17 // self.sampler.width, 2**28 // self._work(described)))

    def _work(self, described: Any) -> int:
        """Roughly the multiplications in one step."""
        sampler = self.sampler
        listing = any(term.samples for terms in described or [] for term in terms)
        outcomes = max(int(np.diff(sampler.outcomes.first).max()), sampler.width)
        return outcomes * (sampler.features.shape[1] + outcomes) * (10_000 if listing else 1)


class Trajectory:
    def __init__(self, learner: Learner, schedule: Schedule, start: Array, rng: np.random.Generator) -> None:
        sampler = learner.sampler
        self._learner, self._schedule, self._rng = learner, schedule, rng
        state, visits = (int(rng.choice(len(sampler.q), p=sampler.q)), np.zeros(len(sampler.q) + 16, np.int64))
        self.walker = Walker(state, start.copy(), 0 * start, 0 * start, visits[8:-8])
        self.steps, self.overflowed = 0, False
        self._uniforms = np.empty((learner.burst, sampler.width))

    def advance(self, steps: int, *, stopped: Callable[[], bool] = lambda: False) -> Array:
        """Take more steps, or fewer if the iterates overflow, and return the sum of the new iterates."""
        end, total = self.steps + steps, np.zeros(len(self.walker.r))
        while self.steps < end and not self.overflowed and not stopped():
            burst = min(self._learner.burst, end - self.steps)
            uniforms = self._rng.random(out=self._uniforms[:burst])
            step_sizes = self._schedule(np.arange(self.steps, self.steps + burst, dtype=float))
            self.walker.total = np.zeros(len(total))
            taken = self._learner.loop.advance(self.walker, uniforms, step_sizes)
            total += self.walker.total
            self.steps, self.overflowed = self.steps + taken, taken < burst
        return total
