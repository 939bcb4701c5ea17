"""The results of `certify`, as sections."""

from rtdtheory.analysis.certify.certification import Certification
from rtdtheory.analysis.certify.ranges import Range, Ranges
from rtdtheory.analysis.coverage import coverage_sentence
from rtdtheory.numerics.numbers import Array, as_floats
from rtdtheory.report.blocks import Paragraph, Section, notes, number, table, upper_limit

_MAX_SHOWN = 8


def _vector(vector: Array) -> str:
    exact = ", ".join(map(number, vector))
    return f"({exact if len(exact) <= 60 else ', '.join(map(number, as_floats(vector)))})"


def certification(result: Certification, saved: str | None = None) -> list[Section]:
    standing = f"κ = {number(result.conditions.kappa, 10)}; the paper's conditions "
    sections: list[Section] = [
        [standing + ("hold" if result.conditions.hold else "do not all hold")],
        notes(result.conditions.notes),
    ]
    if result.lyapunov is not None:
        head = (
            f"Step {result.step}, {result.method}: errors shrink in the H-norm at a rate of {float(result.rate or 0):g}"
        )
        rows = [[number(x, 16) for x in row] for row in as_floats(result.lyapunov)]
        matrix = table((["H =" * (i == 0), *row] for i, row in enumerate(rows)), head=False)
        sections.append([head, matrix] if len(rows) <= _MAX_SHOWN else [head])
    if result.solutions:
        listed = [
            (_vector(s.coefficients), s.stability + ", on a kink" * bool(s.on_kink) + ", in a continuum" * s.continuum)
            for s in result.solutions
        ]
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


def ranges(result: Ranges) -> Section:
    def row(symbol: str, own: Range) -> list[str]:
        def below(limit: float | None) -> str:
            return (
                "none"
                if limit is None
                else "0 only"
                if limit == 0
                else "all"
                if limit == 1
                else f"{symbol} < {upper_limit(limit, 4)}"
            )

        stretches = ", ".join(f"{low:g} to {high:g}" for low, high in own.certified) or "none"
        unstable = next((f"{value:g}" for value, outcome in own.tried if outcome == "unstable"), "none found")
        return [symbol, below(own.paper), below(own.chi_square), stretches, unstable]

    head = ["", "the paper", "χ² condition", "certified at every point tried", "first unstable piece"]
    return [
        "Ranges of one parameter, with the other as given",
        table([head, row("α", result.discount), row("λ", result.trace_decay)]),
        *notes(result.notes),
    ]
