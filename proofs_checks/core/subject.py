"""The measure under test: how accurate it is, and how to call it on a case of any size.

Whatever the checks need to know about how a measure is put together, they ask here.
"""

import weakref
from collections.abc import Callable
from fractions import Fraction
from functools import wraps
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

import rtdtheory as rt
from proofs_checks.core.case import Case, rationals, show
from rtdtheory.errors import NotRationalError
from rtdtheory.io.expression import parse_risk
from rtdtheory.io.user_code import read_risk_text
from rtdtheory.numerics.numbers import Array, as_kind
from rtdtheory.risk import callbacks
from rtdtheory.risk.base import MeasureLike
from rtdtheory.risk.measures.combinations import leaves, read_measure
from rtdtheory.risk.user.user_function import UserFunction

T = TypeVar("T")
MeasureOrText: TypeAlias = MeasureLike | str  # the text is that of `--risk`
Formula: TypeAlias = Callable[[Any, Any], Any]  # σ(p, v)

MOST_STATES = 5  # in any case
MOST_EXACT_DRAWS = 8  # a measure with more is computed in floats

# Relative errors to allow a user's measure.
_ROUNDED_CONSTANTS = 1e-13  # in rationals there is only the rounding of its own constants, as in 1/3·mean + 2/3·max
_IN_FLOATS = 1e-7  # a function may hide a numerical solver
_BY_A_SOLVER = 2e-6  # an envelope always has one
_BY_DIFFERENCES = 1000  # times the error of a value, for a worst case that comes from finite differences


class MeasureProfile(NamedTuple):
    """How far a measure's numbers can be trusted."""

    exact: bool  # it is computed in rationals
    trusted: bool  # every part is coherent by proof, as those of the catalogue are
    rational_tolerance: float
    float_tolerance: float


def once_per_measure(probe: Callable[[rt.RiskMeasure], T]) -> Callable[[rt.RiskMeasure], T]:
    """Remember what a probe finds for as long as the measure lives. A user's measure need not be hashable."""
    found: dict[int, T] = {}

    @wraps(probe)
    def remembered(risk: rt.RiskMeasure) -> T:
        if id(risk) not in found:
            found[id(risk)] = probe(risk)
            weakref.finalize(risk, found.pop, id(risk), None)
        return found[id(risk)]

    return remembered


# Reading a measure, and writing it back.


def read_risk(given: MeasureOrText) -> rt.RiskMeasure:
    """Accept a measure, a list with one per state, or the text of `--risk`. Refuse one that never gives a value."""
    risk = read_measure(read_risk_text(given) if isinstance(given, str) else given)
    errors = []
    for size in range(2, MOST_STATES + 1):
        case = Case(p=[Fraction(1, size)] * size, v=list(range(size)))
        try:
            with np.errstate(all="ignore"):
                value(fit(risk, case), case.p, case.v)
        except rt.SolverError:
            pass  # the measure is well formed, and other rows may suit the solver
        except rt.InputError as error:
            errors.append(error)
            continue
        return risk
    raise errors[0]


def expression(risk: rt.RiskMeasure) -> str | None:
    """Return text from which `read_risk` makes this measure again, if there is any."""
    if isinstance(risk, rt.WassersteinBall):  # its repr leaves the metric out
        return f"WassersteinBall(radius={risk.radius}, metric={show(rationals(risk.metric))})"
    if not profile(risk).trusted:
        return None
    try:
        return repr(risk) if parse_risk(repr(risk)) == risk else None
    except rt.InputError:
        return None


# What it is made of, and how accurate that is.


def parts(risk: rt.RiskMeasure) -> list[tuple[rt.RiskMeasure, int]]:
    """Return the simple measures inside this one, each with the number of draws that it sees: 1 if not sampled."""
    return list(leaves(risk))


def most_draws(risk: rt.RiskMeasure) -> int:
    return max(draws for _, draws in parts(risk))


def base_of(risk: rt.RiskMeasure) -> rt.RiskMeasure:
    """Strip the measure's own estimator. Unlike `unsampled()`, this leaves a list with one measure per state alone."""
    return risk if risk.plug_in_estimator is None else risk.plug_in_estimator.base


def profile(risk: rt.RiskMeasure) -> MeasureProfile:
    simple = parts(risk)
    exact = all(_is_rational(part) and draws <= MOST_EXACT_DRAWS for part, draws in simple)
    unproved = [part for part, _ in simple if not part.known_traits.coherent]
    if not unproved:
        return MeasureProfile(exact, trusted=True, rational_tolerance=0.0, float_tolerance=0.0)
    in_floats = _IN_FLOATS if all(part.known_traits.solver_free for part in unproved) else _BY_A_SOLVER
    return MeasureProfile(exact, trusted=False, rational_tolerance=_ROUNDED_CONSTANTS, float_tolerance=in_floats)


def gradient_slack(risk: rt.RiskMeasure) -> int:
    """How many times less accurate a worst case may be than a value. A float function's comes from differences."""
    has_a_function = any(isinstance(part, UserFunction) for part, _ in parts(risk))
    return _BY_DIFFERENCES if has_a_function and not profile(risk).exact else 1


def _is_rational(part: rt.RiskMeasure) -> bool:
    return part.known_traits.rational if part.known_traits.coherent else _answers_in_rationals(part)


@once_per_measure
def _answers_in_rationals(part: rt.RiskMeasure) -> bool:
    """A formula whose rounded constants give a sure cost of 1 a risk other than 1 is treated as a float one."""
    p = rationals([["1/6", "1/3", "1/2"]] * 2)
    v = rationals([[1, 1, 1], [5, -1, 2]])
    try:
        with np.errstate(all="ignore"):
            return bool(part.batch_values(p, v)[0] == 1)
    except rt.RtdError:
        return False


# Fitting it to a case.


def own_states(risk: rt.RiskMeasure | None) -> int:
    """Return the number of states that the measure is tied to, by a list or by a ground metric; or 0."""
    return 0 if risk is None else risk.tied_state_count()


def place(risk: rt.RiskMeasure, first: int, size: int = MOST_STATES) -> rt.RiskMeasure:
    """Cut a measure that is tied to its states down to `size` of them, from `first` on and round again."""
    count = own_states(risk)
    if not count:
        return risk
    chosen = (first + np.arange(size)) % count
    return read_measure([risk.for_state(int(state), chosen, count) for state in chosen])


def outcomes(case: Any) -> int | None:
    """Return the length of a row, if the case has a matrix `P` or a row `p`."""
    found = getattr(case, "P", getattr(case, "p", None))
    return len(found) if isinstance(found, np.ndarray) else None


def fit(risk: rt.RiskMeasure, case: Any) -> rt.RiskMeasure:
    """Return the measure for the states of this case, or for its one row."""
    size = outcomes(case)
    if size is None:
        return risk
    placed = place(risk, 0, size)
    return placed if hasattr(case, "P") else in_state(placed, 0, size)


def in_state(risk: rt.RiskMeasure, state: int, states: int) -> rt.RiskMeasure:
    """Return the measure of one state, for a row with one outcome for each state."""
    return risk.for_state(state, np.arange(states), states)


# Calling it.


def exactly_if_possible(risk: rt.RiskMeasure, compute: Callable[[bool], T]) -> T:
    """Return `compute(exact)`: in rationals if the measure allows it, and else in floats."""
    if profile(risk).exact:
        try:
            return compute(True)
        except NotRationalError:
            pass
    return compute(False)


def formula(risk: rt.RiskMeasure) -> Formula | None:
    """Return the user's own code for σ(p, v), with none of the library's guards around it; or None if there is none."""
    if isinstance(risk, UserFunction):
        return risk.function
    if getattr(risk.worst_case, "__module__", "").startswith("rtdtheory."):
        return None
    return lambda p, v: np.asarray(risk.worst_case(p.copy(), v.copy())) @ v


def call_formula(risk: rt.RiskMeasure, code: Formula, p: Array, v: Array) -> Any:
    """Call a user's code without rounding if it allows that: a root is then taken to 120 digits."""
    precisely = callbacks.call_precisely(code, p, v)
    if precisely is not None and precisely[0].size == 1:
        return precisely[0].item()
    return callbacks.number(risk, code, p.astype(float), v.astype(float))


def value(risk: rt.RiskMeasure, p: Any, v: Any) -> Any:
    """Return σ(p, v), as accurately as the measure can give it."""
    p = rationals(p)
    v = rationals(v)
    code = formula(risk)
    if code is not None:
        return call_formula(risk, code, p[p > 0], v[p > 0])
    return exactly_if_possible(risk, lambda exact: risk.value(p, v, exact=exact))


def worst_case(risk: rt.RiskMeasure, p: Any, v: Any) -> Any:
    """Return the μ that the solvers would use, with 0 for each impossible outcome."""
    p = rationals(p)
    v = rationals(v)
    possible = p > 0
    restricted = risk.for_outcomes(np.flatnonzero(possible), len(p))

    def on_possible_outcomes(exact: bool) -> Array:
        return restricted.batch_worst_cases(as_kind(p[possible], exact)[None], as_kind(v[possible], exact)[None])[0]

    mu = 0 * p
    mu[possible] = exactly_if_possible(risk, on_possible_outcomes)
    return mu


def distortion(risk: rt.RiskMeasure, chain: rt.Chain) -> Any:
    """Return the library's result for κ, from values alone. The axioms have rows of their own, so are not screened."""
    return exactly_if_possible(risk, lambda exact: rt.kappa(chain, risk, "direct", exact, check_axioms=False))
