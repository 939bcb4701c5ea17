"""Try a claim on one case, and keep the tally of many."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import rtdtheory as rt
from proofs_checks import effort, subject
from proofs_checks.comparisons import Comparison, Equal, NotApplicable
from proofs_checks.results import ERROR, FAILED, NOT_APPLICABLE, PASSED
from proofs_checks.statement import Statement
from rtdtheory.errors import TooLargeError

INCOHERENT = "incoherent"
_NO_MEASURE = subject.Profile(exact=True, trusted=True, rational_tolerance=0.0, float_tolerance=0.0)


class Instance(NamedTuple):
    case: Any
    risk: Any
    first_state: int = 0


class Outcome(NamedTuple):
    status: str
    reason: Any = ""  # for a pass, its tightest comparison
    tolerance: float = 0.0  # 0 if the case was decided exactly
    closeness: float | None = None


def attempt(statement: Statement, instance: Instance) -> Outcome:
    """An exception is never a counterexample, and never a pass."""
    case, risk, first_state = instance
    profile = _NO_MEASURE if risk is None else subject.profile(risk)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            if risk is not None:
                effort.require_affordable(risk, subject.outcomes(case) or 2)
                risk = subject.fit(subject.place(risk, first_state), case)
            return _judge(_comparisons(statement.claim(case, risk)), statement, profile)
    except rt.AxiomError as error:
        return Outcome(INCOHERENT, str(error))
    except (NotApplicable, TooLargeError) as error:
        return Outcome(NOT_APPLICABLE, str(error))
    except Exception as error:
        # Where the library declines to vouch for a number that it has rounded, nothing is known.
        declined = isinstance(error, rt.SolverError | rt.NoSolutionError) and not (profile.exact and profile.trusted)
        return Outcome(NOT_APPLICABLE if declined else ERROR, f"{type(error).__name__}: {error}")


def _comparisons(result: Any) -> Iterable[Comparison]:
    if isinstance(result, Comparison):
        yield result
    elif isinstance(result, bool | np.bool_):
        yield Equal(bool(result), True, "the claim")
    elif isinstance(result, Iterable) and not isinstance(result, str):
        for part in result:
            yield from _comparisons(part)
    elif result is not None:
        raise rt.InputError(f"The claim returned {result!r:.60}. Return AtMost, Equal, a boolean, or None.")


def _judge(comparisons: Iterable[Comparison], statement: Statement, profile: subject.Profile) -> Outcome:
    allowed, closeness = [], []
    for comparison in comparisons:
        if comparison._is_rounded():
            tolerance = max(statement.tolerance, profile.float_tolerance, 1e-300)
        else:  # a user's formula that takes roots gives rationals too, but they are only close
            tolerance = 0.0 if profile.exact and comparison._holds(0) else profile.rational_tolerance
        if not comparison._holds(tolerance):
            return Outcome(FAILED, comparison._worded(comparison._denial), tolerance)
        allowed.append(tolerance)
        if (ratio := comparison._closeness(tolerance)) is not None:
            closeness.append((ratio, comparison))
    if not allowed:
        return Outcome(NOT_APPLICABLE, "No case met the hypotheses.")
    closest, tightest = max(closeness, key=lambda pair: pair[0], default=(None, None))
    return Outcome(PASSED, tightest, max(allowed), closest)


@dataclass
class Tally:
    """The outcome of each different instance. None is tried twice, so Hypothesis never sees one change its mind."""

    statement: Statement
    tried: dict[str, tuple[Instance, Outcome]] = field(default_factory=dict)

    def try_once(self, instance: Instance) -> Outcome:
        if (key := repr(instance)) not in self.tried:
            self.tried[key] = instance, attempt(self.statement, instance)
        return self.tried[key][1]

    def outcomes(self, *statuses: str) -> list[Outcome]:
        return [outcome for _, outcome in self.tried.values() if outcome.status in statuses]

    def smallest(self, status: str) -> tuple[Instance, Outcome] | None:
        """The instance with this status that takes the least room to write down."""
        found = [pair for pair in self.tried.values() if pair[1].status == status]
        return min(found, key=lambda pair: len(f"{pair[0].case}{pair[0].risk}"), default=None)
