"""A finite Markov decision process with costs."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.arrays import Grid
from rtdtheory.model.chain import Chain, list_by_state, list_outcomes, read_index, read_names, read_start
from rtdtheory.model.data import ModelData
from rtdtheory.model.episodes import as_episodes
from rtdtheory.model.outcomes import MixedTable, Outcomes, checked_table, normalised, read_rows
from rtdtheory.model.policy import Choices
from rtdtheory.numerics.numbers import Array, Number, as_floats

_AXES = ("state", "action", "next")
_USUAL_LAYOUTS = ("action,state,next", "state,action,next", "state,next,action")


class MDP:
    """A decision process in which each state and action has a list of outcomes.

    `P` is an array with three axes, or a list of sparse matrices. `layout` names the axes, as in
    "action,state,next", and may be left out when the shape decides. `cost` is indexed by
    [state, action] or shaped like `P`; an infinite cost[state, action] takes that action away.
    `reward` may stand in for `cost`, with the opposite sign.
    """

    data: ModelData  #: :meta private:
    choices: Choices  #: :meta private:

    def __init__(
        self,
        P: Any,
        cost: Any = None,
        layout: str | None = None,
        *,
        reward: Any = None,
        states: Sequence[Hashable] | None = None,
        actions: Sequence[Hashable] | None = None,
        rescale: bool = False,
    ) -> None:
        transitions, (costs, sign) = Grid(P, "P"), _read_costs(cost, reward)
        axes = _read_layout(layout, transitions.shape)
        size, width = transitions.shape[axes[0]], transitions.shape[axes[1]]
        places, probability = transitions.entries()
        state, action, following = (places[axis] for axis in axes)
        offered = np.ones(size * width, dtype=bool)
        if costs.shape == (size, width):
            offered = sign * as_floats(costs.at(np.divmod(np.arange(size * width), width))) != np.inf
        elif costs.shape not in (transitions.shape, (size,), ()):
            raise InputError(
                f"cost has the shape {costs.shape}. Give cost[state, action], ({size}, {width}), "
                f"or an array shaped like P, {transitions.shape}."
            )
        charged = sign * costs.at(places if len(costs.shape) == 3 else (state, action)) + 0
        pair = state * width + action
        kept = offered[pair]
        columns = probability[kept], following[kept], charged[kept], np.zeros(kept.sum(), dtype=bool)
        given = Outcomes.from_entries(int(offered.sum()), (np.cumsum(offered) - 1)[pair[kept]], *columns)
        names = read_names(states, size, "states"), read_names(actions, width, "actions")
        self.choices = Choices(*names, *np.divmod(np.flatnonzero(offered), width))
        table = checked_table(given, self.choices.name_row, rescale=rescale)
        self.data = ModelData(table, self.choices.states, in_rewards=cost is None)

    @classmethod
    def from_pairs(
        cls, P: Any, state: Any, action: Any, *, cost: Any = None, reward: Any = None, rescale: bool = False
    ) -> "MDP":
        """Build from one row of `P`, and one cost or reward, for each pair (state[k], action[k]), as QuantEcon does."""
        transitions = Grid(P, "P")
        pairs = [np.asarray(state), np.asarray(action)]
        costs, sign = _read_costs(cost, reward)
        if len(transitions.shape) != 2 or {costs.shape, *(index.shape for index in pairs)} != {transitions.shape[:1]}:
            raise InputError(
                f"P has the shape {transitions.shape}. Give a matrix, with one state, action and cost per row."
            )
        if any(index.dtype.kind not in "iu" or np.any(index < 0) for index in pairs) or np.any(
            pairs[0] >= transitions.shape[1]
        ):
            raise InputError(
                f"state and action must hold whole numbers from 0, with states below {transitions.shape[1]}."
            )
        ids, column = np.unique(pairs[1], return_inverse=True)
        keys, row_of = np.unique(pairs[0].astype(np.int64) * len(ids) + column, return_inverse=True)
        if len(keys) < len(row_of):
            raise InputError("A pair of a state and an action comes twice. Give each one row.")
        (row, following), probability = transitions.entries()
        columns = probability, following, sign * costs.at((row,)) + 0, np.zeros(len(row), dtype=bool)
        choices = Choices(range(transitions.shape[1]), tuple(ids.tolist()), *np.divmod(keys, max(len(ids), 1)))
        given = Outcomes.from_entries(len(keys), row_of[row], *columns)
        table = checked_table(given, choices.name_row, rescale=rescale)
        return cls.from_data(ModelData(table, choices.states, in_rewards=cost is None), choices)

    @classmethod
    def from_outcomes(
        cls,
        table: Any,
        *,
        start: Any = None,
        states: Sequence[Hashable] | None = None,
        actions: Sequence[Hashable] | None = None,
        rescale: bool = False,
    ) -> "MDP":
        """Build from `table[state][action]`, a list of (probability, next, cost[, terminal]).

        `table[state]` is a list, or a dict keyed by the ids of the actions that the state offers. `actions`
        puts those ids in an order of your own.
        """
        offers = [_by_action(offer, state) for state, offer in enumerate(list_by_state(table, "table"))]
        used = dict.fromkeys(action for offer in offers for action in offer)
        actions = _ordered(used) if actions is None else read_names(actions, len(actions), "actions")
        if strays := set(used) - set(actions):
            raise InputError(f"The table has the action {strays.pop()!r:.60}, which actions does not list.")
        column = {action: index for index, action in enumerate(actions)}
        pairs = sorted((state, column[action]) for state, offer in enumerate(offers) for action in offer)
        names = read_names(states, len(offers), "states")
        choices = Choices(names, actions, *np.array(pairs, dtype=np.int64).reshape(-1, 2).T)
        rows = [offers[state][actions[index]] for state, index in pairs]
        given = read_rows(rows, len(offers), choices.name_row)
        checked = checked_table(given, choices.name_row, rescale=rescale)
        return cls.from_data(ModelData(checked, names, read_start(start, len(offers))), choices)

    @classmethod
    def from_data(cls, data: ModelData, choices: Choices) -> "MDP":
        """Build a process from parts that have been checked.

        :meta private:
        """
        mdp = cls.__new__(cls)
        mdp.data = data
        mdp.choices = choices
        return mdp

    def with_data(self, **changes: Any) -> "MDP":
        """Return a process that differs in these fields of its data.

        :meta private:
        """
        return MDP.from_data(replace(self.data, **changes), self.choices)

    @property
    def states(self) -> Sequence[Hashable]:
        """The states' names, in the order of every vector over states."""
        return self.choices.states

    @property
    def actions(self) -> Sequence[Hashable]:
        """The ids of all actions, in the order of the columns of a randomised policy."""
        return self.choices.actions

    @property
    def start(self) -> Array | None:
        """The distribution from which an episode starts, if one was given."""
        return None if self.data.start is None else normalised(self.data.start, exact=False)

    def outcomes(self, state: int, action: Hashable, exact: bool = False) -> list[tuple[Number, int, Number, bool]]:
        """List the outcomes of the action with this id in the state at this index."""
        index = read_index(state, len(self.states))
        row = self.choices.rows(np.array([index]), np.array([self.choices.column(action)]))[0]
        return list_outcomes(self.data.table.form(exact), row)

    def chain(self, policy: Any) -> Chain:
        """Return the chain that a policy induces. A randomised policy's draw is inside the risk.

        `policy` is one action's id, a list with an id per state, a dict from state names to ids,
        "uniform", or a matrix of probabilities [state, action].
        """
        taken, weights = self.choices.read_policy(policy)
        table = MixedTable(self.data.table, taken=taken, into=self.choices.state[taken], weights=weights)
        return Chain.from_data(replace(self.data, table=table))

    def episodic(self, start: Any = None) -> "MDP":
        """Return this process with its absorbing states of cost 0 as the ends of episodes.

        A state is an end if every action there stays put at cost 0, and every outcome that enters it becomes
        terminal. For a state that is absorbing only under some policy, use `mdp.chain(policy).episodic()`.

        Parameters
        ----------
        start : array_like, optional
            The distribution from which an episode starts. By default it is the process's own, if it has one, and
            else uniform on the states that are not ends.

        Returns
        -------
        MDP
            It has the same states and actions, and every policy has the same tabular values at any discount
            below 1. A process that has terminal outcomes, and no further end to mark, is returned as it is.

        Raises
        ------
        InputError
            If the process has neither such a state nor a terminal outcome, or every episode would start at an end.

        Examples
        --------
        >>> mdp = rt.MDP.from_outcomes([{"wait": [(1, 0, 1)], "go": [(1, 1, 3)]}, {"wait": [(1, 1, 0)]}])
        >>> mdp.episodic().outcomes(0, "go")
        [(1.0, 1, 3.0, True)]
        """
        chosen = self.data.start if start is None else read_start(start, len(self.states))
        table, chosen = as_episodes(self.data.table, self.choices.state, self.states, chosen)
        if table is self.data.table and start is None:
            return self
        return self.with_data(table=table, start=chosen)

    def __repr__(self) -> str:
        outcomes = len(self.data.table.form(False).next)
        return f"<MDP: {len(self.states)} states, {len(self.actions)} actions, {outcomes} outcomes>"


Model: TypeAlias = Chain | MDP


def _read_costs(cost: Any, reward: Any) -> tuple[Grid, int]:
    """Return whichever was given, and the sign that makes costs of it."""
    if (cost is None) == (reward is None):
        raise InputError("Give cost or reward, and only one of them.")
    return (Grid(reward, "reward"), -1) if cost is None else (Grid(cost, "cost"), 1)


def _read_layout(layout: str | None, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the axes of P that hold the state, the action and the next state."""
    if len(shape) != 3 or 0 in shape:
        raise InputError(f"P has the shape {shape}. An MDP takes three axes; without actions, use Chain.")
    fitting = []
    for candidate in _USUAL_LAYOUTS if layout is None else [layout]:
        names = [name.strip() for name in str(candidate).split(",")]
        if sorted(names) != sorted(_AXES):
            raise InputError(f'layout={layout!r:.60} must name each axis once, as in "action,state,next".')
        axes = tuple(names.index(name) for name in _AXES)
        if shape[axes[0]] == shape[axes[2]]:
            fitting.append(axes)
    if not fitting:
        raise InputError(f"P has the shape {shape}, but its state and next axes must be equally long. Check layout.")
    if len(fitting) > 1 and shape != (1, 1, 1):
        raise InputError(
            f"P has the shape {shape}, so the order of its axes is ambiguous. "
            'Pass layout="action,state,next" or layout="state,action,next".'
        )
    return fitting[0]


def _by_action(offer: Any, state: int) -> Mapping[Hashable, Any]:
    if not isinstance(offer, Iterable):
        raise InputError(f"table[{state}] is {offer!r:.60}. Give a list or dict with the outcomes of each action.")
    return offer if isinstance(offer, Mapping) else dict(enumerate(offer))


def _ordered(ids: Iterable[Any]) -> tuple[Hashable, ...]:
    """Sort ids that are whole numbers, and keep names in their order of appearance."""
    listed = list(ids)
    return tuple(sorted(map(int, listed)) if all(isinstance(x, int | np.integer) for x in listed) else listed)
