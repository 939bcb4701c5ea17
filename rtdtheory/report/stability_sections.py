"""The results of `certify`, as sections."""

from rtdtheory.analysis.certify.certification import Certification
from rtdtheory.analysis.certify.ranges import Range, Ranges
from rtdtheory.analysis.certify.roots import ListedSolution
from rtdtheory.analysis.coverage import coverage_sentence
from rtdtheory.numerics.numbers import Array, as_floats
from rtdtheory.report.blocks import Paragraph, Section, notes, number, table, upper_limit
from rtdtheory.report.sections import conditions

_LARGEST_SHOWN_MATRIX = 8
_LONGEST_EXACT_VECTOR = 60  # characters; a longer one is shown in floats


def certification(result: Certification, saved: str | None = None) -> list[Section]:
    """`saved` is a sentence on the file that the certificate went to."""
    sections: list[Section] = [[conditions(result.conditions)], notes(result.conditions.notes)]
    if result.lyapunov is not None:
        sections.append(_proof(result, result.lyapunov))
    if result.solutions:
        listed = [(_vector(solution.coefficients), _stability(solution)) for solution in result.solutions]
        sections.append(["Solutions" if result.solutions_complete else "A solution", table(listed, head=False)])
    if result.witness is not None:
        sections.append(
            [
                f"Witness: r = {_vector(result.witness)}",
                Paragraph("A suitable cost, added to each state, makes it a solution. That is witness_problem."),
            ]
        )
    evidence = "" if result.evidence is None else f" The evidence is {result.evidence}."
    sentences = [result.reason + evidence, coverage_sentence(result.states_covered, result.states)]
    if saved:
        sentences.append(saved)
    return [*sections, [f"Verdict: {result.verdict}", Paragraph(" ".join(sentences))]]


def _proof(result: Certification, lyapunov: Array) -> Section:
    head = f"Step {result.step}, {result.method}: errors shrink in the H-norm at a rate of {float(result.rate or 0):g}"
    if len(lyapunov) > _LARGEST_SHOWN_MATRIX:
        return [head]
    rows = [["", *(number(entry, 16) for entry in row)] for row in as_floats(lyapunov)]
    if rows:
        rows[0][0] = "H ="
    return [head, table(rows, head=False)]


def _vector(vector: Array) -> str:
    entries = ", ".join(map(number, vector))
    if len(entries) > _LONGEST_EXACT_VECTOR:
        entries = ", ".join(map(number, as_floats(vector)))
    return f"({entries})"


def _stability(solution: ListedSolution) -> str:
    remarks: list[str] = [solution.stability]
    if solution.on_kink:
        remarks.append("on a kink")
    if solution.continuum:
        remarks.append("in a continuum")
    return ", ".join(remarks)


def ranges(result: Ranges) -> Section:
    head = ["", "the paper", "χ² condition", "certified at every point tried", "first unstable piece"]
    return [
        "Ranges of one parameter, with the other as given",
        table([head, _range_row("α", result.discount), _range_row("λ", result.trace_decay)]),
        *notes(result.notes),
    ]


def _range_row(symbol: str, found: Range) -> list[str]:
    stretches = ", ".join(f"{low:g} to {high:g}" for low, high in found.certified) or "none"
    unstable = next((f"{value:g}" for value, outcome in found.tried if outcome == "unstable"), "none found")
    return [symbol, _below(symbol, found.paper), _below(symbol, found.chi_square), stretches, unstable]


def _below(symbol: str, limit: float | None) -> str:
    """Describe the part of [0, 1] that lies below a limit."""
    if limit is None:
        return "none"
    if limit == 0:
        return "0 only"
    if limit == 1:
        return "all"
    return f"{symbol} < {upper_limit(limit, 4)}"
