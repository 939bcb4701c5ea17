"""Theorem 6: if α√(1 + κ) < 1, TD(0) converges to the solutions of (6). So does the projected method (34)."""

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
from rtdtheory.learning.trajectory import Learner, Trajectory


def converges(case: Case, risk: Any) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(experiment.run().average)


def converges_to_the_neutral_point(case: Case, risk: Any) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(experiment.run().average, experiment.rival(risk=rt.Expectation()))


def _adapted_run(experiment: Experiment, weaken: Any) -> Any:
    """At the times t ∝ k², scale the steps by a factor that the current state and the last move decide.

    The factor lies in [1, 2], and its jumps add up to at most Σ 1/k², so Assumption 1 holds on every path.
    """
    factor, total, rng = 1.0, 0.0, np.random.default_rng(experiment.model.case.seed)
    learner = Learner(experiment.model.problem, compiled=experiment.compiled)
    run = Trajectory(learner, lambda t: factor * weaken(t) * experiment.schedule(t), experiment.start, rng)
    half = experiment.steps // 2
    for begin, end in pairwise(sorted({half, *(experiment.steps * k**2 // 100**2 for k in range(101))})):
        before = run.walker.r[0]
        total += run.advance(end - begin) * (begin >= half)
        factor = 1 + (run.walker.state == 0) / 2 + (run.walker.r[0] > before) / 2
    return total / (experiment.steps - half)


def converges_with_adapted_steps(case: Case, risk: Any) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(_adapted_run(experiment, lambda t: 1))


def converges_with_summable_steps(case: Case, risk: Any) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(_adapted_run(experiment, lambda t: 1 / (1 + t)))


def converges_inside_a_set(case: Case, risk: Any) -> list[AtMost]:
    return Experiment(case, risk).projected(0.5)


def converges_inside_any_set(case: Case, risk: Any) -> list[AtMost]:
    return Experiment(case, risk).projected(2)


def _simulated(name: str, claim: Claim, number: str, says: str, twin: str, false: Claim) -> Statement:
    problems, wrong = simulation.problems(traces=False), Twin(twin, false, rt.CVaR(tail="1/2"))
    return Statement(name, claim, problems, number=number, says=says, count=10, twin=wrong, evidence="statistical")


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
