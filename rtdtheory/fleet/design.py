"""What a study runs: its settings, its learners, and one replication of them all."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.fleet.fleet_model import MATRICES, Fleet, require_fleet
from rtdtheory.fleet.learning import read_fleet_measure, read_stages, run
from rtdtheory.numerics.numbers import Array, read_count, read_number
from rtdtheory.risk.kappa.limits import read_discount, read_trace_decay
from rtdtheory.risk.measures.distortions import Expectation
from rtdtheory.risk.measures.sampled_measure import Sampled
from rtdtheory.studies.fingerprints import of_arrays, of_measure

AVERSE, NEUTRAL, TWO_SAMPLES, MYOPIC = "risk_averse", "risk_neutral", "two_samples", "myopic"
REPLICATIONS, TRAJECTORIES, EARLY_STAGES, MAX_RUNS = 20, 207, 200, 100_000
STEP_SIZES = (1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3)
_PHASES = ("long", "early", "tuning_long", "tuning_early")  # each has demands of its own
_CURVE_POINTS = 100
_STILL = 1e-300  # the step size of a run that needs no learning


class Contestant(NamedTuple):
    name: str
    trace_decay: float | None  # None for the myopic baseline, as is the step size
    step_size: float | None


@dataclass(frozen=True, kw_only=True)
class Design:
    fleet: Fleet
    risk: Sampled
    discount: float
    trace_decays: tuple[float, ...]
    step_sizes: tuple[float, ...]  # with more than one, each learner gets its best
    stages: int
    replications: int
    trajectories: int
    seed: int
    warm_start: bool

    @classmethod
    def read(cls, *, replications: Any, trajectories: Any, **given: Any) -> "Design":
        long = read_count(replications, "replications", least=2)
        early = max(2, round(TRAJECTORIES * long / REPLICATIONS)) if trajectories is None else trajectories
        if max(long, early := read_count(early, "trajectories", least=2)) > MAX_RUNS:
            raise TooLargeError(f"A study has at most {MAX_RUNS:,} replications or trajectories. Ask for fewer.")
        step_sizes = _numbers(given["step_sizes"], "step_size")
        if step_sizes[0] <= 0:
            raise InputError(f"step_size={step_sizes[0]:g} must be above 0.")
        if given["warm_start"] and read_discount(given["discount"]) == 1:
            raise InputError("A warm start needs a discount below 1, or the values have no level. Lower the discount.")
        return cls(
            fleet=require_fleet(given["fleet"]),
            risk=read_fleet_measure(given["risk"]),
            discount=float(read_discount(given["discount"])),
            trace_decays=tuple(float(read_trace_decay(x)) for x in _numbers(given["trace_decays"], "trace_decay")),
            step_sizes=step_sizes,
            stages=read_stages(given["stages"]),
            replications=long,
            trajectories=early,
            seed=read_count(given["seed"], "seed", least=0),
            warm_start=bool(given["warm_start"]),
        )

    def settings(self) -> dict[str, Any]:
        """All that decides the runs."""
        fleet = self.fleet
        sizes = np.array([fleet.vehicles, fleet.max_demand or 0])
        described = {"fleet": of_arrays([sizes, *(getattr(fleet, name) for name in MATRICES)])}
        return {"job": "fleet", **vars(self), **described, "risk": of_measure(self.risk)}

    def horizon(self, phase: str) -> int:
        return self.stages if phase.endswith("long") else min(self.stages, EARLY_STAGES)

    def runs(self, phase: str) -> int:
        reported = self.replications if phase.endswith("long") else self.trajectories
        return max(2, math.ceil(reported / 5)) if phase.startswith("tuning") else reported

    def learners(self, phase: str, step_size: float) -> list[Contestant]:
        names = (AVERSE, NEUTRAL, TWO_SAMPLES) if phase.endswith("long") else (AVERSE, NEUTRAL)
        return [Contestant(name, decay, step_size) for name in names for decay in self.trace_decays]

    def checkpoints(self) -> Array:
        """The stages at which a long run's average profit so far is kept."""
        return np.unique(np.ceil(np.arange(1, _CURVE_POINTS + 1) * self.stages / _CURVE_POINTS).astype(int))

    def start(self) -> float:
        """Each coefficient's first value. A warm one is what a vehicle is worth at the myopic policy's early profit."""
        if not self.warm_start:
            return 0.0
        myopic = run(self.fleet, Sampled(Expectation(), 1), policy=MYOPIC, step_size=_STILL, stages=EARLY_STAGES)
        return -myopic.profit / ((1 - self.discount) * self.fleet.vehicles)

    def replicate(
        self, phase: str, replication: int, learners: Sequence[Contestant], start: float
    ) -> list[dict[str, Any]]:
        """Run each learner on the same demands, and return a row for each."""
        measures = {AVERSE: self.risk, NEUTRAL: Sampled(Expectation(), self.risk.samples)}
        measures |= {TWO_SAMPLES: Sampled(self.risk.base, 2), MYOPIC: Sampled(Expectation(), 1)}
        rows = []
        for name, decay, step_size in learners:
            seed = np.random.SeedSequence(self.seed, spawn_key=(_PHASES.index(phase), replication))
            how: dict[str, Any] = (
                {"policy": MYOPIC, "step_size": _STILL}
                if name == MYOPIC
                else {"trace_decay": decay, "step_size": step_size, "start": start}
            )
            rng, stages = np.random.Generator(np.random.SFC64(seed)), self.horizon(phase)
            done = run(self.fleet, measures[name], discount=self.discount, stages=stages, seed=rng, **how)
            row = {"phase": phase, "replication": replication, "learner": name, "trace_decay": decay}
            row |= {"step_size": step_size, "stages": stages, "profit": done.profit, "overflowed": done.overflowed}
            if phase == "long":
                row["curve"] = (np.cumsum(done.profits)[self.checkpoints() - 1] / self.checkpoints()).tolist()
            rows.append(row)
        return rows


def _numbers(given: Any, name: str) -> tuple[float, ...]:
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not listed:
        raise InputError(f"The list of values of {name} is empty. Give at least one.")
    return tuple(sorted({float(read_number(value, name)) for value in listed}))
