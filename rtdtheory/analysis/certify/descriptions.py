"""Ask a measure for its description in a certificate, and for the bound on χ² that follows from that."""

from fractions import Fraction

from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.facts import Description


def describe(measure: RiskMeasure) -> Description | None:
    """Return the measure as plain data, or None if a checker could know it only by its vertices."""
    return measure.certificate_description()


def chi_square_for_any_p(risk: Description | None) -> Fraction | None:
    """Return a bound on Σ(μ − p)²/p that holds on every row, if one is known. docs/chi-square.md derives them."""
    return None if risk is None else risk.chi_square
