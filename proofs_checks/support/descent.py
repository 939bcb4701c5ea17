"""The argument that Theorems 3 and 7 share, with its constants made explicit.

Let ρ < 1 be the theorem's modulus and h = Φ(r′ − r″). The term in γ² is at most C‖h‖²_q with C = (1 + ρ)² tr ΦᵀQΦ,
since ‖ΦᵀQx‖² ≤ tr ΦᵀQΦ · ‖x‖²_q. So any γ below 2(1 − ρ)/C gives descent at the rate β = 2(1 − ρ) − γC.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any

from hypothesis import strategies as st

from proofs_checks import strategies
from proofs_checks.core.case import Case, show
from proofs_checks.core.comparisons import AtMost, Equal, Relation, size
from proofs_checks.support.case_model import CaseModel

_SUBTRACTION_IS_FINER = 10**5  # before − after is off by a float's rounding, which is far below a row's tolerance


def with_steps(problems: st.SearchStrategy[Case]) -> st.SearchStrategy[Case]:
    """`step_share` is γ as a share of its limit."""
    return strategies.cases(problems, step_share=strategies.fractions("1/2", "99/100", "1/100"))


def root_above(square: Any) -> Fraction:
    """Return a rational in [√square, 1) that is close to the root, for a square below 1."""
    denominator = 2**10
    while True:
        root = Fraction(math.isqrt(math.ceil(square * denominator**2)) + 1, denominator)
        if root < 1:
            return root
        denominator *= 2**5


def step_and_rate(model: CaseModel, modulus: Any) -> tuple[Any, Any]:
    """Return γ and β for the modulus ρ."""
    curvature = (1 + modulus) ** 2 * (model.q @ model.case.features**2).sum()  # C
    step = model.case.step_share * 2 * (1 - modulus) / curvature
    return step, 2 * (1 - modulus) - step * curvature


def _descends(model: CaseModel, before: Any, after: Any, step: Any, rate: Any, label: str) -> AtMost:
    """‖after‖² ≤ ‖before‖² − γβ‖Φ·before‖²_q, divided by γ so that a small step cannot hide a breach."""
    case = model.case
    h = case.features @ before
    progress = (before - after) @ (before + after) / step
    scale_of_the_update = size(h, case.cost, case.features @ case.r) ** 2
    scale_of_the_subtraction = size(before, case.r) ** 2 / step / _SUBTRACTION_IS_FINER
    scale = scale_of_the_update + scale_of_the_subtraction
    return AtMost(rate * model.squared_norm(h), progress, f"{label}, with γ = {show(step)}", scale=scale)


def between_two_points(model: CaseModel, step: Any, rate: Any, label: str) -> Iterator[Relation]:
    """(20) or (44), for the points r and s."""
    r = model.case.r
    s = model.case.s
    next_r = model.iterates(r, step, steps=1)[-1]
    next_s = model.iterates(s, step, steps=1)[-1]
    yield Equal(next_r, r - step * model.U_bar(r), "one step is r − γŪ(r)", scale=size(r, model.case.cost))
    yield _descends(model, r - s, next_r - next_s, step, rate, f"{label}: β‖Φ(r − s)‖² ≤ progress/γ")


def towards(model: CaseModel, target: Any, step: Any, rate: Any, label: str) -> Iterator[Relation]:
    """(21) or (45), along the first steps from r."""
    for before, after in pairwise(model.iterates(model.case.r, step, steps=2)):
        yield _descends(model, before - target, after - target, step, rate, f"{label}: β‖Φ(r − r*)‖² ≤ progress/γ")
