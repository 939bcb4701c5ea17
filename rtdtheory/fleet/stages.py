"""A fleet under a policy, in the form that the compiled stages take."""

from typing import NamedTuple

import numpy as np

from rtdtheory.fleet.allocation import read_policy
from rtdtheory.fleet.fleet_model import Fleet, require_fleet
from rtdtheory.learning.steps import Schedule
from rtdtheory.numerics.numbers import Array, ArrayInput, NumberLike
from rtdtheory.risk.kappa.limits import read_discount

# Compiled code does not hear Ctrl-C, so one call makes at most so many stages, and looks at so many lanes.
_STAGES_A_CALL = 10_000
_LANES_A_CALL = 2**26


class _StageArrays(NamedTuple):
    """What `stage_kernels.draw` writes to. A kernel allocates nothing itself."""

    costs: Array
    following: Array
    worthwhile: Array
    demanded: Array
    load_costs: Array

    @classmethod
    def allocate(cls, samples: int, locations: int) -> "_StageArrays":
        return cls(
            costs=np.zeros(samples),
            following=np.zeros((samples, locations), np.int64),
            worthwhile=np.zeros(locations + 1, np.uint64),
            demanded=np.zeros(locations + 1, np.uint64),
            load_costs=np.zeros(locations),
        )


class Stages:
    """Draws a fleet's stages, or learns on them. Each takes one number from the generator."""

    def __init__(self, fleet: Fleet, policy: ArrayInput, discount: NumberLike) -> None:
        self.fleet = require_fleet(fleet)
        self.discount = float(read_discount(discount))
        self.optimistic = isinstance(policy, str) and policy == "optimistic"
        self.ahead = self.discount * read_policy(fleet, "myopic" if self.optimistic else policy)  # απ

        # Entry [k, lane] is 2⁶⁴ times the chance that the lane's demand exceeds k.
        tails = fleet.tails.reshape(fleet.locations**2, -1).T
        self.demand_limits = np.ascontiguousarray((tails * 2.0**64).astype(np.uint64))
        self._model = fleet.empty_cost.copy(), fleet.loaded_cost.copy(), self.demand_limits, self.ahead

    def act_on(self, coefficients: Array) -> None:
        if self.optimistic:
            self.ahead[:] = self.discount * coefficients

    def draw(self, state: Array, samples: int, rng: np.random.Generator) -> list[tuple[Array, float]]:
        from rtdtheory.fleet import stage_kernels

        arrays = _StageArrays.allocate(samples, self.fleet.locations)
        stage_kernels.draw(*self._model, state, _keys(rng, 1)[0], *arrays)
        return list(zip(arrays.following, arrays.costs.tolist(), strict=True))

    def learn(
        self,
        r: Array,
        profits: Array,
        rng: np.random.Generator,
        *,
        beta: float,
        samples: int,
        trace_decay: float,
        schedule: Schedule,
    ) -> bool:
        """Run TD under the semideviation. Move `r`, fill in `profits`, and say whether r overflowed."""
        from rtdtheory.fleet import stage_kernels

        locations = self.fleet.locations
        state = self.fleet.start
        trace = np.zeros(locations)
        arrays = _StageArrays.allocate(samples, locations)
        settings = self.optimistic, self.discount, self.discount * trace_decay, beta
        stages_a_call = max(1, min(_STAGES_A_CALL, _LANES_A_CALL // (samples * locations**2)))
        overflowed = False
        for first in range(0, len(profits), stages_a_call):
            part = profits[first : first + stages_a_call]
            keys = _keys(rng, len(part))
            step_sizes = schedule(np.arange(first, first + len(part), dtype=float))
            overflowed = stage_kernels.learn(
                *self._model, state, keys, *arrays, *settings, step_sizes, r, trace, part, overflowed
            )
        return overflowed


def _keys(rng: np.random.Generator, stages: int) -> Array:
    """A stage's key decides all of its demands."""
    return rng.integers(2**64, size=stages, dtype=np.uint64)
