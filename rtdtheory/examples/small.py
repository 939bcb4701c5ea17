"""Small chains with a known structure."""

from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.chain import Chain
from rtdtheory.numerics.numbers import Array, NumberLike, as_fractions, read_array, read_count
from rtdtheory.problem import Problem
from rtdtheory.risk.measures.deviations import Semideviation
from rtdtheory.risk.measures.sampled_measure import Sampled


def demo() -> Problem:
    """Four states, two features, the paper's measure and λ = 4/5: what `rtdtheory verify` runs by default."""
    quarters = [[1, 3, 0, 0], [1, 1, 2, 0], [1, 1, 1, 1], [2, 0, 0, 2]]
    chain = Chain(np.array(quarters) / 4, cost=[0, 0, 0, 1])
    risk = Sampled(Semideviation(beta=1), samples=4)
    return Problem(chain, risk, [[1, 0], [1, 1], [1, 2], [1, 3]], discount="3/5", trace_decay="4/5")


def birth_death(states: int, *, birth: Any, death: Any, cost: Any = None) -> Chain:
    """A chain on 0 to `states` − 1 that moves up with chance `birth`, down with chance `death`, or stays.

    Each of those and `cost` is one number or one per state. A move off either end stays put instead.
    The cost is the state's index unless it is given.
    """
    size = read_count(states, "states")
    up, down = _per_state(birth, size, "birth"), _per_state(death, size, "death")
    costs = _per_state(range(size) if cost is None else cost, size, "cost")
    for state in np.flatnonzero((up + down > 1 + 1e-15) | (up < 0) | (down < 0))[:1]:
        raise InputError(
            f"State {state} has birth {up[state]} and death {down[state]}. Give chances that sum to at most 1."
        )
    moves = [
        [(down[i], max(i - 1, 0)), (max(1 - up[i] - down[i], 0), i), (up[i], min(i + 1, size - 1))] for i in range(size)
    ]
    return Chain.from_outcomes([[(chance, to, costs[i]) for chance, to in row] for i, row in enumerate(moves)])


def random_walk(states: int, *, right: NumberLike = "1/2", cost: Any = None) -> Chain:
    """A walk on a line that steps right with chance `right` and else left. At a wall it stays put."""
    up = _per_state(right, read_count(states, "states"), "right")
    if np.any((up < 0) | (up > 1)):
        raise InputError(f"right={right} is the chance of a step to the right, so it lies in [0, 1].")
    return birth_death(states, birth=up, death=1 - up, cost=cost)


def _per_state(given: Any, states: int, name: str) -> Array:
    numbers = as_fractions(read_array(given, name))
    if numbers.shape not in ((), (states,)):
        raise InputError(f"{name} has the shape {numbers.shape}. Give one number, or one for each of {states} states.")
    return np.broadcast_to(numbers, states)
