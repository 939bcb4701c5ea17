"""`td`: one run of risk-averse TD(λ)."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.learning.learner import Learner
from rtdtheory.learning.projections import Ball, Box
from rtdtheory.learning.steps import default_steps, read_schedule
from rtdtheory.learning.trajectory import Trajectory
from rtdtheory.numerics.numbers import Array, as_floats, read_count, read_number, read_seed
from rtdtheory.problem import Problem, require_problem
from rtdtheory.results import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Run(Result):
    """One run of TD."""

    coefficients: Array  # the last iterate
    average: Array  # the mean of the iterates in the tail of the run
    history: Array = field(repr=False)  # one row per recorded iterate, from the start to the last
    history_steps: Array = field(repr=False)  # the step at which each was recorded
    steps: int
    overflowed: bool  # the temporal difference passed 1e100, and the run stopped early
    step_size: Any
    compiled: bool
    notes: tuple[str, ...]  # the hypotheses on the chain that it lacks


def td(
    problem: Problem,
    steps: int = 1_000_000,
    seed: Any = 0,
    *,
    step_size: Any = None,
    start: Any = None,
    projection: Box | Ball | None = None,
    average_last: float = 0.5,
    history: int = 200,
    compiled: bool | None = None,
) -> Run:
    """Run (16)-(17), or (35)-(36) if the problem has a trace decay, on one thread.

    `step_size` is a `StepSizes`, a constant, or a function of t. `start` is r₀, 0 by default. With a
    `projection` the methods are (34) and (48). `average_last` is the share of the run that is averaged,
    and `history` the most iterates to record after the start. `compiled=False` runs the plain loop.
    """
    plan = Plan.read(steps, average_last, history)
    learner = Learner(require_problem(problem), projection=projection, compiled=compiled)
    step_size = default_steps(problem) if step_size is None else step_size
    origin = np.zeros(learner.sampler.features.shape[1]) if start is None else problem.read_coefficients(start, "start")
    trajectory = Trajectory(learner, read_schedule(step_size), as_floats(origin), read_seed(seed))
    return plan.follow(trajectory, step_size=step_size, compiled=learner.compiled, notes=problem.arrays().departures)


class Plan(NamedTuple):
    """How long a run is, and what is kept of it."""

    steps: int
    averaged: int
    points: int

    @classmethod
    def read(cls, steps: Any, average_last: Any, history: Any) -> "Plan":
        steps, share = read_count(steps, "steps"), read_number(average_last, "average_last")
        if not 0 < share <= 1:
            raise InputError(
                f"average_last={average_last} is out of range. It is the share of the run to average, in (0, 1]."
            )
        return cls(steps, max(1, round(share * steps)), min(read_count(history, "history"), steps))

    def follow(self, trajectory: Any, **details: Any) -> Run:
        """Run anything that advances as a `Trajectory` does."""
        recorded = {self.steps * point // self.points for point in range(self.points + 1)}
        tail_start = self.steps - self.averaged
        path, total = {0: trajectory.walker.r.copy()}, np.zeros(len(trajectory.walker.r))
        for begin, end in pairwise(sorted(recorded | {tail_start})):
            total += trajectory.advance(end - begin) * (begin >= tail_start)
            if end in recorded or trajectory.overflowed:
                path[trajectory.steps] = trajectory.walker.r.copy()
            if trajectory.overflowed:
                break
        last, averaged = trajectory.walker.r.copy(), trajectory.steps - tail_start
        return Run(
            coefficients=last,
            average=total / averaged if averaged > 0 else last.copy(),
            history=np.array(list(path.values())),
            history_steps=np.array(list(path)),
            steps=trajectory.steps,
            overflowed=trajectory.overflowed,
            **details,
        )
