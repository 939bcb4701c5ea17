"""Section 7.1: σᴺ is coherent if its base is, and tends to its base as N grows."""

from collections.abc import Iterator
from fractions import Fraction
from math import comb
from typing import Any

from hypothesis import strategies as st

import rtdtheory as rt
from proofs_checks.core import effort, subject
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost, Relation, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import cases, fractions, rows, vectors
from proofs_checks.support import coherence


def _sampled(case: Case, risk: rt.RiskMeasure) -> rt.RiskMeasure:
    sampled = rt.Sampled(risk.unsampled(), case.samples)
    effort.require_affordable(sampled, len(case.p))
    return sampled


def coherent(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    for axiom in (coherence.convexity, coherence.monotonicity, coherence.translation, coherence.homogeneity):
        yield axiom(case, _sampled(case, risk))


def _gap(case: Case, risk: rt.RiskMeasure) -> Any:
    sampled = subject.value(_sampled(case, risk), case.p, case.v)
    return abs(sampled - subject.value(risk.unsampled(), case.p, case.v))


def _by_continuity(case: Case, base: rt.RiskMeasure) -> Any:
    """Bound the gap on two outcomes: samples near p move σ by its modulus of continuity, and the rest are rare."""
    u = case.p[0]
    v = case.v
    draws = case.samples
    # A share k/N is near u if it is within (4N)^(−1/3). That tends to 0, yet more slowly than a standard deviation.
    near = [k for k in range(draws + 1) if abs(Fraction(k, draws) - u) ** 3 * draws <= Fraction(1, 4)]
    chance = sum(comb(draws, k) * u**k * (1 - u) ** (draws - k) for k in near)
    centre = subject.value(base, case.p, v)
    shares = [Fraction(k, draws) for k in near]
    modulus = max(abs(subject.value(base, [share, 1 - share], v) - centre) for share in shares)
    return chance * modulus + (1 - chance) * abs(v[0] - v[1])


def tends_to_its_base(case: Case, risk: rt.RiskMeasure) -> AtMost:
    """A law-invariant measure is a maximum of concave distortions g, and |g(x) − g(u)| ≤ |x − u|/u gives a rate.

    Any other measure need not even be continuous in p, so its bound vanishes only where it is.
    """
    p, v = case.p, case.v
    base = risk.unsampled()
    if not base.known_traits.law_invariant:
        return AtMost(_gap(case, risk), _by_continuity(case, base), "|σᴺ − σ| by continuity in p", scale=size(v))
    top = p[v == v.max()].sum()
    bound = (v.max() - v.min()) ** 2 * (1 - top) / (top * case.samples)
    return AtMost(_gap(case, risk) ** 2, bound, "(σᴺ − σ)² ≤ range²·(1 − u)/(uN), u = P(max)", scale=size(v) ** 2)


def tends_to_its_base_faster(case: Case, risk: rt.RiskMeasure) -> AtMost:
    return AtMost(_gap(case, risk), (case.v.max() - case.v.min()) / (case.p.min() * case.samples))


_ROWS = fractions("1/2", "1/4", "9/10", "1/3", "1/100").map(lambda u: [u, 1 - u])

STATEMENTS = (
    Statement(
        "sampled-coherent",
        coherent,
        cases(
            rows(outcomes=3, largest=6),
            samples=st.integers(2, 4),
            weight=fractions("1/2", "1/3"),
            shift=fractions(1, -1000),
            factor=fractions(2, "1/3", 0, 1000),
        ),
        number="§7.1",
        says="σᴺ is coherent",
        count=50,
        tolerance=coherence.TOLERANCE,
        twin=Twin("so it is for any base, such as the minimum", coherent, rt.from_function(lambda p, v: v.min())),
    ),
    Statement(
        "sampled-limit",
        tends_to_its_base,
        cases(p=_ROWS, v=vectors(2), samples=st.sampled_from([4, 16, 64])),
        number="§7.1",
        says="σᴺ tends to its base, as 1/√N if that is law-invariant",
        count=50,
        twin=Twin("it does so as 1/N", tends_to_its_base_faster, rt.CVaR(tail="1/2")),
    ),
)
