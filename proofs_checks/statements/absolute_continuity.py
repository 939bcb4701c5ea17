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
    place, far = int(abs(case.w[0])) % (len(case.p) + 1), 10 * size(case.v)

    def insert(vector: Any, entry: Any) -> list[Any]:
        return [*vector[:place], entry, *vector[place:]]

    return changed(case, p=insert(case.p, 0), v=insert(case.v, -far), w=insert(case.v, far))


def impossible_outcomes_do_not_count(case: Case, risk: Any) -> Iterator[Equal]:
    """The library drops such outcomes before it calls a user's code, so that code is also called directly."""
    p, label, scale = case.p, "σ(v) = σ(w), as they differ only where p is 0", size(case.v)
    yield Equal(subject.value(risk, p, case.v), subject.value(risk, p, case.w), label, scale=scale)
    for leaf, _ in subject.parts(risk):
        if (code := subject.formula(leaf)) is not None:
            with suppress(rt.InputError):  # code that takes log p, say, need not be defined here
                low, high = (subject.call_formula(leaf, code, p, costs) for costs in (case.v, case.w))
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
