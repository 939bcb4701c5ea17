"""What `from_function` and `from_envelope` share."""

from dataclasses import dataclass
from functools import cached_property

from rtdtheory.numerics.numbers import Array
from rtdtheory.risk.base import Vectorised


@dataclass(frozen=True, repr=False)
class KeepsVertices(Vectorised):
    """A measure whose vertices are slow to find. It is frozen, so they are kept for the next run of TD."""

    @cached_property
    def _vertices(self) -> dict[tuple[float, ...], Array | None]:
        return {}

    def float_vertices(self, p: Array) -> Array | None:
        key = tuple(p.tolist())
        if key not in self._vertices:
            self._vertices[key] = super().float_vertices(p)
        return self._vertices[key]
