"""The zeros of Ū, equation (39), are the solutions of the multistep equation (41)."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import rtdtheory as rt
from proofs_checks.core import subject
from proofs_checks.core.case import Case, changed
from proofs_checks.core.comparisons import Equal, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import problems
from proofs_checks.support.case_model import CaseModel


def _residual(model: CaseModel, r: Any) -> Any:
    v = model.case.features @ r
    return model.L @ model.P_bar @ (v - model.T(v))


def same_zeros(case: Case, risk: rt.RiskMeasure) -> Iterator[Equal]:
    """The residual of (41) lies in the range of Φ, where ΦᵀQ is one to one, and ΦᵀQ maps it to Ū."""
    model = CaseModel(case, risk)
    phi = case.features
    r = case.r
    model.require_td_lambda_condition()
    direction = model.library(rt.operators.U_bar, r)
    scale = size(phi) * size(phi @ r, case.cost)
    yield Equal(direction, phi.T @ (model.q * _residual(model, r)), "Ū(r) = ΦᵀQ × the residual of (41)", scale=scale)
    affine = model.library(rt.operators.jacobian, r) @ r + model.U_bar(0 * r)
    yield Equal(affine, direction, "Ū(r) = Jacobian·r + Ū(0)", scale=scale * subject.gradient_slack(risk))
    solution = model.solution
    yield model.same(_residual(model, solution.coefficients), 0, "r* solves (41)", size(solution.values, case.cost))


def same_zeros_as_for_one_step(case: Case, risk: rt.RiskMeasure) -> Equal:
    one_step = CaseModel(changed(case, trace_decay=Fraction(0)), risk).solution.coefficients
    return Equal(CaseModel(case, risk).U_bar(one_step), 0)


STATEMENTS = (
    Statement(
        "multistep-equation",
        same_zeros,
        lambda risk: problems(risk, condition="TD(lambda)", traces=True),
        number="(39), (41)",
        says="the zeros of Ū are the solutions of (41)",
        count=60,
        twin=Twin("they are the solutions of (6)", same_zeros_as_for_one_step, rt.CVaR(tail="1/2")),
    ),
)
