"""Section 2: σ(p, ·) is a coherent measure. Every other statement about a measure assumes it."""

from typing import Any

import numpy as np

import rtdtheory as rt
from proofs_checks.core.case import Case, changed, without_w
from proofs_checks.core.comparisons import Equal, NotApplicable, size
from proofs_checks.core.subject import value
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Cases, Claim, Twin
from proofs_checks.strategies import cases, fractions, rows
from proofs_checks.support import coherence
from proofs_checks.support.coherence import edges


def law_invariance(case: Case, risk: rt.RiskMeasure) -> Equal:
    """κ takes a short cut for a measure that is declared law-invariant, so the declaration is checked."""
    if not risk.known_traits.law_invariant:
        raise NotApplicable("The measure is not declared law-invariant.")
    return same_after_a_split(case, risk)


def same_after_a_split(case: Case, risk: rt.RiskMeasure) -> Equal:
    first_p, *other_p = case.p
    first_v, *other_v = case.v
    p = [*reversed(other_p), first_p / 3, 2 * first_p / 3]
    v = [*reversed(other_v), first_v, first_v]
    label = "reversing the outcomes and splitting the first"
    return Equal(value(risk, p, v), value(risk, case.p, case.v), label, scale=size(case.v))


def _axiom(name: str, claim: Claim, says: str, drawn: Cases, examples: list[Case], twin: Twin) -> Statement:
    return Statement(
        name,
        claim,
        drawn,
        number="§2",
        says=says,
        examples=examples,
        count=120,
        twin=twin,
        tolerance=coherence.TOLERANCE,
    )


def _in_range(case: Case) -> Case:
    """Scale costs down where scaling them up would pass the 1e13 that the other cases keep to."""
    return case if size(case.v) * case.factor <= 10**13 else changed(case, factor=1 / case.factor)


def _nearly(says: str, claim: Claim, function: Any) -> Twin:
    """The twins are measures that are coherent but for rare outcomes or large costs."""
    return Twin(says, claim, rt.from_function(function))


_FACTORS = (2, "1/2", 0, 1000, "1/1000", 10**9)
_SHIFTS = (1, -1, 1000, "1/1000", -(10**9), 10**12)

STATEMENTS = (
    _axiom(
        "convexity",
        coherence.convexity,
        "σ is convex",
        cases(rows(), weight=fractions("1/2", "1/3", "9/10", "1/1000")),
        edges(weight=["1/2"]),
        _nearly(
            "so is a maximum that ignores outcomes of total probability below 1.5e-7",
            coherence.convexity,
            lambda p, v: max(x for x in v if p[v >= x].sum() > 1.5e-7),
        ),
    ),
    _axiom(
        "monotonicity",
        coherence.monotonicity,
        "higher costs have a higher risk",
        rows(),
        edges(),
        _nearly(
            "so they have for the mean plus 0.001 standard deviations",
            coherence.monotonicity,
            lambda p, v: p @ v + 0.001 * np.sqrt(p @ (v - p @ v) ** 2),
        ),
    ),
    _axiom(
        "translation",
        coherence.translation,
        "a sure cost adds to the risk",
        cases(rows().map(without_w), shift=fractions(*_SHIFTS)),
        list(map(without_w, edges(shift=_SHIFTS))),
        _nearly("so it does if costs are capped at 1e8", coherence.translation, lambda p, v: p @ np.minimum(v, 10**8)),
    ),
    _axiom(
        "homogeneity",
        coherence.homogeneity,
        "the risk scales with the costs",
        cases(rows().map(without_w), factor=fractions(*_FACTORS)).map(_in_range),
        [_in_range(without_w(case)) for case in edges(factor=_FACTORS)],
        _nearly(
            "so it does for the mean plus 1e-15 variances",
            coherence.homogeneity,
            lambda p, v: p @ v + 1e-15 * (p @ (v - p @ v) ** 2),
        ),
    ),
    _axiom(
        "law-invariance",
        law_invariance,
        "a measure that is declared law-invariant is so",
        rows(outcomes=3).map(without_w),
        list(map(without_w, edges()[::5])),
        Twin("so is every coherent measure", same_after_a_split, rt.L2Ball(radius="1/10")),
    ),
)
