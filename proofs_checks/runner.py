"""`check`: run statements, and turn each tally into a row."""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import rtdtheory as rt
from proofs_checks import effort, statements, subject
from proofs_checks.results import ERROR, FAILED, NOT_APPLICABLE, PASSED, Counterexample, Report, Row
from proofs_checks.search import search
from proofs_checks.statement import Statement
from proofs_checks.trial import INCOHERENT, Instance, Outcome, Tally
from rtdtheory.numerics.numbers import read_count

THOROUGH = 10  # times as many cases
_TWIN_CASES = 3000  # a twin's search ends at its first counterexample, so a large budget costs nothing
_SHRINKS = 400


def check(
    risk: Any = None, seed: int = 0, *, only: str | Iterable[str] | None = None, thorough: bool = False
) -> Report:
    """Check every statement for this measure; or, with none, for measures drawn from the catalogue.

    `only` picks rows by name, by the start of a name (`"lemma-1"`), or by module (`"axioms"`). `thorough` draws
    ten times as many cases. A row's cases depend on the seed and not on which other rows run.
    """
    run = Run.read(risk, seed, thorough)
    return run.report(run.rows(statements.select(only)))


@dataclass(frozen=True)
class Run:
    risk: rt.RiskMeasure | None
    seed: int
    thorough: bool
    source: str | None = None  # Python for the measure, if it is known

    def __post_init__(self) -> None:
        if self.risk is not None and not effort.is_affordable(self.risk, 2):
            raise rt.InputError(f"{self.risk} has too many samples to list in every case. Check it with fewer draws.")

    @classmethod
    def read(cls, risk: Any, seed: Any, thorough: bool) -> "Run":
        measure = None if risk is None else subject.read_risk(risk)
        return cls(measure, read_count(seed, "seed", least=0), thorough, repr(risk) if isinstance(risk, str) else None)

    def sampled(self, samples: int | None) -> "Run":
        if samples is None:
            return self
        if self.risk is None:
            raise rt.InputError("--samples needs a measure, as in --risk 'semideviation(beta=1)' --samples 4.")
        source = self.source and f"{self.source}, samples={samples}"
        return replace(self, risk=rt.Sampled(subject.unsampled(self.risk), samples), source=source)

    def rows(self, chosen: Iterable[Statement]) -> Iterator[Row]:
        """Once an axiom has failed, the measure misses a hypothesis of every later statement that uses it."""
        broken: list[str] = []
        for statement in chosen:
            is_axiom = statement in statements.select("axioms")
            if broken and statement.uses_measure and not is_axiom:
                note = f"It assumes a coherent measure, and this one fails {' and '.join(broken)}."
                yield replace(self._row(statement, Tally(statement)), note=note)
                continue
            yield (row := self.row(statement))
            if is_axiom and row.status == FAILED and self.risk is not None:
                broken.append(row.name)

    def report(self, rows: Iterable[Row]) -> Report:
        done = tuple(rows)
        passed = all(row.status in (PASSED, NOT_APPLICABLE) for row in done)
        risk = None if self.risk is None else repr(self.risk)
        return Report(passed=passed, risk=risk, seed=self.seed, thorough=self.thorough, rows=done)

    def row(self, statement: Statement) -> Row:
        risk = self.risk if statement.uses_measure else None
        share = 1 if self.risk is None else 1 / 3 if risk is None else 0.6 / effort.work(risk)
        if statement not in statements.select(None):
            share = 1
        cases = max(2, math.ceil(statement.count * share)) * (THOROUGH if self.thorough else 1)
        shrinks = 0 if statement.evidence else math.ceil(_SHRINKS * share)
        tally = search(statement, risk, self._seed_for(statement), cases=cases, shrinks=shrinks)
        row = self._row(statement, tally)
        if statement.twin is None or self.risk is not None or not row.passed:
            return row
        if self.refutes_twin(statement):
            return replace(row, twin=statement.twin.says, twin_refuted=True)
        note = f"Its false twin survived, so this check shows nothing: {statement.twin.says}"
        return replace(row, status=ERROR, twin=statement.twin.says, twin_refuted=False, note=note)

    def refutes_twin(self, statement: Statement) -> bool:
        twin = statement.twin
        assert twin is not None
        false = replace(statement, claim=twin.claim)
        if twin.cases is not None:
            false = replace(false, cases=twin.cases, examples=())
        cases = min(_TWIN_CASES, 20 * statement.count)
        return bool(search(false, twin.risk, self._seed_for(statement), cases=cases, shrinks=0).outcomes(FAILED))

    def replay(self, statement: Statement, case: Any, first_state: int) -> Row:
        if statement.uses_measure and self.risk is None:
            raise rt.InputError(f"{statement.name} is about a measure. Give one: replay(case, risk).")
        tally = Tally(statement)
        tally.try_once(Instance(case, self.risk if statement.uses_measure else None, first_state))
        return self._row(statement, tally)

    def _seed_for(self, statement: Statement) -> int:
        return self.seed << 32 | zlib.crc32(statement.name.encode())

    def _row(self, statement: Statement, tally: Tally) -> Row:
        decided, skipped = tally.outcomes(PASSED, FAILED), tally.outcomes(NOT_APPLICABLE)
        worst = tally.smallest(FAILED) or tally.smallest(INCOHERENT) or tally.smallest(ERROR)
        status = (ERROR if worst[1].status == ERROR else FAILED) if worst else PASSED if decided else NOT_APPLICABLE
        tolerance = max((outcome.tolerance for outcome in decided), default=0.0)
        close = [outcome for outcome in decided if outcome.closeness is not None and not worst]
        tightest = max(close, key=lambda outcome: outcome.closeness or 0, default=None)
        return Row(
            name=statement.name,
            number=statement.number,
            says=statement.says,
            status=status,
            evidence=(statement.evidence or ("numerical" if tolerance else "exact")) if decided else "none",
            cases=len(decided),
            exact_cases=sum(not outcome.tolerance for outcome in decided),
            skipped=len(skipped),
            tolerance=tolerance,
            tightest=None if tightest is None else tightest.closeness,
            counterexample=worst and self._counterexample(statement, *worst),
            twin=None,
            twin_refuted=None,
            note=_note(status, skipped, tightest),
        )

    def _counterexample(self, statement: Statement, instance: Instance, outcome: Outcome) -> Counterexample:
        case, risk, first_state = instance
        arguments, unknown = [repr(case)], []
        if risk is not None:
            text = subject.expression(risk)
            arguments.append(self.source or (repr(text) if text else "risk"))
            unknown += ["`risk` is your measure"] * (arguments[-1] == "risk")
        arguments += [f"first_state={first_state}"] * bool(first_state)
        known = statement in statements.select(None)
        unknown += ["`statement` is your Statement"] * (not known)
        lines = [
            *([f"# {', and '.join(unknown)}"] if unknown else []),
            "from fractions import Fraction as F",
            "from proofs_checks import STATEMENTS, Case" if known else "from proofs_checks import Case",
            f"print({f'STATEMENTS[{statement.name!r}]' if known else 'statement'}.replay({', '.join(arguments)}))",
        ]
        shown = None if risk is None else repr(risk)
        return Counterexample(case=case, risk=shown, reason=outcome.reason, snippet="\n".join(lines))


def _note(status: str, skipped: list[Outcome], tightest: Outcome | None) -> str:
    if status == NOT_APPLICABLE:
        return str(skipped[0].reason) if skipped else "No case could be drawn."
    return "" if tightest is None else f"Tightest: {tightest.reason._worded('against')}"
