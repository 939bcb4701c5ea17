"""The definition of κ before Lemma 1: the greatest |μ_j − p_j|/p_j. Both of the library's routes must find it."""

from collections.abc import Iterator
from typing import Any

import rtdtheory as rt
from proofs_checks import oracles
from proofs_checks.core import subject
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import Equal
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import matrices
from proofs_checks.support.case_model import CaseModel


def _sides(model: CaseModel) -> tuple[Any, Any]:
    """κ⁺ and κ⁻ from σ(±e_j), for every outcome of every row."""

    def of_row(state: int) -> tuple[Any, Any]:
        row = model.P[state]

        def risk(_: Any, v: Any) -> Any:
            costs = 0 * row
            costs[row > 0] = v
            return subject.value(model.measure(state), row, costs)

        return oracles.kappa_sides([row[row > 0]], risk)

    upward, downward = zip(*map(of_row, range(len(model.P))), strict=True)
    return max(upward), max(downward)


def as_defined(case: Case, risk: rt.RiskMeasure) -> Iterator[Equal]:
    model = CaseModel(case, risk)
    upward, downward = _sides(model)
    scale = 1 / case.P[case.P > 0].min()
    routes = [model.distortion]
    if risk.known_traits.has_envelope and risk.known_traits.polyhedral:
        chain = model.problem.chain
        by_lp = subject.exactly_if_possible(risk, lambda exact: rt.kappa(chain, risk, "lp", exact, check_axioms=False))
        routes.append(by_lp)
    for found in routes:
        sides = [found.upward, found.downward, found.value]
        yield Equal(sides, [upward, downward, max(upward, downward)], f"κ⁺, κ⁻ and κ ({found.method})", scale=scale)
        departure = abs(found.mu[found.outcome] / found.p[found.outcome] - 1)
        yield Equal(departure, found.value, "the witness attains κ", scale=scale * subject.gradient_slack(risk))


def upward_alone(case: Case, risk: rt.RiskMeasure) -> Equal:
    model = CaseModel(case, risk)
    return Equal(model.distortion.value, _sides(model)[0])


STATEMENTS = (
    Statement(
        "kappa",
        as_defined,
        matrices(states=3, rarest=4),
        number="§2",
        says="κ, by LP and from values, is as defined",
        count=80,
        twin=Twin("κ is its upward side", upward_alone, rt.CVaR(tail="4/5")),
    ),
)
