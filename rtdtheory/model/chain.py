"""A finite Markov chain with costs."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.arrays import Grid
from rtdtheory.model.data import ModelData
from rtdtheory.model.episodes import as_episodes
from rtdtheory.model.graph import ChainGraph
from rtdtheory.model.outcomes import Outcomes, checked_table, read_distribution, read_rows
from rtdtheory.numerics.linalg.systems import require_dense_size
from rtdtheory.numerics.numbers import Array, Number


class Chain:
    """A Markov chain in which each state has a list of outcomes (probability, next, cost, terminal).

    `P` is a square matrix, dense or sparse. `cost` has one entry per state or per pair of states.
    `states` names the states. A row that does not sum to 1 is refused unless `rescale` is set.
    """

    data: ModelData  #: :meta private:

    def __init__(self, P: Any, cost: Any, *, states: Sequence[Hashable] | None = None, rescale: bool = False) -> None:
        transitions, costs = Grid(P, "P"), Grid(cost, "cost")
        if len(transitions.shape) != 2 or not 0 < transitions.shape[0] == transitions.shape[1]:
            raise InputError(
                f"P has the shape {transitions.shape}. A Chain takes a square matrix; with actions, use MDP."
            )
        size = transitions.shape[0]
        if costs.shape not in ((), (size,), (size, size)):
            raise InputError(
                f"cost has the shape {costs.shape}. Give one cost per state, ({size},), "
                f"or per pair of states, ({size}, {size})."
            )
        (row, following), probability = transitions.entries()
        columns = probability, following, costs.at((row, following)), np.zeros(len(row), dtype=bool)
        names = read_names(states, size, "states")
        given = Outcomes.from_entries(size, row, *columns)
        self.data = ModelData(checked_table(given, partial(_name_row, names), rescale=rescale), names)

    @classmethod
    def from_outcomes(
        cls,
        rows: Sequence[Iterable[Any]] | Mapping[int, Iterable[Any]],
        *,
        start: Any = None,
        states: Sequence[Hashable] | None = None,
        rescale: bool = False,
    ) -> "Chain":
        """Build a chain from `rows[i]`, a list of (probability, next, cost[, terminal]).

        A terminal outcome has no future. The chain then restarts from the distribution `start`,
        which is uniform if it is not given.
        """
        listed = list_by_state(rows, "rows")
        names = read_names(states, len(listed), "states")
        start = read_start(start, len(listed))
        name_row = partial(_name_row, names)
        table = checked_table(read_rows(listed, len(listed), name_row), name_row, rescale=rescale)
        return cls.from_data(ModelData(table, names, start))

    @classmethod
    def from_data(cls, data: ModelData) -> "Chain":
        """Build a chain from parts that have been checked.

        :meta private:
        """
        chain = cls.__new__(cls)
        chain.data = data
        return chain

    def with_data(self, **changes: Any) -> "Chain":
        """Return a chain that differs in these fields of its data.

        :meta private:
        """
        return Chain.from_data(replace(self.data, **changes))

    @cached_property
    def graph(self) -> ChainGraph:
        """Its closed classes, ends and stationary distribution.

        :meta private:
        """
        return ChainGraph(self.data)

    @property
    def states(self) -> Sequence[Hashable]:
        """The states' names, in the order of every vector over states."""
        return self.data.states

    @property
    def start(self) -> Array | None:
        """The distribution from which an episode starts, if one was given."""
        return None if self.data.start is None else self.graph.restart(exact=False)

    def outcomes(self, state: int, exact: bool = False) -> list[tuple[Number, int, Number, bool]]:
        """List the outcomes of the state at this index, ordered by next state and then by cost."""
        return list_outcomes(self.data.table.form(exact), read_index(state, len(self.states)))

    def transitions(self, exact: bool = False) -> Array:
        """Return P as a dense matrix. Terminal outcomes are left out, so their rows sum to less than 1."""
        require_dense_size(len(self.states))
        outcomes = self.data.table.form(exact)
        matrix = outcomes.matrix(outcomes.probability)
        return matrix if exact else matrix.toarray()

    def stationary(self, exact: bool = False) -> Array:
        """Return q, the long-run share of the time spent in each state. Transient states get 0."""
        return self.graph.stationary(exact).copy()

    def episodic(self, start: Any = None) -> "Chain":
        """Return this chain with its absorbing states of cost 0 as the ends of episodes.

        Many models stop by entering a state that they never leave. TD would stay there and learn nothing more.
        Here every outcome that enters such a state is terminal, so the chain starts again.

        Parameters
        ----------
        start : array_like, optional
            The distribution from which an episode starts. By default it is the chain's own, if it has one, and
            else uniform on the states that are not ends.

        Returns
        -------
        Chain
            It has the same states in the same order, and the same tabular values at any discount below 1.
            A chain that has terminal outcomes, and no further end to mark, is returned as it is.

        Raises
        ------
        InputError
            If the chain has neither such a state nor a terminal outcome, or every episode would start at an end.

        Examples
        --------
        >>> chain = rt.Chain([[0.5, 0.5], [0, 1]], cost=[1, 0])
        >>> chain.stationary().tolist(), chain.episodic().stationary().tolist()
        ([0.0, 1.0], [1.0, 0.0])
        """
        size = len(self.states)
        chosen = self.data.start if start is None else read_start(start, size)
        table, chosen = as_episodes(self.data.table, np.arange(size), self.states, chosen)
        if table is self.data.table and start is None:
            return self
        return self.with_data(table=table, start=chosen)

    def __repr__(self) -> str:
        return f"<Chain: {len(self.states)} states, {len(self.data.table.form(False).next)} outcomes>"


def _name_row(states: Sequence[Hashable], row: int) -> str:
    return f"Row {row}" if isinstance(states, range) else f"The row of state {states[row]}"


def read_names(names: Sequence[Hashable] | None, count: int, what: str) -> Sequence[Hashable]:
    if names is None:
        return range(count)
    listed = tuple(name.item() if isinstance(name, np.generic) else name for name in names)
    if not all(isinstance(name, Hashable) for name in listed):
        raise InputError(f"{what} must hold names such as text, whole numbers or tuples.")
    if len(listed) != count or len(set(listed)) != count:
        raise InputError(f"{what} must hold {count} different names, but it has {len(set(listed))} in {len(listed)}.")
    return listed


def read_start(start: Any, states: int) -> Array | None:
    if start is None:
        return None
    distribution = read_distribution(start, "start")
    if len(distribution) != states:
        raise InputError(f"start has {len(distribution)} entries. Give one for each of the {states} states.")
    return distribution


def read_index(state: Any, states: int) -> int:
    if not isinstance(state, int | np.integer) or not 0 <= state < states:
        raise InputError(f"state={state!r:.60} is not an index from 0 to {states - 1}.")
    return int(state)


def list_by_state(rows: Any, name: str) -> list[Any]:
    """Accept a list with one item per state, or a dict keyed 0, 1, 2 and so on."""
    if isinstance(rows, Mapping):
        if set(rows) != set(range(len(rows))):
            raise InputError(f"The keys of {name} must be the states 0 to {len(rows) - 1}. Name them with states=.")
        rows = [rows[state] for state in range(len(rows))]
    if not isinstance(rows, Iterable) or not (listed := list(rows)):
        raise InputError(f"{name} must be a list with one item for each state, and at least one state.")
    return listed


def list_outcomes(outcomes: Outcomes, row: int) -> list[tuple[Number, int, Number, bool]]:
    return list(zip(*(column.tolist() for column in outcomes.columns(outcomes.span(row))), strict=True))
