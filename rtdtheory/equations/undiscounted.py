"""Equation (3) with discount 1, for a chain that ends. The value is the limit of the finite-horizon risk.

The chain ends under p, but the adversary who picks μ may be able to keep it going for ever.
"""

import numpy as np

from rtdtheory.equations.tabular import TrueValues
from rtdtheory.errors import NoSolutionError, SolverError
from rtdtheory.model.stationary import never_ending
from rtdtheory.numerics.linalg.systems import resolvent
from rtdtheory.numerics.numbers import EPSILON, Array, as_kind, scalar
from rtdtheory.problem_arrays import ProblemArrays

_MAX_STEPS = 500
_BEYOND_ROUNDING = 1000  # a number this many times the allowance for rounding is taken as real
_NEGLIGIBLE_WEIGHT = 1e-12  # in floats, a μ below this share of p is a rounded 0
# A share of the largest cost that breaks ties between worst cases, and is too small to reorder the rest.
_EXACT_TIE_BREAK = 1e-30
_FLOAT_TIE_BREAK = 1e-9


def solve_undiscounted(arrays: ProblemArrays) -> TrueValues:
    """Solve (3) with discount 1. The error bound is None if there may be other solutions."""
    exact = arrays.exact
    outcomes = arrays.outcomes
    goes_on = ~outcomes.terminal
    can_stall = _trap(arrays, goes_on)
    if outcomes.cost.max() <= 0:  # the adversary's best is then to stall at no cost wherever it can
        idle = _trap(arrays, goes_on & (outcomes.cost == 0))
    else:
        idle = np.zeros(outcomes.rows, dtype=bool)

    v = _worst_values_that_end(arrays, outcomes.cost, idle)
    costs = outcomes.cost + outcomes.future(v)
    residual = abs(arrays.rows.values(costs) - v).max()
    rounding = 0 if exact else (32 * EPSILON + arrays.rows.noise) * abs(costs).max()
    if residual > _BEYOND_ROUNDING * rounding:
        raise SolverError(
            f"No values were found, as the envelope of {arrays.risk} does not hold p. Use a discount below 1."
        )

    if not can_stall.any():
        # The residual is met once a step, and a cost of 1 a step counts the steps of the longest episode.
        longest = 1 if exact else _worst_values_that_end(arrays, np.ones(len(costs)), idle).max()
        return TrueValues(v, scalar(residual, exact), scalar((residual + rounding) * longest, exact))

    # An adversary who can wait for free may time a cost so that the horizon cuts off a later gain.
    has_costs_and_gains = outcomes.cost.max() > 0 and v.min() < -_BEYOND_ROUNDING * rounding
    if has_costs_and_gains:
        circling = np.flatnonzero(_trap(arrays, goes_on, costs))
        if len(circling):
            raise SolverError(
                f"The worst case can circle for ever through the states {arrays.graph.name_states(circling)} at a mean "
                "cost of 0, so the limit of the risk is in doubt. Use a discount below 1, or finite_horizon."
            )
    return TrueValues(v, scalar(residual, exact), error_bound=None)


def _carries_weight(arrays: ProblemArrays, mu: Array) -> Array:
    if arrays.exact:
        return mu > 0
    return mu > (_NEGLIGIBLE_WEIGHT + arrays.rows.noise) * arrays.outcomes.probability


def _trap(arrays: ProblemArrays, allowed: Array, costs: Array | None = None) -> Array:
    """Return the most states among which some μ stays for ever on allowed outcomes; with `costs`, some worst μ.

    It starts from all the states, and drops those whose μ leaks out even when it is rewarded for staying.
    """
    outcomes = arrays.outcomes
    inside = np.ones(outcomes.rows, dtype=bool)
    while inside.any():
        stays = allowed & inside[outcomes.next]
        objective = as_kind(stays.astype(int), arrays.exact)
        if costs is not None:
            share = scalar(_EXACT_TIE_BREAK if arrays.exact else _FLOAT_TIE_BREAK, arrays.exact)
            objective = costs + share * (abs(costs).max() or 1) * objective
        leaves = _carries_weight(arrays, arrays.rows.worst_cases(objective)) & ~stays
        leaks = inside & np.logical_or.reduceat(leaves, outcomes.first[:-1])
        if not leaks.any():
            break
        inside &= ~leaks
    return inside


def _worst_values_that_end(arrays: ProblemArrays, cost: Array, idle: Array) -> Array:
    """Run the adversary's policy iteration from μ = p, changing a row only for a gain. Idle states stay at 0.

    If the changes close a loop that never ends, every round of that loop adds cost, and the risk is infinite.
    """
    outcomes = arrays.outcomes
    from_idle = idle[outcomes.row]
    mu = outcomes.probability
    for _ in range(_MAX_STEPS):
        active_mu = np.where(from_idle, scalar(0, arrays.exact), mu)
        v = resolvent(outcomes.matrix(active_mu), 1, outcomes.row_sums(active_mu * cost))

        costs = cost + outcomes.future(v)
        gain = arrays.rows.values(costs) - outcomes.row_sums(mu * costs)
        rounding = 0 if arrays.exact else (256 * EPSILON + arrays.rows.noise) * abs(costs).max()
        improves = ~idle & (gain > rounding)
        if not improves.any():
            return v

        mu = np.where(improves[outcomes.row], arrays.rows.worst_cases(costs), mu)
        endless = never_ending(outcomes, _carries_weight(arrays, mu), outcomes.terminal | from_idle)
        if len(endless):
            raise NoSolutionError(
                f"The risk is infinite: under {arrays.risk} the worst case keeps the chain among the states "
                f"{arrays.graph.name_states(endless)} for ever, at a positive mean cost. Use a discount below 1."
            )
    raise SolverError(f"Newton's method did not settle in {_MAX_STEPS} steps. Use a discount below 1.")
