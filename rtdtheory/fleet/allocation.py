"""The look-ahead policy (51). Its LP splits by origin, and each vehicle takes the best move that is left."""

from typing import Any, NamedTuple

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.fleet.fleet_model import MAX_VEHICLES, Fleet, require_fleet
from rtdtheory.numerics.numbers import Array, NumberLike, as_floats, read_array
from rtdtheory.risk.kappa.limits import read_discount


class Decision(NamedTuple):
    empty: Array  # vehicles moved empty, [origin, destination]; the diagonal waits
    loaded: Array
    cost: float
    next_state: Array


def decide(fleet: Fleet, state: Any, demand: Any, policy: Any = "myopic", *, discount: NumberLike = 0.95) -> Decision:
    """Minimise the cost of the moves plus discount·πᵀ(next state), where π is `policy`, a value per location.

    Ties go to waiting, then to an empty move, and then to the first destination.
    """
    size = require_fleet(fleet).locations
    vehicles, loads = read_counts(state, (size,), "state"), read_counts(demand, (size, size), "demand")
    ahead = float(read_discount(discount)) * read_policy(fleet, policy)
    empty, loaded = np.zeros((2, size, size), dtype=np.int64)
    for i, left in enumerate(vehicles):
        if_empty, if_loaded = fleet.empty_cost[i] + ahead, fleet.loaded_cost[i] + ahead
        fallback = i if if_empty[i] == if_empty.min() else if_empty.argmin()
        for j in np.argsort(if_loaded, kind="stable"):
            if if_loaded[j] < if_empty[fallback]:
                loaded[i, j] = min(left, loads[i, j])
                left -= loaded[i, j]
        empty[i, fallback] = left
    cost = np.sum(empty * fleet.empty_cost + loaded * fleet.loaded_cost)
    return Decision(empty, loaded, float(cost), (empty + loaded).sum(axis=0))


def read_policy(fleet: Fleet, policy: Any) -> Array:
    if isinstance(policy, str) and policy == "myopic":
        return np.zeros(fleet.locations)
    if isinstance(policy, str) or (values := as_floats(read_array(policy, "policy"))).shape != (fleet.locations,):
        raise InputError(
            f'policy={policy!r:.60} is no look-ahead policy. Give "myopic", or a value for each of the '
            f'{fleet.locations} locations. A run may also be "optimistic".'
        )
    return values


def read_counts(given: Any, shape: tuple[int, ...], name: str) -> Array:
    counts = as_floats(read_array(given, name))
    if counts.shape != shape or np.any((counts < 0) | (counts % 1 != 0) | (counts > 1000 * MAX_VEHICLES)):
        raise InputError(f"{name} must hold whole numbers from 0 to 1e9, in the shape {shape}.")
    return counts.astype(np.int64)
