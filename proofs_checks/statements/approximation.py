"""The error of the solution of (6). The paper does not state this bound; it follows from Theorem 2.

By Pythagoras ‖v* − v‖² = ‖v* − Lv‖² + ‖Lv − v‖², and v* − Lv = Dv* − Dv is at most α√(1 + κ⁺) times ‖v* − v‖.
"""

from dataclasses import replace
from typing import Any

import rtdtheory as rt
from proofs_checks.core import subject
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import problems
from proofs_checks.support.case_model import CaseModel


def _within(model: CaseModel, share: Any) -> AtMost:
    tabular = replace(model.problem, features=None)
    v = subject.exactly_if_possible(model.risk, lambda exact: rt.solve(tabular, exact)).values
    error = model.squared_norm(model.solution.values - v)
    best = model.squared_norm(v - model.L @ v)
    return AtMost(share * error, best, "(1 − α²(1 + κ⁺))‖Φr* − v‖² ≤ ‖v − Lv‖²", scale=size(v) ** 2)


def near_the_best_fit(case: Case, risk: rt.RiskMeasure) -> AtMost:
    model = CaseModel(case, risk)
    model.require_td0_condition(model.upward)
    return _within(model, 1 - case.discount**2 * (1 + model.upward))


def is_the_best_fit(case: Case, risk: rt.RiskMeasure) -> AtMost:
    return _within(CaseModel(case, risk), 1)


STATEMENTS = (
    Statement(
        "approximation",
        near_the_best_fit,
        lambda risk: problems(risk, condition="TD(0)"),
        number="corollary",
        says="‖Φr* − v‖ ≤ ‖v − Lv‖/√(1 − α²(1 + κ⁺))",
        count=50,
        twin=Twin("Φr* is the best fit Lv", is_the_best_fit, rt.CVaR(tail="1/2")),
    ),
)
