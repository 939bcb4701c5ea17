"""Equation (37): the trace is z_t = Σ_k (λα)^(t−k) φ(i_k), in both of the library's TD loops.

A run shows only its iterates. So the check asks whether any path of the chain, with any samples, explains them as
r_{t+1} = r_t − γ_t z_t d_t, with the temporal difference (16) and the plug-in estimate (50).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import rtdtheory as rt
from proofs_checks import oracles
from proofs_checks.core import subject
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import Equal, NotApplicable, size
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.support import simulation
from proofs_checks.support.case_model import CaseModel

_STEPS = 4  # every path of this length is tried
_MOST_DRAWS = 6


def _step_size(t: int) -> float:
    return 1 / (t + 9)


def _differences(model: CaseModel, state: int, r: Any) -> Any:
    """Every value that the temporal difference can take in this state."""
    measure = model.measure(state)
    v = model.case.features @ r
    laws = [model.P[state]]
    if measure.plug_in_estimator is not None:
        if measure.plug_in_estimator.samples > _MOST_DRAWS:
            raise NotApplicable(f"Every sample is listed, which is done only for up to {_MOST_DRAWS} draws.")
        laws = list(oracles.empirical_laws(model.P[state], measure.plug_in_estimator.samples))
    estimates = np.array([float(subject.value(measure.unsampled(), law, v)) for law in laws])
    return float(v[state] - model.case.cost[state]) - float(model.discount) * estimates


def _explained(model: CaseModel, decay: Any, compiled: bool | None) -> Equal:
    phi = model.case.features.astype(float)
    start = np.arange(1, phi.shape[1] + 1) * 5.0
    run = rt.td(model.problem, _STEPS, model.case.seed, step_size=_step_size, start=start, compiled=compiled)
    moves = -np.diff(run.history, axis=0)
    possible = [[_differences(model, state, r) for state in range(len(phi))] for r in run.history[:-1]]

    def miss(path: tuple[int, ...], t: int) -> float:
        """Return how far the move at time t is from the nearest that this path allows."""
        z = sum(float(decay) ** (t - k) * phi[path[k]] for k in range(t + 1))
        allowed_moves = _step_size(t) * np.outer(possible[t][path[t]], z)
        return float(abs(moves[t] - allowed_moves).max(axis=1).min())

    best = min(max(miss(path, t) for t in range(_STEPS)) for _, path in oracles.paths(model.P, model.q, _STEPS))
    loop = "compiled" if run.compiled else "plain"
    return Equal(best, 0, f"what the best path leaves unexplained in the {loop} loop", scale=size(run.history))


def in_both_loops(case: Case, risk: rt.RiskMeasure) -> Iterator[Equal]:
    model = CaseModel(case, risk)
    yield _explained(model, model.decay, compiled=None)
    yield _explained(model, model.decay, compiled=False)


def decays_by_lambda(case: Case, risk: rt.RiskMeasure) -> Equal:
    return _explained(CaseModel(case, risk), case.trace_decay, compiled=None)


STATEMENTS = (
    Statement(
        "trace",
        in_both_loops,
        simulation.problems(traces=True),
        number="(37)",
        says="each TD step is −γ z d, with z = Σ (λα)^(t−k) φ(i_k)",
        count=40,
        tolerance=1e-8,
        twin=Twin("the trace decays by λ alone", decays_by_lambda, rt.CVaR(tail="1/2")),
    ),
)
