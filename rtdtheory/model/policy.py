"""Which actions each state offers, and the rows that a policy takes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.outcomes import ROW_SUM_TOLERANCE
from rtdtheory.numerics.numbers import Array, as_floats, read_array

PolicyLike: TypeAlias = Hashable | Iterable[Any]  # an action's id or "uniform"; or a list, dict or matrix
_NAMED_ACTIONS = 12  # a message lists no more


@dataclass(frozen=True)
class Choices:
    """Row k of a decision process is the action at index `action[k]` in the state at index `state[k]`."""

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    state: Array
    action: Array

    def __post_init__(self) -> None:
        idle = np.flatnonzero(np.bincount(self.state, minlength=len(self.states)) == 0)
        if len(idle):
            raise InputError(
                f"State {self.states[idle[0]]} has no action. To make it absorbing, give it a move to itself."
            )

    def name_actions(self) -> str:
        """List the first few ids for a message."""
        return ", ".join(map(str, self.actions[:_NAMED_ACTIONS]))

    def name_row(self, row: int) -> str:
        return f"The row of state {self.states[self.state[row]]}, action {self.actions[self.action[row]]}"

    @cached_property
    def _columns(self) -> dict[Hashable, int]:
        return {action: index for index, action in enumerate(self.actions)}

    def _is_action(self, given: object) -> bool:
        return isinstance(given, Hashable) and given in self._columns

    def column(self, action: Any) -> int:
        """Return the index of the action with this id."""
        if not self._is_action(action):
            more = ", ..." if len(self.actions) > _NAMED_ACTIONS else ""
            raise InputError(f"There is no action {action!s:.60}. The actions' ids are {self.name_actions()}{more}.")
        return self._columns[action]

    def rows(self, state: Array, column: Array) -> Array:
        """Return the row of each pair of a state's index and an action's index."""
        offered = self.state * len(self.actions) + self.action
        wanted = state * len(self.actions) + column
        rows = np.minimum(np.searchsorted(offered, wanted), len(offered) - 1)
        missing = np.flatnonzero(offered[rows] != wanted)
        if len(missing):
            pair = missing[0]
            others = ", ".join(str(self.actions[index]) for index in self.action[self.state == state[pair]])
            raise InputError(
                f"State {self.states[state[pair]]} does not offer action {self.actions[column[pair]]}. "
                f"Choose one of its actions there: {others}."
            )
        return rows

    def read_policy(self, policy: PolicyLike) -> tuple[Array, Array]:
        """Return the rows that a policy takes, with weights in proportion to their probabilities."""
        if isinstance(policy, str) and not self._is_action(policy):
            if policy == "uniform":
                return np.arange(len(self.state)), np.ones(len(self.state))
            if policy == "optimal":
                raise InputError("The optimal policy depends on the risk. Pass optimize(mdp, risk, discount).policy.")
        listed = self._list_by_state(policy)
        if np.ndim(listed[0]) and not self._is_action(listed[0]):  # a tuple may be an action's id
            return self._read_randomised(listed)
        columns = np.array([self.column(action) for action in listed])
        return self.rows(np.arange(len(listed)), columns), np.ones(len(listed))

    def _list_by_state(self, policy: PolicyLike) -> list[Any]:
        size = len(self.states)
        if isinstance(policy, Mapping):
            strays = set(policy) ^ set(self.states)
            if strays:
                raise InputError(f"The policy's keys must be the states' names; they differ in {strays.pop()!r}.")
            return [policy[name] for name in self.states]
        if isinstance(policy, str) or not isinstance(policy, Iterable):
            return [policy] * size
        listed = list(policy)
        if len(listed) != size:
            raise InputError(f"The policy has {len(listed)} entries. Give one for each of the {size} states.")
        return listed

    def _read_randomised(self, policy: list[Any]) -> tuple[Array, Array]:
        matrix = read_array(policy, "policy")
        shape = len(self.states), len(self.actions)
        if matrix.shape != shape:
            raise InputError(f"The policy has the shape {matrix.shape}. Give policy[state, action], {shape}.")
        floats = as_floats(matrix)
        is_wrong = (abs(floats.sum(axis=1) - 1) > ROW_SUM_TOLERANCE) | (floats < 0).any(axis=1)
        if is_wrong.any():
            index = is_wrong.argmax()
            raise InputError(
                f"The policy's row for state {self.states[index]} is {floats[index].tolist()!s:.80}. "
                "Give probabilities of at least 0 that sum to 1."
            )
        state, column = np.nonzero(floats)
        return self.rows(state, column), matrix[state, column]
