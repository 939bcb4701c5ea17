"""Write docs/catalogue.md: `python -m tests.catalogue_page`. The formulas for κ come from the code."""

import inspect
from pathlib import Path

import rtdtheory as rt
from rtdtheory.risk.measures.by_name import MEASURES

PAGE = Path(__file__).parent.parent / "docs" / "catalogue.md"
DEFINITIONS = {
    "expectation": ("m", "μ = p"),
    "worst_case": ("max v", "any μ"),
    "semideviation": (
        "m + beta·‖(v − m)₊‖, in the norm of that order",
        "μ = p(1 + h − E h), h ≥ 0, ‖h‖ ≤ beta in the dual norm",
    ),
    "mean_absolute_deviation": ("m + weight·E abs(v − m)", "that of semideviation with beta = 2·weight"),
    "gini": (
        "m + weight·E abs(v − v′)/2, for an independent copy v′",
        "μ_j = p_j(1 + weight·Σ_i p_i(h_ji − h_ij)), 0 ≤ h ≤ 1",
    ),
    "cvar": ("the mean of the worst `tail` of the mass", "μ ≤ p/tail"),
    "mean_cvar": ("(1 − weight)·m + weight·CVaR", "(1 − weight)p ≤ μ ≤ (1 − weight + weight/tail)p"),
    "spectral": ("Σ weight·CVaR(tail) over `[(weight, tail), ...]`", "the weighted sum of CVaR's envelopes"),
    "kusuoka": ("the greatest of several spectral mixtures", "the convex hull of their envelopes"),
    "evar": ("min over t > 0 of (log E exp(tv) − log tail)/t", "KL(μ ‖ p) ≤ −log tail"),
    "expectile": ("the e with level·E(v − e)₊ = (1 − level)·E(e − v)₊", "s(1 − level)p ≤ μ ≤ s·level·p for some s"),
    "l1_ball": ("the worst mean over the envelope", "‖μ − p‖₁ ≤ radius"),
    "l2_ball": ("the worst mean over the envelope", "‖μ − p‖₂ ≤ radius"),
    "chi_square_ball": ("the worst mean over the envelope", "Σ(μ − p)²/p ≤ radius"),
    "wasserstein_ball": ("the worst mean over the envelope", "moving p to μ takes a mean distance of at most radius"),
    "mixture": ("Σ weight·σ over `[(weight, measure), ...]`", "the weighted sum of their envelopes"),
    "sampled": ("σᴺ, the mean of the base measure on N draws", "the mean of the envelopes of all samples"),
}
TEXT = """# Catalogue

<!-- Written by `python -m tests.catalogue_page`. Edit that file, not this one. -->

Each measure has `.value(p, v)`, `.worst_case(p, v)`, and `.envelope(mu, p)` for its cvxpy constraints. Below, m is the
mean cost, and μ is always a probability vector on the support of p. `tail` is the probability mass of the worst
outcomes: 1 gives the mean, and 0.05 is "95 % CVaR". Wherever a measure is expected, a list with one per state is
accepted too.

| Python | in `--risk` | value | envelope |
|---|---|---|---|
{definitions}

`WassersteinBall` takes a matrix of distances between states, or each state's position on a line. Mass moves only
between a row's own outcomes, each of which lies at its next state.

`EVaR`, `L2Ball`, `ChiSquareBall` and semideviation above order 1 are curved, and have no exact answers. The others are
polyhedral. Value at risk, variance and entropic risk are not coherent: asking for one names the axiom that it breaks
and the nearest coherent measure.

## κ

p_min is the least probability in any row that has two or more outcomes. κ is the greater of κ⁺ and κ⁻.

| family | κ⁺ | κ⁻ | supremum of κ over all p |
|---|---|---|---|
{formulas}

A mixture adds up each side of its parts, and `Kusuoka` takes the greatest. For any of these measures with the side
s(p_min), the sampled measure has the side

    Σ C(N − 1, k − 1) p_min^(k − 1) (1 − p_min)^(N − k) s(k/N),   summed over k = 1 to N − 1,

whose supremum is s(1/N). `rt.kappa_formula` builds all of these. `EVaR` has no closed form, and κ of `L2Ball` and
`WassersteinBall` depends on more than p_min.
"""


def page():
    definitions, formulas = [], []
    for name, measure in MEASURES.items():
        call = f"{measure.__name__}({', '.join(inspect.signature(measure).parameters)})"
        definitions.append(" | ".join(["", f"`{call}`", f"`{name}`", *DEFINITIONS[name], ""]).strip())
    listed = [(measure.__name__, measure, None) for measure in MEASURES.values()]
    listed += [("Semideviation(beta=1, order=2)", rt.Semideviation(beta=1, order=2), None)]
    listed += [(f"{family.__name__}, sampled", family, "N") for family in (rt.WorstCase, rt.Semideviation, rt.Gini)]
    for title, measure, samples in listed:
        try:
            formula = rt.kappa_formula(measure, samples=samples)
        except rt.InputError:
            continue
        formulas.append(f"| {title} | `{formula.upward}` | `{formula.downward}` | `{formula.supremum}` |")
    return TEXT.format(definitions="\n".join(definitions), formulas="\n".join(formulas))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
