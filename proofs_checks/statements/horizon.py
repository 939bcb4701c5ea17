"""The finite-horizon risk (2) tends to the solution of (3), for any discount below 1."""

from collections.abc import Iterator
from typing import Any

from hypothesis import strategies as st

import rtdtheory as rt
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost, Equal, Relation, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import cases, chains, fractions
from proofs_checks.support.case_model import CaseModel


def _gap(model: CaseModel, v: Any) -> AtMost:
    """ρ_{0,T} is T + 1 steps from 0, and each step contracts the greatest entry by α."""
    stages = model.case.horizon + 1
    distance = abs(model.library(rt.operators.finite_horizon, stages) - v).max()
    return AtMost(distance, model.discount**stages * abs(v).max(), "‖ρ_{0,T} − v‖∞ ≤ α^(T+1)‖v‖∞", scale=size(v))


def tends_to_the_value(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    model = CaseModel(case, risk)
    v = model.solution.values
    nested = case.cost
    for _ in range(case.horizon):
        nested = model.T(nested)
    yield Equal(model.library(rt.operators.finite_horizon, case.horizon + 1), nested, "(2)", scale=size(v))
    yield Equal(v, model.T(v), "(3): v = c + ασ(P, v)", scale=size(v))
    yield _gap(model, v)


def tends_to_the_mean(case: Case, risk: rt.RiskMeasure) -> AtMost:
    return _gap(CaseModel(case, risk), CaseModel(case, rt.Expectation()).solution.values)


STATEMENTS = (
    Statement(
        "finite-horizon",
        tends_to_the_value,
        cases(
            chains(states=3).map(lambda case: Case(P=case.P, cost=case.v)),
            discount=fractions("1/2", "9/10", "1/5", "99/100"),
            horizon=st.integers(0, 5),
        ),
        number="(2), (3)",
        says="the nested risk tends to the solution of (3)",
        count=60,
        twin=Twin("it tends to the risk-neutral value (1)", tends_to_the_mean, rt.CVaR(tail="1/2")),
    ),
)
