"""One verification from start to end: when to go on, when to shrink the steps, and when to stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rtdtheory.analysis import judge
from rtdtheory.analysis.ensemble import Ensemble
from rtdtheory.analysis.yardstick import Yardstick
from rtdtheory.learning.steps import StepSizes, default_steps
from rtdtheory.learning.trajectory import Learner
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem

RUNS = 16
_FIRST_HORIZON = 128
LEAST_BUDGET = RUNS * _FIRST_HORIZON * 8  # the first reading needs four windows

_REASONS = {
    "converged": "The distance plus its confidence radius is under the tolerance.",
    "refuted": "The distance, less its confidence radius and any step-size bias, is over the tolerance.",
    "diverged": "From at least one start the iterates blow up, and steps 64 times smaller do not cure it.",
}


class End(NamedTuple):
    verdict: str
    reason: str
    reading: judge.Reading
    schedule: StepSizes
    budget_needed: int | None = None


@dataclass(kw_only=True)
class Trial:
    problem: Problem
    learner: Learner
    yardstick: Yardstick
    point: Array | None  # under test
    scale_point: Array | None  # where the tolerance is worked out
    share: float
    budget: int
    threads: int
    progress: Callable[[int, int], None]

    def __post_init__(self) -> None:
        self._default = default_steps(self.problem)
        self._rate = None if self.point is None else judge.unstable_rate(self.problem, self.yardstick, self.point)
        self._ensembles: list[Ensemble] = []

    @property
    def steps(self) -> int:
        return sum(ensemble.steps for ensemble in self._ensembles)

    def tolerance(self, estimate: Array) -> float:
        return self.yardstick.tolerance(estimate if self.scale_point is None else self.scale_point, self.share)

    def distance(self, reading: judge.Reading) -> float | None:
        return None if self.point is None else float(self.yardstick.size(reading.estimate - self.point))

    def run(self, schedule: StepSizes | None, rng: np.random.Generator) -> End:
        """Follow one ensemble after another: a blow-up that smaller steps cure is no verdict."""
        schedule = schedule or self._default
        while True:
            self._ensembles.append(ensemble := Ensemble(self.learner, self.yardstick, schedule, rng, RUNS))
            if (end := self._follow(ensemble)) is not None:
                return end
            smaller = min(schedule.initial / 4, self._default.initial)
            schedule = replace(schedule, initial=smaller, delay=self._default.delay * self._default.initial / smaller)

    def _follow(self, ensemble: Ensemble) -> End | None:
        next_probe = 0
        while True:
            reading, blew_up = self._double(ensemble), ensemble.blew_up
            verdict = None if blew_up else self._decide(reading)
            if blew_up or (verdict is None and ensemble.escaping and ensemble.horizon >= next_probe):
                next_probe = 8 * ensemble.horizon
                if ensemble.smaller_steps_blow_up(self._default.initial, (self.budget - self.steps) // 2):
                    verdict = "diverged"
                elif blew_up and self.budget - self.steps >= LEAST_BUDGET:
                    return None
            if verdict is not None:
                return End(verdict, _REASONS[verdict], reading, ensemble.schedule)
            # With nothing that could be confirmed, bounded runs get only a share of the budget.
            hopeless = (self.point is None or self._rate is not None) and ensemble.growth().max() < 10
            if blew_up or self.steps + RUNS * ensemble.horizon > self.budget / (8 if hopeless else 1):
                return self._undecided(ensemble, reading)

    def _double(self, ensemble: Ensemble) -> judge.Reading:
        while True:
            horizon = max(_FIRST_HORIZON, 2 * ensemble.horizon)
            self._extend(ensemble, horizon, planned=self.steps + RUNS * (horizon - ensemble.horizon))
            if len(ensemble.windows) >= 4:
                tolerance = self.tolerance(ensemble.windows[-1].averages.mean(axis=0))
                return judge.read(ensemble, self.yardstick, self.learner.sampler.q, tolerance)

    def _extend(self, ensemble: Ensemble, horizon: int, planned: int) -> None:
        ensemble.extend(horizon, self.threads, lambda: self.progress(self.steps, planned))
        self.progress(self.steps, planned)

    def _decide(self, reading: judge.Reading) -> str | None:
        if (distance := self.distance(reading)) is None:
            return None
        if self._rate is None and reading.confirms(distance, self.tolerance(reading.estimate)):
            return "converged"
        growing = self._ensembles[-1].escaping
        return "refuted" if reading.refutes(distance, self.tolerance(reading.estimate)) and not growing else None

    def _undecided(self, ensemble: Ensemble, reading: judge.Reading) -> End:
        distance, needed = self.distance(reading), None
        if ensemble.blew_up or ensemble.escaping:
            needed = 16 * self.budget
            reason = f"The iterates grow, but too slowly to call it a blow-up. A budget of {needed:.1e} may settle it."
        elif distance is None:
            reason = "There is no point to test, and the iterates did not blow up. They may drift without end."
        elif self._rate is not None:
            reason = (
                f"The point under test is unstable: the Jacobian of Ū has the eigenvalue {self._rate:.3g} there, "
                "so no budget would confirm it. The iterates did not blow up, and may be circling it."
            )
        else:
            factor = reading.more_steps(distance, self.tolerance(reading.estimate))
            needed = 2 ** math.ceil(math.log2(4 * self.steps * factor))  # generous: a budget is only a cap
            reason = f"The budget ended first. A budget of about {needed:.1e} steps should settle it."
        return End("inconclusive", reason, reading, ensemble.schedule, needed)
