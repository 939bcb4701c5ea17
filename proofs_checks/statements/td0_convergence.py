"""Theorem 6: if α√(1 + κ) < 1, TD(0) converges to the solutions of (6). So does the projected method (34)."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

import rtdtheory as rt
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Claim, Twin
from proofs_checks.support import simulation
from proofs_checks.support.simulation import Experiment
from rtdtheory.learning.learner import Learner
from rtdtheory.learning.trajectory import Trajectory

_CHANGES = 100  # of the factor on the steps, in an adapted run


def converges(case: Case, risk: rt.RiskMeasure) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(experiment.run().average)


def converges_to_the_neutral_point(case: Case, risk: rt.RiskMeasure) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(experiment.run().average, experiment.solution_with(risk=rt.Expectation()))


def _adapted_run(experiment: Experiment, weaken: Callable[[Any], Any]) -> Any:
    """At the times t ∝ k², scale the steps by a factor that the current state and the last move decide.

    The factor lies in [1, 2], and its jumps add up to at most Σ 1/k², so Assumption 1 holds on every path.
    """
    factor = 1.0
    rng = np.random.default_rng(experiment.model.case.seed)
    learner = Learner(experiment.model.problem, compiled=experiment.compiled)
    run = Trajectory(learner, lambda t: factor * weaken(t) * experiment.schedule(t), experiment.start, rng)
    half = experiment.steps // 2
    changes = {experiment.steps * k**2 // _CHANGES**2 for k in range(_CHANGES + 1)}
    total: Any = 0.0  # of the iterates of the second half
    for begin, end in pairwise(sorted({half, *changes})):
        before = run.walker.r[0]
        stretch = run.advance(end - begin)
        if begin >= half:
            total += stretch
        factor = 1.0
        if run.walker.state == 0:
            factor += 0.5
        if run.walker.r[0] > before:
            factor += 0.5
    return total / (experiment.steps - half)


def converges_with_adapted_steps(case: Case, risk: rt.RiskMeasure) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(_adapted_run(experiment, lambda t: 1))


def converges_with_summable_steps(case: Case, risk: rt.RiskMeasure) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(_adapted_run(experiment, lambda t: 1 / (1 + t)))


def converges_inside_a_set(case: Case, risk: rt.RiskMeasure) -> list[AtMost]:
    return Experiment(case, risk).projected(offset=0.5)


def converges_inside_any_set(case: Case, risk: rt.RiskMeasure) -> list[AtMost]:
    return Experiment(case, risk).projected(offset=2)


def _simulated(name: str, claim: Claim, number: str, says: str, twin: str, false: Claim) -> Statement:
    return Statement(
        name,
        claim,
        simulation.problems(traces=False),
        number=number,
        says=says,
        count=10,
        twin=Twin(twin, false, rt.CVaR(tail="1/2")),
        evidence="statistical",
    )


STATEMENTS = (
    _simulated(
        "theorem-6-td0",
        converges,
        "(16), (17)",
        "TD(0) converges to the solutions of (6)",
        "it converges to the risk-neutral solution",
        converges_to_the_neutral_point,
    ),
    _simulated(
        "theorem-6-adapted",
        converges_with_adapted_steps,
        "(16), (17)",
        "so it does with random, adapted step sizes",
        "the step sizes may have a finite sum",
        converges_with_summable_steps,
    ),
    _simulated(
        "theorem-6-projected",
        converges_inside_a_set,
        "(34)",
        "so it does inside a box or ball that holds a solution",
        "the set need not hold a solution",
        converges_inside_any_set,
    ),
)
