"""`small_study`: the theory, applied to a fleet that is small enough to list."""

from dataclasses import dataclass, replace
from typing import Any

from rtdtheory.analysis.approximation_error import Approximation, approximation
from rtdtheory.analysis.certify.certification import Certification, certify
from rtdtheory.analysis.verify.verification import Verification, verify
from rtdtheory.equations.solution import solve
from rtdtheory.fleet import instances, listed
from rtdtheory.fleet.fleet_model import Fleet
from rtdtheory.fleet.learning import PAPERS_MEASURE
from rtdtheory.numerics.numbers import Array, NumberLike, read_seed
from rtdtheory.problem import Problem
from rtdtheory.results import Result
from rtdtheory.risk.kappa.coefficient import Kappa, kappa
from rtdtheory.risk.measures.distortions import Expectation


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """A policy's true values, solved on its own chain. All are costs."""

    policy: str  # "myopic", or improved from the "linear" fit or from the "table"
    risk: float  # nested, from the state in which the vehicles are spread evenly
    mean: float  # discounted, from that state
    least_gain: float  # by how much the nested risk is below the myopic policy's, in the state where that is least
    values: Array  # the nested risk from each state


@dataclass(frozen=True, kw_only=True, eq=False)
class SmallStudy(Result):
    """All but `policies` concern the myopic policy, with the state as its own feature vector."""

    instance: str
    risk: str
    discount: float
    trace_decay: float
    states: int
    outcomes: int
    kappa: Kappa
    approximation: Approximation  # the linear fit against the table
    verification: Verification
    certification: Certification
    policies: tuple[Evaluation, ...]


def small_study(
    fleet: Fleet | str = "small",
    risk: Any = PAPERS_MEASURE,
    *,
    discount: NumberLike = 0.95,
    trace_decay: NumberLike = 0,
    seed: Any = 0,
) -> SmallStudy:
    """List the myopic policy's chain, run `kappa`, `solve`, `verify` and `certify` on it, and improve it once."""
    fleet, rng = instances.instance(fleet) if isinstance(fleet, str) else fleet, read_seed(seed)
    states = listed.states(fleet)
    problem = Problem(listed.chain(fleet), risk, states, discount=discount, trace_decay=trace_decay)
    fit, start = approximation(problem), states.tolist().index(fleet.start.tolist())

    def evaluate(name: str, ahead: Array | None) -> Evaluation:
        chain = problem.chain if ahead is None else listed.chain(fleet, ahead, discount=discount)
        table = Problem(chain, risk, discount=discount)
        values = fit.true_values if ahead is None else solve(table).values
        return Evaluation(
            policy=name,
            risk=float(values[start]),
            mean=float(solve(replace(table, risk=Expectation())).values[start]),
            least_gain=float((fit.true_values - values).min()),
            values=values,
        )

    return SmallStudy(
        instance=fleet.name,
        risk=str(problem.risk),
        discount=float(problem.discount),
        trace_decay=float(problem.trace_decay),
        states=len(states),
        outcomes=len(problem.arrays().rows.outcomes.next),
        kappa=kappa(problem.chain, risk, discount=discount),
        approximation=fit,
        verification=verify(problem, rng),
        certification=certify(problem, time_limit=120),
        policies=(evaluate("myopic", None), evaluate("linear", fit.values), evaluate("table", fit.true_values)),
    )
