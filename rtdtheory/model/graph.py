"""Where a chain can go and where it stays: its closed classes, ends and stationary distribution."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model import stationary
from rtdtheory.model.data import ModelData
from rtdtheory.model.episodes import find_absorbing, find_ends
from rtdtheory.model.outcomes import normalised
from rtdtheory.numerics.linalg.systems import require_exact_size
from rtdtheory.numerics.numbers import Array, read_only, zeros


class ChainGraph:
    """Each property is computed on first use, and kept."""

    def __init__(self, data: ModelData) -> None:
        self._data = data
        self._stationary: dict[bool, Array] = {}

    def stationary(self, exact: bool) -> Array:
        if exact not in self._stationary:
            self._stationary[exact] = read_only(self._solve_stationary(exact))
        return self._stationary[exact]

    @cached_property
    def has_ends(self) -> bool:
        return bool(self._data.table.form(False).terminal.any())

    def restart(self, exact: bool) -> Array:
        size = len(self._data.states)
        return normalised(np.ones(size) if self._data.start is None else self._data.start, exact)

    def with_restarts(self, exact: bool) -> Any:
        """Return P. An episodic chain gets one more state, through which it passes from an end to a start."""
        from scipy import sparse

        outcomes = self._data.table.form(exact)
        matrix = outcomes.matrix(outcomes.probability)
        if not self.has_ends:
            return matrix
        ending, start = outcomes.row_sums(outcomes.probability * outcomes.terminal)[:, None], self.restart(exact)[None]
        if exact:
            return np.block([[matrix, ending], [start, zeros((1, 1), exact)]])
        return sparse.block_array([[matrix, sparse.csr_array(ending)], [sparse.csr_array(start), None]], format="csr")

    @cached_property
    def _classes_with_restarts(self) -> list[Array]:
        return stationary.closed_classes(self.with_restarts(exact=False))

    @cached_property
    def closed_classes(self) -> list[Array]:
        return [states[states < len(self._data.states)] for states in self._classes_with_restarts]

    @cached_property
    def endless(self) -> Array:
        """The states from which the chain cannot end."""
        outcomes = self._data.table.form(False)
        return stationary.never_ending(outcomes, outcomes.probability > 0, outcomes.terminal)

    @cached_property
    def absorbing(self) -> Array:
        """The states that the chain never leaves."""
        return np.flatnonzero(find_absorbing(self._data.table.form(False), np.arange(len(self._data.states))))

    @cached_property
    def _unmarked_ends(self) -> Array:
        """The absorbing states that `episodic` would make ends."""
        is_end = find_ends(self._data.table.form(False), np.arange(len(self._data.states)))
        return self.absorbing[is_end[self.absorbing]]

    def _solve_stationary(self, exact: bool) -> Array:
        if len(self.closed_classes) > 1:
            fix = "Connect them"
            # `episodic` helps if it leaves no other closed class to be trapped in.
            if len(self.closed_classes) == len(self._unmarked_ends) < len(self._data.states):
                fix = "Make them the ends of episodes with chain.episodic() (--episodic)"
            raise InputError(
                f"The chain has no unique stationary distribution: it has {len(self.closed_classes)} closed "
                f"classes, {self._name_classes()}. {fix}, or give the Problem weights= of your own. "
                "A tabular solve works as it is."
            )
        if exact:
            require_exact_size(len(self._data.states))
        matrix, recurrent = self.with_restarts(exact), self._classes_with_restarts[0]
        q = zeros(matrix.shape[0], exact)
        matrix = matrix if len(recurrent) == len(q) else matrix[recurrent][:, recurrent]
        q[recurrent] = stationary.in_rationals(matrix) if exact else stationary.in_floats(matrix)
        return q[: len(self._data.states)] / q[: len(self._data.states)].sum()

    def ends_once_episodic(self) -> bool:
        """Tell whether the chain can end from every state after `episodic`."""
        outcomes = self._data.table.form(False)
        ending = outcomes.terminal | np.isin(outcomes.next, self._unmarked_ends)
        stuck = stationary.never_ending(outcomes, outcomes.probability > 0, ending)
        return len(stuck) == 0 and len(self._unmarked_ends) < len(self._data.states)

    def name_states(self, indices: Sequence[int] | Array) -> str:
        names = [str(self._data.states[index]) for index in indices[:8]]
        return "{" + ", ".join(names) + (", ...}" if len(indices) > 8 else "}")

    def _name_classes(self) -> str:
        names = [self.name_states(states) for states in self.closed_classes[:6]]
        return ", ".join(names) + (" and more" if len(self.closed_classes) > 6 else "")

    @cached_property
    def departures(self) -> tuple[str, ...]:
        """The ways in which this chain is not the ergodic one that the paper assumes."""
        if len(self.closed_classes) > 1:
            return (f"The chain is not ergodic: it has the closed classes {self._name_classes()}.",)
        found, recurrent = [], self.closed_classes[0]
        if len(transient := np.setdiff1d(np.arange(len(self._data.states)), recurrent)):
            found.append(
                f"The paper needs q > 0, but {len(transient)} of {len(self._data.states)} states are transient: "
                f"{self.name_states(transient)}. They have no weight in the projection or in a verdict, "
                "and TD does not learn their values."
            )
        if not self.has_ends and (length := stationary.period(self.with_restarts(False)[recurrent][:, recurrent])) > 1:
            found.append(f"The paper assumes an aperiodic chain, but this one is periodic, with period {length}.")
        if self.has_ends:
            origin = "a uniformly drawn state" if self._data.start is None else "its start distribution"
            found.append(f"The paper has no terminal outcomes. After one, this chain restarts from {origin}.")
        return tuple(found)
