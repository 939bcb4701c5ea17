"""Theorem 4, which the paper only cites. Its conditions are about limits, so a path can only illustrate them.

W is the squared distance to the set of solutions, as in (26). It is 0 on that set, which is condition D.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import rtdtheory as rt
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import AtMost
from proofs_checks.engine.statement import Statement
from proofs_checks.engine.statement_data import Twin
from proofs_checks.support import simulation

_POINTS = 100


def _conditions(experiment: simulation.Experiment, centre: Any) -> Iterator[AtMost]:
    """The steps are small, and add up to enough to cover at least two thirds of the way."""
    steps = min(experiment.steps, 20_000)
    schedule = rt.StepSizes(initial=6 / (experiment.rate * steps), delay=steps / 10, power=1)
    start = experiment.solution + 10 * np.linalg.pinv(experiment.phi) @ np.arange(10, 10 + len(experiment.phi))
    path = experiment.run(steps=steps, step_size=schedule, start=start, history=_POINTS).history
    W = (((path - centre(start)) @ np.linalg.pinv(experiment.phi) @ experiment.phi) ** 2).sum(axis=1)
    moves = np.linalg.norm(np.diff(path, axis=0), axis=1)
    yield AtMost(moves[-10:].max(), moves[:10].max(), "A: the last moves are smaller than the first")
    for t in range(3):
        radius = np.linalg.norm(path[t] - experiment.solution) / 3
        distances = np.linalg.norm(path[t:] - path[t], axis=1)
        yield AtMost(radius, distances.max(), f"B: the path leaves a ball around its point {t}")
        yield AtMost(W[t + np.argmax(distances > radius)], W[t], f"C: W is lower where it leaves that of point {t}")


def along_a_path(case: Case, risk: Any) -> Iterator[AtMost]:
    experiment = simulation.Experiment(case, risk)
    return _conditions(experiment, lambda start: experiment.solution)


def with_any_function(case: Case, risk: Any) -> Iterator[AtMost]:
    return _conditions(simulation.Experiment(case, risk), lambda start: 2 * start)


STATEMENTS = (
    Statement(
        "theorem-4",
        along_a_path,
        simulation.problems(traces=False),
        number="§4",
        says="Nurminski's conditions A to C show along paths of TD(0)",
        count=10,
        twin=Twin("W may be the distance to any point", with_any_function, rt.CVaR(tail="1/2")),
        evidence="illustration",
    ),
)
