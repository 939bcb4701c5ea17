"""A finite Markov decision process with costs."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.arrays import Grid
from rtdtheory.model.chain import Chain, Outcome, list_by_state, list_outcomes, read_index, read_names, read_start
from rtdtheory.model.data import ModelData
from rtdtheory.model.episodes import as_episodes
from rtdtheory.model.outcomes import MixedTable, Outcomes, checked_table, normalised, read_rows
from rtdtheory.model.policy import Choices, PolicyLike
from rtdtheory.numerics.numbers import Array, ArrayInput, as_floats

_AXES = ("state", "action", "next")
_USUAL_LAYOUTS = ("action,state,next", "state,action,next", "state,next,action")


class MDP:
    """A decision process in which each state and action has a list of outcomes.

    `mdp.chain(policy)` gives the chain of a policy, and `optimize` finds the best policy.

    Parameters
    ----------
    P : array_like or list of sparse matrices
        The transition probabilities, with three axes.
    cost : number or array_like, optional
        One cost for all, one for each state, `cost[state, action]`, or an array shaped like `P`. An infinite
        `cost[state, action]` takes that action away.
    layout : str, optional
        The axes of `P`, as in "action,state,next". It may be left out when the shape decides.
    reward : number or array_like, optional
        It stands in for `cost`, with the opposite sign. Give one of the two.
    states, actions : sequence, optional
        The states' names and the actions' ids. By default they are 0, 1, 2 and so on.
    rescale : bool
        Divide each row by its sum. Otherwise a row that does not sum to 1 is refused.

    Examples
    --------
    >>> P = [[[1, 0], [1, 0]], [[0.5, 0.5], [0, 1]]]
    >>> mdp = rt.MDP(P, cost=[[1, 0], [4, 2]], layout="action,state,next", actions=["repair", "run"])
    >>> mdp.outcomes(1, "repair")
    [(1.0, 0, 4.0, False)]
    """

    data: ModelData  #: :meta private:
    choices: Choices  #: :meta private:

    def __init__(
        self,
        P: ArrayInput,
        cost: ArrayInput | None = None,
        layout: str | None = None,
        *,
        reward: ArrayInput | None = None,
        states: Iterable[Hashable] | None = None,
        actions: Iterable[Hashable] | None = None,
        rescale: bool = False,
    ) -> None:
        transitions = Grid(P, "P")
        costs, sign = _read_costs(cost, reward)
        state_axis, action_axis, next_axis = _read_layout(layout, transitions.shape)
        state_count = transitions.shape[state_axis]
        action_count = transitions.shape[action_axis]
        offered = _offered_pairs(costs, sign, transitions.shape, state_count, action_count)

        places, probability = transitions.entries()
        state = places[state_axis]
        action = places[action_axis]
        cost_places = places if len(costs.shape) == 3 else (state, action)
        entry_cost = sign * costs.at(cost_places) + 0  # adding 0 turns −0.0 into 0.0

        pair = state * action_count + action
        kept = offered[pair]
        row_of_pair = np.cumsum(offered) - 1
        terminal = np.zeros(kept.sum(), dtype=bool)
        columns = probability[kept], places[next_axis][kept], entry_cost[kept], terminal
        given = Outcomes.from_entries(int(offered.sum()), row_of_pair[pair[kept]], *columns)

        state_names = read_names(states, state_count, "states")
        action_ids = read_names(actions, action_count, "actions")
        row_state, row_action = np.divmod(np.flatnonzero(offered), action_count)
        self.choices = Choices(state_names, action_ids, row_state, row_action)
        table = checked_table(given, self.choices.name_row, rescale=rescale)
        self.data = ModelData(table, state_names, in_rewards=cost is None)

    @classmethod
    def from_pairs(
        cls,
        P: ArrayInput,
        state: Sequence[int | np.integer[Any]] | Array,
        action: Sequence[int | np.integer[Any]] | Array,
        *,
        cost: ArrayInput | None = None,
        reward: ArrayInput | None = None,
        rescale: bool = False,
    ) -> "MDP":
        """Build a process from one row for each pair of a state and an action that it offers, as QuantEcon does.

        Parameters
        ----------
        P : array_like or sparse matrix
            A row for each pair, and a column for each next state.
        state, action : sequence of int
            Row k belongs to the pair (state[k], action[k]).
        cost, reward : array_like, optional
            One number for each pair. Give one of the two.
        rescale : bool
            Divide each row by its sum. Otherwise a row that does not sum to 1 is refused.

        Returns
        -------
        MDP

        Examples
        --------
        >>> rt.MDP.from_pairs([[0.5, 0.5], [0, 1], [0, 1]], state=[0, 0, 1], action=[0, 1, 0], reward=[5, 10, -1])
        <MDP: 2 states, 2 actions, 4 outcomes>
        """
        transitions = Grid(P, "P")
        pair_state = np.asarray(state)
        pair_action = np.asarray(action)
        costs, sign = _read_costs(cost, reward)
        if len(transitions.shape) != 2 or {costs.shape, pair_state.shape, pair_action.shape} != {transitions.shape[:1]}:
            raise InputError(
                f"P has the shape {transitions.shape}. Give a matrix, with one state, action and cost per row."
            )
        state_count = transitions.shape[1]
        if not (_are_indices(pair_state) and _are_indices(pair_action)) or np.any(pair_state >= state_count):
            raise InputError(f"state and action must hold whole numbers from 0, with states below {state_count}.")

        ids, action_index = np.unique(pair_action, return_inverse=True)
        pairs, row_of_pair = np.unique(pair_state.astype(np.int64) * len(ids) + action_index, return_inverse=True)
        if len(pairs) < len(row_of_pair):
            raise InputError("A pair of a state and an action comes twice. Give each one row.")

        (pair, following), probability = transitions.entries()
        entry_cost = sign * costs.at((pair,)) + 0  # adding 0 turns −0.0 into 0.0
        terminal = np.zeros(len(pair), dtype=bool)
        row_state, row_action = np.divmod(pairs, max(len(ids), 1))
        choices = Choices(range(state_count), tuple(ids.tolist()), row_state, row_action)
        given = Outcomes.from_entries(len(pairs), row_of_pair[pair], probability, following, entry_cost, terminal)
        table = checked_table(given, choices.name_row, rescale=rescale)
        return cls.from_data(ModelData(table, choices.states, in_rewards=cost is None), choices)

    @classmethod
    def from_outcomes(
        cls,
        table: Iterable[Iterable[Any]] | Mapping[int, Iterable[Any]],
        *,
        start: ArrayInput | None = None,
        states: Iterable[Hashable] | None = None,
        actions: Collection[Hashable] | None = None,
        rescale: bool = False,
    ) -> "MDP":
        """Build a process from the list of outcomes of each state and action.

        Parameters
        ----------
        table : list or dict
            `table[state][action]` lists outcomes, each as (probability, next, cost) or as
            (probability, next, cost, terminal). `table[state]` is a list, or a dict keyed by the ids of the
            actions that the state offers.
        start : array_like, optional
            The distribution from which the process restarts after a terminal outcome. By default it is uniform.
        states : sequence, optional
            The states' names. An outcome still gives its next state as an index.
        actions : sequence, optional
            The actions' ids, in an order of your own.
        rescale : bool
            Divide each list's probabilities by their sum. Otherwise they must sum to 1.

        Returns
        -------
        MDP

        Examples
        --------
        >>> rt.MDP.from_outcomes([{"wait": [(1, 0, 1)], "go": [(1, 1, 3)]}, {"wait": [(1, 1, 0)]}]).actions
        ('wait', 'go')
        """
        offers = [_by_action(offer, state) for state, offer in enumerate(list_by_state(table, "table"))]
        used = dict.fromkeys(action for offer in offers for action in offer)
        ids = _ordered(used) if actions is None else read_names(actions, len(actions), "actions")
        unlisted = set(used) - set(ids)
        if unlisted:
            raise InputError(f"The table has the action {unlisted.pop()!r:.60}, which actions does not list.")

        index_of = {action: index for index, action in enumerate(ids)}
        pairs = sorted((state, index_of[action]) for state, offer in enumerate(offers) for action in offer)
        row_state, row_action = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        names = read_names(states, len(offers), "states")
        choices = Choices(names, ids, row_state, row_action)

        rows = [offers[state][ids[index]] for state, index in pairs]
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

    def outcomes(self, state: int | np.integer[Any], action: Hashable, exact: bool = False) -> list[Outcome]:
        """List the outcomes of an action in a state.

        Parameters
        ----------
        state : int
            The state's index, not its name.
        action : hashable
            The action's id.
        exact : bool
            Give fractions in place of floats.

        Returns
        -------
        list of tuple
            Each is (probability, next, cost, terminal). They are ordered by next state and then by cost.
        """
        index = read_index(state, len(self.states))
        row = self.choices.rows(np.array([index]), np.array([self.choices.column(action)]))[0]
        return list_outcomes(self.data.table.form(exact), row)

    def chain(self, policy: PolicyLike) -> Chain:
        """Return the chain that a policy induces. A randomised policy's draw is inside the risk.

        Parameters
        ----------
        policy : id, list, dict, "uniform" or array_like
            One action's id for all states, a list with an id for each state, a dict from the states' names to ids,
            "uniform" over the actions that each state offers, or a matrix of probabilities [state, action].

        Returns
        -------
        Chain
            It has the same states.

        Examples
        --------
        >>> rt.examples.forest().chain(["wait", "cut", "wait"]).transitions().tolist()
        [[0.1, 0.9, 0.0], [1.0, 0.0, 0.0], [0.1, 0.0, 0.9]]
        """
        taken, weights = self.choices.read_policy(policy)
        table = MixedTable(self.data.table, taken=taken, into=self.choices.state[taken], weights=weights)
        return Chain.from_data(replace(self.data, table=table))

    def episodic(self, start: ArrayInput | None = None) -> "MDP":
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


def _read_costs(cost: ArrayInput | None, reward: ArrayInput | None) -> tuple[Grid, int]:
    """Return whichever was given, and the sign that makes costs of it."""
    if (cost is None) == (reward is None):
        raise InputError("Give cost or reward, and only one of them.")
    if cost is None:
        return Grid(reward, "reward"), -1
    return Grid(cost, "cost"), 1


def _offered_pairs(costs: Grid, sign: int, shape_of_P: tuple[int, ...], states: int, actions: int) -> Array:
    """Flag each pair, state by state, whose action is not taken away by an infinite cost."""
    if costs.shape == (states, actions):
        every_pair = np.divmod(np.arange(states * actions), actions)
        return sign * as_floats(costs.at(every_pair)) != np.inf
    if costs.shape not in (shape_of_P, (states,), ()):
        raise InputError(
            f"cost has the shape {costs.shape}. Give cost[state, action], ({states}, {actions}), "
            f"or an array shaped like P, {shape_of_P}."
        )
    return np.ones(states * actions, dtype=bool)


def _are_indices(array: Array) -> bool:
    return array.dtype.kind in "iu" and not np.any(array < 0)


def _read_layout(layout: str | None, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the axes of P that hold the state, the action and the next state."""
    if len(shape) != 3 or 0 in shape:
        raise InputError(f"P has the shape {shape}. An MDP takes three axes; without actions, use Chain.")
    fitting = []
    candidates = _USUAL_LAYOUTS if layout is None else [layout]
    for candidate in candidates:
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
    if all(isinstance(action, int | np.integer) for action in listed):
        return tuple(sorted(map(int, listed)))
    return tuple(listed)
