"""Lemma 1 and the two steps of its proof. Norms are squared, so that rationals stay rational."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import rtdtheory as rt
from proofs_checks.core import subject
from proofs_checks.core.case import Case, show
from proofs_checks.core.comparisons import AtMost, Equal, Relation, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import chains
from proofs_checks.support.case_model import CaseModel


def _bounded(model: CaseModel, image: Any, factor: Any, label: str) -> AtMost:
    """‖image‖²_q ≤ factor·‖w − v‖²_q."""
    v, w = model.case.v, model.case.w
    label = f"{label}, with κ = {show(model.kappa)}"
    scale = size(v, w) ** 2
    return AtMost(model.squared_norm(image), factor * model.squared_norm(w - v), label, scale=scale)


def _change(model: CaseModel) -> Any:
    return model.sigma(model.case.w) - model.sigma(model.case.v)


def lipschitz(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    model = CaseModel(case, risk)
    yield Equal(model.sigma(case.v), model.risks(case.v), "σ(P, v) is each row's risk", scale=size(case.v))
    yield _bounded(model, _change(model), 1 + model.kappa, "(10) squared")


def nonexpansive(case: Case, risk: rt.RiskMeasure) -> AtMost:
    model = CaseModel(case, risk)
    return _bounded(model, _change(model), 1, "")


def near_linear(case: Case, risk: rt.RiskMeasure) -> AtMost:
    model = CaseModel(case, risk)
    return _bounded(model, _change(model) - case.P @ (case.w - case.v), model.kappa**2, "(11) squared")


def near_linear_by_the_upward_side(case: Case, risk: rt.RiskMeasure) -> AtMost:
    model = CaseModel(case, risk)
    return _bounded(model, _change(model) - case.P @ (case.w - case.v), model.upward**2, "")


def _worst_cases(model: CaseModel, v: Any) -> Any:
    return np.array([subject.worst_case(model.measure(i), p, v) for i, p in enumerate(model.P)])


def mean_value(case: Case, risk: rt.RiskMeasure) -> Iterator[AtMost]:
    """σ_i(w) − σ_i(v) lies between the means of w − v under the worst cases at v and at w.

    So it is the mean under some mixture of the two, which is in the envelope: row i of M.
    """
    model = CaseModel(case, risk)
    h = case.w - case.v
    scale = size(case.v, case.w) * subject.gradient_slack(risk)
    change = _change(model)
    yield AtMost(_worst_cases(model, case.v) @ h, change, "M(v)(w − v) ≤ σ(w) − σ(v)", scale=scale)
    yield AtMost(change, _worst_cases(model, case.w) @ h, "σ(w) − σ(v) ≤ M(w)(w − v)", scale=scale)


def mean_value_at_an_end(case: Case, risk: rt.RiskMeasure) -> Equal:
    model = CaseModel(case, risk)
    return Equal(_change(model), _worst_cases(model, case.v) @ (case.w - case.v))


def jensen(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    """The steps of (13), for the M that is worst at v and for h = w. They need only κ⁺."""
    model = CaseModel(case, risk)
    h = case.w
    scale = size(case.w) ** 2 * subject.gradient_slack(risk)
    M = _worst_cases(model, case.v)
    q = model.q
    yield AtMost(model.squared_norm(M @ h), q @ M @ h**2, "‖Mh‖² ≤ Σ q_i m_ij h_j²", scale=scale)
    yield AtMost(q @ M @ h**2, (1 + model.upward) * (q @ case.P @ h**2), "m_ij ≤ (1 + κ⁺)p_ij", scale=scale)
    yield Equal(model.problem.chain.stationary(exact=True) @ case.P @ h**2, model.squared_norm(h), "qᵀP = qᵀ")


def jensen_with_even_weights(case: Case, risk: rt.RiskMeasure) -> AtMost:
    model = CaseModel(case, risk)
    image = _worst_cases(model, case.v) @ case.w
    return AtMost(image @ image, (1 + model.upward) * (case.w @ case.w))


STATEMENTS = (
    Statement(
        "lemma-1-lipschitz",
        lipschitz,
        chains(),
        number="(10)",
        says="‖σ(w) − σ(v)‖ ≤ √(1 + κ)‖w − v‖",
        count=120,
        twin=Twin("it holds without κ", nonexpansive, rt.CVaR(tail="1/2")),
    ),
    Statement(
        "lemma-1-deviation",
        near_linear,
        chains(),
        number="(11)",
        says="‖σ(w) − σ(v) − P(w − v)‖ ≤ κ‖w − v‖",
        count=120,
        twin=Twin("it holds with κ⁺ for κ", near_linear_by_the_upward_side, rt.CVaR(tail="9/10")),
    ),
    Statement(
        "lemma-1-mean-value",
        mean_value,
        chains(),
        number="(12)",
        says="σ(w) − σ(v) = M(w − v) for an M in the multikernel",
        count=60,
        twin=Twin("the worst case at v is such an M", mean_value_at_an_end, rt.CVaR(tail="1/2")),
    ),
    Statement(
        "lemma-1-jensen",
        jensen,
        chains(),
        number="(13)",
        says="‖Mh‖² ≤ (1 + κ⁺)‖h‖², step by step",
        count=80,
        twin=Twin("it holds in the Euclidean norm", jensen_with_even_weights, rt.Semideviation(beta="1/10")),
    ),
)
