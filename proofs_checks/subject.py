"""The measure under test: how accurate and how costly it is, and how to call it on a case of any size.

What the checks need of a measure beyond its public methods is reached here.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import numpy as np

import rtdtheory as rt
from proofs_checks.case import Case, rationals, show
from rtdtheory.errors import NotRationalError
from rtdtheory.io.expression import parse_risk
from rtdtheory.io.user_code import read_risk_text
from rtdtheory.numerics.numbers import as_kind
from rtdtheory.risk import callbacks
from rtdtheory.risk.base import Vectorised
from rtdtheory.risk.measures.combinations import PerState, leaves, read_measure
from rtdtheory.risk.measures.wasserstein import tied_states
from rtdtheory.risk.user.user_envelope import UserEnvelope
from rtdtheory.risk.user.user_function import UserFunction

T = TypeVar("T")

MOST_STATES = 5
# Relative errors to allow a user's measure. In rationals there is only the rounding of its own constants, as in
# 1/3·mean + 2/3·max. In floats a function may hide a numerical solver, and an envelope always has one.
_CONSTANTS, _FLOAT_FUNCTION, _FLOAT_ENVELOPE = 1e-13, 1e-7, 2e-6
MOST_EXACT_DRAWS = 8


class Profile(NamedTuple):
    exact: bool  # it is computed in rationals
    trusted: bool  # every part is from the catalogue
    rational_tolerance: float
    float_tolerance: float


def read_risk(given: Any) -> rt.RiskMeasure:
    """Accept a measure, a list with one per state, or the text of `--risk`. Refuse one that never gives a value."""
    if isinstance(given, str):
        given = read_risk_text(given)
    risk, errors = read_measure(given), []
    for size in range(2, MOST_STATES + 1):
        case = Case(p=[Fraction(1, size)] * size, v=list(range(size)))
        try:
            with np.errstate(all="ignore"):
                value(fit(risk, case), case.p, case.v)
        except rt.SolverError:
            pass
        except rt.InputError as error:
            errors.append(error)
            continue
        return risk
    raise errors[0]


def expression(risk: rt.RiskMeasure) -> str | None:
    """Return text from which `read_risk` makes this measure again, if there is any."""
    if isinstance(risk, rt.WassersteinBall):
        return f"WassersteinBall(radius={risk.radius}, metric={show(rationals(risk.metric))})"
    try:
        return repr(risk) if profile(risk).trusted and parse_risk(repr(risk)) == risk else None
    except rt.InputError:
        return None


def profile(risk: rt.RiskMeasure) -> Profile:
    parts = list(leaves(risk))
    exact = all(_is_rational(leaf) and draws <= MOST_EXACT_DRAWS for leaf, draws in parts)
    users = [leaf for leaf, _ in parts if not leaf.traits.coherent]
    noises = [_FLOAT_ENVELOPE if isinstance(leaf, UserEnvelope) else _FLOAT_FUNCTION for leaf in users]
    return Profile(exact, not users, _CONSTANTS * bool(users), max(noises, default=0.0))


def _is_rational(leaf: rt.RiskMeasure) -> bool:
    if leaf.traits.coherent:
        return leaf.traits.rational
    if "_is_rational" not in vars(leaf):
        vars(leaf)["_is_rational"] = _answers_in_rationals(leaf)
    return bool(vars(leaf)["_is_rational"])


def _answers_in_rationals(leaf: rt.RiskMeasure) -> bool:
    """A formula whose rounded constants give a sure cost of 1 a risk other than 1 is treated as a float one."""
    try:
        with np.errstate(all="ignore"):
            return bool(
                leaf.batch_values(rationals([["1/6", "1/3", "1/2"]] * 2), rationals([[1, 1, 1], [5, -1, 2]]))[0] == 1
            )
    except rt.RtdError:
        return False


def place(risk: rt.RiskMeasure, first: int, size: int = MOST_STATES) -> rt.RiskMeasure:
    """Cut a measure that is tied to its states down to `size` of them, from `first` on and round again."""
    if not (count := tied_states(risk)):
        return risk
    chosen = (first + np.arange(size)) % count
    return PerState(tuple(risk.for_state(int(state), chosen, count) for state in chosen))


def outcomes(case: Any) -> int | None:
    """Return the length of a row, if the case has a matrix `P` or a row `p`."""
    found = getattr(case, "P", getattr(case, "p", None))
    return len(found) if isinstance(found, np.ndarray) else None


def fit(risk: rt.RiskMeasure, case: Any) -> rt.RiskMeasure:
    """Return the measure for the states of this case, or for its one row."""
    if (size := outcomes(case)) is None:
        return risk
    return place(risk, 0, size) if hasattr(case, "P") else in_state(place(risk, 0, size), 0, size)


def in_state(risk: rt.RiskMeasure, state: int, states: int) -> rt.RiskMeasure:
    return risk.for_state(state, np.arange(states), states)


def unsampled(risk: rt.RiskMeasure) -> rt.RiskMeasure:
    return risk.base if isinstance(risk, rt.Sampled) else risk


def exactly_if_possible(risk: rt.RiskMeasure, compute: Callable[[bool], T]) -> T:
    if profile(risk).exact:
        try:
            return compute(True)
        except NotRationalError:
            pass
    return compute(False)


def formula(risk: rt.RiskMeasure) -> Callable[[Any, Any], Any] | None:
    """Return the user's own code for σ(p, v), with none of the library's guards around it."""
    if isinstance(risk, UserFunction):
        return risk.function
    if isinstance(risk, Vectorised):
        return None
    return lambda p, v: np.asarray(risk.worst_case(p.copy(), v.copy())) @ v


def call_formula(risk: rt.RiskMeasure, code: Callable[[Any, Any], Any], p: Any, v: Any) -> Any:
    """Call a user's code without rounding if it allows that: a root is then taken to 120 digits."""
    if (found := callbacks.call_precisely(code, p, v)) is not None and found[0].size == 1:
        return found[0].item()
    return callbacks.number(risk, code, p.astype(float), v.astype(float))


def value(risk: rt.RiskMeasure, p: Any, v: Any) -> Any:
    """σ(p, v), as accurately as the measure can give it."""
    p, v = rationals(p), rationals(v)
    if (code := formula(risk)) is not None:
        return call_formula(risk, code, p[p > 0], v[p > 0])
    return exactly_if_possible(risk, lambda exact: risk.value(p, v, exact=exact))


def worst_case(risk: rt.RiskMeasure, p: Any, v: Any) -> Any:
    """The μ that the solvers would use, with 0 for each impossible outcome."""
    p, v = rationals(p), rationals(v)
    own, mu = risk.for_outcomes(np.flatnonzero(p > 0), len(p)), 0 * p
    mu[p > 0] = exactly_if_possible(
        risk, lambda exact: own.batch_worst_cases(as_kind(p[p > 0], exact)[None], as_kind(v[p > 0], exact)[None])[0]
    )
    return mu


def gradient_slack(risk: rt.RiskMeasure) -> int:
    """How many times less accurate a worst case may be than a value. A float function's comes from differences."""
    return 1000 if not profile(risk).exact and any(isinstance(leaf, UserFunction) for leaf, _ in leaves(risk)) else 1
