"""Gymnasium's environments that publish their transition table."""

from collections.abc import Mapping
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import read_number


def from_gymnasium(env: Any) -> MDP:
    """Return the MDP of an environment such as `gymnasium.make("FrozenLake-v1")`, with its start distribution.

    Rewards become costs. A terminated outcome has no future. Wrappers, time limits among them, are not modelled.
    """
    inner = getattr(env, "unwrapped", env)
    if not isinstance(table := getattr(inner, "P", None), Mapping):
        raise InputError(
            f"{env!s:.60} has no transition table P. Pass gymnasium.make(...) of a toy-text environment, "
            "such as FrozenLake, CliffWalking or Taxi."
        )
    if getattr(inner, "fickle_passenger", False):
        raise InputError("A fickle passenger is not in Taxi's transition table. Make it with fickle_passenger=False.")
    try:
        outcomes = {
            state: {
                action: [(p, to, 0 - read_number(reward, "A reward"), bool(done)) for p, to, reward, done in listed]
                for action, listed in offers.items()
            }
            for state, offers in table.items()
        }
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"P[state][action] must list (probability, next, reward, terminated): {error}") from None
    mdp = MDP.from_outcomes(outcomes, start=getattr(inner, "initial_state_distrib", None))
    return mdp.with_data(in_rewards=True)
