"""The χ² condition, which is not in the paper: if α²χ² < (1 − α²)(1 − α²λ²), then Ū is strongly monotone.

The proof in docs/chi-square.md uses χ² only through the one matrix M with σ(v) − σ(w) = M(v − w). So each case is
held to the least χ² that its own σ(v) − σ(w) needs, which is a stronger claim, and needs no list of vertices.
"""

from collections.abc import Iterator
from fractions import Fraction

import rtdtheory as rt
from proofs_checks.core.case import Case, changed
from proofs_checks.core.comparisons import AtMost, Equal, Relation, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import cases, chains, fractions
from proofs_checks.support import identities
from proofs_checks.support.case_model import CaseModel


def _monotone(model: CaseModel, *, with_traces: bool = True) -> Iterator[Relation]:
    v, w = model.case.v, model.case.w
    alpha = model.discount
    h = v - w
    change = model.sigma(v) - model.sigma(w)
    scale = size(v, w) ** 2

    drift = change - model.P @ h
    variance = model.P @ (h * h) - (model.P @ h) ** 2
    bound = model.upward * model.downward
    yield AtMost(drift * drift, bound * variance, "(Δσ − Ph)² ≤ κ⁺κ⁻ Var h, row by row", scale=scale * (1 + bound))

    chi_square = max((d * d / s for d, s in zip(drift, variance, strict=True) if s), default=0)
    room = 1 - alpha**2
    if with_traces:
        room *= 1 - model.decay**2
    if alpha**2 * chi_square < room:
        # ⟨h, P̄(h − αΔσ)⟩ ≥ (1 − α)(1 − αχ/√room)‖h‖², squared so that it stays rational.
        neutral = (1 - alpha) * model.squared_norm(h)
        product = model.q @ (h * (model.P_bar @ (h - alpha * change)))
        lost = max(neutral - product, 0 * product)  # a 0 of the same kind, as a float is allowed an error
        yield AtMost(lost**2, alpha**2 * chi_square / room * neutral**2, "the loss of monotonicity", scale=scale**2)


def monotone(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    return _monotone(CaseModel(case, risk))


def monotone_whatever_the_trace_decay(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    return _monotone(CaseModel(changed(case, trace_decay=Fraction(1)), risk), with_traces=False)


def identity(case: Case, _: object) -> Equal:
    """Step 4 of the proof, with t = ⟨g, k⟩ and s = ‖k‖²."""
    import sympy

    alpha, decay, t, s = sympy.symbols("alpha lambda t s")
    X = 1 - decay * alpha * t
    Y = t - decay * alpha * s
    norm = 1 - 2 * decay * alpha * t + (decay * alpha) ** 2 * s
    left = (X - alpha * Y) ** 2 - (1 - alpha**2) * (1 - (alpha * decay) ** 2) * (norm - Y**2)
    right = (alpha * X - Y) ** 2 + case.sign * (1 - alpha**2) * (alpha * decay) ** 2 * (1 - s) * norm
    return Equal(identities.difference((left, right)), 0, "the difference of the two sides")


STATEMENTS = (
    Statement(
        "chi-square",
        monotone,
        cases(chains(), discount=fractions("1/2", "7/10", "4/5", "9/10", "99/100"), trace_decay=fractions(0, "1/2", 1)),
        number="χ² condition",
        says="if α²χ² < (1 − α²)(1 − α²λ²), Ū is strongly monotone",
        count=80,
        twin=Twin("the factor 1 − α²λ² can be left out", monotone_whatever_the_trace_decay, rt.Semideviation(beta=1)),
    ),
    Statement(
        "chi-square-identity",
        identity,
        number="χ² condition",
        says="the identity in its proof holds",
        examples=[Case(sign=1)],
        twin=Twin("its last term has the other sign", lambda case, risk: identity(Case(sign=-1), risk)),
        uses_measure=False,
        evidence="symbolic",
    ),
)
