"""Lemma 8: inside a trace, γ_t may be replaced by γ_k and the sum over t may run to infinity."""

from fractions import Fraction
from itertools import pairwise
from typing import Any

from hypothesis import strategies as st

from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import fractions


@st.composite
def _cases(draw: st.DrawFn) -> Case:
    """`steps` holds γ_0 to γ_T. A[k, t] lies in [−1, 1], and its last column stands for every t > T."""
    count = draw(st.integers(1, 5))
    entry = fractions(1, -1, 0, "1/2")
    return Case(
        steps=[Fraction(draw(st.integers(1, 3)), t + 1) for t in range(count)],
        decay=draw(fractions("1/2", "1/4", "9/10", "99/100")),
        A=[[draw(entry) for _ in range(count + 1)] for _ in range(count)],
    )


def _numerator(case: Case) -> Any:
    """What is lost by freezing γ up to T, less what is gained by running on to infinity."""
    steps, decay, A = case.steps, case.decay, case.A
    end = len(steps)
    inside = sum((steps[t] - steps[k]) * decay ** (t - k) * A[k, t] for k in range(end) for t in range(k, end))
    beyond = sum(steps[k] * decay ** (end - k) / (1 - decay) * A[k, end] for k in range(end))
    return abs(inside - beyond)


def _tail(case: Case) -> Any:
    return sum(step * case.decay ** (len(case.steps) - k) for k, step in enumerate(case.steps)) / (1 - case.decay)


def bounded(case: Case, _: object) -> list[AtMost]:
    """Under Assumption 1 both terms of the bound are small beside Σγ, which gives the limit."""
    weight = case.decay / (1 - case.decay) ** 2
    variation = sum(abs(later - earlier) for earlier, later in pairwise(case.steps))
    return [
        AtMost(_numerator(case), weight * variation + _tail(case), "the numerator ≤ λα/(1 − λα)²·Σ|Δγ| + the tail"),
        AtMost(_tail(case), weight * case.steps.max(), "the tail ≤ λα/(1 − λα)²·max γ"),
    ]


def bounded_by_the_tail(case: Case, _: object) -> AtMost:
    return AtMost(_numerator(case), _tail(case))


STATEMENTS = (
    Statement(
        "lemma-8",
        bounded,
        _cases(),
        number="§6",
        says="freezing γ in a trace costs at most a multiple of Σ|Δγ| + max γ",
        twin=Twin("the variation of the steps does not count", bounded_by_the_tail),
        uses_measure=False,
    ),
)
