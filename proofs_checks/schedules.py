"""Decide Assumption 1 for a formula γ_t.

A formula made of powers, exp and log is monotone from some t on, and so is any ratio of two such (Hardy). One
limit therefore compares it with 1/t, and (iv) follows from (i), since the sum in (iv) telescopes. A factor (−1)^t
is allowed too: the even and the odd steps are then judged apart.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import rtdtheory as rt

_FIRST_STEPS = 20  # are tried one by one, if sympy cannot tell the sign of the formula
_NESTED_LOGARITHMS = 3  # the scales of Bertrand's series that are tried: x, log x and log log x


class ScheduleDecision(NamedTuple):
    """Which parts of Assumption 1 a schedule meets. A part is None if it is undecided or depends on a parameter.

    Attributes
    ----------
    vanishes : bool or None
        Part (i): γ_t > 0 and γ_t → 0.
    sum_diverges : bool or None
        Part (ii): Σγ_t = ∞.
    squares_converge : bool or None
        Part (iii): Σγ_t² < ∞.
    varies_slowly : bool or None
        Part (iv): Σ|γ_t − γ_{t+1}| tends to 0 over stretches on which Σγ_t is at most a fixed ε.
    """

    vanishes: bool | None
    sum_diverges: bool | None
    squares_converge: bool | None
    varies_slowly: bool | None

    @property
    def holds(self) -> bool | None:
        """Whether all four parts hold: False if one fails, and else None if one is undecided."""
        return _every(self)


def decide_schedule(schedule: rt.StepSizes | Callable[[Any], Any]) -> ScheduleDecision:
    """Decide whether step sizes γ_t meet Assumption 1, which the theorems on convergence need.

    Parameters
    ----------
    schedule : StepSizes or callable
        A function maps a sympy symbol t = 0, 1, ... to γ_t. It may use powers, sympy's `exp` and `log`, `(-1)**t`
        and symbols of its own.

    Returns
    -------
    ScheduleDecision
        True, False or None for each of the four parts, and `holds` for all together.

    Examples
    --------
    >>> pc.decide_schedule(lambda t: 1 / (t + 1)).holds
    True
    >>> pc.decide_schedule(rt.StepSizes(initial=0.1, power=0.5)).squares_converge
    False
    """
    import sympy

    t = sympy.Symbol("t", integer=True, nonnegative=True)
    x = sympy.Dummy("x", positive=True)  # t as a real number, for limits
    gamma = _formula(schedule, t)
    alternates = gamma.has((-1) ** t)
    subsequences = [gamma.subs(t, 2 * t), gamma.subs(t, 2 * t + 1)] if alternates else [gamma]
    branches = [subsequence.subs(t, x) for subsequence in subsequences]
    if not all(_is_tame(branch, x) for branch in branches):
        return ScheduleDecision(None, None, None, None)

    positive = _every(subsequence.is_positive for subsequence in subsequences)
    if not positive:
        refuted = positive is False or any(gamma.subs(t, k).is_positive is False for k in range(_FIRST_STEPS))
        return ScheduleDecision(False if refuted else None, None, None, None)

    vanishes = _every(_exponent(branch, x, x).is_extended_positive or _limit(branch, x).is_zero for branch in branches)
    sum_converges = _every(_converges(branch, x) for branch in branches)
    sum_diverges = None if sum_converges is None else not sum_converges
    squares_converge = _every(_converges(branch**2, x) for branch in branches)
    varies_slowly = _varies_slowly(branches, x, sum_diverges) if vanishes else None
    return ScheduleDecision(vanishes, sum_diverges, squares_converge, varies_slowly)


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
    """Return whether the formula is made of real powers, exp and log alone, so that Hardy's theorem covers it."""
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
    for _ in range(_NESTED_LOGARITHMS):
        excess = sympy.factor(_exponent(term, scale, x) - 1)
        if excess.is_extended_positive:
            return True
        if excess.is_extended_negative:
            return False
        if not excess.is_zero:
            return None
        term = term * scale
        scale = sympy.log(scale)
    return None


def _varies_slowly(branches: list[Any], x: Any, diverges: bool | None) -> bool | None:
    """If even and odd steps stay apart in ratio, the sum in (iv) is a fixed share of ε. If not, it is o(ε)."""
    if len(branches) == 1 or diverges is False:
        return True
    alike = (_limit(branches[0] / branches[1], x) - 1).is_zero
    return alike if alike or diverges else None


def _every(verdicts: Iterable[bool | None]) -> bool | None:
    """Join verdicts by "and", where None is unknown."""
    listed = list(verdicts)
    if False in listed:
        return False
    return None if None in listed else True
