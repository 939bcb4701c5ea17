"""How much a measure costs to evaluate, so that a slow one gets fewer cases. No clock is read: a seed decides a run."""

import math
import sys
from contextlib import suppress
from typing import Any

import numpy as np

import rtdtheory as rt
from proofs_checks import subject
from proofs_checks.comparisons import NotApplicable
from rtdtheory.risk.measures.combinations import leaves

SLOW = 8  # as slow as a call to a solver
_MOST = 1000


def work(risk: rt.RiskMeasure, outcomes: int = 3) -> float:
    """Estimate the cost of one value on a row of this length, where a catalogue measure's is 1."""
    return max(_cost(leaf, draws, outcomes) for leaf, draws in leaves(risk))


def is_affordable(risk: rt.RiskMeasure, outcomes: int) -> bool:
    return work(risk, outcomes) <= _MOST


def is_affordable_case(risk: rt.RiskMeasure | None, case: Any) -> bool:
    return risk is None or is_affordable(risk, subject.outcomes(case) or 2)


def require_affordable(risk: rt.RiskMeasure, outcomes: int) -> None:
    if not is_affordable(risk, outcomes):
        raise NotApplicable(f"The samples of a row with {outcomes} outcomes are too many to list.")


def _cost(leaf: rt.RiskMeasure, draws: int, outcomes: int) -> float:
    traits = leaf.traits
    listed = draws if traits.distortion or draws == 1 else math.comb(outcomes + draws - 1, draws)
    if traits.coherent:
        in_bulk = traits.rational and traits.anonymous and draws > subject.MOST_EXACT_DRAWS  # in floats, by NumPy
        return (1 if traits.anonymous else 1.5) + listed / (100 if in_bulk else 20)
    if "_is_slow" not in vars(leaf):
        vars(leaf)["_is_slow"] = _calls(leaf) > 400
    return (2 * SLOW if vars(leaf)["_is_slow"] else 2) * max(1, listed / 4)


def _calls(leaf: rt.RiskMeasure) -> int:
    """Count the function calls in one value: tens for a formula, and a thousand or more for a solver."""
    p, v, calls, profiler = np.array([1, 2, 3]) / 6, np.array([5.0, -1.0, 2.0]), [], sys.getprofile()

    def note(frame: Any, event: str, argument: Any) -> None:
        calls.append(event.endswith("call"))

    with suppress(rt.RtdError), np.errstate(all="ignore"):
        leaf.float_value(p, v)  # the first call may import or compile
        sys.setprofile(note)
        try:
            leaf.float_value(p, -v)
        finally:
            sys.setprofile(profiler if callable(profiler) else None)
    return sum(calls)
