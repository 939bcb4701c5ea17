"""After (4): every μ is absolutely continuous, so the cost of an impossible outcome does not count."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import rtdtheory as rt
from proofs_checks.core import subject
from proofs_checks.core.case import Case, changed
from proofs_checks.core.comparisons import Equal, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import rows


def _with_an_impossible_outcome(case: Case) -> Case:
    """v and w differ only there."""
    place = int(abs(case.w[0])) % (len(case.p) + 1)  # w is about to be replaced, so it serves as a random number
    far = 10 * size(case.v)

    def insert(vector: Any, entry: Any) -> list[Any]:
        return [*vector[:place], entry, *vector[place:]]

    return changed(case, p=insert(case.p, 0), v=insert(case.v, -far), w=insert(case.v, far))


def impossible_outcomes_do_not_count(case: Case, risk: rt.RiskMeasure) -> Iterator[Equal]:
    """The library drops such outcomes before it calls a user's code, so that code is also called directly."""
    label = "σ(v) = σ(w), as they differ only where p is 0"
    scale = size(case.v)
    yield Equal(subject.value(risk, case.p, case.v), subject.value(risk, case.p, case.w), label, scale=scale)
    for part, _ in subject.parts(risk):
        code = subject.formula(part)
        if code is None:
            continue
        with suppress(rt.InputError):  # code that takes log p, say, need not be defined here
            low = subject.call_formula(part, code, case.p, case.v)
            high = subject.call_formula(part, code, case.p, case.w)
            yield Equal(low, high, label, scale=scale)


STATEMENTS = (
    Statement(
        "absolute-continuity",
        impossible_outcomes_do_not_count,
        rows(outcomes=3, rarest=3, largest=3).map(_with_an_impossible_outcome),
        number="after (4)",
        says="an outcome of probability 0 does not count",
        count=60,
        twin=Twin("coherence implies it", impossible_outcomes_do_not_count, rt.from_function(lambda p, v: v.max())),
    ),
)
