"""Each polyhedral measure of the catalogue equals its textbook definition, alone and sampled as in (50)."""

from collections.abc import Iterator
from fractions import Fraction

from hypothesis import strategies as st

import rtdtheory as rt
from proofs_checks import oracles
from proofs_checks.core.case import Case, without_w
from proofs_checks.core.comparisons import Equal, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import cases, fractions, rows


def _definitions(x: Fraction) -> list[tuple[rt.RiskMeasure, oracles.Risk]]:
    blend = oracles.mixture((1 - x, oracles.mean), (x, oracles.cvar(x / 2)))
    return [
        (rt.Expectation(), oracles.mean),
        (rt.WorstCase(), oracles.maximum),
        (rt.Semideviation(beta=x), oracles.semideviation(x)),
        (rt.MeanAbsoluteDeviation(weight=x / 2), oracles.semideviation(x)),
        (rt.CVaR(tail=x), oracles.cvar(x)),
        (rt.MeanCVaR(weight=x, tail=x / 2), blend),
        (rt.Spectral([(1 - x, 1), (x, x / 2)]), blend),
        (rt.Kusuoka([[(1, x)], [(1 - x, 1), (x, x / 2)]]), lambda p, v: max(oracles.cvar(x)(p, v), blend(p, v))),
        (rt.Gini(weight=x), oracles.gini(x)),
        (rt.Expectile(level=1 - x / 2), oracles.expectile(1 - x / 2)),
        (rt.L1Ball(radius=x), oracles.l1_ball(x)),
    ]


def as_defined(case: Case, _: object) -> Iterator[Equal]:
    for base, definition in _definitions(case.parameter):
        sampled = rt.Sampled(base, case.samples)
        sampled_definition = oracles.sampled(definition, case.samples)
        for risk, oracle in ((base, definition), (sampled, sampled_definition)):
            expected = oracle(case.p, case.v)
            yield Equal(risk.value(case.p, case.v), expected, f"{risk} in rationals")
            rounded = risk.value(case.p, case.v, exact=False)
            yield Equal(bool(abs(rounded - expected) <= 1e-12 * size(case.v)), True, f"{risk} in floats, to 1e-12")


def whole_atoms(case: Case, _: object) -> Equal:
    p, v = case.p, case.v
    threshold = max(x for x in v if p[v >= x].sum() >= case.parameter)
    in_tail = v >= threshold
    return Equal(rt.CVaR(tail=case.parameter).value(p, v), (p * v)[in_tail].sum() / p[in_tail].sum())


STATEMENTS = (
    Statement(
        "catalogue",
        as_defined,
        cases(
            rows(outcomes=3).map(without_w),
            parameter=fractions("1/2", "3/10", "4/5", 1, "1/100"),
            samples=st.integers(2, 3),
        ),
        number="§7",
        says="the catalogue's polyhedral measures are as defined",
        count=40,
        twin=Twin("CVaR is the mean of the costs from the quantile up", whole_atoms),
        uses_measure=False,
    ),
)
