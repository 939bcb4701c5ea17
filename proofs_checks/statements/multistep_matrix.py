"""Equation (38): P̄ is a mean of the powers of P. So it is stochastic, keeps q, and is nonexpansive."""

from collections.abc import Iterator

import rtdtheory as rt
from proofs_checks import oracles
from proofs_checks.core.case import Case, without_w
from proofs_checks.core.comparisons import AtMost, Equal, Relation
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import cases, chains, fractions
from proofs_checks.support.case_model import CaseModel


def properties(case: Case, _: object) -> Iterator[Relation]:
    model = CaseModel(case, rt.Expectation())
    P_bar = model.library(rt.operators.multistep_matrix)
    decay = model.decay
    series = (1 - decay) * oracles.identity(len(case.P)) + decay * case.P @ P_bar
    yield Equal(P_bar, series, "P̄ = (1 − λα)I + λαPP̄, which only the series (38) solves")
    yield Equal(P_bar.sum(axis=1), 1, "each row sums to 1")
    yield AtMost(0, P_bar, "P̄ ≥ 0")
    yield Equal(model.q @ P_bar, model.q, "qᵀP̄ = qᵀ")
    image = model.library(rt.operators.multistep, case.v)
    yield Equal(image, P_bar @ case.v, "the operator is the matrix")
    yield AtMost(model.squared_norm(image), model.squared_norm(case.v), "‖P̄v‖² ≤ ‖v‖²")


def nonexpansive_in_the_euclidean_norm(case: Case, _: object) -> AtMost:
    image = CaseModel(case, rt.Expectation()).library(rt.operators.multistep, case.v)
    return AtMost(image @ image, case.v @ case.v)


STATEMENTS = (
    Statement(
        "multistep-matrix",
        properties,
        cases(
            chains(rarest=12).map(without_w),
            discount=fractions("1/2", "19/20", "999/1000"),
            trace_decay=fractions("1/2", 1, "9/10", 0),
        ),
        number="(38)",
        says="P̄ is stochastic, keeps q and is nonexpansive",
        count=100,
        twin=Twin("it is nonexpansive in the Euclidean norm", nonexpansive_in_the_euclidean_norm),
        uses_measure=False,
    ),
)
