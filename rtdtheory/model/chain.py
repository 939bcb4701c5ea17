"""A finite Markov chain with costs."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.arrays import Grid
from rtdtheory.model.data import ModelData
from rtdtheory.model.episodes import as_episodes
from rtdtheory.model.graph import ChainGraph
from rtdtheory.model.outcomes import Outcomes, checked_table, read_distribution, read_rows
from rtdtheory.numerics.linalg.systems import require_dense_size
from rtdtheory.numerics.numbers import Array, ArrayInput, Number

Outcome: TypeAlias = tuple[Number, int, Number, bool]  # probability, next state, cost, terminal


class Chain:
    """A Markov chain in which each state has a list of outcomes (probability, next, cost, terminal).

    Use `Chain.from_outcomes` if an outcome is terminal, or if two outcomes share a next state and differ in cost.

    Parameters
    ----------
    P : array_like or sparse matrix
        A square matrix of transition probabilities. An entry may be text, such as "1/3".
    cost : number or array_like
        One cost for all states, one for each state, or one for each pair of states.
    states : sequence, optional
        The states' names. By default they are 0, 1, 2 and so on.
    rescale : bool
        Divide each row by its sum. Otherwise a row that does not sum to 1 is refused.

    Examples
    --------
    >>> chain = rt.Chain([[0.6, 0.4], [0.2, 0.8]], cost=[0, 2], states=["well", "ill"])
    >>> chain.outcomes(1)
    [(0.2, 0, 2.0, False), (0.8, 1, 2.0, False)]
    """

    data: ModelData  #: :meta private:

    def __init__(
        self, P: ArrayInput, cost: ArrayInput, *, states: Iterable[Hashable] | None = None, rescale: bool = False
    ) -> None:
        transitions = Grid(P, "P")
        costs = Grid(cost, "cost")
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
        terminal = np.zeros(len(row), dtype=bool)
        given = Outcomes.from_entries(size, row, probability, following, costs.at((row, following)), terminal)
        names = read_names(states, size, "states")
        self.data = ModelData(checked_table(given, partial(_name_row, names), rescale=rescale), names)

    @classmethod
    def from_outcomes(
        cls,
        rows: Sequence[Iterable[Any]] | Mapping[int, Iterable[Any]],
        *,
        start: ArrayInput | None = None,
        states: Iterable[Hashable] | None = None,
        rescale: bool = False,
    ) -> "Chain":
        """Build a chain from the list of each state's outcomes.

        Parameters
        ----------
        rows : list or dict
            `rows[i]` lists the outcomes of state i, each as (probability, next, cost) or as
            (probability, next, cost, terminal). A terminal outcome has no future.
        start : array_like, optional
            The distribution from which the chain restarts after a terminal outcome. By default it is uniform.
        states : sequence, optional
            The states' names. An outcome still gives its next state as an index.
        rescale : bool
            Divide each row's probabilities by their sum. Otherwise they must sum to 1.

        Returns
        -------
        Chain

        Examples
        --------
        >>> rt.Chain.from_outcomes([[("9/10", 0, 0), ("1/10", 0, 50)]])
        <Chain: 1 states, 2 outcomes>
        """
        listed = list_by_state(rows, "rows")
        names = read_names(states, len(listed), "states")
        distribution = read_start(start, len(listed))
        name_row = partial(_name_row, names)
        table = checked_table(read_rows(listed, len(listed), name_row), name_row, rescale=rescale)
        return cls.from_data(ModelData(table, names, distribution))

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

    def outcomes(self, state: int | np.integer[Any], exact: bool = False) -> list[Outcome]:
        """List the outcomes of a state.

        Parameters
        ----------
        state : int
            The state's index, not its name.
        exact : bool
            Give fractions in place of floats.

        Returns
        -------
        list of tuple
            Each is (probability, next, cost, terminal). They are ordered by next state and then by cost.
        """
        return list_outcomes(self.data.table.form(exact), read_index(state, len(self.states)))

    def transitions(self, exact: bool = False) -> Array:
        """Return the transition matrix P.

        Parameters
        ----------
        exact : bool
            Give fractions in place of floats.

        Returns
        -------
        ndarray
            A dense matrix. Terminal outcomes are left out, so their rows sum to less than 1.
        """
        require_dense_size(len(self.states))
        outcomes = self.data.table.form(exact)
        matrix = outcomes.matrix(outcomes.probability)
        return matrix if exact else matrix.toarray()

    def stationary(self, exact: bool = False) -> Array:
        """Return the stationary distribution q.

        Parameters
        ----------
        exact : bool
            Give fractions in place of floats.

        Returns
        -------
        ndarray
            The long-run share of the time spent in each state. Transient states get 0.

        Raises
        ------
        InputError
            If the chain has several closed classes, so that q is not unique.

        Examples
        --------
        >>> rt.Chain([[0.6, 0.4], [0.2, 0.8]], cost=0).stationary(exact=True).tolist()
        [Fraction(1, 3), Fraction(2, 3)]
        """
        return self.graph.stationary(exact).copy()

    def episodic(self, start: ArrayInput | None = None) -> "Chain":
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


def read_names(names: Iterable[Hashable] | None, count: int, what: str) -> Sequence[Hashable]:
    """Check that there are `count` different names. None stands for the indices."""
    if names is None:
        return range(count)
    listed = tuple(name.item() if isinstance(name, np.generic) else name for name in names)
    if not all(isinstance(name, Hashable) for name in listed):
        raise InputError(f"{what} must hold names such as text, whole numbers or tuples.")
    if len(listed) != count or len(set(listed)) != count:
        raise InputError(f"{what} must hold {count} different names, but it has {len(set(listed))} in {len(listed)}.")
    return listed


def read_start(start: object, states: int) -> Array | None:
    if start is None:
        return None
    distribution = read_distribution(start, "start")
    if len(distribution) != states:
        raise InputError(f"start has {len(distribution)} entries. Give one for each of the {states} states.")
    return distribution


def read_index(state: object, states: int) -> int:
    if not isinstance(state, int | np.integer) or not 0 <= state < states:
        raise InputError(f"state={state!r:.60} is not an index from 0 to {states - 1}.")
    return int(state)


def list_by_state(rows: Any, name: str) -> list[Any]:
    """Accept a list with one item per state, or a dict keyed 0, 1, 2 and so on."""
    if isinstance(rows, Mapping):
        if set(rows) != set(range(len(rows))):
            raise InputError(f"The keys of {name} must be the states 0 to {len(rows) - 1}. Name them with states=.")
        rows = [rows[state] for state in range(len(rows))]
    listed = list(rows) if isinstance(rows, Iterable) else []
    if not listed:
        raise InputError(f"{name} must be a list with one item for each state, and at least one state.")
    return listed


def list_outcomes(outcomes: Outcomes, row: int) -> list[Outcome]:
    columns = [column.tolist() for column in outcomes.columns(outcomes.span(row))]
    return list(zip(*columns, strict=True))
