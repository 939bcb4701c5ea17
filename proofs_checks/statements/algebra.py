"""The algebraic steps inside the proofs are identities."""

from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import Equal
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.support import identities


def identical(case: Case, _: object) -> Equal:
    return Equal(identities.difference(getattr(identities, case.step)()), 0, "the difference of the two sides")


def with_half_the_cross_term(case: Case, _: object) -> Equal:
    return Equal(identities.difference(identities.step_expansion(cross=1)), 0)


STATEMENTS = (
    Statement(
        "algebra",
        identical,
        number="§2-§6",
        says="the algebraic steps of the proofs are identities",
        examples=[Case(step=step.__name__) for step in identities.STEPS],
        twin=Twin("a square expands with half its cross term", with_half_the_cross_term),
        uses_measure=False,
        evidence="symbolic",
    ),
)
