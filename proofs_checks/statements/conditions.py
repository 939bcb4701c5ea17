"""The library says that a theorem applies exactly when its condition holds: on either side of the edge, and on it."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import rtdtheory as rt
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import Equal
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import cases, fractions


def _report(case: Case) -> tuple[Any, Fraction, Fraction]:
    """The maximum on a row whose rarer outcome has the chance u ≤ ½ has 1 + κ = 1/u. Here u = root²."""
    u = case.root**2
    discount = case.root**case.power + case.offset
    chain = rt.Chain([[u, 1 - u]] * 2, 0)
    return rt.kappa(chain, rt.WorstCase(), "direct", exact=True, discount=discount), discount, u


def as_stated(case: Case, _: object) -> Iterator[Equal]:
    report, discount, u = _report(case)
    yield Equal(report.td0_applies, discount < case.root, "α√(1 + κ) < 1")
    yield Equal(report.td_lambda_applies, discount < u, "α(1 + κ) < 1")
    yield Equal([report.td_lambda_max_discount, report.td_lambda_modulus], [u, discount / u], "the limit and modulus")


def one_condition(case: Case, _: object) -> Equal:
    report = _report(case)[0]
    return Equal(report.td0_applies, report.td_lambda_applies)


STATEMENTS = (
    Statement(
        "conditions",
        as_stated,
        cases(root=fractions("1/2", "2/3", "1/100"), power=fractions(1, 2), offset=fractions(0, "-1e-30", "1e-30")),
        number="Thms 2, 7",
        says="the library applies both conditions strictly, up to their edge",
        examples=[Case(root=Fraction(1, 2), power=power, offset=0) for power in (1, 2)],
        count=30,
        twin=Twin("the two conditions are the same", one_condition),
        uses_measure=False,
    ),
)
