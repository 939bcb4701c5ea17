"""Catalogue measures in the few primitives that a certificate's checker knows, and their bounds on χ²."""

from fractions import Fraction
from typing import Any

from rtdtheory.numerics.numbers import as_fraction
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.measures.balls import ChiSquareBall
from rtdtheory.risk.measures.combinations import Mixture
from rtdtheory.risk.measures.deviations import Expectile, MeanAbsoluteDeviation, Semideviation
from rtdtheory.risk.measures.distortions import CVaR, Expectation, Gini, L1Ball, MeanCVaR, WorstCase
from rtdtheory.risk.measures.sampled_measure import Sampled
from rtdtheory.risk.measures.spectral import Kusuoka, Spectral

Description = dict[str, Any]
_PRIMITIVES: dict[type, str] = {
    Expectation: "mean",
    WorstCase: "max",
    CVaR: "cvar",
    Semideviation: "semideviation",
    Expectile: "expectile",
    ChiSquareBall: "chi_square_ball",
}


def describe(measure: RiskMeasure) -> Description | None:
    """Return the measure as plain data, or None if a checker could know it only by its vertices."""
    if type(measure) in _PRIMITIVES:
        numbers = {name: as_fraction(x) for name, x in vars(measure).items() if not name.startswith("_")}
        return {"kind": _PRIMITIVES[type(measure)], **numbers}
    if isinstance(measure, Sampled):
        base = describe(measure.base)
        return base and {"kind": "sampled", "samples": measure.samples, "base": base}
    if isinstance(measure, Kusuoka):
        return {"kind": "greatest", "parts": [describe(mixture) for mixture in measure.mixtures]}
    if isinstance(measure, Mixture):
        weights, parts = zip(*((share, describe(part)) for share, part in measure._active), strict=True)
        return {"kind": "mixture", "weights": list(weights), "parts": list(parts)} if all(parts) else None
    return None if (equal := _rewritten(measure)) is None else describe(equal)


def _rewritten(measure: RiskMeasure) -> RiskMeasure | None:
    def beside_the_mean(weight: Any, other: RiskMeasure) -> Mixture:
        return Mixture([(1 - as_fraction(weight), Expectation()), (weight, other)])

    match measure:
        case MeanCVaR():
            return beside_the_mean(measure.weight, CVaR(tail=measure.tail))
        case Gini():
            return beside_the_mean(measure.weight, Sampled(WorstCase(), 2))
        case MeanAbsoluteDeviation():
            return measure._as_semideviation
        case Spectral():
            return measure._mixture
        case L1Ball():  # half the radius goes from the best outcomes to the worst one
            moved = as_fraction(measure.radius) / 2
            return WorstCase() if moved >= 1 else Mixture([(moved, WorstCase()), (1 - moved, CVaR(tail=1 - moved))])
    return None


def chi_square_for_any_p(risk: Description | None) -> Fraction | None:
    """Return a bound on Σ(μ − p)²/p that holds on every row, if one is known. docs/chi-square.md derives them."""
    match risk:
        case {"kind": "mean"}:
            return Fraction(0)
        case {"kind": "cvar", "tail": tail}:
            return 1 / tail - 1
        case {"kind": "chi_square_ball", "radius": radius}:
            return radius
        case {"kind": "semideviation", "beta": beta, "order": order} if order <= 2:
            return beta**2 / (4 if order == 1 else 1)
        case {"kind": "sampled", "samples": samples, "base": base}:
            return None if (bound := chi_square_for_any_p(base)) is None else bound * (samples - 1) / samples
        case {"kind": "mixture", "weights": weights, "parts": parts}:
            pairs = [(weight, chi_square_for_any_p(part)) for weight, part in zip(weights, parts, strict=True)]
            if all(bound is not None for _, bound in pairs):
                return sum(w for w, bound in pairs if bound) * sum((w * bound for w, bound in pairs), Fraction(0))
    return None
