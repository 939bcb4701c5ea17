"""Assumption 1, for formulas with symbolic parameters, and for the steps that the library takes."""

from collections.abc import Iterator
from functools import cache

import rtdtheory as rt
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import Equal
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.schedules import ScheduleDecision, decide_schedule

# Parts (i) to (iv), from the series Σ t^−x and Σ 1/(t log^x t), which converge for x > 1 alone. As s runs over
# the positive numbers, the powers in the first three formulas cover (½, 1), (0, ½) and (1, ∞).
_KNOWN = {
    "a / (1 + t/b)**((2 + s)/(2 + 2*s))": (True, True, True, True),
    "a / (1 + t/b)**(1/(2 + s))": (True, True, False, True),
    "a / (1 + t/b)**(1 + s)": (True, False, True, True),
    "a / (1 + t/b)": (True, True, True, True),
    "a / sqrt(1 + t/b)": (True, True, False, True),
    "1 / ((t + 2)*log(t + 2))": (True, True, True, True),
    "1 / ((t + 2)*log(t + 2)**2)": (True, False, True, True),
    "(2 + (-1)**t) / (t + 1)": (True, True, True, False),
    "a": (False, True, False, None),
}


@cache
def _decide(text: str) -> ScheduleDecision:
    import sympy

    parameters = {name: sympy.Symbol(name, positive=True) for name in "abs"}
    return decide_schedule(lambda t: sympy.sympify(text, locals={**parameters, "t": t}))


def decided(case: Case, _: object) -> Iterator[Equal]:
    if case.schedule in _KNOWN:
        yield Equal(list(_decide(case.schedule)), list(_KNOWN[case.schedule]), "parts (i) to (iv)")
        return
    steps = rt.td(rt.examples.demo(), 1, compiled=False).step_size
    yield Equal(decide_schedule(steps).holds, True, f"the default, {steps}, meets Assumption 1")
    taken = steps(3 * steps.delay)
    formula = steps.initial / 4**steps.power
    yield Equal(bool(abs(taken / formula - 1) < 1e-12), True, "StepSizes computes initial/(1 + t/delay)^power")


def three_parts_imply_the_fourth(case: Case, _: object) -> Equal | None:
    if case.schedule not in _KNOWN:
        return None
    parts = _decide(case.schedule)
    if not (parts.vanishes and parts.sum_diverges and parts.squares_converge):
        return None
    return Equal(parts.varies_slowly, True)


STATEMENTS = (
    Statement(
        "assumption-1",
        decided,
        number="§4",
        says="a/(1 + t/b)^x meets it for ½ < x ≤ 1 alone; so does the default",
        examples=[Case(schedule=text) for text in (*_KNOWN, "the library's default")],
        twin=Twin("parts (i) to (iii) imply (iv)", three_parts_imply_the_fourth),
        uses_measure=False,
        evidence="symbolic",
    ),
)
