"""Theorem 7: if α(1 + κ) < 1, the deterministic method (40) descends to a zero of Ū."""

from collections.abc import Iterator
from typing import Any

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
    v, w = model.case.features @ model.case.r, model.case.features @ model.case.s
    h, scale = v - w, size(v, w) ** 2
    linear, rest = h - model.discount * (model.P @ h), model.sigma(v) - model.sigma(w) - model.P @ h
    first, second = (model.q @ (h * model.library(rt.operators.multistep, x)) for x in (linear, rest))
    yield AtMost((1 - model.discount) * model.squared_norm(h), first, "(1 − α)‖h‖² ≤ ⟨h, P̄(h − αPh)⟩", scale=scale)
    yield AtMost(second, model.kappa * model.squared_norm(h), "⟨h, P̄(Δσ − Ph)⟩ ≤ κ‖h‖²", scale=scale)


def descends(case: Case, risk: Any) -> Iterator[Relation]:
    model = CaseModel(case, risk)
    model.require_td_lambda_condition()
    step, rate = descent.step_and_rate(model, case.discount * (1 + model.kappa))
    yield from _two_terms(model)
    yield from descent.between_two_points(model, step, rate, "(44)")
    yield from descent.towards(model, model.solution.coefficients, step, rate, "(45)")


def descends_as_if_risk_neutral(case: Case, risk: Any) -> Iterator[Relation]:
    model = CaseModel(changed(case, discount=1 - (1 - case.discount) / 10), risk)
    return descent.between_two_points(model, *descent.step_and_rate(model, model.discount), "")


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
