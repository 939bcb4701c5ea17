"""A fleet that is small enough to list: its exact chain, under any policy that looks ahead to a value per state."""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import reduce
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.fleet.fleet_model import Fleet, require_fleet
from rtdtheory.model.chain import Chain
from rtdtheory.numerics.numbers import Array, NumberLike, as_floats, as_fraction, read_array
from rtdtheory.risk.kappa.limits import read_discount

MAX_STATES, MAX_WORK = 2000, 10**9
_DIGITS = 10**12  # the chance of each demand is rounded to so many parts, and all that follows is rational


def states(fleet: Fleet) -> Array:
    """Return every way to place the vehicles, one per row. This is also the paper's feature matrix."""
    if (count := math.comb(require_fleet(fleet).vehicles + fleet.locations - 1, fleet.vehicles)) > MAX_STATES:
        raise TooLargeError(
            f"{fleet} has about 1e{math.log10(count):.0f} states, and at most {MAX_STATES:,} can be listed. "
            "Use fewer vehicles or locations."
        )
    return _placements(fleet.vehicles, fleet.locations)


def _placements(vehicles: int, locations: int) -> Array:
    chosen = combinations_with_replacement(range(locations), vehicles)
    return np.array([np.bincount(np.array(one, dtype=int), minlength=locations) for one in chosen])


def chain(fleet: Fleet, values: Any = None, *, discount: NumberLike = 0.95) -> Chain:
    """Return the chain of the policy that sees the demand, and then minimises cost + discount·values[next state].

    With no `values` the policy is myopic, and with `states(fleet) @ π` it is (51). The demand's law must be bounded.
    """
    listed = states(fleet)
    ahead = np.zeros(len(listed)) if values is None else as_floats(read_array(values, "values"))
    if ahead.shape != (len(listed),):
        raise InputError(f"values has the shape {ahead.shape}. Give one for each of the {len(listed)} states.")
    _require_size(fleet, listed)
    ahead, codes = float(read_discount(discount)) * ahead, listed @ _digits(fleet)
    demands = [list(_demands(fleet, origin)) for origin in range(fleet.locations)]
    chances = [math.prod(chance for chance, _ in case) for case in product(*demands)]
    whole, rows = sum(chances), []
    for state in listed:
        costs, reached = _choices(fleet, state, demands)
        following = np.argsort(codes)[np.searchsorted(np.sort(codes), reached)]
        best = np.argmin(costs + ahead[following], axis=1)
        merged: dict[tuple[int, float], int] = defaultdict(int)
        for chance, to, cost in zip(chances, following[best].tolist(), costs[range(len(best)), best], strict=True):
            merged[to, round(float(cost), 10)] += chance
        rows.append([(Fraction(chance, whole), to, cost) for (to, cost), chance in merged.items()])
    return Chain.from_outcomes(rows, states=["-".join(map(str, state)) for state in listed])


def _digits(fleet: Fleet) -> Array:
    """A state's code is its counts read as digits, so that codes add up as the vehicles do."""
    return (fleet.vehicles + 1) ** np.arange(fleet.locations)


def _require_size(fleet: Fleet, listed: Array) -> None:
    if fleet.max_demand is None:
        raise InputError("To list a fleet's outcomes, bound its demand: set max_demand.")
    cases = (fleet._largest_demand + 1) ** int(np.count_nonzero(fleet.demand_spread))
    moves = sum(math.prod(math.comb(x + fleet.locations - 1, x) for x in state) for state in listed.tolist())
    if cases * moves > MAX_WORK or cases * len(listed) > MAX_WORK // 500 or fleet.locations > 30:
        raise TooLargeError(f"{fleet} has too many demands and moves to list. Lower max_demand, or make it smaller.")


def _demands(fleet: Fleet, origin: int) -> Iterator[tuple[int, Array]]:
    """Yield each demand at one origin, with a whole number in proportion to its chance."""
    lanes = []
    for tails in fleet._tails[origin].tolist():
        above = [_DIGITS, *(round(as_fraction(tail) * _DIGITS) for tail in tails), 0]
        lanes.append([(above[k] - above[k + 1], k) for k in range(len(above) - 1) if above[k] > above[k + 1]])
    for case in product(*lanes):
        yield math.prod(chance for chance, _ in case), np.array([loads for _, loads in case])


def _choices(fleet: Fleet, state: Array, demands: list[list[tuple[int, Array]]]) -> tuple[Array, Array]:
    """Return the least cost [demand, way to send the vehicles], and the code of the state that each way leads to."""
    costs, codes = [], []
    for origin, vehicles in enumerate(state):
        sent = _placements(vehicles, fleet.locations)
        sent = sent[np.argsort(-sent[:, origin], kind="stable")]  # ties go to waiting
        empty, gain = fleet.empty_cost[origin], np.minimum(fleet.loaded_cost[origin] - fleet.empty_cost[origin], 0)
        costs.append(np.array([sent @ empty + np.minimum(sent, loads) @ gain for _, loads in demands[origin]]))
        codes.append(sent @ _digits(fleet))
    together = reduce(lambda a, b: (a[:, None, :, None] + b[None, :, None, :]).reshape(len(a) * len(b), -1), costs)
    return together, reduce(lambda a, b: np.add.outer(a, b).ravel(), codes)
