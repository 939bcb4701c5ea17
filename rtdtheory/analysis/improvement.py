"""Approximate policy iteration: improve a policy from its fitted values, and measure what that loses."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from rtdtheory.equations.control import Control, optimize
from rtdtheory.equations.solution import solve
from rtdtheory.equations.tabular import solve_tabular
from rtdtheory.errors import InputError, NoSolutionError, SolverError
from rtdtheory.learning.td import td
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Array, NumberLike, read_count, read_seed
from rtdtheory.problem import Problem
from rtdtheory.results import Result
from rtdtheory.risk.kappa.limits import read_discount


@dataclass(frozen=True, kw_only=True, eq=False)
class Improvement(Result):
    """Where approximate policy iteration ended, and how far that is from the optimum."""

    policy: Array  # the last policy
    values: Array  # its true values
    states: Sequence[Hashable]
    coefficients: Array  # the fit from which it was chosen
    loss: float  # the most by which its true value exceeds the optimal one in any state
    losses: tuple[float, ...]  # of each policy after the first; they need not fall
    optimal_values: Array
    error_bound: float  # on the loss
    status: str  # "stable" (it chose itself), "cycling" (it came before), "round_limit", or "no_fit"


def approximate_policy_iteration(
    mdp: MDP,
    risk: Any,
    features: Any,
    *,
    discount: NumberLike,
    trace_decay: NumberLike = 0,
    policy: Any = "uniform",
    evaluation: str = "solve",
    rounds: int = 20,
    weights: Any = None,
    steps: int = 1_000_000,
    seed: Any = 0,
) -> Improvement:
    """Fit the values of `policy`, act greedily on the fit, and repeat.

    `evaluation` is "solve" for the projected solution, or "td" for the average of a run of `steps`.
    `weights` are as in `Problem`. They matter when a policy stops visiting some states.
    """
    if evaluation not in ("solve", "td"):
        raise InputError(f'evaluation={evaluation!r:.40} is unknown. Choose "solve" or "td".')
    optimum, rng = optimize(mdp, risk, discount), read_seed(seed)
    control, status = Control(mdp, risk, read_discount(discount), exact=False), "round_limit"
    seen: list[list[Any]] = []
    losses: list[float] = []
    for _ in range(read_count(rounds, "rounds")):
        problem = Problem(
            mdp.chain(policy), risk, features, discount=discount, trace_decay=trace_decay, weights=weights
        )
        try:
            coefficients = _fit(problem, evaluation, steps, rng)
        except (NoSolutionError, SolverError):
            if not seen:
                raise
            status = "no_fit"
            break
        policy = control.ids(
            control.greedy(coefficients if features is None else problem.arrays().features @ coefficients)[2]
        )
        values, _, bound = solve_tabular(Problem(mdp.chain(policy), risk, discount=discount), exact=False)
        losses.append(max(0.0, float((values - optimum.values).max())))
        if policy.tolist() in seen:
            status = "stable" if policy.tolist() == seen[-1] else "cycling"
            break
        seen.append(policy.tolist())
    return Improvement(
        policy=policy,
        values=values,
        states=mdp.states,
        coefficients=coefficients,
        loss=losses[-1],
        losses=tuple(losses),
        optimal_values=optimum.values,
        error_bound=float(bound + optimum.error_bound),
        status=status,
    )


def _fit(problem: Problem, evaluation: str, steps: int, rng: Any) -> Array:
    if evaluation == "solve":
        return solve(problem).coefficients
    if (run := td(problem, steps, rng)).overflowed:
        raise SolverError("TD overflowed on this policy. Use certify on its problem to see why.")
    return run.average
