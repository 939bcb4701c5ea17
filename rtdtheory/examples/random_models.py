"""Random models. The same seed gives the same model."""

from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Array, Count, Seed, read_count, read_seed

MAX_OUTCOMES = 100_000_000


def random_chain(states: Count, successors: Count | None = None, *, seed: Seed = 0) -> Chain:
    """Draw an irreducible chain, with rows uniform on the simplex and costs uniform on [0, 1].

    One successor of each state lies on a cycle through all states.

    Parameters
    ----------
    states : int
        The number of states.
    successors : int, optional
        The number of next states that each state has. By default it has all.
    seed : int or numpy.random.Generator
        The same seed gives the same chain.

    Returns
    -------
    Chain

    Examples
    --------
    >>> rt.examples.random_chain(10, successors=3, seed=1)
    <Chain: 10 states, 30 outcomes>
    """
    size = read_count(states, "states")
    rng = read_seed(seed)
    successors = _read_successors(successors, size)
    cycle = rng.permutation(size)
    next_on_cycle = np.empty(size, dtype=np.int64)
    next_on_cycle[cycle] = np.roll(cycle, -1)
    return Chain(_transitions(next_on_cycle, successors, rng), rng.random(size))


def garnet(states: Count, actions: Count, successors: Count, *, seed: Seed = 0) -> MDP:
    """Draw a Garnet problem: every state and action has random successors, and a cost uniform on [0, 1].

    Parameters
    ----------
    states, actions : int
        The numbers of states and of actions.
    successors : int
        The number of next states that each state and action has.
    seed : int or numpy.random.Generator
        The same seed gives the same process.

    Returns
    -------
    MDP

    Examples
    --------
    >>> rt.examples.garnet(states=5, actions=2, successors=3)
    <MDP: 5 states, 2 actions, 30 outcomes>
    """
    size = read_count(states, "states")
    actions = read_count(actions, "actions")
    rng = read_seed(seed)
    successors = _read_successors(successors, size)
    matrices = [_transitions(rng.integers(size, size=size), successors, rng) for _ in range(actions)]
    return MDP(matrices, rng.random((size, actions)), layout="action,state,next")


def _read_successors(given: Count | None, states: int) -> int:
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
