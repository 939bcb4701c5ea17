"""Lemma 5: weighted by the step sizes, the visits to the states have the frequencies q."""

from collections.abc import Iterator
from typing import Any

import rtdtheory as rt
from proofs_checks import oracles
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost, Equal
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import matrices
from proofs_checks.support import visits


def _equation(P: Any, q: Any) -> Equal:
    nu = oracles.deviation_matrix(P)
    return Equal(nu, oracles.identity(len(P)) - q + P @ nu, "(24): ν(i) = e_i − q + Σ_j P_ij ν(j)")


def poisson_equation(case: Case, _: object) -> Iterator[Equal]:
    chain = rt.Chain(case.P, 0)
    q = chain.stationary(exact=True)
    yield _equation(case.P, q)
    yield Equal(bool(abs(chain.stationary() / q - 1).max() < 1e-12), True, "each entry of q in floats, to 1e-12")


def with_even_weights(case: Case, _: object) -> Equal:
    return _equation(case.P, oracles.identity(len(case.P)).sum(axis=0) / len(case.P))


def _strays(case: Case, indicators: Any, steps: Any, falling: Any) -> Iterator[AtMost]:
    """The bound holds for every T at once, and stays finite while Σγ grows. From t₀ on it falls to 0 with t₀."""
    errors = indicators - rt.Chain(case.P, 0).stationary()
    for start, number in ((0, "(22)"), (visits.STEPS // 2, "(23)")):
        greatest = visits.greatest_partial_sum(steps[start:], errors[start:])
        bound = visits.frequency_bound(case, falling[start:])
        yield AtMost(greatest, bound, f"{number}: |Σγ_t(e_t − q)| from {start}")


def frequencies(case: Case, _: object) -> Iterator[AtMost]:
    steps = visits.step_sizes(case)
    return _strays(case, visits.walk(case), steps, steps)


def with_steps_that_follow_the_state(case: Case, _: object) -> Iterator[AtMost]:
    indicators = visits.walk(case)
    steps = visits.step_sizes(case)
    return _strays(case, indicators, steps * (1 - indicators[:, 0] / 2), steps)


STATEMENTS = (
    Statement(
        "lemma-5-poisson",
        poisson_equation,
        matrices(states=5, rarest=12),
        number="(24)",
        says="ν solves the Poisson equation",
        count=80,
        twin=Twin("it does with even weights for q", with_even_weights),
        uses_measure=False,
    ),
    Statement(
        "lemma-5-frequencies",
        frequencies,
        visits.cases(),
        number="(22), (23)",
        says="visits weighted by γ_t have the frequencies q",
        count=30,
        twin=Twin("they do without part (iv) of Assumption 1", with_steps_that_follow_the_state),
        uses_measure=False,
        evidence="statistical",
    ),
)
