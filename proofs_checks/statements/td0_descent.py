"""Theorem 3: if α√(1 + κ) < 1, the deterministic method (19) descends to a zero of U, whatever the rank of Φ."""

from collections.abc import Iterator
from typing import Any

import rtdtheory as rt
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import Equal, Relation, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import problems
from proofs_checks.support import descent
from proofs_checks.support.case_model import CaseModel


def _step_and_rate(model: CaseModel) -> tuple[Any, Any]:
    model.require_td0_condition(model.kappa)
    return descent.step_and_rate(model, descent.root_above(model.discount**2 * (1 + model.kappa)))


def descends(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    model = CaseModel(case, risk)
    step, rate = _step_and_rate(model)
    scale = size(case.features) * size(case.features @ case.r, case.cost, model.solution.values)
    yield Equal(model.library(rt.operators.U, case.r), model.U_bar(case.r), "U as defined by (18)", scale=scale)
    yield Equal(model.U_bar(model.solution.coefficients), 0, "U(r*) = 0", scale=scale)
    yield from descent.between_two_points(model, step, rate, "(20)")
    yield from descent.towards(model, model.solution.coefficients, step, rate, "(21)")


def descends_with_any_step(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    return descent.between_two_points(CaseModel(case, risk), step=1, rate=0, label="")


STATEMENTS = (
    Statement(
        "theorem-3",
        descends,
        lambda risk: descent.with_steps(problems(risk, condition="TD(0)")),
        number="(20), (21)",
        says="small steps along U descend to r*, for Φ of any rank",
        count=50,
        twin=Twin("so do steps of size 1", descends_with_any_step, rt.CVaR(tail="1/2")),
    ),
)
