"""Gymnasium's environments that publish their transition table."""

from collections.abc import Mapping
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.model.chain import Outcome
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import read_number


def from_gymnasium(env: object) -> MDP:
    """Read the transition table of a Gymnasium environment.

    Rewards become costs. A terminated outcome has no future. Wrappers, time limits among them, are not modelled.

    Parameters
    ----------
    env : gymnasium.Env
        An environment such as FrozenLake, CliffWalking or Taxi. Any object will do whose `P[state][action]` lists
        (probability, next, reward, terminated).

    Returns
    -------
    MDP
        It has the environment's start distribution.

    Examples
    --------
    >>> import gymnasium
    >>> rt.from_gymnasium(gymnasium.make("FrozenLake-v1", is_slippery=False))
    <MDP: 16 states, 4 actions, 64 outcomes>
    """
    inner = getattr(env, "unwrapped", env)
    table = getattr(inner, "P", None)
    if not isinstance(table, Mapping):
        raise InputError(
            f"{env!s:.60} has no transition table P. Pass gymnasium.make(...) of a toy-text environment, "
            "such as FrozenLake, CliffWalking or Taxi."
        )
    if getattr(inner, "fickle_passenger", False):
        raise InputError("A fickle passenger is not in Taxi's transition table. Make it with fickle_passenger=False.")
    try:
        outcomes = {state: _read_actions(actions) for state, actions in table.items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"P[state][action] must list (probability, next, reward, terminated): {error}") from None
    mdp = MDP.from_outcomes(outcomes, start=getattr(inner, "initial_state_distrib", None))
    return mdp.with_data(in_rewards=True)


def _read_actions(actions: Mapping[Any, Any]) -> dict[Any, list[Outcome]]:
    return {action: [_read_outcome(outcome) for outcome in listed] for action, listed in actions.items()}


def _read_outcome(outcome: Any) -> Outcome:
    probability, following, reward, terminated = outcome
    cost = 0 - read_number(reward, "A reward")  # a plain minus would turn 0.0 into −0.0
    return probability, following, cost, bool(terminated)
