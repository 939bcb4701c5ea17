"""Hypothesis strategies that meet the paper's hypotheses by construction.

Every number is a `Fraction`. They reach rare outcomes, ties, large costs and the edge of each condition, and they
shrink towards two states and small integers.
"""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from hypothesis import strategies as st

import rtdtheory as rt
from proofs_checks.core import effort, subject
from proofs_checks.core.case import Case, changed, rationals
from proofs_checks.core.comparisons import NotApplicable

__all__ = ["cases", "chains", "distributions", "features", "measures", "problems", "rows", "vectors"]

_SMALL = st.sampled_from([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, 7, -9])
_REACH = st.sampled_from([Fraction(x) for x in ("1/2", "9/10", "99/100", "999/1000", "3/4", "1/5")])
_EXPONENTS = {None: 0.0, "TD(0)": 0.5, "TD(lambda)": 1.0}  # the discount is below 1/(1 + κ)^exponent


def fractions(*texts: Any) -> st.SearchStrategy[Fraction]:
    return st.sampled_from([Fraction(text) for text in texts])


def cases(base: st.SearchStrategy[Case] | None = None, /, **fields: Any) -> st.SearchStrategy[Case]:
    """Cases with a field from each strategy, added to those of `base`: `cases(rows(), n=st.integers(1, 4))`."""
    start = st.just(Case()) if base is None else base
    return st.builds(lambda case, drawn: changed(case, **drawn), start, st.fixed_dictionaries(fields))


@cache
def _powers(least: int, greatest: int) -> st.SearchStrategy[int]:
    """A power of ten, which is 0 two times in three."""
    return st.builds(lambda used, power: used * power, st.sampled_from([0, 0, 1]), st.integers(least, greatest))


@cache
def _weight(power: int, least: int) -> st.SearchStrategy[int]:
    """A small integer, which gives ties. It may be multiplied by 10^power, which makes the others rare."""
    return st.sampled_from([x * 10**k for k in (0, power, power, power // 2) for x in (1, least, 2, 3, least, 4, 9)])


@cache
def _weights(size: int, rarest: int, least: int) -> st.SearchStrategy[list[int]]:
    return _powers(0, rarest).flatmap(lambda power: st.lists(_weight(power, least), min_size=size, max_size=size))


def _normalised(weights: Any) -> Any:
    return rationals([Fraction(weight, sum(weights)) for weight in weights])


def distributions(size: int, *, rarest: int = 12) -> st.SearchStrategy[Any]:
    """Positive probability vectors, with entries down to about 10^−rarest."""
    return _weights(size, rarest, 1).map(_normalised)


@st.composite
def vectors(draw: st.DrawFn, size: int, *, largest: int = 0) -> Any:
    """Small integers, often tied. In one vector of three they are scaled by a power of ten, up to 10^largest."""
    power = draw(_powers(-largest // 2, largest)) if largest else 0
    return rationals([draw(_SMALL) * Fraction(10) ** power for _ in range(size)])


@st.composite
def rows(draw: st.DrawFn, *, outcomes: int = 4, rarest: int = 12, largest: int = 12) -> Case:
    """A distribution `p` on 2 to `outcomes` outcomes, with two vectors of costs, `v` and `w`."""
    outcome = st.tuples(_weight(draw(_powers(0, rarest)), 1), _SMALL, _SMALL)  # so that shrinking can drop any one
    weights, *costs = zip(*draw(st.lists(outcome, min_size=2, max_size=outcomes)), strict=True)
    v, w = (rationals(own) * Fraction(10) ** draw(_powers(-largest // 2, largest)) for own in costs)
    return Case(p=_normalised(weights), v=v, w=w)


@st.composite
def chains(draw: st.DrawFn, *, states: int = 4, rarest: int = 5) -> Case:
    """An ergodic matrix `P` on 2 to `states` states, with two vectors of values, `v` and `w`.

    A cycle through all states and a loop at the first make it ergodic. Any other entry may be 0.
    """
    size = draw(st.integers(2, states))
    weights = [draw(_weights(size, rarest, 0)) for _ in range(size)]
    for state, following in [(0, 0), *((i, (i + 1) % size) for i in range(size))]:
        weights[state][following] = weights[state][following] or 1
    return Case(P=list(map(_normalised, weights)), v=draw(vectors(size)), w=draw(vectors(size)))


@st.composite
def features(draw: st.DrawFn, states: int) -> Any:
    """A matrix Φ ≠ 0 with one to three columns of small integers. One in three has a dependent column."""
    columns = [draw(vectors(states)) for _ in range(draw(st.integers(1, 2)))]
    if not columns[0].any():
        columns[0] = rationals(range(1, states + 1))
    if draw(st.integers(0, 2)) == 2:
        columns.append(draw(_SMALL) * columns[0] + columns[-1])
    return rationals(np.column_stack(columns))


@st.composite
def problems(draw: st.DrawFn, risk: Any = None, *, condition: str | None = None, traces: bool = False) -> Case:
    """A chain as in `chains`, with `cost`, `features`, `discount`, `trace_decay` and coefficients `r` and `s`.

    With the condition "TD(0)" the discount has α√(1 + κ) < 1 for this measure, and with "TD(lambda)" it has
    α(1 + κ) < 1. It goes up to 0.999 of that limit. The trace decay is 0 unless `traces` is set.
    """
    if condition not in _EXPONENTS or (condition and risk is None):
        raise rt.InputError(f'condition={condition!r} must be None, or "TD(0)" or "TD(lambda)" with a measure.')
    case = draw(chains())
    matrix = draw(features(len(case.P)))
    coefficients = vectors(matrix.shape[1])
    return changed(
        case,
        cost=draw(vectors(len(case.P), largest=2)),
        features=matrix,
        discount=discount_within(case, risk, condition, draw(_REACH)),
        trace_decay=draw(fractions("1/2", 1, "9/10", "1/5")) if traces else Fraction(0),
        r=draw(coefficients),
        s=draw(coefficients),
    )


def discount_within(case: Case, risk: Any, condition: str | None, reach: Fraction) -> Fraction:
    """Return a short fraction near `reach` times the greatest discount that the condition allows."""
    kappa = _kappa_at_most(case, risk) if condition else 0
    limit, denominator = (1 + float(kappa)) ** -_EXPONENTS[condition], 2
    wanted = Fraction(limit) * reach
    while abs(wanted.limit_denominator(denominator) - wanted) > limit * min(reach, 1 - reach) / 4:
        denominator *= 2
    return wanted.limit_denominator(denominator)


def _kappa_at_most(case: Case, risk: rt.RiskMeasure) -> Any:
    try:
        effort.require_affordable(risk, len(case.P))
        found = subject.distortion(subject.fit(risk, case), rt.Chain(case.P, 0))
    except (rt.RtdError, NotApplicable):  # the claim meets this again, and reports it with the whole case
        return 0
    return found.value + (found.accuracy or 0)


def measures(*, curved: bool = True) -> st.SearchStrategy[rt.RiskMeasure]:
    """Catalogue measures, sampled ones and mixtures, with parameters up to the ends of their ranges.

    With `curved=False` every one has rational values.
    """
    share, tail = fractions(1, "1/2", "1/5", "9/10", 0), fractions("1/2", "4/5", "1/4", "1/100", 1)
    radius = fractions("1/2", "1/10", 2)
    polyhedral = st.one_of(
        st.builds(rt.Semideviation, beta=share),
        st.builds(rt.CVaR, tail=tail),
        st.builds(rt.MeanCVaR, weight=share, tail=tail),
        st.builds(rt.Expectile, level=fractions("3/4", "9/10", "1/2")),
        st.builds(rt.Gini, weight=share),
        st.builds(rt.L1Ball, radius=radius),
        st.sampled_from([rt.WorstCase(), rt.Expectation(), rt.MeanAbsoluteDeviation(weight="1/4")]),
    )
    sampled = st.builds(rt.Sampled, polyhedral, st.sampled_from([2, 4, 3]))
    combined = st.one_of(
        st.builds(lambda a, b: rt.Mixture([("1/3", a), ("2/3", b)]), polyhedral, polyhedral),
        st.builds(lambda a, b: rt.Spectral([("1/4", a), ("3/4", b)]), tail, tail),
        st.builds(lambda a, b: rt.Kusuoka([[(1, a)], [("1/2", 1), ("1/2", b)]]), tail, tail),
        st.builds(rt.WassersteinBall, radius=radius, metric=st.just([0, 1, 3, 4, 7])),
    )
    smooth = st.one_of(
        st.builds(rt.EVaR, tail=tail),
        st.builds(rt.Semideviation, beta=share, order=st.just(2)),
        st.builds(rt.ChiSquareBall, radius=radius),
        st.builds(rt.L2Ball, radius=radius),
    )
    families = [polyhedral, polyhedral, sampled, sampled, combined, *[smooth] * curved]
    return st.sampled_from(families).flatmap(lambda family: family)
