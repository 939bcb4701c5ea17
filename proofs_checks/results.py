"""What a run returns."""

from dataclasses import dataclass, replace
from typing import Any

from rtdtheory.cli.as_json import as_json
from rtdtheory.results import Result

PASSED, FAILED, ERROR, NOT_APPLICABLE = "passed", "failed", "error", "not applicable"


@dataclass(frozen=True, kw_only=True)
class Counterexample:
    """A case that breaks a claim."""

    case: Any
    risk: str | None  # the measure, if the statement has one
    reason: str  # the comparison that fails, with its numbers; or the error
    snippet: str  # Python that runs this one case again

    def __str__(self) -> str:
        lines = [
            self.reason,
            *([f"on {self.case}"] if str(self.case) else []),
            *([f"for {self.risk}"] if self.risk else []),
        ]
        return "\n".join([*lines, "To reproduce:", *(f"    {line}" for line in self.snippet.splitlines())])


@dataclass(frozen=True, kw_only=True)
class Row(Result):
    """The outcome of one statement."""

    name: str
    number: str  # its place in the paper
    says: str
    status: str  # "passed", "failed", "error" or "not applicable"
    evidence: str  # "symbolic", "exact", "numerical", "statistical" or "illustration"; "none" with no case
    cases: int  # the different cases that met the hypotheses
    exact_cases: int  # those of them that were decided in rationals with no tolerance
    skipped: int  # the cases that missed a hypothesis, or for which the library could not vouch for a number
    tolerance: float  # the greatest relative error that was allowed in any other case
    tightest: float | None  # the greatest computed/bound of an inequality: 1 means that it is attained
    counterexample: Counterexample | None
    twin: str | None  # the false twin, if it was run
    twin_refuted: bool | None
    note: str

    @property
    def passed(self) -> bool:
        """The status is "passed". This is False for a row that does not apply."""
        return self.status == PASSED

    def __str__(self) -> str:
        head = (
            f"{self.name}: {self.status}, with {self.evidence} evidence on {self.cases} case{'s' * (self.cases != 1)}"
        )
        parts = [head if self.cases else f"{self.name}: {self.status}", self.note, self.counterexample]
        return "\n".join(str(part) for part in parts if part)


@dataclass(frozen=True, kw_only=True)
class Report(Result):
    """The rows of one run. Index it by a row's name, or iterate over it."""

    passed: bool  # no row failed or met an error
    risk: str | None  # None for measures drawn from the catalogue
    seed: int
    thorough: bool
    rows: tuple[Row, ...]

    def __getitem__(self, name: str) -> Row:
        return {row.name: row for row in self.rows}[name]

    def __iter__(self) -> Any:
        return iter(self.rows)

    def __str__(self) -> str:
        return "\n".join([HEADER, *map(table_line, self.rows), "", summary(self)])


def _line(*cells: Any) -> str:
    return "{:<14} {:<26} {:<12} {:<16} {:>5} {:>8} {:<8} {}".format(*cells)


HEADER = _line("status", "name", "paper", "evidence", "cases", "tightest", "twin", "says")


def table_line(row: Row) -> str:
    evidence = row.evidence
    if evidence == "numerical":
        evidence = f"{row.exact_cases} exact, {row.tolerance:.0e}" if row.exact_cases else f"within {row.tolerance:.0e}"
    tightest = "-" if row.tightest is None else f"{row.tightest:.4f}"
    twin = {None: "-", True: "refuted", False: "SURVIVED"}[row.twin_refuted]
    status = row.status.upper() if row.status in (FAILED, ERROR) else row.status
    return _line(status, row.name, row.number, evidence, row.cases, tightest, twin, row.says)


def summary(report: Report) -> str:
    """The details of every row that did not pass, and a count."""
    counts = {status: sum(row.status == status for row in report) for status in (PASSED, FAILED, ERROR, NOT_APPLICABLE)}
    tally = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
    subject = report.risk or "measures drawn from the catalogue"
    closing = f"{tally}, for {subject}, with seed {report.seed}. Only a symbolic row is a proof."
    return "\n\n".join([*(str(row) for row in report if not row.passed), closing])


def to_json(report: Report) -> str:
    """A case becomes an object with a key for each of its fields."""

    def plain(row: Row) -> Row:
        found = row.counterexample
        return row if found is None else replace(row, counterexample=replace(found, case=vars(found.case)))

    return as_json(replace(report, rows=tuple(map(plain, report.rows))))
