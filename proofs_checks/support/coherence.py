"""The four axioms as claims about one row, and the cases on which a nearly coherent measure gives way."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Any

from proofs_checks.core.case import Case, changed, rationals
from proofs_checks.core.comparisons import AtMost, Equal, size
from proofs_checks.core.subject import value

TOLERANCE = 1e-11


def convexity(case: Case, risk: Any) -> AtMost:
    p, v, w, t = case.p, case.v, case.w, case.weight
    mixed, apart = value(risk, p, t * v + (1 - t) * w), t * value(risk, p, v) + (1 - t) * value(risk, p, w)
    return AtMost(mixed, apart, "σ(weight·v + (1 − weight)·w) ≤ weight·σ(v) + (1 − weight)·σ(w)", scale=size(v, w))


def monotonicity(case: Case, risk: Any) -> AtMost:
    p, v, higher = case.p, case.v, case.v + abs(case.w)
    return AtMost(value(risk, p, v), value(risk, p, higher), "σ(v) ≤ σ(v + |w|)", scale=size(v, higher))


def translation(case: Case, risk: Any) -> Equal:
    p, v, shift = case.p, case.v, case.shift
    label = "σ(v + shift) = σ(v) + shift"
    return Equal(value(risk, p, v + shift), value(risk, p, v) + shift, label, scale=size(v, shift))


def homogeneity(case: Case, risk: Any) -> Equal:
    p, v, factor = case.p, case.v, case.factor
    label = "σ(factor·v) = factor·σ(v)"
    return Equal(value(risk, p, factor * v), factor * value(risk, p, v), label, scale=size(v) * size(factor))


def edges(**fields: list[Any]) -> list[Case]:
    """A sweep of rare outcomes and large costs, so that finding them does not depend on the seed.

    The values of each extra field are taken in turn.
    """
    return [
        changed(case, **{name: Fraction(values[index % len(values)]) for name, values in fields.items()})
        for index, case in enumerate(_sweep())
    ]


def _sweep() -> Iterator[Case]:
    common = [[1, 1], [1, 3], [1, 1, 2], [1, 1, 8], [1, 2, 3, 4]]
    rare = [[1, 10**power - 1] for power in (2, 3, 4, 5, 6, 8, 10, 12)]
    rare += [[1, second, 10**power - 1 - second] for power in (2, 4, 7, 10) for second in (1, 10**power // 5)]
    scales: list[Any] = [1, 10**3, Fraction(1, 10**4), 10**6, 10**9, 10**12]
    for weights, scale in [*product(common + rare, scales[:1]), *product([[1, 1], [1, 1, 2], [1, 999]], scales[1:])]:
        p = [Fraction(weight, sum(weights)) for weight in weights]
        first, second = (rationals([scale * (j == k) for j in range(len(p))]) for k in (0, 1))
        for v, w in (
            (first, second),
            (-first, first),
            (-first, -second),
            (second - first, 2 * first),
            (0 * first, first),
        ):
            yield Case(p=p, v=v, w=w)
