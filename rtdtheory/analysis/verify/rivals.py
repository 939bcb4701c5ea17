"""The fixed points of neighbouring equations, which a weak check would confuse with the true one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from rtdtheory.analysis.forecast.norms import DISTANCE
from rtdtheory.analysis.forecast.outlook import Setting
from rtdtheory.equations.solution import solve
from rtdtheory.errors import NoSolutionError, SolverError
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem
from rtdtheory.risk.measures.distortions import Expectation


@dataclass(frozen=True, kw_only=True, eq=False)
class Rival:
    """The fixed point of a neighbouring equation.

    Attributes
    ----------
    name : str
        What the equation changes, such as "risk-neutral".
    coefficients : array or None
        None if no solution of it was found.
    distance : float or None
        From TD's estimate.
    separated : bool
        It is farther than the tolerance, with confidence. If not, this problem cannot tell the two equations apart.
    """

    name: str
    coefficients: Array | None
    distance: float | None
    separated: bool


def rivals(problem: Problem, setting: Setting, estimate: Array, reach: float) -> tuple[Rival, ...]:
    """Measure each rival against the estimate, given in coordinates. One within `reach` of it is not separated."""
    found = []
    for name, rival in neighbours(problem):
        try:
            point = solve(rival).coefficients
        except (NoSolutionError, SolverError):
            found.append(Rival(name=name, coefficients=None, distance=None, separated=True))
        else:
            distance = float(setting.norms.of(estimate - setting.field.coordinates(point))[DISTANCE])
            found.append(Rival(name=name, coefficients=point, distance=distance, separated=distance > reach))
    return tuple(found)


def neighbours(problem: Problem) -> Iterator[tuple[str, Problem]]:
    if problem.weights is None:
        other = 0 if problem.trace_decay else 1
        yield f"trace decay {other}", replace(problem, trace_decay=other)
    if problem.risk != Expectation():
        yield "risk-neutral", replace(problem, risk=Expectation())
    if (base := problem.risk.unsampled()) != problem.risk:
        yield "unsampled base measure", replace(problem, risk=base)
