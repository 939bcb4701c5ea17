"""The one model form: rows of outcomes (probability, next state, cost, terminal), stored flat."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.linalg.systems import require_exact_size
from rtdtheory.numerics.numbers import Array, as_floats, as_kind, is_exact, read_array, read_only, zeros

ROW_SUM_TOLERANCE = 1e-12
MAX_EXACT_OUTCOMES = 1_000_000


@dataclass(frozen=True)
class Outcomes:
    """Row i owns the entries from `first[i]` up to `first[i + 1]` of the other arrays."""

    first: Array
    probability: Array
    next: Array
    cost: Array
    terminal: Array

    @classmethod
    def from_entries(cls, rows: int, row: Array, *columns: Array) -> "Outcomes":
        """Build from the row of each entry and the four columns, with entries in any order."""
        if np.any(row[1:] < row[:-1]):
            order = np.argsort(row, kind="stable")
            columns = tuple(column[order] for column in columns)
        return cls(np.concatenate([[0], np.cumsum(np.bincount(row, minlength=rows))]), *columns)

    @property
    def rows(self) -> int:
        return len(self.first) - 1

    @property
    def exact(self) -> bool:
        return is_exact(self.probability)

    @cached_property
    def row(self) -> Array:
        """The row of each outcome."""
        return np.repeat(np.arange(self.rows), np.diff(self.first))

    @property
    def slot(self) -> Array:
        """The place of each outcome within its row."""
        return np.arange(len(self.next)) - self.first[self.row]

    def onward(self, states: int) -> Array:
        """Each outcome's next state, or `states` if it is terminal. Short integers are quicker to read."""
        if "_onward" not in vars(self):
            vars(self)["_onward"] = read_only(np.where(self.terminal, states, self.next).astype(np.int32))
        return vars(self)["_onward"]

    def entries_of(self, rows: Array) -> tuple[Array, Array]:
        """Return where each of these rows would start if they stood alone, and their outcomes' indices."""
        lengths = self.first[rows + 1] - self.first[rows]
        first = np.concatenate([[0], np.cumsum(lengths)])
        return first, np.repeat(self.first[rows] - first[:-1], lengths) + np.arange(first[-1])

    def columns(self, entries: Array | slice) -> tuple[Array, Array, Array, Array]:
        return self.probability[entries], self.next[entries], self.cost[entries], self.terminal[entries]

    def span(self, row: int) -> slice:
        return slice(self.first[row], self.first[row + 1])

    def row_sums(self, per_outcome: Array) -> Array:
        return np.add.reduceat(per_outcome, self.first[:-1])

    def future(self, values: Array) -> Array:
        """Return the value of each outcome's next state, and 0 where the outcome is terminal."""
        future = values[self.next]
        future[self.terminal] *= 0
        return future

    def matrix(self, weights: Array) -> Any:
        """Add up weights on outcomes by next state: sparse in floats, dense in rationals.

        Terminal outcomes have no next state, and are left out.
        """
        from scipy import sparse

        go_on = ~self.terminal
        places, shape = (self.row[go_on], self.next[go_on]), (self.rows, self.rows)
        if not is_exact(weights):
            return sparse.csr_array((weights[go_on], places), shape=shape)
        require_exact_size(self.rows)
        matrix = zeros(shape, exact=True)
        np.add.at(matrix, places, weights[go_on])
        return matrix


class OutcomeTable:
    """A model's outcomes as they were given, with their float and rational forms made on demand."""

    def __init__(self, given: Outcomes) -> None:
        self._given = given
        self._forms: dict[bool, Outcomes] = {}

    def form(self, exact: bool) -> Outcomes:
        """Return the outcomes merged, sorted and normalised."""
        if exact not in self._forms:
            if exact and len(self.form(False).next) > MAX_EXACT_OUTCOMES:
                raise TooLargeError(
                    f"Exact work takes at most {MAX_EXACT_OUTCOMES:,} outcomes. Leave out exact=True (--exact)."
                )
            self._forms[exact] = _canonical(self._convert(exact))
        return self._forms[exact]

    def stored(self) -> Outcomes:
        """Return outcomes from which both forms come out the same again: as given, unless rows had to be rescaled."""
        sums = self._given.row_sums(as_floats(self._given.probability))
        return self._given if abs(sums - 1).max() <= ROW_SUM_TOLERANCE else self._best_form()

    def _best_form(self) -> Outcomes:
        return self.form(exact=len(self.form(False).next) <= MAX_EXACT_OUTCOMES)

    def _convert(self, exact: bool) -> Outcomes:
        given = self._given
        return replace(given, probability=as_kind(given.probability, exact), cost=as_kind(given.cost, exact))


class MixedTable(OutcomeTable):
    """Row `into[k]` takes the outcomes of the source's row `taken[k]`, with the weight `weights[k]`."""

    def __init__(self, source: OutcomeTable, *, taken: Array, into: Array, weights: Array) -> None:
        self._source, self._taken, self._into, self._weights = source, taken, into, weights
        self._forms = {}

    def stored(self) -> Outcomes:
        if len(self._taken) > self._into[-1] + 1:
            return self._best_form()
        source = self._source.stored()
        first, entries = source.entries_of(self._taken)
        return Outcomes(first, *source.columns(entries))

    def _convert(self, exact: bool) -> Outcomes:
        source = self._source.form(exact)
        first, entries = source.entries_of(self._taken)
        lengths, (probability, *others) = np.diff(first), source.columns(entries)
        probability = probability * np.repeat(as_kind(self._weights, exact), lengths)
        return Outcomes.from_entries(self._into.max() + 1, np.repeat(self._into, lengths), probability, *others)


def _canonical(given: Outcomes) -> Outcomes:
    """Merge outcomes that are equal in next state, cost and flag, and divide each row by its sum."""
    row, (probability, following, cost, terminal) = given.row, given.columns(slice(None))
    if np.any((row[1:] == row[:-1]) & (following[1:] <= following[:-1])):
        order = np.argsort(place := row * (following.max() + 1) + following, kind="stable")
        if np.any(np.diff(place[order]) == 0):
            order = np.lexsort((terminal, as_floats(cost), place))
        probability, *keys = given.columns(order)
        differs = np.any([key[1:] != key[:-1] for key in (row, *keys)], axis=0)
        heads = np.flatnonzero(np.concatenate([[True], differs]))
        merged = np.add.reduceat(probability, heads)
        given = Outcomes.from_entries(given.rows, row[heads], merged, *(key[heads] for key in keys))
    probability = given.probability / given.row_sums(given.probability)[given.row]
    return Outcomes(*map(read_only, (given.first, probability, given.next, given.cost, given.terminal)))


def checked_table(given: Outcomes, name_row: Callable[[int], str], *, rescale: bool) -> OutcomeTable:
    """Refuse rows that are not distributions, and drop outcomes of probability 0."""
    probability = as_floats(given.probability)
    for entry in np.flatnonzero(~(probability >= 0) | np.isinf(probability))[:1]:
        raise InputError(
            f"{name_row(given.row[entry])} has the probability {probability[entry]}. "
            "Probabilities are finite and at least 0."
        )
    _require_unit_sums(np.bincount(given.row, probability, given.rows), name_row, rescale=rescale)
    if not np.all(possible := probability > 0):
        given = Outcomes.from_entries(given.rows, given.row[possible], *given.columns(possible))
    for entry in np.flatnonzero(~np.isfinite(as_floats(given.cost)))[:1]:
        raise InputError(f"{name_row(given.row[entry])} has the cost {given.cost[entry]}. Give a finite cost.")
    table = OutcomeTable(given)
    table.form(exact=False)
    return table


def _require_unit_sums(sums: Array, name_row: Callable[[int], str], *, rescale: bool) -> None:
    for row in np.flatnonzero(sums == 0)[:1]:
        raise InputError(f"{name_row(row)} has no outcome. To stay put, give it a move to itself.")
    errors = abs(sums - 1)
    worst, wrong = int(errors.argmax()), int(np.sum(errors > ROW_SUM_TOLERANCE))
    if wrong and not rescale:
        among = f" (the worst of {wrong} such rows)" if wrong > 1 else ""
        raise InputError(
            f"{name_row(worst)} sums to {sums[worst]:.14g}, not 1{among}. Correct it, or pass "
            "rescale=True (--rescale) to divide each row by its sum."
        )


def read_rows(rows: Sequence[Iterable[Any]], states: int, name_row: Callable[[int], str]) -> Outcomes:
    """Read lists of (probability, next, cost[, terminal])."""
    entries = []
    for row, outcomes in enumerate(rows):
        if not isinstance(outcomes, Iterable):
            raise InputError(f"{name_row(row)} is {outcomes!r:.60}. Give a list of outcomes.")
        entries += [(row, *_read_outcome(outcome, states, name_row(row))) for outcome in outcomes]
    row_of, probability, following, cost, terminal = zip(*entries, strict=True) if entries else [()] * 5
    return Outcomes.from_entries(
        len(rows),
        np.array(row_of, dtype=np.int64),
        _read_column(probability, "probability", row_of, name_row),
        np.array(following, dtype=np.int64),
        _read_column(cost, "cost", row_of, name_row),
        np.array(terminal, dtype=bool),
    )


def _read_outcome(outcome: Any, states: int, place: str) -> tuple[Any, int, Any, bool]:
    if not isinstance(outcome, tuple | list | np.ndarray) or len(outcome) not in (3, 4):
        raise InputError(
            f"{place} has the outcome {outcome!r:.60}. Write (probability, next, cost) "
            "or (probability, next, cost, terminal)."
        )
    probability, following, cost, terminal = (*outcome, False)[:4]
    if np.ndim(following) or following not in range(states):
        raise InputError(f"{place} leads to state {following!r:.60}, but states run from 0 to {states - 1}.")
    if np.ndim(terminal) or terminal not in (0, 1):
        raise InputError(f"{place} has the terminal flag {terminal!r:.60}. Give True or False.")
    return probability, int(following), cost, bool(terminal)


def _read_column(given: Sequence[Any], name: str, row_of: Sequence[int], name_row: Callable[[int], str]) -> Array:
    try:
        if (column := read_array(given, name, finite=False)).ndim == 1:
            return column
    except InputError:
        pass
    for entry, row in zip(given, row_of, strict=True):  # find the culprit, to name its row
        if read_array(entry, f"{name_row(row)} has a {name} that", finite=False).ndim:
            raise InputError(f"{name_row(row)} has the {name} {entry!r:.60}. Give one number.")
    raise AssertionError("a column that cannot be read has an entry that cannot be read")


def read_distribution(given: object, name: str) -> Array:
    """Read one probability vector. It is checked here, and normalised by `normalised`."""
    vector = read_array(given, name)
    if vector.ndim != 1 or not len(vector):
        raise InputError(f"{name} must be a flat, non-empty list of probabilities, not of shape {vector.shape}.")
    if np.any(vector < 0):
        raise InputError(f"{name} has the entry {vector.min()}. Probabilities are at least 0.")
    if abs(vector.sum() - 1) > ROW_SUM_TOLERANCE:
        raise InputError(f"{name} sums to {float(vector.sum()):.14g}, not 1. Correct it or divide it by its sum.")
    return vector


def normalised(distribution: Array, exact: bool) -> Array:
    converted = as_kind(distribution, exact)
    return converted / converted.sum()
