"""The compiled stages of the fleet. `allocation.decide` is the readable rule, and tests hold the two equal.

A demand is a function of the stage's key, the draw's number and the lane, through the SplitMix64 generator. So only
the lanes worth serving are drawn, and yet all learners see the same demands.
"""

import numpy as np
from numba import uint64

from rtdtheory.numerics.compiling import inlined, kernel
from rtdtheory.numerics.numbers import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # this and the constants of `_random` are SplitMix64's
_OVERFLOW = 1e100  # a temporal difference beyond this ends the learning


@kernel
def _random(key: int, index: int) -> int:
    z = key + (uint64(index) + uint64(1)) * _GOLDEN
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@kernel
def _demand(limits: Array, lane: int, number: int) -> int:
    """Invert the distribution: limits[k, lane] is 2⁶⁴ times the chance that the demand exceeds k."""
    loads = 0
    while loads < len(limits) and number < limits[loads, lane]:
        loads += 1
    return loads


@kernel
def fill_demands(limits: Array, key: int, draw: int, demands: Array) -> None:
    """Write out the demand on every lane, of which `draw` looks at only a few."""
    for lane in range(len(demands)):
        demands[lane] = _demand(limits, lane, _random(_random(key, draw), lane))


@inlined
def _best_empty_move(empty: Array, ahead: Array, origin: int) -> tuple[int, float]:
    """Return the destination of a vehicle that gets no load, and that move's cost with what lies ahead."""
    best = origin
    least = empty[origin, origin] + ahead[origin]
    for to in range(uint64(len(ahead))):
        if empty[origin, to] + ahead[to] < least:
            best = to
            least = empty[origin, to] + ahead[to]
    return best, least


@inlined
def _take_cheapest(destinations: Array, count: int, load_costs: Array) -> int:
    """Remove the cheapest of the first `count` destinations, and return it. The others keep their order, for ties."""
    one = uint64(1)
    best = uint64(0)
    for at in range(one, count):
        best = at if load_costs[destinations[at]] < load_costs[destinations[best]] else best
    cheapest = destinations[best]
    for at in range(best, count - one):
        destinations[at] = destinations[at + one]
    return cheapest


@kernel
def draw(
    empty: Array, loaded: Array, limits: Array, ahead: Array, state: Array, key: int,
    costs: Array, following: Array, worthwhile: Array, demanded: Array, load_costs: Array,
) -> None:  # fmt: skip
    """Solve (51) for each draw of the demand, and fill in its cost and next state. `ahead` is απ.

    The last three arrays are working space for one origin: the destinations to which a load beats the best empty move,
    those of them that have a load in this draw, and each load's cost with what lies ahead.

    Indices are unsigned, and lists are filtered without branches, which would be coin tosses: each entry is written,
    and the count moves on only if it is to be kept.
    """
    size = uint64(len(state))
    costs[:] = 0
    following[:] = 0
    for origin in range(size):
        if not state[origin]:
            continue
        fallback, fallback_cost = _best_empty_move(empty, ahead, origin)
        worthwhile_count = uint64(0)
        for to in range(size):
            load_costs[to] = loaded[origin, to] + ahead[to]
            worthwhile[worthwhile_count] = to
            worthwhile_count += uint64(load_costs[to] < fallback_cost)

        for k in range(uint64(len(costs))):
            draw_key = _random(key, k)
            demanded_count = uint64(0)
            for at in range(worthwhile_count):
                lane = origin * size + worthwhile[at]
                demanded[demanded_count] = worthwhile[at]
                demanded_count += uint64(_random(draw_key, lane) < limits[0, lane])

            left = state[origin]
            while left and demanded_count:
                to = _take_cheapest(demanded, demanded_count, load_costs)
                demanded_count -= uint64(1)
                lane = origin * size + to
                moved = min(left, _demand(limits, lane, _random(draw_key, lane)))
                costs[k] += moved * loaded[origin, to]
                following[k, to] += moved
                left -= moved
            costs[k] += left * empty[origin, fallback]
            following[k, fallback] += left


@kernel
def _dot(r: Array, state: Array) -> float:
    total = 0.0
    for i in range(len(r)):
        total += r[i] * state[i]
    return total


@kernel
def learn(
    empty: Array, loaded: Array, limits: Array, ahead: Array, state: Array, keys: Array,
    costs: Array, following: Array, worthwhile: Array, demanded: Array, load_costs: Array,
    optimistic: bool, discount: float, decay: float, beta: float, step_sizes: Array,
    r: Array, trace: Array, profits: Array, overflowed: bool,
) -> bool:  # fmt: skip
    """Run TD(λ) on equation (52) for a stage per key. After an overflow the fleet goes on, and r stays as it is."""
    for t in range(len(keys)):
        if optimistic:
            for i in range(len(r)):
                ahead[i] = discount * r[i]
        draw(empty, loaded, limits, ahead, state, keys[t], costs, following, worthwhile, demanded, load_costs)
        profits[t] = 0.0 - costs[0]  # the first draw is the one that happens; a plain minus would give −0

        mean = 0.0
        for k in range(len(costs)):
            costs[k] += discount * _dot(r, following[k])
            mean += costs[k] / len(costs)
        semideviation = 0.0
        for k in range(len(costs)):
            semideviation += max(costs[k] - mean, 0.0) / len(costs)
        difference = _dot(r, state) - mean - beta * semideviation

        overflowed = overflowed or not abs(difference) < _OVERFLOW
        for i in range(len(r)):
            if not overflowed:
                trace[i] = decay * trace[i] + state[i]
                r[i] -= step_sizes[t] * difference * trace[i]
            state[i] = following[0, i]
    return overflowed
