"""`verify`: does simulated TD land on the fixed point?"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rtdtheory.analysis.rivals import Rival, rivals
from rtdtheory.analysis.trial import LEAST_BUDGET, RUNS, Trial
from rtdtheory.analysis.yardstick import CONFIDENCE, Yardstick
from rtdtheory.equations.solution import solve
from rtdtheory.errors import InputError, NoSolutionError
from rtdtheory.learning.steps import StepSizes
from rtdtheory.learning.trajectory import Learner
from rtdtheory.numerics.numbers import Array, NumberLike, as_floats, read_count, read_number, read_seed
from rtdtheory.problem import Conditions, Problem, conditions, require_problem
from rtdtheory.results import Result
from rtdtheory.risk.combinations import leaves
from rtdtheory.risk.user_envelope import UserEnvelope


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification(Result):
    """A statistical verdict. Distances are √(Var_q e + (1 − α)²(E_q e)²) for an error e in the values."""

    verdict: str  # "converged", "refuted", "diverged" or "inconclusive"
    reason: str
    fixed_point: Array | None  # what `solve` finds, if anything
    target: Array | None  # the point under test: the fixed point, unless another was given
    estimate: Array  # the mean over the runs of each one's average over its second half
    distance: float | None  # from the estimate to the target
    radius: float  # of the confidence region around the estimate
    confidence: float
    drift: float  # an upper bound on how far the estimate moved in the last doubling of the horizon
    tolerance: float
    rivals: tuple[Rival, ...]
    runs: int
    steps: int  # in all
    budget_needed: int | None  # if inconclusive, roughly the budget that would settle it, if any would
    step_size: StepSizes
    conditions: Conditions
    notes: tuple[str, ...]


def verify(
    problem: Problem,
    seed: Any = 0,
    target: Any = None,
    *,
    exact: bool = False,
    relative_tolerance: NumberLike = 0.01,
    budget: int | None = None,
    step_size: StepSizes | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Run TD from random starts, doubling the horizon until it can decide or `budget` steps are spent.

    `target` replaces the fixed point under test, and `exact` gives the fixed point in fractions. The seed
    alone decides the result, on any number of `threads`. `progress` is called with the steps taken and
    the steps planned so far.
    """
    if not 0 < (share := float(read_number(relative_tolerance, "relative_tolerance"))) < 1:
        raise InputError(f"relative_tolerance={relative_tolerance} must lie between 0 and 1. The default is 0.01.")
    if not (step_size is None or isinstance(step_size, StepSizes)):
        raise InputError(f"step_size={step_size!r:.60} must be a StepSizes, so that verify can make it smaller.")
    point = None if target is None else as_floats(require_problem(problem)._read_coefficients(target, "target"))
    yardstick, learner, rng = Yardstick(require_problem(problem)), Learner(problem), read_seed(seed)
    fixed_point, standing, notes = _solved(problem, exact)
    solved = None if fixed_point is None else as_floats(fixed_point)
    # An infinite risk makes the iterates drift but never blow up, so the whole default budget would buy nothing.
    drifting = solved is None and point is None and problem.discount == 1
    default = max(LEAST_BUDGET, default_budget(learner) // (128 if drifting else 1))
    trial = Trial(
        problem=problem,
        learner=learner,
        yardstick=yardstick,
        point=solved if point is None else point,
        scale_point=point if solved is None else solved,
        share=share,
        budget=default if budget is None else read_count(budget, "budget", least=LEAST_BUDGET),
        threads=cores() if threads is None else read_count(threads, "threads"),
        progress=progress or (lambda taken, planned: None),
    )
    end = trial.run(step_size, rng)
    reading, diverged = end.reading, end.verdict == "diverged"
    return Verification(
        verdict=end.verdict,
        reason=end.reason,
        fixed_point=fixed_point,
        target=trial.point,
        estimate=reading.estimate,
        distance=trial.distance(reading),
        radius=reading.radius,
        confidence=CONFIDENCE,
        drift=reading.moved_bound,
        tolerance=(tolerance := trial.tolerance(reading.estimate)),
        rivals=() if diverged else rivals(problem, yardstick, reading.estimate, tolerance + reading.radius),
        runs=RUNS,
        steps=trial.steps,
        budget_needed=end.budget_needed,
        step_size=end.schedule,
        conditions=standing,
        notes=notes,
    )


def default_budget(learner: Learner) -> int:
    """A budget in steps keeps the result reproducible. Each of these is at most a few minutes' work."""
    if learner.compiled:
        return 2**30
    measures = {id(measure): measure for measure in learner.sampler.measures}.values()
    return 2**17 if any(isinstance(leaf, UserEnvelope) for own in measures for leaf, _ in leaves(own)) else 2**23


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _solved(problem: Problem, exact: bool) -> tuple[Array | None, Conditions, tuple[str, ...]]:
    try:
        solution = solve(problem, exact)
    except NoSolutionError as error:
        standing = conditions(problem, exact)
        return (
            None,
            standing,
            (
                *standing.notes,
                str(error) if problem.discount == 1 else "No solution of the projected equation was found.",
            ),
        )
    return solution.coefficients, solution.conditions, solution.notes
