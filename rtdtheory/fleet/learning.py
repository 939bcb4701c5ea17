"""TD(λ) on the fleet, with the state as its own feature vector: equation (52)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.fleet.allocation import read_counts, read_policy
from rtdtheory.fleet.fleet_model import Fleet, require_fleet
from rtdtheory.learning.simulator import td_on_simulator
from rtdtheory.learning.steps import read_schedule
from rtdtheory.numerics.numbers import Array, NumberLike, as_floats, read_array, read_count, read_seed
from rtdtheory.results import Result
from rtdtheory.risk.kappa.limits import read_discount, read_trace_decay
from rtdtheory.risk.measures.combinations import read_measure
from rtdtheory.risk.measures.deviations import Semideviation
from rtdtheory.risk.measures.distortions import Expectation
from rtdtheory.risk.measures.sampled_measure import Sampled

PAPERS_MEASURE = Sampled(Semideviation(beta=1), samples=4)
MAX_STAGES = 100_000_000


class FleetSimulator:
    """The fleet as a `Simulator`. `policy` is "optimistic", "myopic", or the vector π of (51).

    Each stage takes one number from the generator, so runs with one seed see the same demands whatever they do.
    """

    def __init__(self, fleet: Fleet, policy: Any = "optimistic", *, discount: NumberLike = 0.95) -> None:
        self._fleet, self._discount = require_fleet(fleet), float(read_discount(discount))
        self._optimistic = isinstance(policy, str) and policy == "optimistic"
        self._ahead = self._discount * read_policy(fleet, "myopic" if self._optimistic else policy)
        self._limits = np.ascontiguousarray(
            (fleet._tails.reshape(fleet.locations**2, -1).T * 2.0**64).astype(np.uint64)
        )
        self._model = fleet.empty_cost.copy(), fleet.loaded_cost.copy(), self._limits, self._ahead

    def start(self, rng: np.random.Generator) -> Array:
        """Return the vehicles at each location, spread evenly."""
        return self._fleet.start

    def features(self, state: Array) -> Array:
        """Return the state itself."""
        return state

    def act_on(self, coefficients: Array) -> None:
        """Take the coefficients as π, if the policy is optimistic."""
        if self._optimistic:
            self._ahead[:] = self._discount * coefficients

    def draw(self, state: Any, samples: int, rng: np.random.Generator) -> list[tuple[Array, float]]:
        """Draw so many demands, and return the next state and the cost of the policy's answer to each."""
        from rtdtheory.fleet import stage_kernels

        room, vehicles = self._room(read_count(samples, "samples")), read_counts(state, self._ahead.shape, "state")
        stage_kernels.draw(*self._model, vehicles, _keys(rng, 1)[0], *room)
        return list(zip(room[1], room[0].tolist(), strict=True))

    def _room(self, samples: int) -> tuple[Array, ...]:
        size = self._fleet.locations
        return (
            np.zeros(samples),
            np.zeros((samples, size), np.int64),
            np.zeros((2, size + 1), np.uint64),
            np.zeros(size),
        )


def _keys(rng: np.random.Generator, stages: int) -> Array:
    return rng.integers(2**64, size=stages, dtype=np.uint64)


@dataclass(frozen=True, kw_only=True, eq=False)
class FleetRun(Result):
    profit: float  # per stage
    profits: Array  # of each stage
    coefficients: Array  # the last r
    overflowed: bool  # the temporal difference passed 1e100; from then on r stayed as it was
    compiled: bool


def run(
    fleet: Fleet,
    risk: Any = PAPERS_MEASURE,
    *,
    policy: Any = "optimistic",
    discount: NumberLike = 0.95,
    trace_decay: NumberLike = 0,
    step_size: Any = 1e-4,
    stages: int = 20_000,
    seed: Any = 0,
    start: Any = 0,
) -> FleetRun:
    """Run the fleet and learn: under a fixed `policy`, or acting on the current r if it is "optimistic".

    `start` is the first r: one number, or one for each location.
    The mean and the semideviation of order 1 run compiled, and any other sampled measure through `td_on_simulator`.
    """
    simulator, risk, rng = FleetSimulator(fleet, policy, discount=discount), read_fleet_measure(risk), read_seed(seed)
    profits, beta, trace_decay = np.zeros(read_stages(stages)), _beta(risk), read_trace_decay(trace_decay)
    if (first := as_floats(read_array(start, "start"))).shape not in ((), (fleet.locations,)):
        raise InputError(f"start has the shape {first.shape}. Give one number, or one for each location.")
    r = first + np.zeros(fleet.locations)
    if beta is None:
        r, overflowed = _in_python(simulator, risk, trace_decay, step_size, r, profits, rng)
    else:
        overflowed = _compiled(simulator, beta, risk.samples, float(trace_decay), step_size, r, profits, rng)
    return FleetRun(
        profit=float(profits.mean()), profits=profits, coefficients=r, overflowed=overflowed, compiled=beta is not None
    )


def read_stages(given: Any) -> int:
    if (stages := read_count(given, "stages")) > MAX_STAGES:
        raise TooLargeError(f"stages={stages:,} is above the limit of {MAX_STAGES:,}. Ask for fewer.")
    return stages


def read_fleet_measure(given: Any) -> Sampled:
    risk = read_measure(given)
    if not isinstance(risk, Sampled) or not risk.traits.anonymous:
        raise InputError(
            f"The fleet cannot use {risk}. Give one measure for all states, with no ground metric, "
            "as Sampled(measure, samples=4)."
        )
    return risk


def _beta(risk: Sampled) -> float | None:
    if isinstance(risk.base, Semideviation) and risk.base.order == 1:
        return float(risk.base.beta)
    return 0.0 if isinstance(risk.base, Expectation) else None


def _compiled(
    simulator: FleetSimulator,
    beta: float,
    samples: int,
    decay: float,
    step_size: Any,
    r: Array,
    profits: Array,
    rng: Any,
) -> bool:
    """Fill in `profits`, move `r`, and say whether it overflowed."""
    from rtdtheory.fleet import stage_kernels

    state, schedule, room, overflowed = simulator.start(rng), read_schedule(step_size), simulator._room(samples), False
    trace = np.zeros(len(state))
    settings = simulator._optimistic, simulator._discount, simulator._discount * decay, beta
    burst = max(1, min(10_000, 2**26 // (samples * len(state) ** 2)))  # so that Ctrl-C is heard
    for first in range(0, len(profits), burst):
        some = profits[first : first + burst]
        keys, step_sizes = _keys(rng, len(some)), schedule(np.arange(first, first + len(some), dtype=float))
        overflowed = stage_kernels.learn(
            *simulator._model, state, keys, *room, *settings, step_sizes, r, trace, some, overflowed
        )
    return overflowed


class _Ledger:
    """Passes a simulator's draws on, and books the move that is made."""

    def __init__(self, simulator: FleetSimulator, profits: Array) -> None:
        self.start, self.features, self.act_on = simulator.start, simulator.features, simulator.act_on
        self._simulator, self._profits, self.stage = simulator, profits, 0

    def draw(self, state: Array, samples: int, rng: np.random.Generator) -> list[tuple[Array, float]]:
        drawn = self._simulator.draw(state, samples, rng)
        self.state, self._profits[self.stage] = drawn[0][0], 0.0 - drawn[0][1]
        self.stage += 1
        return drawn


def _in_python(
    simulator: FleetSimulator, risk: Sampled, trace_decay: Any, step_size: Any, r: Array, profits: Array, rng: Any
) -> tuple[Array, bool]:
    ledger: Any = _Ledger(simulator, profits)
    settings = {"discount": simulator._discount, "trace_decay": trace_decay, "step_size": step_size}
    learnt = td_on_simulator(ledger, risk, steps=len(profits), seed=rng, start=r, history=1, **settings)
    while ledger.stage < len(profits):  # after an overflow
        ledger.draw(ledger.state, 1, rng)
    return learnt.coefficients, learnt.overflowed
