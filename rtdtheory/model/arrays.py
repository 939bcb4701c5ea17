"""Read dense and sparse arrays of transitions and costs without making a sparse one dense."""

from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import Array, read_array

MAX_ROWS = 100_000_000


class Grid:
    """A dense array, a SciPy sparse array, or a list of sparse matrices, read through one interface."""

    def __init__(self, given: Any, name: str) -> None:
        self._dense: Array | None = None
        if hasattr(given, "tocoo"):
            if max(given.shape) > MAX_ROWS:
                raise TooLargeError(f"{name} has the shape {given.shape}, and the limit on a side is {MAX_ROWS:,}.")
            entries = given.tocoo()
            self.shape = entries.shape
            self._places = tuple(entries.coords)
            values = entries.data
        elif _lists_sparse(given):
            self.shape, self._places, values = _stack(given, name)
        else:
            self._dense = read_array(given, name, finite=False)
            self.shape = self._dense.shape
            return
        self._values = read_array(values, name, finite=False)

    def entries(self) -> tuple[tuple[Array, ...], Array]:
        """Return the places and values of the entries that are not 0. A place may come twice."""
        if self._dense is None:
            return tuple(index.astype(np.int64) for index in self._places), self._values
        places = np.nonzero(self._dense != 0)
        return places, self._dense[places]

    def at(self, places: tuple[Array, ...]) -> Array:
        """Return the entries at the given places, of which only the leading axes are used."""
        from scipy import sparse

        if self._dense is not None:
            return np.broadcast_to(self._dense[places[: self._dense.ndim]], places[0].shape)
        stored = np.ravel_multi_index(self._places, self.shape)
        wanted = np.ravel_multi_index(places[: len(self.shape)], self.shape)
        if len(wanted) == 0:
            return np.zeros(0)
        # As one long sparse row, the array can be indexed whatever its number of axes, and repeated places add up.
        flat = sparse.csr_array((self._values, (np.zeros_like(stored), stored)), shape=(1, np.prod(self.shape)))
        return flat[np.zeros_like(wanted), wanted]


def _lists_sparse(given: Any) -> bool:
    is_flat_array = isinstance(given, np.ndarray) and given.ndim == 1
    if not (is_flat_array or isinstance(given, list | tuple)):
        return False
    return any(hasattr(part, "tocoo") for part in given)


def _stack(matrices: Any, name: str) -> tuple[tuple[int, ...], tuple[Array, ...], Array]:
    """Return the shape, places and values of the array whose first axis runs over the matrices."""
    parts = [Grid(matrix, name) for matrix in matrices]
    shapes = {part.shape for part in parts}
    if len(shapes) > 1:
        raise InputError(f"The matrices in {name} have the shapes {sorted(shapes)}. Give them one shape.")
    places, values = zip(*(part.entries() for part in parts), strict=True)
    first_axis = np.repeat(np.arange(len(parts)), [len(part) for part in values])
    other_axes = (np.concatenate(axis) for axis in zip(*places, strict=True))
    return (len(parts), *parts[0].shape), (first_axis, *other_axes), np.concatenate(values)
