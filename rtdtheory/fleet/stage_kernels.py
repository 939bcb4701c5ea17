"""The compiled stages of the fleet. `policy.decide` is the readable rule, and tests hold the two equal.

A demand is a function of the stage's key, the draw's number and the lane, through the SplitMix64 generator. So only
the lanes worth serving are drawn, and yet all learners see the same demands.
"""

import numpy as np
from numba import uint64

from rtdtheory.numerics.compiling import kernel
from rtdtheory.numerics.numbers import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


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
    for lane in range(len(demands)):
        demands[lane] = _demand(limits, lane, _random(_random(key, draw), lane))


@kernel
def draw(
    empty: Array, loaded: Array, limits: Array, ahead: Array, state: Array, key: int,
    costs: Array, following: Array, lanes: Array, worth: Array,
) -> None:  # fmt: skip
    """Solve (51) for each draw of the demand, and fill in its cost and next state. `ahead` is απ.

    Indices are unsigned, and lists are filtered without branches, which would be coin tosses.
    """
    size, one = uint64(len(state)), uint64(1)
    costs[:] = 0
    following[:] = 0
    for i in range(size):
        if not state[i]:
            continue
        fallback, least = i, empty[i, i] + ahead[i]
        for j in range(size):
            if empty[i, j] + ahead[j] < least:
                fallback, least = j, empty[i, j] + ahead[j]
        better = uint64(0)
        for j in range(size):
            lanes[0, better], worth[j] = j, loaded[i, j] + ahead[j]
            better += uint64(worth[j] < least)
        for k in range(uint64(len(costs))):
            own, wanted = _random(key, k), uint64(0)
            for at in range(better):
                lane = i * size + lanes[0, at]
                lanes[1, wanted] = lanes[0, at]
                wanted += uint64(_random(own, lane) < limits[0, lane])
            left = state[i]
            while left and wanted:
                best = uint64(0)
                for at in range(one, wanted):
                    best = at if worth[lanes[1, at]] < worth[lanes[1, best]] else best
                j, wanted = lanes[1, best], wanted - one
                for at in range(best, wanted):
                    lanes[1, at] = lanes[1, at + one]
                moved = min(left, _demand(limits, i * size + j, _random(own, i * size + j)))
                costs[k] += moved * loaded[i, j]
                following[k, j] += moved
                left -= moved
            costs[k] += left * empty[i, fallback]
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
    costs: Array, following: Array, lanes: Array, worth: Array,
    optimistic: bool, discount: float, decay: float, beta: float, step_sizes: Array,
    r: Array, trace: Array, profits: Array, overflowed: bool,
) -> bool:  # fmt: skip
    """Run TD(λ) on equation (52) for a stage per key. After an overflow the fleet goes on, and r stays as it is."""
    for t in range(len(keys)):
        for i in range(len(r) if optimistic else 0):
            ahead[i] = discount * r[i]
        draw(empty, loaded, limits, ahead, state, keys[t], costs, following, lanes, worth)
        profits[t], mean, excess = 0.0 - costs[0], 0.0, 0.0
        for k in range(len(costs)):
            costs[k] += discount * _dot(r, following[k])
            mean += costs[k] / len(costs)
        for k in range(len(costs)):
            excess += max(costs[k] - mean, 0.0) / len(costs)
        difference = _dot(r, state) - mean - beta * excess
        overflowed = overflowed or not abs(difference) < 1e100
        for i in range(len(r)):
            if not overflowed:
                trace[i] = decay * trace[i] + state[i]
                r[i] -= step_sizes[t] * difference * trace[i]
            state[i] = following[0, i]
    return overflowed
