"""Feature matrices Φ: one row per state, one column per coefficient."""

from collections.abc import Hashable, Sequence

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import Array, read_array, read_count

__all__ = ["aggregation", "polynomial", "tabular"]

MAX_FEATURE_ENTRIES = 100_000_000


def tabular(states: int) -> Array:
    """Return the identity: one coefficient per state. `features=None` means the same."""
    size = read_count(states, "states")
    _require_size(size, size)
    return np.eye(size)


def polynomial(states: int, degree: int) -> Array:
    """Return the powers 0 to `degree` of each state's index, which counts from 0."""
    size, top = read_count(states, "states"), read_count(degree, "degree", least=0)
    _require_size(size, top + 1)
    digits = top * np.log10(max(size - 1, 1))
    if digits > 100:
        raise TooLargeError(f"degree={top} on {size} states gives features above 1e100. Choose a lower degree.")
    index = np.arange(size).astype(object if digits > 14 else np.int64)
    return read_array(index[:, None] ** np.arange(top + 1), "features")


def aggregation(groups: Sequence[Hashable]) -> Array:
    """Return one indicator column per group, in order of first appearance. State i is in `groups[i]`."""
    column = {group: index for index, group in enumerate(dict.fromkeys(groups))}
    if not column:
        raise InputError("groups is empty. Give the group of each state, as in [0, 0, 1, 1].")
    _require_size(len(groups), len(column))
    return (np.array([column[group] for group in groups])[:, None] == np.arange(len(column))).astype(float)


def _require_size(states: int, columns: int) -> None:
    if states * columns > MAX_FEATURE_ENTRIES:
        raise TooLargeError(
            f"{states:,} states with {columns:,} features exceed the limit of {MAX_FEATURE_ENTRIES:,} entries. "
            "Use fewer features."
        )
