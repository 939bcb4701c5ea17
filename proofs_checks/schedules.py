"""Decide Assumption 1 for a formula γ_t.

A formula made of powers, exp and log is monotone from some t on, and so is any ratio of two such (Hardy). One
limit therefore compares it with 1/t, and (iv) follows from (i), since the sum in (iv) telescopes. A factor (−1)^t
is allowed too: the even and the odd steps are then judged apart.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import rtdtheory as rt


class ScheduleDecision(NamedTuple):
    """The parts of Assumption 1. Each is True, False, or None if it is undecided or depends on a parameter."""

    vanishes: bool | None  # (i): γ_t > 0 and γ_t → 0
    sum_diverges: bool | None  # (ii)
    squares_converge: bool | None  # (iii)
    varies_slowly: bool | None  # (iv)

    @property
    def holds(self) -> bool | None:
        """Whether all four parts hold."""
        return _every(self)


def decide_schedule(schedule: Any) -> ScheduleDecision:
    """Decide Assumption 1 for a `StepSizes`, or for a function that maps a sympy symbol t = 0, 1, ... to γ_t."""
    import sympy

    t, x = sympy.Symbol("t", integer=True, nonnegative=True), sympy.Dummy("x", positive=True)
    gamma = _formula(schedule, t)
    halves = [gamma.subs(t, 2 * t + odd) for odd in (0, 1)] if gamma.has((-1) ** t) else [gamma]
    branches = [half.subs(t, x) for half in halves]
    if not all(_is_tame(branch, x) for branch in branches):
        return ScheduleDecision(None, None, None, None)
    positive = _every(half.is_positive for half in halves)
    if not positive:
        refuted = positive is False or any(gamma.subs(t, k).is_positive is False for k in range(20))
        return ScheduleDecision(False if refuted else None, None, None, None)
    vanishes = _every(_exponent(branch, x, x).is_extended_positive or _limit(branch, x).is_zero for branch in branches)
    summable, squares = (_every(_converges(branch**power, x) for branch in branches) for power in (1, 2))
    diverges = None if summable is None else not summable
    return ScheduleDecision(vanishes, diverges, squares, _varies_slowly(branches, x, diverges) if vanishes else None)


def _formula(schedule: Any, t: Any) -> Any:
    import sympy

    try:
        if isinstance(schedule, rt.StepSizes):
            initial, delay, power = (sympy.Rational(str(x)) for x in (schedule.initial, schedule.delay, schedule.power))
            return initial / (1 + t / delay) ** power
        gamma = sympy.sympify(schedule(t), strict=True)
        return gamma.xreplace({x: sympy.Rational(repr(float(x))) for x in gamma.atoms(sympy.Float)})
    except (TypeError, ValueError, AttributeError) as error:
        raise rt.InputError(
            f"The schedule gives no formula in t ({error}). Write it like lambda t: 1 / (t + 1), with sympy's log."
        ) from error


def _is_tame(formula: Any, x: Any) -> bool:
    import sympy

    functions = all(isinstance(call, sympy.exp | sympy.log) for call in formula.atoms(sympy.Function))
    powers = all(power.base.is_positive for power in formula.atoms(sympy.Pow) if power.exp.has(x))
    return functions and powers and not formula.has(sympy.I, sympy.Min, sympy.Max, sympy.Sum, sympy.Integral)


def _limit(formula: Any, x: Any) -> Any:
    """The limit as x grows; or a symbol of which nothing is known."""
    import sympy

    try:
        return sympy.limit(formula, x, sympy.oo)
    except (NotImplementedError, ValueError, TypeError, RecursionError, sympy.PoleError):
        return sympy.Dummy()


def _exponent(term: Any, scale: Any, x: Any) -> Any:
    """The limit of −log(term)/log(scale). Parameters are taken out of each summand first, as they slow sympy down."""
    import sympy

    logarithm = -sympy.expand_log(sympy.log(term))
    summands = [summand.as_independent(x, as_Add=False) for summand in sympy.Add.make_args(logarithm)]
    limits = [factor * _limit(rest / sympy.log(scale), x) for factor, rest in summands]
    return sum(limits) if all(limit.is_finite for limit in limits) else _limit(logarithm / sympy.log(scale), x)


def _converges(term: Any, x: Any) -> bool | None:
    """Compare with Bertrand's series: 1/x^a, then 1/(x log^a x), and so on. Each converges for a > 1 alone."""
    import sympy

    scale = x
    for _ in range(3):
        excess = sympy.factor(_exponent(term, scale, x) - 1)
        if not excess.is_zero:
            return True if excess.is_extended_positive else False if excess.is_extended_negative else None
        term, scale = term * scale, sympy.log(scale)
    return None


def _varies_slowly(branches: list[Any], x: Any, diverges: bool | None) -> bool | None:
    """If even and odd steps stay apart in ratio, the sum in (iv) is a fixed share of ε. If not, it is o(ε)."""
    if len(branches) == 1 or diverges is False:
        return True
    alike = (_limit(branches[0] / branches[1], x) - 1).is_zero
    return alike if alike or diverges else None


def _every(verdicts: Iterable[bool | None]) -> bool | None:
    listed = list(verdicts)
    return False if False in listed else None if None in listed else True
