"""Random models. The same seed gives the same model."""

from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Array, read_count, read_seed

MAX_OUTCOMES = 100_000_000


def random_chain(states: int, successors: int | None = None, *, seed: Any = 0) -> Chain:
    """An irreducible chain with `successors` next states per state (all by default) and costs uniform on [0, 1].

    One successor of each state lies on a cycle through all states. Rows are uniform on the simplex.
    """
    size, rng = read_count(states, "states"), read_seed(seed)
    count, tour = _read_successors(successors, size), rng.permutation(size)
    onward = np.empty(size, dtype=np.int64)
    onward[tour] = np.roll(tour, -1)
    return Chain(_transitions(onward, count, rng), rng.random(size))


def garnet(states: int, actions: int, successors: int, *, seed: Any = 0) -> MDP:
    """A Garnet problem: every state and action has random successors, and a cost uniform on [0, 1]."""
    size, width, rng = read_count(states, "states"), read_count(actions, "actions"), read_seed(seed)
    count = _read_successors(successors, size)
    matrices = [_transitions(rng.integers(size, size=size), count, rng) for _ in range(width)]
    return MDP(matrices, rng.random((size, width)), layout="action,state,next")


def _read_successors(given: int | None, states: int) -> int:
    count = states if given is None else read_count(given, "successors")
    if states * count > MAX_OUTCOMES:
        raise TooLargeError(
            f"{states:,} states with {count:,} successors each exceed the limit of {MAX_OUTCOMES:,} outcomes."
        )
    if count > states:
        raise InputError(f"successors={count} is more than the {states} states. Ask for at most {states}.")
    return count


def _transitions(included: Array, successors: int, rng: np.random.Generator) -> Any:
    """Return sparse rows that hold the state `included[i]` and others drawn without replacement."""
    from scipy import sparse

    size = len(included)
    offsets = np.zeros((size, successors), dtype=np.int64)
    for column, top in enumerate(range(size - successors + 1, size), start=1):  # Floyd's algorithm
        drawn = rng.integers(1, top + 1, size=size)
        offsets[:, column] = np.where((offsets == drawn[:, None]).any(axis=1), top, drawn)
    chances = rng.dirichlet(np.ones(successors), size=size).ravel()
    following = ((included[:, None] + offsets) % size).ravel()
    return sparse.csr_array((chances, following, np.arange(size + 1) * successors), shape=(size, size))
