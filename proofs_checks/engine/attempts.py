"""Try a claim on one case, and keep the tally of many."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Final, Literal, NamedTuple, TypeAlias

import numpy as np

import rtdtheory as rt
from proofs_checks.core import effort, subject
from proofs_checks.core.comparisons import Equal, NotApplicable, Relation
from proofs_checks.engine.check_results import ERROR, FAILED, NOT_APPLICABLE, PASSED, RowStatus
from proofs_checks.engine.statement_data import StatementData
from rtdtheory.errors import TooLargeError

INCOHERENT: Final = "incoherent"  # the library's own screen of the axioms refused the measure
CaseStatus: TypeAlias = RowStatus | Literal["incoherent"]

_NO_MEASURE = subject.MeasureProfile(exact=True, trusted=True, rational_tolerance=0.0, float_tolerance=0.0)
_LEAST_FLOAT_TOLERANCE = 1e-300  # a tolerance of 0 would count a comparison of floats as exact


class Instance(NamedTuple):
    """All that one attempt depends on."""

    case: Any
    risk: rt.RiskMeasure | None
    first_state: int = 0  # of a measure that is tied to its states


class CaseOutcome(NamedTuple):
    status: CaseStatus
    reason: str = ""  # why it did not pass
    tolerance: float = 0.0  # 0 if the case was decided exactly
    tightest: Relation | None = None  # of a pass: the inequality that is nearest to being attained
    closeness: float | None = None  # its computed/bound


def attempt(statement: StatementData, instance: Instance) -> CaseOutcome:
    """Try the claim on one instance. An exception is never a counterexample, and never a pass."""
    case, risk, first_state = instance
    profile = _NO_MEASURE if risk is None else subject.profile(risk)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            if risk is not None:
                effort.require_affordable(risk, effort.row_length(case))
                risk = subject.fit(subject.place(risk, first_state), case)
            return _judge(_relations(statement.claim(case, risk)), statement, profile)
    except rt.AxiomError as error:
        return CaseOutcome(INCOHERENT, str(error))
    except (NotApplicable, TooLargeError) as error:
        return CaseOutcome(NOT_APPLICABLE, str(error))
    except Exception as error:
        # Where the library declines to vouch for a number that it has rounded, nothing is known.
        may_round = not (profile.exact and profile.trusted)
        declined = may_round and isinstance(error, rt.SolverError | rt.NoSolutionError)
        return CaseOutcome(NOT_APPLICABLE if declined else ERROR, f"{type(error).__name__}: {error}")


def _relations(result: object) -> Iterator[Relation]:
    """Flatten whatever a claim returns."""
    if isinstance(result, Relation):
        yield result
    elif isinstance(result, bool | np.bool_):
        yield Equal(bool(result), True, "the claim")
    elif isinstance(result, Iterable) and not isinstance(result, str):
        for part in result:
            yield from _relations(part)
    elif result is not None:
        raise rt.InputError(f"The claim returned {result!r:.60}. Return AtMost, Equal, a boolean, or None.")


def _judge(relations: Iterable[Relation], statement: StatementData, profile: subject.MeasureProfile) -> CaseOutcome:
    tolerances = []
    inequalities = []
    for relation in relations:
        tolerance = _tolerance(relation, statement, profile)
        if not relation.holds(tolerance):
            return CaseOutcome(FAILED, relation.as_failure(), tolerance)
        tolerances.append(tolerance)
        ratio = relation.closeness(tolerance)
        if ratio is not None:
            inequalities.append((ratio, relation))

    if not tolerances:
        return CaseOutcome(NOT_APPLICABLE, "No case met the hypotheses.")
    closeness, tightest = max(inequalities, key=lambda pair: pair[0], default=(None, None))
    return CaseOutcome(PASSED, tolerance=max(tolerances), tightest=tightest, closeness=closeness)


def _tolerance(relation: Relation, statement: StatementData, profile: subject.MeasureProfile) -> float:
    if relation.is_rounded():
        return max(statement.tolerance, profile.float_tolerance, _LEAST_FLOAT_TOLERANCE)
    if profile.exact and relation.holds(0):
        return 0.0
    return profile.rational_tolerance  # a user's formula that takes roots gives rationals too, but they are only close


@dataclass
class Tally:
    """The outcome of each different instance. None is tried twice, so Hypothesis never sees one change its mind."""

    statement: StatementData
    tried: dict[str, tuple[Instance, CaseOutcome]] = field(default_factory=dict)

    def try_once(self, instance: Instance) -> CaseOutcome:
        key = repr(instance)
        if key not in self.tried:
            self.tried[key] = (instance, attempt(self.statement, instance))
        _, outcome = self.tried[key]
        return outcome

    def outcomes(self, *statuses: CaseStatus) -> list[CaseOutcome]:
        return [outcome for _, outcome in self.tried.values() if outcome.status in statuses]

    def smallest(self, status: CaseStatus) -> tuple[Instance, CaseOutcome] | None:
        """Return the instance with this status that takes the least room to write down."""
        found = [(instance, outcome) for instance, outcome in self.tried.values() if outcome.status == status]
        return min(found, key=lambda pair: len(f"{pair[0].case}{pair[0].risk}"), default=None)
