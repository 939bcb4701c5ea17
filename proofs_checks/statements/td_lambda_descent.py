"""Theorem 7: if α(1 + κ) < 1, the deterministic method (40) descends to a zero of Ū."""

from collections.abc import Iterator

import rtdtheory as rt
from proofs_checks.core.case import Case, changed
from proofs_checks.core.comparisons import AtMost, Relation, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import problems
from proofs_checks.support import descent
from proofs_checks.support.case_model import CaseModel


def _two_terms(model: CaseModel) -> Iterator[AtMost]:
    """The bounds on the two terms of (43)."""
    v = model.case.features @ model.case.r
    w = model.case.features @ model.case.s
    h = v - w
    scale = size(v, w) ** 2
    linear = h - model.discount * (model.P @ h)
    nonlinear = model.sigma(v) - model.sigma(w) - model.P @ h
    first = model.q @ (h * model.library(rt.operators.multistep, linear))
    second = model.q @ (h * model.library(rt.operators.multistep, nonlinear))
    yield AtMost((1 - model.discount) * model.squared_norm(h), first, "(1 − α)‖h‖² ≤ ⟨h, P̄(h − αPh)⟩", scale=scale)
    yield AtMost(second, model.kappa * model.squared_norm(h), "⟨h, P̄(Δσ − Ph)⟩ ≤ κ‖h‖²", scale=scale)


def descends(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    model = CaseModel(case, risk)
    model.require_td_lambda_condition()
    step, rate = descent.step_and_rate(model, case.discount * (1 + model.kappa))
    yield from _two_terms(model)
    yield from descent.between_two_points(model, step, rate, "(44)")
    yield from descent.towards(model, model.solution.coefficients, step, rate, "(45)")


def descends_as_if_risk_neutral(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    model = CaseModel(changed(case, discount=1 - (1 - case.discount) / 10), risk)
    step, rate = descent.step_and_rate(model, model.discount)
    return descent.between_two_points(model, step, rate, "")


STATEMENTS = (
    Statement(
        "theorem-7",
        descends,
        lambda risk: descent.with_steps(problems(risk, condition="TD(lambda)", traces=True)),
        number="(43)-(45)",
        says="if α(1 + κ) < 1, small steps along Ū descend to r*",
        count=50,
        twin=Twin("α < 1 is enough", descends_as_if_risk_neutral, rt.WorstCase()),
    ),
)
