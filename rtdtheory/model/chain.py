"""A finite Markov chain with costs."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model import stationary
from rtdtheory.model.arrays import Grid
from rtdtheory.model.episodes import as_episodes, find_absorbing, find_ends
from rtdtheory.model.outcomes import Outcomes, Table, checked_table, normalised, read_distribution, read_rows
from rtdtheory.numerics.linalg import require_dense_size, require_exact_size
from rtdtheory.numerics.numbers import Array, Number, zeros


class Chain:
    """A Markov chain in which each state has a list of outcomes (probability, next, cost, terminal).

    `P` is a square matrix, dense or sparse. `cost` has one entry per state or per pair of states.
    `states` names the states. A row that does not sum to 1 is refused unless `rescale` is set.
    """

    _start: Array | None
    _first_guess: Array | None = None  # values from which `solve` starts
    _in_rewards = False  # the source gave rewards, so printed tables show them too
    _has_costs = True  # False for a matrix from a file that gives none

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
        self._states, self._start = read_names(states, size, "states"), None
        self._table = checked_table(Outcomes.from_entries(size, row, *columns), self._name_row, rescale=rescale)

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
        chain = cls.__new__(cls)
        chain._states, chain._start = (read_names(states, len(listed), "states"), read_start(start, len(listed)))
        given = read_rows(listed, len(listed), chain._name_row)
        chain._table = checked_table(given, chain._name_row, rescale=rescale)
        return chain

    @classmethod
    def _from_table(cls, table: Table, states: Sequence[Hashable], start: Array | None) -> "Chain":
        chain = cls.__new__(cls)
        chain._table, chain._states, chain._start = table, states, start
        return chain

    @property
    def states(self) -> Sequence[Hashable]:
        """The states' names, in the order of every vector over states."""
        return self._states

    @property
    def start(self) -> Array | None:
        """The distribution from which an episode starts, if one was given."""
        return None if self._start is None else self._restart(exact=False)

    def outcomes(self, state: int, exact: bool = False) -> list[tuple[Number, int, Number, bool]]:
        """List the outcomes of the state at this index, ordered by next state and then by cost."""
        return list_outcomes(self._table.form(exact), read_index(state, len(self.states)))

    def transitions(self, exact: bool = False) -> Array:
        """Return P as a dense matrix. Terminal outcomes are left out, so their rows sum to less than 1."""
        require_dense_size(len(self.states))
        outcomes = self._table.form(exact)
        matrix = outcomes.matrix(outcomes.probability)
        return matrix if exact else matrix.toarray()

    def stationary(self, exact: bool = False) -> Array:
        """Return q, the long-run share of the time spent in each state. Transient states get 0."""
        if exact not in self._stationary:
            self._stationary[exact] = self._solve_stationary(exact)
        return self._stationary[exact].copy()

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
        chosen = self._start if start is None else read_start(start, size)
        table, chosen = as_episodes(self._table, np.arange(size), self.states, chosen)
        if table is self._table and start is None:
            return self
        chain = Chain._from_table(table, self.states, chosen)
        chain._in_rewards = self._in_rewards
        chain._has_costs = self._has_costs
        return chain

    def __repr__(self) -> str:
        return f"<Chain: {len(self.states)} states, {len(self._table.form(False).next)} outcomes>"

    def _name_row(self, row: int) -> str:
        return f"Row {row}" if isinstance(self._states, range) else f"The row of state {self._states[row]}"

    @cached_property
    def _stationary(self) -> dict[bool, Array]:
        return {}

    @cached_property
    def _episodic(self) -> bool:
        return bool(self._table.form(False).terminal.any())

    def _restart(self, exact: bool) -> Array:
        size = len(self.states)
        return normalised(np.ones(size) if self._start is None else self._start, exact)

    def _with_restarts(self, exact: bool) -> Any:
        """Return P. An episodic chain gets one more state, through which it passes from an end to a start."""
        from scipy import sparse

        outcomes = self._table.form(exact)
        matrix = outcomes.matrix(outcomes.probability)
        if not self._episodic:
            return matrix
        ending, start = outcomes.row_sums(outcomes.probability * outcomes.terminal)[:, None], self._restart(exact)[None]
        if exact:
            return np.block([[matrix, ending], [start, zeros((1, 1), exact)]])
        return sparse.block_array([[matrix, sparse.csr_array(ending)], [sparse.csr_array(start), None]], format="csr")

    @cached_property
    def _classes_with_restarts(self) -> list[Array]:
        return stationary.closed_classes(self._with_restarts(exact=False))

    @cached_property
    def _closed_classes(self) -> list[Array]:
        return [states[states < len(self.states)] for states in self._classes_with_restarts]

    @cached_property
    def _endless(self) -> Array:
        """The states from which the chain cannot end."""
        outcomes = self._table.form(False)
        return stationary.never_ending(outcomes, outcomes.probability > 0, outcomes.terminal)

    @cached_property
    def _absorbing(self) -> Array:
        """The states that the chain never leaves."""
        return np.flatnonzero(find_absorbing(self._table.form(False), np.arange(len(self.states))))

    @cached_property
    def _unmarked_ends(self) -> Array:
        """The absorbing states that `episodic` would make ends."""
        is_end = find_ends(self._table.form(False), np.arange(len(self.states)))
        return self._absorbing[is_end[self._absorbing]]

    def _solve_stationary(self, exact: bool) -> Array:
        if len(self._closed_classes) > 1:
            fix = "Connect them"
            # `episodic` helps if it leaves no other closed class to be trapped in.
            if len(self._closed_classes) == len(self._unmarked_ends) < len(self.states):
                fix = "Make them the ends of episodes with chain.episodic() (--episodic)"
            raise InputError(
                f"The chain has no unique stationary distribution: it has {len(self._closed_classes)} closed "
                f"classes, {self._name_classes()}. {fix}, or give the Problem weights= of your own. "
                "A tabular solve works as it is."
            )
        if exact:
            require_exact_size(len(self.states))
        matrix, recurrent = self._with_restarts(exact), self._classes_with_restarts[0]
        q = zeros(matrix.shape[0], exact)
        matrix = matrix if len(recurrent) == len(q) else matrix[recurrent][:, recurrent]
        q[recurrent] = stationary.in_rationals(matrix) if exact else stationary.in_floats(matrix)
        return q[: len(self.states)] / q[: len(self.states)].sum()

    def _ends_once_episodic(self) -> bool:
        """Tell whether the chain can end from every state after `episodic`."""
        outcomes = self._table.form(False)
        ending = outcomes.terminal | np.isin(outcomes.next, self._unmarked_ends)
        stuck = stationary.never_ending(outcomes, outcomes.probability > 0, ending)
        return len(stuck) == 0 and len(self._unmarked_ends) < len(self.states)

    def _name_states(self, indices: Sequence[int] | Array) -> str:
        names = [str(self.states[index]) for index in indices[:8]]
        return "{" + ", ".join(names) + (", ...}" if len(indices) > 8 else "}")

    def _name_classes(self) -> str:
        names = [self._name_states(states) for states in self._closed_classes[:6]]
        return ", ".join(names) + (" and more" if len(self._closed_classes) > 6 else "")

    @cached_property
    def _departures(self) -> tuple[str, ...]:
        """The ways in which this chain is not the ergodic one that the paper assumes."""
        if len(self._closed_classes) > 1:
            return (f"The chain is not ergodic: it has the closed classes {self._name_classes()}.",)
        found, recurrent = [], self._closed_classes[0]
        if len(transient := np.setdiff1d(np.arange(len(self.states)), recurrent)):
            found.append(
                f"The paper needs q > 0, but {len(transient)} of {len(self.states)} states are transient: "
                f"{self._name_states(transient)}. They have no weight in the projection or in a verdict, "
                "and TD does not learn their values."
            )
        if (
            not self._episodic
            and (length := stationary.period(self._with_restarts(False)[recurrent][:, recurrent])) > 1
        ):
            found.append(f"The paper assumes an aperiodic chain, but this one is periodic, with period {length}.")
        if self._episodic:
            origin = "a uniformly drawn state" if self._start is None else "its start distribution"
            found.append(f"The paper has no terminal outcomes. After one, this chain restarts from {origin}.")
        return tuple(found)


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
