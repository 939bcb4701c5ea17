"""One verification from start to end: when to go on, when to start again with other steps, and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from rtdtheory.analysis.forecast.bottleneck import bottleneck
from rtdtheory.analysis.forecast.horizons import HORIZONS, RUNS, first_horizon
from rtdtheory.analysis.forecast.linearisation import Linearisation
from rtdtheory.analysis.forecast.norms import VALUES
from rtdtheory.analysis.forecast.outlook import Outlook, RunPlan, Setting
from rtdtheory.analysis.verify import judge
from rtdtheory.analysis.verify.budgets import LEAST_BUDGET, glimpse
from rtdtheory.analysis.verify.divergence import BlowUpWatch, Flow
from rtdtheory.analysis.verify.ensemble import Ensemble
from rtdtheory.analysis.verify.judge import Reading
from rtdtheory.analysis.verify.solutions import Solutions
from rtdtheory.learning.learner import Learner
from rtdtheory.learning.steps import StepSizes
from rtdtheory.numerics.numbers import Array

Verdict = Literal["converged", "refuted", "diverged", "inconclusive"]

_NEVER = 1e15  # a delay that holds the step size
_NEAR = 1 / 4  # of the way between two solutions
_OVERDUE = 32  # times the horizon that the model expects: from here on it has nothing to say of the budget
_GIVE_UP = 1024  # likewise
_ILL_SUITED = 4  # times the horizon that the default step sizes need
_MARGIN = 2  # between the steps that are likely to be needed and the budget that is advised

_REASONS = {
    "converged": "The runs have forgotten their starts, and the distance plus its radius is under the tolerance.",
    "refuted": "The distance, less all that noise and drift could explain, is over the tolerance.",
    "diverged": "From at least one start the iterates blow up. So do the mean dynamics, so smaller steps are no cure.",
    "elsewhere": "TD settled away from the point, although that solves the equation. It has several solutions.",
    "split": "The runs settled on different solutions, so where TD ends depends on its start.",
    "continuum": "A run settled on another solution, in a continuum of them, so where TD ends depends on its start.",
    "not followed": "The mean dynamics run away from one of the starts, but the runs did not follow them.",
    "overdue": (
        "The runs have gone on far longer than the dynamics near the solution need, and have not settled on it. They "
        "may be circling, or crawling where another worst case rules. The model names no budget that would settle it."
    ),
    "bounded": "The iterates did not blow up, and neither do the mean dynamics from the start of the farthest run.",
}


class End(NamedTuple):
    verdict: Verdict
    reason: str
    budget_needed: int | None = None


@dataclass(kw_only=True)
class Trial:
    setting: Setting
    learner: Learner
    solutions: Solutions
    outlook: Outlook | None  # of the stable solution that the runs are expected to reach, if one is known
    point: Array | None  # under test, in coordinates
    solves: bool  # the point is a rest point of TD
    tolerance: Array
    own_schedule: StepSizes | None  # the user's
    rng: np.random.Generator
    budget: int
    threads: int
    progress: Callable[[int, int], None]

    def __post_init__(self) -> None:
        self._starts = self.setting.starts.draw(self.rng, RUNS)
        self._watch = BlowUpWatch(self.setting.field, self.setting.field.coordinates(self._starts))
        if self.outlook is not None:
            self._expect(self.outlook)
        self._earlier_steps = 0  # of ensembles that were given up

    @property
    def steps(self) -> int:
        return self._earlier_steps + self.ensemble.steps

    def run(self) -> End:
        """Afterwards `ensemble` and `reading` hold the runs that decided."""
        schedule = self.own_schedule or self._default_schedule()
        while True:
            self.ensemble = Ensemble(self.learner, schedule, self._starts, self.rng, self.threads)
            self._plan = None if self.outlook is None else self.outlook.plan_for(schedule)
            outcome = None
            while outcome is None:
                self._extend()
                outcome = self._look()
            if isinstance(outcome, End):
                return outcome
            if self.budget - self.steps < LEAST_BUDGET // 2:
                return self._out_of_budget("The runs must start again with other step sizes.", 2 * self.budget)
            self._earlier_steps = self.steps
            schedule = outcome

    def _default_schedule(self) -> StepSizes:
        """With nothing to converge to, the steps are held, so that a blow-up shows soon."""
        if self.outlook is None:
            return StepSizes(initial=self.setting.safe_step, delay=_NEVER)
        return self.outlook.best_plan.schedule

    def _extend(self) -> None:
        planned = self._steps_at(self.ensemble.next_horizon)
        self.ensemble.extend(lambda: self.progress(self.steps, planned))
        self.reading: Reading = judge.read(self.ensemble, self.setting, self._plan)

    def _steps_at(self, horizon: int) -> int:
        return self._earlier_steps + RUNS * horizon

    def _look(self) -> End | StepSizes | None:
        """Return the end, or step sizes to start again with, or None to go on."""
        if (escape := self._watch.escape(self.reading.iterates)) is not None:
            return self._watch_escape(escape)
        if self._blew_up():
            return self._smaller_steps()
        if self._plan is None:
            return self._look_for_a_solution()
        return self._decide() or self._follow_strays(self._plan) or self._stop_if_hopeless(self._plan)

    # Blow-ups

    def _blew_up(self) -> bool:
        return self.ensemble.overflowed or self._watch.blew_up(self.reading.iterates)

    def _watch_escape(self, escape: Flow) -> End | StepSizes | None:
        if self._blew_up():
            return End("diverged", _REASONS["diverged"])
        schedule = self.ensemble.schedule
        if self.own_schedule is None and schedule.delay < _NEVER:
            return replace(schedule, delay=_NEVER)
        horizon = first_horizon(lambda horizon: schedule.total(float(horizon)) > escape.time_to_blow_up)
        if self.ensemble.horizon > _OVERDUE * horizon:
            return End("inconclusive", _REASONS["not followed"])
        needed = self._steps_at(horizon)
        if needed > self.budget or self._budget_ends():
            return self._out_of_budget("The mean dynamics run away, but too slowly for the runs to show it.", needed)
        return None

    def _smaller_steps(self) -> StepSizes:
        schedule, default = self.ensemble.schedule, self._default_schedule()
        if schedule.initial > default.initial:
            return default
        return replace(schedule, initial=schedule.initial / 4, delay=schedule.delay * 4)

    # Solutions

    def _look_for_a_solution(self) -> End | StepSizes | None:
        """No stable solution is known. The mean dynamics may run away, or find one, or circle."""
        if self.ensemble.steps < glimpse(self.learner) and not self._budget_ends():
            return None
        flow = self._watch.flow_of_the_farthest(self.reading.iterates)
        if flow.runs_away:
            return self._watch_escape(flow)
        solution = self.solutions.nearest(flow.end)
        if self.point is None or solution is None or not solution.stable:
            return End("inconclusive", _REASONS["bounded"])
        return self._turn_to(solution)

    def _turn_to(self, solution: Linearisation) -> StepSizes:
        """Expect the runs at another stable solution, and return the step sizes to start again with."""
        self._expect(Outlook(self.setting, solution, self.tolerance))
        return self.own_schedule or self._default_schedule()

    def _expect(self, outlook: Outlook) -> None:
        self.outlook = outlook
        self._watch.allow(float(outlook.transient.peak[VALUES] + np.linalg.norm(outlook.local.x)))

    def _follow_strays(self, plan: RunPlan) -> End | StepSizes | None:
        """A run that is not where the model expects it may have found another solution."""
        outlook = plan.outlook
        norms = self.setting.norms
        averages = self.reading.averages
        expected = self.tolerance + np.sqrt(RUNS) * (plan.radius(self.ensemble.horizon) + self.reading.drift)
        misses = (norms.of(averages - outlook.local.x) / expected).max(axis=1)
        if misses.max() <= 1:
            return None
        stray = averages[np.argmax(misses)]
        other = self.solutions.nearest(stray)
        if other is None or other is outlook.local:
            return None
        if other.inverse is None and np.all(norms.of(stray - other.x) < self.tolerance):
            return End("inconclusive", _REASONS["continuum"])
        if not other.stable:
            return None

        near = _NEAR * np.linalg.norm(other.x - outlook.local.x)
        at_the_other = np.linalg.norm(averages - other.x, axis=1) < near
        at_the_first = np.linalg.norm(averages - outlook.local.x, axis=1) < near
        if at_the_other.all():
            return self._turn_to(other)
        if at_the_other.any() and np.all(at_the_other | at_the_first):
            return End("inconclusive", _REASONS["split"])
        return None

    # Verdicts

    def _decide(self) -> End | None:
        """TD can rest only where its mean update vanishes, so a verdict must agree with the rest point."""
        reading = self.reading
        assert self.point is not None
        if not reading.settled(self.tolerance):
            return None
        distance = self.setting.norms.of(reading.estimate - self.point)
        limits = reading.radius, reading.drift, self.tolerance
        if self.solves and judge.is_within(distance, *limits):
            return End("converged", _REASONS["converged"])
        if not judge.is_beyond(distance, *limits):
            return None
        if not self.solves:
            return End("refuted", _REASONS["refuted"])
        assert self.outlook is not None
        reached = self.outlook.local.x
        arrived = np.linalg.norm(reading.estimate - reached) < _NEAR * np.linalg.norm(self.point - reached)
        return End("inconclusive", _REASONS["elsewhere"]) if arrived else None

    # Budgets

    def _budget_ends(self) -> bool:
        return self._steps_at(self.ensemble.next_horizon) > self.budget

    def _stop_if_hopeless(self, plan: RunPlan) -> End | None:
        assert self.point is not None
        if self.ensemble.steps < glimpse(self.learner) and not self._budget_ends():
            return None
        horizon = judge.horizon_to_decide(plan, self.point, with_luck=False)
        least_horizon = judge.horizon_to_decide(plan, self.point, with_luck=True)
        expected = max(horizon, plan.horizon_needed)
        if self.ensemble.horizon > (_OVERDUE if self._budget_ends() else _GIVE_UP) * expected:
            return End("inconclusive", _REASONS["overdue"])

        if self._budget_ends():
            stop = "The budget ended first."
        elif self._steps_at(least_horizon) > self.budget:
            stop = f"The forecast says that {self.budget:.1e} steps cannot suffice, so the runs were stopped early."
        else:
            return None
        if horizon <= self.ensemble.horizon:
            cause = f"The runs are slower than the forecast. {bottleneck(plan.outlook).sentence}"
        elif self.own_schedule is not None and horizon > _ILL_SUITED * plan.outlook.best_plan.horizon_needed:
            cause = "The step sizes that were given do not suit this problem: leave out step_size."
        else:
            cause = bottleneck(plan.outlook).sentence
        return self._out_of_budget(f"{stop} {cause}", self._steps_at(horizon))

    def _out_of_budget(self, reason: str, likely_steps: int) -> End:
        if likely_steps >= RUNS * HORIZONS[-1]:
            return End("inconclusive", f"{reason} No budget would settle it.")
        needed = _MARGIN * max(likely_steps, self.budget)
        return End("inconclusive", f"{reason} A budget of about {needed:.1e} steps should settle it.", needed)
