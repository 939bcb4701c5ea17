"""Equation (3) with discount 1, for a chain that ends. The value is the limit of the finite-horizon risk.

The chain ends under p, but the adversary who picks μ may be able to keep it going for ever.
"""

from typing import Any

import numpy as np

from rtdtheory.errors import NoSolutionError, SolverError
from rtdtheory.model.stationary import never_ending
from rtdtheory.numerics.linalg.systems import resolvent
from rtdtheory.numerics.numbers import EPSILON, Array, as_kind, scalar
from rtdtheory.problem import Problem
from rtdtheory.risk.rows import RiskRows

_MAX_STEPS = 500


def solve_undiscounted(problem: Problem, exact: bool) -> tuple[Array, Any, Any]:
    """Return v, the residual max |Tv − v|, and an error bound. The bound is None if (3) may have other solutions."""
    rows, name = problem.arrays(exact).rows, problem.chain.graph.name_states
    outcomes = rows.outcomes
    stalling = _trap(rows, ~outcomes.terminal)
    # If no cost is positive, the adversary's best is to stall at no cost wherever it can.
    idle = _trap(rows, ~outcomes.terminal & (outcomes.cost == 0)) if outcomes.cost.max() <= 0 else stalling & False
    v = _best_that_ends(problem, rows, outcomes.cost, idle)
    costs = outcomes.cost + outcomes.future(v)
    residual, size = abs(rows.values(costs) - v).max(), abs(costs).max()
    rounding = 0 if exact else (32 * EPSILON + rows.noise) * size
    if residual > 1000 * rounding:
        raise SolverError(
            f"No values were found, as the envelope of {problem.risk} does not hold p. Use a discount below 1."
        )
    if not stalling.any():
        longest = 1 if exact else _best_that_ends(problem, rows, 0 * costs + 1, idle).max()
        return v, scalar(residual, exact), scalar((residual + rounding) * longest, exact)
    # An adversary who can wait for free may time a cost so that the horizon cuts off a later gain.
    mixed = outcomes.cost.max() > 0 and v.min() < -1000 * rounding
    if mixed and np.any(doubtful := _trap(rows, ~outcomes.terminal, costs)):
        raise SolverError(
            f"The worst case can circle for ever through the states {name(np.flatnonzero(doubtful))} at a mean cost "
            "of 0, so the limit of the risk is in doubt. Use a discount below 1, or finite_horizon."
        )
    return v, scalar(residual, exact), None


def _carries_weight(rows: RiskRows, mu: Array) -> Array:
    return mu > (0 if rows.outcomes.exact else (1e-12 + rows.noise) * rows.outcomes.probability)


def _trap(rows: RiskRows, allowed: Array, costs: Array | None = None) -> Array:
    """Return the most states among which some μ stays for ever on allowed outcomes; with `costs`, some worst μ."""
    outcomes, inside = rows.outcomes, np.ones(rows.outcomes.rows, dtype=bool)
    nudge = (
        None if costs is None else scalar(1e-30 if outcomes.exact else 1e-9, outcomes.exact) * (abs(costs).max() or 1)
    )
    while inside.any():
        stays = allowed & inside[outcomes.next]
        reward = as_kind(stays * 1, outcomes.exact)
        mu = rows.worst_cases(reward if costs is None else costs + nudge * reward)
        leaks = inside & np.logical_or.reduceat(_carries_weight(rows, mu) & ~stays, outcomes.first[:-1])
        if not leaks.any():
            break
        inside &= ~leaks
    return inside


def _best_that_ends(problem: Problem, rows: RiskRows, cost: Array, idle: Array) -> Array:
    """Run the adversary's policy iteration from μ = p, changing a row only for a gain. Idle states stay at 0.

    If the changes close a loop that never ends, every round of that loop adds cost, and the risk is infinite.
    """
    outcomes = rows.outcomes
    mu, active = outcomes.probability.copy(), as_kind(~idle[outcomes.row] * 1, outcomes.exact)
    for _ in range(_MAX_STEPS):
        v = resolvent(outcomes.matrix(mu * active), 1, outcomes.row_sums(mu * active * cost))
        costs = cost + outcomes.future(v)
        gain = rows.values(costs) - outcomes.row_sums(mu * costs)
        if not (
            better := ~idle & (gain > (0 if outcomes.exact else (256 * EPSILON + rows.noise) * abs(costs).max()))
        ).any():
            return v
        mu = np.where(better[outcomes.row], rows.worst_cases(costs), mu)
        if len(endless := never_ending(outcomes, _carries_weight(rows, mu), outcomes.terminal | idle[outcomes.row])):
            raise NoSolutionError(
                f"The risk is infinite: under {problem.risk} the worst case keeps the chain among the states "
                f"{problem.chain.graph.name_states(endless)} for ever, at a positive mean cost. Use a discount below 1."
            )
    raise SolverError(f"Newton's method did not settle in {_MAX_STEPS} steps. Use a discount below 1.")
