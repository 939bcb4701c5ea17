"""The look-ahead problem (51) as the paper writes it: one LP over all moves, which knows nothing of the greedy rule."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def balance(size):
    """The variables are the empty moves and then the loaded ones. Each origin sends out all its vehicles."""
    return sparse.hstack([sparse.kron(sparse.eye(size), np.ones((1, size)))] * 2, format="csr")


def objective(fleet, ahead):
    return np.concatenate([(fleet.empty_cost + ahead).ravel(), (fleet.loaded_cost + ahead).ravel()])


def upper_bounds(demand):
    return np.concatenate([np.full(demand.size, np.inf), demand.ravel()])


def least(fleet, state, demand, ahead, rows=None):
    """Return the least of cost + ahead·(next state), by HiGHS."""
    bounds = np.stack([np.zeros(2 * demand.size), upper_bounds(demand)], axis=1)
    rows = balance(len(state)) if rows is None else rows
    solved = linprog(objective(fleet, ahead), A_eq=rows, b_eq=state, bounds=bounds, method="highs")
    assert solved.status == 0
    return solved.fun


def demand(fleet, rng):
    return np.minimum(np.floor(np.maximum(0, rng.normal(0, fleet.demand_spread))), fleet.max_demand or np.inf)
