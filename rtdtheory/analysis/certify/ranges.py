"""How far the discount and the trace decay can go before convergence is no longer certified."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby, pairwise
from typing import Any

from rtdtheory.analysis.certify.mean_dynamics import Clock, Dynamics
from rtdtheory.analysis.certify.proof_search import Search
from rtdtheory.analysis.certify.roots import read_clock
from rtdtheory.analysis.coverage import coverage
from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.numbers import NumberLike, as_fraction
from rtdtheory.problem import Problem, conditions, require_problem
from rtdtheory.results import Result

_DISCOUNTS = [Fraction(k, 1000) for k in (*range(0, 1000, 100), 950, 980, 990, 999)]
_TRACE_DECAYS = [Fraction(k, 10) for k in range(11)]
_FINEST = Fraction(1, 1000)
_Limits = tuple[float | None, float | None]  # of the paper's condition, and of the χ² condition


@dataclass(frozen=True, kw_only=True)
class Range:
    """One parameter varies from 0, and the rest of the problem stays as it is."""

    paper: float | None  # the paper's theorems hold below this, and at 0; None if nowhere
    chi_square: float | None  # likewise for the χ² condition
    certified: tuple[tuple[float, float], ...]  # stretches in which every point tried was certified
    tried: tuple[tuple[float, str], ...]  # each point: "certified", "unstable" (some piece is) or "undecided"


@dataclass(frozen=True, kw_only=True)
class Ranges(Result):
    """The discounts and trace decays for which convergence is proved."""

    discount: Range
    trace_decay: Range
    notes: tuple[str, ...] = ()  # how many states the ranges cover, if not all; for an absorbed model, what to do


def certified_ranges(problem: Problem, *, time_limit: NumberLike = 60) -> Ranges:
    """Return the ranges of α and of λ. The formulas cover whole intervals; the search covers the points it tried.

    It tries a grid, and halves each gap where the answer changes, down to 0.001.
    """
    clock = read_clock(time_limit)
    scope = coverage(require_problem(problem))
    if scope.absorbed:
        nowhere = Range(paper=None, chi_square=None, certified=(), tried=())
        return Ranges(discount=nowhere, trace_decay=nowhere, notes=(scope.advice,))

    kappa = float(conditions(problem).kappa)
    sets = Search(Dynamics(problem, Clock(clock.left / 4))).sets
    try:
        chi_square = float(max(map(sets.chi_square, sets.measures)))
    except TooLargeError:
        chi_square = float(max(sets.ellipsoids[0].values()))
    alpha, decay = float(problem.discount), float(problem.trace_decay)

    def at(name: str, value: Any) -> str:
        return outcome(replace(problem, **{name: value}), max(clock.left / 8, 0))

    by_discount, by_decay = _formula_limits(alpha, decay, kappa, chi_square)
    decays = [*_TRACE_DECAYS, as_fraction(problem.trace_decay)]
    if problem.weights is not None:  # no formula holds, and traces are refused
        by_discount, by_decay, decays = (None, None), (None, None), [Fraction(0)]
    return Ranges(
        discount=_scan(lambda x: at("discount", x), [*_DISCOUNTS, as_fraction(problem.discount)], *by_discount),
        trace_decay=_scan(lambda x: at("trace_decay", x), decays, *by_decay),
        notes=() if scope.covered == scope.total else (scope.sentence,),
    )


def outcome(problem: Problem, seconds: float) -> str:
    """Return "certified", "unstable" if some piece is, or "undecided". This problem's own solutions are not sought."""
    if coverage(problem).absorbed:
        return "undecided"
    search = Search(Dynamics(problem, Clock(seconds)))
    return "certified" if search.run() else "undecided" if search.unstable is None else "unstable"


def _formula_limits(alpha: float, decay: float, kappa: float, chi_square: float) -> tuple[_Limits, _Limits]:
    """Solve each condition for α, and for λ. α²χ² = (1 − α²)(1 − α²λ²) is quadratic in α², and linear in λ²."""
    middle, room = 1 + decay**2 + chi_square, 1 - alpha**2 * chi_square / (1 - alpha**2) if alpha < 1 else 0
    paper = 1 / (1 + kappa) if decay else 1 / math.sqrt(1 + kappa)
    return (paper, math.sqrt(2 / (middle + math.sqrt(middle**2 - 4 * decay**2)))), (
        1.0 if alpha * (1 + kappa) < 1 else 0.0 if alpha**2 * (1 + kappa) < 1 else None,
        None if room <= 0 else 1.0 if alpha**2 < room else math.sqrt(room) / alpha,
    )


def _scan(
    judge: Callable[[Fraction], str], grid: Sequence[Fraction], paper: float | None, sharp: float | None
) -> Range:
    found = {value: judge(value) for value in sorted(set(grid))}
    while gaps := [
        round((low + high) / 2, 3)
        for low, high in pairwise(sorted(found))
        if (found[low] == "certified") != (found[high] == "certified") and high - low > _FINEST
    ]:
        if not (fresh := set(gaps) - set(found)):
            break
        found |= {value: judge(value) for value in fresh}
    tried = tuple((float(value), found[value]) for value in sorted(found))
    runs = [list(run) for good, run in groupby(tried, key=lambda point: point[1] == "certified") if good]
    return Range(paper=paper, chi_square=sharp, certified=tuple((run[0][0], run[-1][0]) for run in runs), tried=tried)
