"""Assumption 1 is decided for a formula, or left open."""

import math

import pytest
import sympy

import proofs_checks as pc
import rtdtheory as rt


@pytest.mark.parametrize(
    ("schedule", "parts"),
    [
        (rt.StepSizes(initial=0.1, delay=100, power=0.501), (True, True, True, True)),
        (rt.StepSizes(initial=0.1, power=0.5), (True, True, False, True)),
        (lambda t: 1 / (t + 1) ** 1.001, (True, False, True, True)),
        (lambda t: 2**-t, (True, False, True, True)),
        (lambda t: 1 / sympy.log(t + 2), (True, True, False, True)),
        (lambda t: 1 / (sympy.sqrt(t + 2) * sympy.log(t + 2)), (True, True, True, True)),
        pytest.param(lambda t: (t + 3 + (-1) ** t) / (t + 1) ** 2, (True, True, True, True), marks=pytest.mark.slow),
        (lambda t: 1e-4, (False, True, False, None)),
        (lambda t: (t - 3) / (t + 1) ** 2, (False, None, None, None)),
        (lambda t: (2 + sympy.sin(t)) / (t + 1), (None, None, None, None)),
        (lambda t: (t + 1) ** -sympy.Symbol("x", positive=True), (True, None, None, True)),
    ],
)
def test_schedules_are_decided_or_left_open(schedule, parts):
    verdict = pc.decide_schedule(schedule)
    assert verdict == parts and verdict.holds is (False if False in parts else None if None in parts else True)


def test_a_schedule_that_is_no_formula_is_refused():
    for schedule in (lambda t: 1 / math.log(t + 2), "1/t", lambda t: "t"):
        with pytest.raises(rt.InputError, match="formula"):
            pc.decide_schedule(schedule)
