"""Which actions each state offers, and the rows that a policy takes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.outcomes import ROW_SUM_TOLERANCE
from rtdtheory.numerics.numbers import Array, as_floats, read_array


@dataclass(frozen=True)
class Choices:
    """Row k of a decision process is the action at index `action[k]` in the state at index `state[k]`."""

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    state: Array
    action: Array

    def __post_init__(self) -> None:
        for idle in np.flatnonzero(np.bincount(self.state, minlength=len(self.states)) == 0)[:1]:
            raise InputError(
                f"State {self.states[idle]} has no action. To make it absorbing, give it a move to itself."
            )

    def name_row(self, row: int) -> str:
        return f"The row of state {self.states[self.state[row]]}, action {self.actions[self.action[row]]}"

    @cached_property
    def _columns(self) -> dict[Hashable, int]:
        return {action: index for index, action in enumerate(self.actions)}

    def column(self, action: Any) -> int:
        if not isinstance(action, Hashable) or action not in self._columns:
            known = ", ".join(map(str, self.actions[:12])) + (", ..." if len(self.actions) > 12 else "")
            raise InputError(f"There is no action {action!s:.60}. The actions' ids are {known}.")
        return self._columns[action]

    def rows(self, state: Array, column: Array) -> Array:
        """Return the row of each pair of a state's index and an action's index."""
        offered, wanted = self.state * len(self.actions) + self.action, state * len(self.actions) + column
        rows = np.minimum(np.searchsorted(offered, wanted), len(offered) - 1)
        for pair in np.flatnonzero(offered[rows] != wanted)[:1]:
            others = ", ".join(str(self.actions[index]) for index in self.action[self.state == state[pair]])
            raise InputError(
                f"State {self.states[state[pair]]} does not offer action {self.actions[column[pair]]}. "
                f"Choose one of its actions there: {others}."
            )
        return rows

    def read_policy(self, policy: Any) -> tuple[Array, Array]:
        """Return the rows that a policy takes, with weights in proportion to their probabilities."""
        size = len(self.states)
        if isinstance(policy, str) and policy == "uniform" and policy not in self._columns:
            return np.arange(len(self.state)), np.ones(len(self.state))
        if isinstance(policy, str) and policy == "optimal" and policy not in self._columns:
            raise InputError("The optimal policy depends on the risk. Pass optimize(mdp, risk, discount).policy.")
        if isinstance(policy, Mapping):
            if strays := set(policy) ^ set(self.states):
                raise InputError(f"The policy's keys must be the states' names; they differ in {strays.pop()!r}.")
            policy = [policy[name] for name in self.states]
        elif isinstance(policy, str) or not isinstance(policy, Iterable):
            policy = [policy] * size
        if len(listed := list(policy)) != size:
            raise InputError(f"The policy has {len(listed)} entries. Give one for each of the {size} states.")
        if np.ndim(listed[0]) and not (isinstance(listed[0], Hashable) and listed[0] in self._columns):
            return self._read_randomised(listed)
        return self.rows(np.arange(size), np.array([self.column(action) for action in listed])), np.ones(size)

    def _read_randomised(self, policy: Any) -> tuple[Array, Array]:
        matrix = read_array(policy, "policy")
        if matrix.shape != (shape := (len(self.states), len(self.actions))):
            raise InputError(f"The policy has the shape {matrix.shape}. Give policy[state, action], {shape}.")
        floats = as_floats(matrix)
        wrong = (abs(floats.sum(axis=1) - 1) > ROW_SUM_TOLERANCE) | (floats < 0).any(axis=1)
        for index in np.flatnonzero(wrong)[:1]:
            raise InputError(
                f"The policy's row for state {self.states[index]} is {floats[index].tolist()!s:.80}. "
                "Give probabilities of at least 0 that sum to 1."
            )
        state, column = np.nonzero(floats)
        return self.rows(state, column), matrix[state, column]
