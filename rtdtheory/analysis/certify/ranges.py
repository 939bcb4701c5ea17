"""How far the discount and the trace decay can go before convergence is no longer certified."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby, pairwise
from typing import Literal, NamedTuple, TypeAlias

from rtdtheory.analysis.certify.mean_dynamics import Dynamics
from rtdtheory.analysis.certify.proof_search import Contraction, Search
from rtdtheory.analysis.certify.row_sets import RowSets
from rtdtheory.analysis.certify.time_limit import Clock, read_clock
from rtdtheory.analysis.coverage import coverage
from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.numbers import NumberLike, as_fraction
from rtdtheory.problem import Problem, conditions, require_problem
from rtdtheory.results import Result

SearchOutcome: TypeAlias = Literal["certified", "unstable", "undecided"]

_DISCOUNTS = [Fraction(k, 1000) for k in (*range(0, 1000, 100), 950, 980, 990, 999)]
_TRACE_DECAYS = [Fraction(k, 10) for k in range(11)]
_DECIMALS = 3  # to which the grid is refined
# The shares of the remaining time that may go to finding χ², and to each point, so that none starves the rest.
_TIME_FOR_CHI_SQUARE = 1 / 4
_TIME_PER_POINT = 1 / 8


@dataclass(frozen=True, kw_only=True)
class Range:
    """Where convergence is proved as one parameter varies from 0, and the rest of the problem stays as it is.

    Attributes
    ----------
    paper : float or None
        The paper's theorems hold below this, and at 0. None if they hold nowhere.
    chi_square : float or None
        Likewise for the χ² condition.
    certified : tuple of (float, float)
        The stretches in which every point that was tried was certified.
    tried : tuple of (float, str)
        Each point, with "certified", "unstable" (some piece is) or "undecided".
    """

    paper: float | None
    chi_square: float | None
    certified: tuple[tuple[float, float], ...]
    tried: tuple[tuple[float, SearchOutcome], ...]


@dataclass(frozen=True, kw_only=True)
class Ranges(Result):
    """The discounts and trace decays for which convergence is proved.

    Attributes
    ----------
    discount, trace_decay : Range
        Each varies while the other keeps the problem's value.
    notes : tuple of str
        How many states the ranges cover, if not all. For an absorbed model, what to do.
    """

    discount: Range
    trace_decay: Range
    notes: tuple[str, ...] = ()


class _FormulaLimits(NamedTuple):
    """The values of one parameter below which the two formulas hold; None where one holds nowhere."""

    paper: float | None = None
    chi_square: float | None = None


def certified_ranges(problem: Problem, *, time_limit: NumberLike = 60) -> Ranges:
    """Find the discounts α, and the trace decays λ, for which `certify` proves convergence.

    The two formulas cover whole intervals, and the search covers the points that it tried. It tries a grid, and
    halves each gap where the answer changes, down to 0.001.

    Parameters
    ----------
    problem : Problem
        One of α and λ varies at a time, and the rest stays as it is.
    time_limit : number
        The seconds for all the points together. A point that runs out of time is "undecided".

    Returns
    -------
    Ranges
        One `Range` for α, and one for λ.

    Examples
    --------
    >>> problem = rt.Problem(rt.Chain([[0.5, 0.5]] * 2, cost=1), rt.WorstCase(), [1, 2], discount=0.6)
    >>> discounts = rt.certified_ranges(problem).discount
    >>> print(round(discounts.paper, 3), discounts.certified)
    0.707 ((0.0, 0.833),)
    """
    clock = read_clock(time_limit)
    scope = coverage(require_problem(problem))
    if scope.absorbed:
        nowhere = Range(paper=None, chi_square=None, certified=(), tried=())
        return Ranges(discount=nowhere, trace_decay=nowhere, notes=(scope.advice,))

    discounts = [*_DISCOUNTS, as_fraction(problem.discount)]
    if problem.weights is None:
        trace_decays = [*_TRACE_DECAYS, as_fraction(problem.trace_decay)]
        kappa = float(conditions(problem).kappa)
        chi_square = _chi_square(problem, Clock(clock.left * _TIME_FOR_CHI_SQUARE))
        discount_limits = _discount_limits(float(problem.trace_decay), kappa, chi_square)
        trace_decay_limits = _trace_decay_limits(float(problem.discount), kappa, chi_square)
    else:  # traces are refused, and no formula holds
        trace_decays = [Fraction(0)]
        discount_limits = trace_decay_limits = _FormulaLimits()

    def judge(varied: Problem) -> SearchOutcome:
        return outcome(varied, seconds=max(clock.left * _TIME_PER_POINT, 0))

    return Ranges(
        discount=_scan(lambda value: judge(replace(problem, discount=value)), discounts, discount_limits),
        trace_decay=_scan(lambda value: judge(replace(problem, trace_decay=value)), trace_decays, trace_decay_limits),
        notes=() if scope.covered == scope.total else (scope.sentence,),
    )


def outcome(problem: Problem, seconds: float) -> SearchOutcome:
    """Return "certified", "unstable" if some piece is, or "undecided". This problem's own solutions are not sought."""
    if coverage(problem).absorbed:
        return "undecided"
    found = Search(Dynamics(problem, Clock(seconds))).run()
    if isinstance(found, Contraction):
        return "certified"
    return "undecided" if found.unstable is None else "unstable"


def _chi_square(problem: Problem, clock: Clock) -> float:
    """Return the least bound on χ² that the time allows."""
    sets = RowSets(Dynamics(problem, clock))
    try:
        return float(sets.chi_square_by_vertices())
    except TooLargeError:
        return float(max(sets.ellipsoids.chi_squares.values()))


def _discount_limits(trace_decay: float, kappa: float, chi_square: float) -> _FormulaLimits:
    """Solve each condition for α. The edge of the second, α²χ² = (1 − α²)(1 − α²λ²), is quadratic in α²."""
    paper = 1 / (1 + kappa) if trace_decay else 1 / math.sqrt(1 + kappa)
    b = 1 + trace_decay**2 + chi_square  # λ²α⁴ − bα² + 1 = 0
    smaller_root = 2 / (b + math.sqrt(b**2 - 4 * trace_decay**2))
    return _FormulaLimits(paper, math.sqrt(smaller_root))


def _trace_decay_limits(discount: float, kappa: float, chi_square: float) -> _FormulaLimits:
    """Solve each condition for λ. The second says that α²λ² < 1 − α²χ²/(1 − α²)."""
    if discount * (1 + kappa) < 1:  # Theorem 10
        paper = 1.0
    elif discount**2 * (1 + kappa) < 1:  # Theorem 6, which is only for λ = 0
        paper = 0.0
    else:
        paper = None

    room = 1 - discount**2 * chi_square / (1 - discount**2) if discount < 1 else 0
    if room <= 0:
        return _FormulaLimits(paper, chi_square=None)
    if discount**2 < room:
        return _FormulaLimits(paper, chi_square=1.0)
    return _FormulaLimits(paper, chi_square=math.sqrt(room) / discount)


def _scan(judge: Callable[[Fraction], SearchOutcome], grid: Iterable[Fraction], limits: _FormulaLimits) -> Range:
    """Judge the grid, and then the middle of each gap where the answer changes, until none is left."""
    found: dict[Fraction, SearchOutcome] = {}
    untried = set(grid)
    while untried:
        for value in sorted(untried):
            found[value] = judge(value)
        untried = _middles_of_changes(found) - set(found)

    tried = tuple((float(value), found[value]) for value in sorted(found))
    stretches = []
    for result, points in groupby(tried, key=lambda point: point[1]):
        if result == "certified":
            values = [value for value, _ in points]
            stretches.append((values[0], values[-1]))
    return Range(paper=limits.paper, chi_square=limits.chi_square, certified=tuple(stretches), tried=tried)


def _middles_of_changes(found: Mapping[Fraction, SearchOutcome]) -> set[Fraction]:
    middles = set()
    for low, high in pairwise(sorted(found)):
        changes = (found[low] == "certified") != (found[high] == "certified")
        if changes and high - low > Fraction(1, 10**_DECIMALS):
            middles.add(round((low + high) / 2, _DECIMALS))
    return middles
