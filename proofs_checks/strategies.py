"""Hypothesis strategies that meet the paper's hypotheses by construction.

Every number is a `Fraction`. They reach rare outcomes, ties, large costs and the edge of each condition, and they
shrink towards two states and small integers.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np
from hypothesis import strategies as st

import rtdtheory as rt
from proofs_checks.core import effort, subject
from proofs_checks.core.case import Case, changed, rationals
from proofs_checks.core.comparisons import NotApplicable
from rtdtheory.numerics.numbers import Array

__all__ = ["cases", "chains", "distributions", "features", "measures", "problems", "rows", "vectors"]

Condition: TypeAlias = Literal["TD(0)", "TD(lambda)"]

# Hypothesis shrinks towards the start of each list.
_SMALL = st.sampled_from([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, 7, -9])
_SHARE_OF_LIMIT = st.sampled_from([Fraction(x) for x in ("1/2", "9/10", "99/100", "999/1000", "3/4", "1/5")])
_EXPONENTS = {None: 0.0, "TD(0)": 0.5, "TD(lambda)": 1.0}  # the discount is below 1/(1 + κ)^exponent


def fractions(*texts: str | int) -> st.SearchStrategy[Fraction]:
    """Draw one of these numbers."""
    return st.sampled_from([Fraction(text) for text in texts])


def cases(base: st.SearchStrategy[Case] | None = None, /, **fields: st.SearchStrategy[Any]) -> st.SearchStrategy[Case]:
    """Draw cases with a field from each of these strategies.

    Parameters
    ----------
    base : strategy of Case, optional
        The fields are added to those of its cases.
    **fields : strategy
        One for each field.

    Returns
    -------
    strategy of Case

    Examples
    --------
    >>> from hypothesis import strategies as st
    >>> drawn = pc.strategies.cases(pc.strategies.rows(), n=st.integers(1, 4))
    >>> pc.Statement("mine", lambda case, risk: case.n * case.p.sum() <= 4, drawn, count=5).check().passed
    True
    """
    start = st.just(Case()) if base is None else base
    return st.builds(lambda case, drawn: changed(case, **drawn), start, st.fixed_dictionaries(fields))


@cache
def _powers(least: int, greatest: int) -> st.SearchStrategy[int]:
    """An exponent of ten, which is 0 two times in three."""
    return st.builds(lambda used, power: power if used else 0, st.sampled_from([0, 0, 1]), st.integers(least, greatest))


@cache
def _weight(power: int, least: int) -> st.SearchStrategy[int]:
    """A small integer, which gives ties. It may be multiplied by 10^power, which makes the others rare."""
    exponents = (0, power, power, power // 2)
    digits = (1, least, 2, 3, least, 4, 9)
    return st.sampled_from([digit * 10**exponent for exponent in exponents for digit in digits])


@cache
def _weights(size: int, rarest: int, least: int) -> st.SearchStrategy[list[int]]:
    return _powers(0, rarest).flatmap(lambda power: st.lists(_weight(power, least), min_size=size, max_size=size))


def normalised(weights: Sequence[int]) -> Array:
    """Return the distribution that is proportional to these weights."""
    return rationals([Fraction(weight, sum(weights)) for weight in weights])


def distributions(size: int, *, rarest: int = 12) -> st.SearchStrategy[Array]:
    """Draw probability vectors with positive entries.

    Parameters
    ----------
    size : int
        The number of entries.
    rarest : int, optional
        Entries go down to about 10^−rarest.

    Returns
    -------
    strategy of arrays of Fraction

    Examples
    --------
    >>> drawn = pc.strategies.cases(p=pc.strategies.distributions(3))
    >>> pc.Statement("mine", lambda case, risk: pc.Equal(case.p.sum(), 1), drawn, count=5).check().passed
    True
    """
    return _weights(size, rarest, 1).map(normalised)


@st.composite
def vectors(draw: st.DrawFn, size: int, *, largest: int = 0) -> Array:
    """Draw vectors of small integers, which are often tied.

    Parameters
    ----------
    size : int
        The number of entries.
    largest : int, optional
        One vector in three is scaled by a power of ten, from 10^(−largest/2) to 10^largest.

    Returns
    -------
    strategy of arrays of Fraction

    Examples
    --------
    >>> drawn = pc.strategies.cases(v=pc.strategies.vectors(3))
    >>> pc.Statement("mine", lambda case, risk: pc.AtMost(abs(case.v), 9), drawn, count=5).check().passed
    True
    """
    power = draw(_powers(-largest // 2, largest)) if largest else 0
    return rationals([draw(_SMALL) * Fraction(10) ** power for _ in range(size)])


@st.composite
def rows(draw: st.DrawFn, *, outcomes: int = 4, rarest: int = 12, largest: int = 12) -> Case:
    """Draw a distribution `p` with two vectors of costs, `v` and `w`.

    Parameters
    ----------
    outcomes : int, optional
        A row has from 2 to this many outcomes.
    rarest : int, optional
        Probabilities are positive, and go down to about 10^−rarest.
    largest : int, optional
        Costs go up to about 10^largest.

    Returns
    -------
    strategy of Case

    Examples
    --------
    >>> def below_the_maximum(case, risk):
    ...     return pc.AtMost(risk.value(case.p, case.v), case.v.max())
    >>> pc.Statement("mine", below_the_maximum, pc.strategies.rows(), count=5).check(rt.Gini(weight=1)).passed
    True
    """
    outcome = st.tuples(_weight(draw(_powers(0, rarest)), 1), _SMALL, _SMALL)  # so that shrinking can drop any one
    weights, v, w = zip(*draw(st.lists(outcome, min_size=2, max_size=outcomes)), strict=True)
    scale_of_v = Fraction(10) ** draw(_powers(-largest // 2, largest))
    scale_of_w = Fraction(10) ** draw(_powers(-largest // 2, largest))
    return Case(p=normalised(weights), v=[cost * scale_of_v for cost in v], w=[cost * scale_of_w for cost in w])


@st.composite
def chains(draw: st.DrawFn, *, states: int = 4, rarest: int = 5) -> Case:
    """Draw an ergodic matrix `P` with two vectors of values, `v` and `w`.

    A cycle through all states and a loop at the first make it ergodic. Any other entry may be 0.

    Parameters
    ----------
    states : int, optional
        A chain has from 2 to this many states.
    rarest : int, optional
        Positive probabilities go down to about 10^−rarest.

    Returns
    -------
    strategy of Case

    Examples
    --------
    >>> def averages(case, risk):
    ...     return pc.AtMost(case.P @ case.v, case.v.max())
    >>> pc.Statement("mine", averages, pc.strategies.chains(), count=5).check().passed
    True
    """
    size = draw(st.integers(2, states))
    weights = [draw(_weights(size, rarest, 0)) for _ in range(size)]
    cycle = [(state, (state + 1) % size) for state in range(size)]
    for state, following in [(0, 0), *cycle]:
        weights[state][following] = max(weights[state][following], 1)
    return Case(P=[normalised(row) for row in weights], v=draw(vectors(size)), w=draw(vectors(size)))


def matrices(*, states: int, rarest: int = 5) -> st.SearchStrategy[Case]:
    """Draw the matrix `P` of `chains` alone."""
    return chains(states=states, rarest=rarest).map(lambda case: Case(P=case.P))


@st.composite
def features(draw: st.DrawFn, states: int) -> Array:
    """Draw a matrix Φ ≠ 0 with one to three columns of small integers. One in three has a dependent column.

    Parameters
    ----------
    states : int
        The number of rows.

    Returns
    -------
    strategy of arrays of Fraction

    Examples
    --------
    >>> drawn = pc.strategies.cases(features=pc.strategies.features(4))
    >>> pc.Statement("mine", lambda case, risk: bool(case.features.any()), drawn, count=5).check().passed
    True
    """
    columns = [draw(vectors(states)) for _ in range(draw(st.integers(1, 2)))]
    if not columns[0].any():
        columns[0] = rationals(range(1, states + 1))
    has_a_dependent_column = draw(st.integers(0, 2)) == 2
    if has_a_dependent_column:
        columns.append(draw(_SMALL) * columns[0] + columns[-1])
    return rationals(np.column_stack(columns))


@st.composite
def problems(
    draw: st.DrawFn, risk: rt.RiskMeasure | None = None, *, condition: Condition | None = None, traces: bool = False
) -> Case:
    """Draw a chain as `chains` does, with `cost`, `features`, `discount`, `trace_decay` and coefficients `r` and `s`.

    Parameters
    ----------
    risk : RiskMeasure, optional
        The measure whose κ limits the discount. A condition needs one.
    condition : {"TD(0)", "TD(lambda)"}, optional
        With "TD(0)" the discount has α√(1 + κ) < 1, with "TD(lambda)" it has α(1 + κ) < 1, and by default α < 1. It
        goes up to 0.999 of that limit.
    traces : bool, optional
        Draw a positive trace decay λ. By default it is 0.

    Returns
    -------
    strategy of Case

    Examples
    --------
    The discount depends on the measure, so the cases are a function of it.

    >>> def drawn(risk):
    ...     return pc.strategies.problems(risk, condition="TD(0)")
    >>> pc.Statement("mine", lambda case, risk: case.discount < 1, drawn, count=5).check(rt.CVaR(tail="1/2")).passed
    True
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
        discount=discount_within(case, risk, condition, draw(_SHARE_OF_LIMIT)),
        trace_decay=draw(fractions("1/2", 1, "9/10", "1/5")) if traces else Fraction(0),
        r=draw(coefficients),
        s=draw(coefficients),
    )


def discount_within(case: Case, risk: rt.RiskMeasure | None, condition: Condition | None, share: Fraction) -> Fraction:
    """Return a short fraction near `share` times the greatest discount that the condition allows."""
    kappa = 0 if condition is None or risk is None else _kappa_at_most(case, risk)
    limit = (1 + float(kappa)) ** -_EXPONENTS[condition]
    wanted = Fraction(limit) * share
    allowed_error = limit * min(share, 1 - share) / 4  # this keeps it well inside (0, limit)
    denominator = 2
    while abs(wanted.limit_denominator(denominator) - wanted) > allowed_error:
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
    """Draw catalogue measures, sampled ones and mixtures, with parameters up to the ends of their ranges.

    Parameters
    ----------
    curved : bool, optional
        If False, leave out those with curved envelopes, so that every measure has rational values.

    Returns
    -------
    strategy of RiskMeasure

    Examples
    --------
    >>> drawn = pc.strategies.cases(other=pc.strategies.measures(curved=False))
    >>> pc.Statement("mine", lambda case, risk: case.other.known_traits.rational, drawn, count=5).check().passed
    True
    """
    share = fractions(1, "1/2", "1/5", "9/10", 0)
    tail = fractions("1/2", "4/5", "1/4", "1/100", 1)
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
    families: list[st.SearchStrategy[rt.RiskMeasure]]
    families = [polyhedral, polyhedral, sampled, sampled, combined]  # one that is listed twice is drawn twice as often
    if curved:
        families.append(smooth)
    return st.sampled_from(families).flatmap(lambda family: family)
