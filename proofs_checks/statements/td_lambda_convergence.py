"""Theorem 10: if α(1 + κ) < 1, TD(λ) converges to the solutions of (41). So does the projected method (48)."""

from fractions import Fraction

import rtdtheory as rt
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.support import simulation
from proofs_checks.support.simulation import Experiment


def converges(case: Case, risk: rt.RiskMeasure) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(experiment.run().average)


def converges_to_the_one_step_point(case: Case, risk: rt.RiskMeasure) -> AtMost:
    experiment = Experiment(case, risk)
    return experiment.lands(experiment.run().average, experiment.solution_with(trace_decay=Fraction(0)))


def converges_inside_a_set(case: Case, risk: rt.RiskMeasure) -> list[AtMost]:
    return Experiment(case, risk).projected(offset=-0.5)


def converges_inside_any_set(case: Case, risk: rt.RiskMeasure) -> list[AtMost]:
    return Experiment(case, risk).projected(offset=-2)


STATEMENTS = (
    Statement(
        "theorem-10-td-lambda",
        converges,
        simulation.problems(traces=True),
        number="(35), (36)",
        says="TD(λ) converges to the solutions of (41)",
        count=12,
        twin=Twin("it converges to those of (6)", converges_to_the_one_step_point, rt.Semideviation(beta="1/5")),
        evidence="statistical",
    ),
    Statement(
        "theorem-10-projected",
        converges_inside_a_set,
        simulation.problems(traces=True),
        number="(48)",
        says="so it does inside a box or ball that holds a solution",
        count=10,
        twin=Twin("the set need not hold a solution", converges_inside_any_set, rt.CVaR(tail="1/2")),
        evidence="statistical",
    ),
)
