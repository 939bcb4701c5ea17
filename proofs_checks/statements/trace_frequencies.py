"""Lemma 9: weighted by the step sizes, Y_t = Σ_k (λα)^(t−k) e_{i_k} e_{i_t}ᵀ has the mean QP̄/(1 − λα)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from hypothesis import strategies as st

import rtdtheory as rt
from proofs_checks import oracles
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost, Equal
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.strategies import cases, fractions, matrices
from proofs_checks.support import visits
from proofs_checks.support.case_model import CaseModel

_TRACE_LENGTH = 200  # the weights of earlier visits are below rounding


def _P_bar(model: CaseModel) -> Any:
    return model.library(rt.operators.multistep_matrix)


def _mean_is(model: CaseModel, limit: Any) -> Equal:
    """Average Y_t over every path from q. What is left of the limit is the series from its term t + 1 on."""
    t = model.case.t
    total = 0 * model.P
    for chance, path in oracles.paths(model.P, model.q, t + 1):
        for k, state in enumerate(path):
            total[state, path[t]] += chance * model.decay ** (t - k)
    rest = limit @ np.linalg.matrix_power(model.decay * model.P, t + 1)
    return Equal(total * (1 - model.decay), limit - rest, "(1 − λα)·E Y_t = QP̄(I − (λαP)^(t+1))")


def mean(case: Case, _: object) -> Equal:
    model = CaseModel(case, rt.Expectation())
    return _mean_is(model, model.q[:, None] * _P_bar(model))


def mean_with_q_on_the_right(case: Case, _: object) -> Equal:
    model = CaseModel(case, rt.Expectation())
    return _mean_is(model, _P_bar(model) * model.q)


def _strays(model: CaseModel, matrix: Any) -> Iterator[AtMost]:
    """With G = P̄/(1 − λα) and H_t = Y_t G, Y_t = (H_t − H_{t+1}) + diag(e_{i_{t+1}})G + a martingale difference.

    Entries of H lie in [0, 1/(1 − λα)²], so the three parts are bounded as in Lemma 5.
    """
    decay = float(model.decay)
    indicators = visits.walk(model.case)
    steps = visits.step_sizes(model.case)
    weights = decay ** np.arange(_TRACE_LENGTH)
    traces = np.column_stack([np.convolve(column, weights)[: visits.STEPS] for column in indicators.T])
    limit = (model.q[:, None] * matrix).astype(float) / (1 - decay)
    errors = traces[:, :, None] * indicators[:, None, :] - limit

    G = model.P_bar.astype(float) / (1 - decay)
    for start, number in ((0, "(46)"), (visits.STEPS // 2, "(47)")):
        late = steps[start:]
        by_parts_and_martingale = (late[0] + decay * visits.martingale_bound(late)) / (1 - decay) ** 2
        by_frequencies = visits.frequency_bound(model.case, late)[:, None] * G
        bound = by_parts_and_martingale + by_frequencies
        yield AtMost(visits.greatest_partial_sum(late, errors[start:]), bound, f"{number}: the numerator from {start}")


def frequencies(case: Case, _: object) -> Iterator[AtMost]:
    model = CaseModel(case, rt.Expectation())
    return _strays(model, _P_bar(model))


def frequencies_with_one_step(case: Case, _: object) -> Iterator[AtMost]:
    return _strays(CaseModel(case, rt.Expectation()), case.P)


_DECAYS = {"discount": fractions("1/2", "3/4"), "trace_decay": fractions("1/2", 1, "1/5")}

STATEMENTS = (
    Statement(
        "lemma-9-mean",
        mean,
        cases(matrices(states=3), t=st.integers(0, 3), **_DECAYS),
        number="(46)",
        says="over all paths, the mean trace tends to QP̄/(1 − λα)",
        count=60,
        twin=Twin("it tends to P̄Q/(1 − λα)", mean_with_q_on_the_right),
        uses_measure=False,
    ),
    Statement(
        "lemma-9-frequencies",
        frequencies,
        cases(visits.cases(), **_DECAYS),
        number="(46), (47)",
        says="so does the trace along one path, weighted by γ_t",
        count=30,
        twin=Twin("it tends to QP/(1 − λα)", frequencies_with_one_step),
        uses_measure=False,
        evidence="statistical",
    ),
)
