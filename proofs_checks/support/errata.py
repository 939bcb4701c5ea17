"""An erratum as a statement: its claim derives the counterexample, and its twin is the text as printed."""

from fractions import Fraction
from typing import Any

from proofs_checks.core.case import Case
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Claim, Twin

HALF = Fraction(1, 2)
COIN = [[HALF, HALF], [HALF, HALF]]


def erratum(name: str, number: str, says: str, case: Case, derived: Claim, printed: Claim, **options: Any) -> Statement:
    """`derived` must hold on the case, and `printed` must fail on it."""
    twin = Twin("the text as printed", printed)
    return Statement(
        f"errata-{name}", derived, number=number, says=says, examples=[case], twin=twin, uses_measure=False, **options
    )
