"""The four axioms as claims about one row, and the cases on which a nearly coherent measure gives way."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import rtdtheory as rt
from proofs_checks import oracles
from proofs_checks.core.case import Case, changed
from proofs_checks.core.comparisons import AtMost, Equal, size
from proofs_checks.core.subject import value
from proofs_checks.strategies import normalised

TOLERANCE = 1e-11  # tighter than for other rows, as a measure may be incoherent by very little


def convexity(case: Case, risk: rt.RiskMeasure) -> AtMost:
    weight = case.weight
    of_the_mix = value(risk, case.p, weight * case.v + (1 - weight) * case.w)
    mixed = weight * value(risk, case.p, case.v) + (1 - weight) * value(risk, case.p, case.w)
    label = "σ(weight·v + (1 − weight)·w) ≤ weight·σ(v) + (1 − weight)·σ(w)"
    return AtMost(of_the_mix, mixed, label, scale=size(case.v, case.w))


def monotonicity(case: Case, risk: rt.RiskMeasure) -> AtMost:
    higher = case.v + abs(case.w)
    label = "σ(v) ≤ σ(v + |w|)"
    return AtMost(value(risk, case.p, case.v), value(risk, case.p, higher), label, scale=size(case.v, higher))


def translation(case: Case, risk: rt.RiskMeasure) -> Equal:
    of_the_shifted = value(risk, case.p, case.v + case.shift)
    shifted = value(risk, case.p, case.v) + case.shift
    return Equal(of_the_shifted, shifted, "σ(v + shift) = σ(v) + shift", scale=size(case.v, case.shift))


def homogeneity(case: Case, risk: rt.RiskMeasure) -> Equal:
    of_the_scaled = value(risk, case.p, case.factor * case.v)
    scaled = case.factor * value(risk, case.p, case.v)
    return Equal(of_the_scaled, scaled, "σ(factor·v) = factor·σ(v)", scale=size(case.v) * size(case.factor))


def edges(**fields: Sequence[Any]) -> list[Case]:
    """A sweep of rare outcomes and large costs, so that finding them does not depend on the seed.

    The values of each extra field are taken in turn.
    """
    swept = []
    for index, case in enumerate(_sweep()):
        extra = {name: Fraction(values[index % len(values)]) for name, values in fields.items()}
        swept.append(changed(case, **extra))
    return swept


def _sweep() -> Iterator[Case]:
    """Rows of every kind with costs of size 1, and then a few rows with costs of every size."""
    common = [[1, 1], [1, 3], [1, 1, 2], [1, 1, 8], [1, 2, 3, 4]]
    rare = [[1, 10**power - 1] for power in (2, 3, 4, 5, 6, 8, 10, 12)]
    rare += [[1, second, 10**power - 1 - second] for power in (2, 4, 7, 10) for second in (1, 10**power // 5)]
    for weights in common + rare:
        yield from _with_simple_costs(weights, scale=1)
    for weights in ([1, 1], [1, 1, 2], [1, 999]):
        for scale in (10**3, Fraction(1, 10**4), 10**6, 10**9, 10**12):
            yield from _with_simple_costs(weights, scale)


def _with_simple_costs(weights: list[int], scale: int | Fraction) -> Iterator[Case]:
    """Put gains and losses of this size on the first two outcomes."""
    p = normalised(weights)
    first, second = oracles.identity(len(p))[:2] * scale
    yield Case(p=p, v=first, w=second)
    yield Case(p=p, v=-first, w=first)
    yield Case(p=p, v=-first, w=-second)
    yield Case(p=p, v=second - first, w=2 * first)
    yield Case(p=p, v=0 * first, w=first)
