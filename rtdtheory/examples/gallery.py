"""Small problems outside the paper's conditions, on which its conclusions fail."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from rtdtheory.errors import InputError
from rtdtheory.examples.small import demo
from rtdtheory.model.chain import Chain
from rtdtheory.numerics.numbers import NumberLike
from rtdtheory.problem import Problem
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.measures.combinations import Mixture
from rtdtheory.risk.measures.deviations import Semideviation
from rtdtheory.risk.measures.distortions import CVaR, Expectation, WorstCase
from rtdtheory.risk.measures.sampled_measure import Sampled

__all__ = ["load", "names"]


class _Exhibit(NamedTuple):
    story: str
    build: Callable[[], Problem]


def names() -> dict[str, str]:
    """List the problems of the gallery.

    Returns
    -------
    dict
        The name of each problem, with a sentence on what goes wrong on it.

    Examples
    --------
    >>> rt.examples.gallery.names()["no_solution"]
    'The projected equation (6) has no solution.'
    """
    return {name: exhibit.story for name, exhibit in _GALLERY.items()}


def load(name: str) -> Problem:
    """Build a problem of the gallery.

    Parameters
    ----------
    name : str
        One of those that `names` lists.

    Returns
    -------
    Problem
        Vary it with `dataclasses.replace`.

    Examples
    --------
    >>> rt.examples.gallery.load("traces_diverge").trace_decay
    Fraction(1, 2)
    """
    if not isinstance(name, str) or name not in _GALLERY:
        raise InputError(f"The gallery has no problem {name!r:.60}. It has {', '.join(_GALLERY)}.")
    return _GALLERY[name].build()


def _coin(risk: RiskMeasure, feature: list[int], *, cost: int, discount: str, trace_decay: NumberLike = 0) -> Problem:
    """Two states, each followed by either with chance ½, and one feature."""
    chain = Chain([["1/2", "1/2"], ["1/2", "1/2"]], [cost, cost])
    return Problem(chain, risk, feature, discount=discount, trace_decay=trace_decay)


def _papers_measure() -> Sampled:
    return Sampled(Semideviation(beta=1), samples=4)


def _td0_diverges() -> Problem:
    fifths = [[3, 2, 0, 0], [2, 1, 2, 0], [0, 3, 0, 2], [0, 2, 0, 3]]
    chain = Chain([[Fraction(x, 5) for x in row] for row in fifths], [1] * 4)
    return Problem(chain, _papers_measure(), [5, 8, 11, 15], discount="19/20")


def _unstable_tabular() -> Problem:
    chain = Chain([["3/4", "1/4"], [1, 0]], [2, 1])
    return Problem(chain, Sampled(CVaR(tail="1/2"), samples=4), discount="19/20", trace_decay="9/10")


def _td1_needs_more() -> Problem:
    risk = Mixture([("1/4", Expectation()), ("3/4", WorstCase())])
    return _coin(risk, [0, 1], cost=1, discount="3/4", trace_decay=1)


_GALLERY = {
    "no_solution": _Exhibit(
        "The projected equation (6) has no solution.",
        lambda: _coin(WorstCase(), [1, 2], cost=1, discount="9/10"),
    ),
    "two_solutions": _Exhibit(
        "The same problem with costs of the other sign has two solutions.",
        lambda: _coin(WorstCase(), [1, 2], cost=-1, discount="9/10"),
    ),
    "two_solutions_semideviation": _Exhibit(
        "So has one with the semideviation, at the discount of the paper's experiment.",
        lambda: _coin(Semideviation(beta=1), [2, 3], cost=-1, discount="19/20"),
    ),
    "traces_diverge": _Exhibit(
        "With the paper's measure and discount, TD(0) converges and TD(1/2) diverges.",
        lambda: _coin(_papers_measure(), [1, 2], cost=1, discount="19/20", trace_decay="1/2"),
    ),
    "td1_needs_more": _Exhibit("The condition of Theorem 6 holds, and TD(1) diverges.", _td1_needs_more),
    "td0_diverges": _Exhibit("With the paper's measure and discount, even TD(0) diverges.", _td0_diverges),
    "unstable_tabular": _Exhibit("With no approximation at all, TD(9/10) circles the true value.", _unstable_tabular),
    "unstable_demo": _Exhibit(
        "At discount 19/20, TD(4/5) circles the fixed point of the built-in example.",
        lambda: replace(demo(), discount="19/20"),
    ),
}
