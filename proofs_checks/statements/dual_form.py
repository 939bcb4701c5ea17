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

_MOST_DRAWS = 4
_TOLERANCE = 1e-5  # for a maximum that a solver finds in floats
_LARGEST_SOLVER_ERROR = 1e-6  # well inside that tolerance


def attained(case: Case, risk: rt.RiskMeasure) -> Iterator[Relation]:
    p, v, w = case.p, case.v, case.w
    slack = subject.gradient_slack(risk)
    scale = size(v, w) * slack
    mu = subject.worst_case(risk, p, v)
    yield Equal(mu.sum(), 1, "the worst case μ sums to 1", scale=slack)
    yield AtMost(0, mu, "μ ≥ 0", scale=slack)
    yield Equal(mu @ v, subject.value(risk, p, v), "⟨μ, v⟩ = σ(v)", scale=scale)
    yield AtMost(mu @ w, subject.value(risk, p, w), "⟨μ, w⟩ ≤ σ(w)", scale=scale)
    if "value" in vars(type(risk)):  # a subclass's own, which the solvers never call
        yield Equal(risk.value(p.astype(float), v.astype(float)), mu @ v, "value(p, v) = ⟨μ, v⟩", scale=scale)


def one_maximiser(case: Case, risk: rt.RiskMeasure) -> Equal:
    return Equal(subject.worst_case(risk, case.p, case.v) @ case.w, subject.value(risk, case.p, case.w))


def _maximum(case: Case, risk: rt.RiskMeasure) -> tuple[Any, float]:
    """The greatest mean over the measure's constraints, which share no code with its values; and its error."""
    if not risk.known_traits.has_envelope:
        raise NotApplicable("The measure has no envelope.")
    if subject.most_draws(risk) > _MOST_DRAWS:
        raise NotApplicable(
            f"The envelope has a block for every sample, so it is built only for up to {_MOST_DRAWS} draws."
        )
    envelope = Envelope(risk, case.p)

    def maximise(exact: bool) -> Any:
        if exact:
            return envelope.maximise_rationally(case.v, exact=True)
        return envelope.maximise(case.v.astype(float))

    best = subject.exactly_if_possible(risk, maximise)
    return best.mu @ case.v, best.error


def over_the_envelope(case: Case, risk: rt.RiskMeasure) -> Equal:
    maximum, error = _maximum(case, risk)
    if error > _LARGEST_SOLVER_ERROR:
        raise NotApplicable("The solver cannot vouch for the maximum over the envelope.")
    return Equal(maximum, subject.value(risk, case.p, case.v), "max ⟨μ, v⟩ over the envelope", scale=size(case.v))


def envelope_is_a_box(case: Case, risk: rt.RiskMeasure) -> Equal:
    """On three outcomes the bounds on each μ_j describe any distortion's envelope, but not an expectile's."""
    p, v = case.p, case.v
    order = sorted(range(len(p)), key=lambda j: v[j])
    # By the layer-cake formula, from the risk of the indicator of each upper set.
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
        tolerance=_TOLERANCE,
        twin=Twin("the bounds on each μ_j describe the envelope", envelope_is_a_box, rt.Expectile(level="3/4")),
    ),
)
