"""Theorem 2: if α√(1 + κ) < 1, then D = L(c + ασ) of (8) is a contraction, and (9) has one solution."""

from collections.abc import Iterator
from typing import Any

import rtdtheory as rt
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost, Equal, Relation, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import problems
from proofs_checks.support.case_model import CaseModel

_MODULUS_ERROR = 1e-2  # relative; the solver finds κ on its own, and may do so in floats


def _D(model: CaseModel, v: Any) -> Any:
    return model.library(rt.operators.project, model.library(rt.operators.bellman, v))


def _contracts(model: CaseModel, squared_modulus: Any) -> AtMost:
    v, w = model.case.v, model.case.w
    after = model.squared_norm(_D(model, v) - _D(model, w))
    before = model.squared_norm(v - w)
    scale = size(v, w, model.case.cost) ** 2
    return AtMost(after, squared_modulus * before, "‖Dv − Dw‖² ≤ α²(1 + κ)‖v − w‖²", scale=scale)


def unique_solution(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    model = CaseModel(case, risk)
    model.require_td0_condition(model.kappa)
    projected = model.L @ model.T(case.v)
    yield model.same(_D(model, case.v), projected, "D as defined by (7) and (8)", size(case.v, case.cost))
    yield _contracts(model, case.discount**2 * (1 + model.kappa))
    solution = model.solution
    v = solution.values
    scale = size(v, case.cost)
    yield model.same(v, model.L @ model.T(v), "(9): v* = Dv*", scale)
    yield model.same(case.features @ solution.coefficients, v, "Φr* = v*", scale)
    if solution.status == "exact":
        yield Equal([solution.unique, solution.conditions.hold], True, "the solver reports that the theorem applies")
    reported = solution.conditions.modulus**2 / (case.discount**2 * (1 + model.kappa))
    yield Equal(bool(abs(reported - 1) < _MODULUS_ERROR), True, "the solver reports the modulus α√(1 + κ)")


def contracts_by_the_discount(case: Case, risk: rt.RiskMeasure) -> AtMost:
    return _contracts(CaseModel(case, risk), case.discount**2)


STATEMENTS = (
    Statement(
        "theorem-2",
        unique_solution,
        lambda risk: problems(risk, condition="TD(0)"),
        number="(6)-(9)",
        says="α√(1 + κ) < 1 makes D a contraction with one fixed point",
        count=60,
        twin=Twin("its modulus is α", contracts_by_the_discount, rt.WorstCase()),
    ),
)
