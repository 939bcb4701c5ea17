"""Equation (4): σ(p, v) is the greatest mean of v over a fixed set of probability vectors."""

from collections.abc import Iterator
from typing import Any

import rtdtheory as rt
from proofs_checks.core import subject
from proofs_checks.core.case import Case, without_w
from proofs_checks.core.comparisons import AtMost, Equal, NotApplicable, Relation, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import rows
from rtdtheory.risk.envelope import Envelope


def attained(case: Case, risk: Any) -> Iterator[Relation]:
    p, v, w, scale = case.p, case.v, case.w, size(case.v, case.w) * subject.gradient_slack(risk)
    mu = subject.worst_case(risk, p, v)
    yield Equal(mu.sum(), 1, "the worst case μ sums to 1", scale=subject.gradient_slack(risk))
    yield AtMost(0, mu, "μ ≥ 0", scale=subject.gradient_slack(risk))
    yield Equal(mu @ v, subject.value(risk, p, v), "⟨μ, v⟩ = σ(v)", scale=scale)
    yield AtMost(mu @ w, subject.value(risk, p, w), "⟨μ, w⟩ ≤ σ(w)", scale=scale)
    if "value" in vars(type(risk)):  # a subclass's own, which the solvers never call
        yield Equal(risk.value(p.astype(float), v.astype(float)), mu @ v, "value(p, v) = ⟨μ, v⟩", scale=scale)


def one_maximiser(case: Case, risk: Any) -> Equal:
    return Equal(subject.worst_case(risk, case.p, case.v) @ case.w, subject.value(risk, case.p, case.w))


def _maximum(case: Case, risk: Any) -> tuple[Any, float]:
    """The greatest mean over the measure's constraints, which share no code with its values; and its error."""
    if not risk.traits.has_envelope:
        raise NotApplicable("The measure has no envelope.")
    if any(draws > 4 for _, draws in subject.parts(risk)):
        raise NotApplicable("The envelope has a block for every sample, so it is built only for up to 4 draws.")
    envelope = Envelope(risk, case.p)
    best = subject.exactly_if_possible(
        risk,
        lambda exact: (
            envelope.maximise_rationally(case.v, exact=True) if exact else envelope.maximise(case.v.astype(float))
        ),
    )
    return best.mu @ case.v, best.error


def over_the_envelope(case: Case, risk: Any) -> Equal:
    maximum, error = _maximum(case, risk)
    if error > 1e-6:
        raise NotApplicable("The solver cannot vouch for the maximum over the envelope.")
    return Equal(maximum, subject.value(risk, case.p, case.v), "max ⟨μ, v⟩ over the envelope", scale=size(case.v))


def envelope_is_a_box(case: Case, risk: Any) -> Equal:
    """On three outcomes the bounds on each μ_j describe any distortion's envelope, but not an expectile's."""
    p, v = case.p, case.v
    order = sorted(range(len(p)), key=lambda j: v[j])
    cuts = [subject.value(risk, p, [int(j in order[k:]) for j in range(len(p))]) for k in range(1, len(p))]
    by_rank = v[order[0]] + sum(cut * (v[order[k + 1]] - v[order[k]]) for k, cut in enumerate(cuts))
    return Equal(_maximum(case, risk)[0], by_rank)


STATEMENTS = (
    Statement(
        "dual-form",
        attained,
        rows(rarest=9, largest=6),
        number="(4)",
        says="a worst case attains σ(v), and is below σ elsewhere",
        count=150,
        twin=Twin("one μ attains σ for all costs", one_maximiser, rt.CVaR(tail="1/2")),
    ),
    Statement(
        "envelope",
        over_the_envelope,
        rows(outcomes=3, rarest=3, largest=0).map(without_w),
        number="(4)",
        says="σ(v) is the maximum over the envelope's constraints",
        examples=[Case(p=["1/6", "1/3", "1/2"], v=[k, -1, 2]) for k in range(3, 18)],
        count=80,
        tolerance=1e-5,
        twin=Twin("the bounds on each μ_j describe the envelope", envelope_is_a_box, rt.Expectile(level="3/4")),
    ),
)
