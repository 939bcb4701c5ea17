"""Let the compiled loop run a user's polyhedral measure, as the greatest mean over a list of vertices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtdtheory.errors import SolverError, TooLargeError
from rtdtheory.numerics.convex import hull
from rtdtheory.numerics.numbers import Array
from rtdtheory.risk.base import Term, Vectorised

MAX_OUTCOMES, MAX_DRAWS, MAX_VERTICES = 6, 8, 150


@dataclass(frozen=True, repr=False)
class Listable(Vectorised):
    """A measure of which nothing is known but its values and worst cases."""

    def _may_have_vertices(self, p: Array) -> bool:
        return True

    @cached_property
    def _listed(self) -> dict[tuple[float, ...], Array | None]:
        return {}

    def _vertices(self, p: Array) -> Array | None:
        if (key := tuple(p.tolist())) not in self._listed:
            self._listed[key] = self._list(p) if len(p) <= MAX_OUTCOMES and self._may_have_vertices(p) else None
        return self._listed[key]

    def _list(self, p: Array) -> Array | None:
        """The list is complete if the measure is convex. As that is the user's word, it is also tried on costs."""
        try:
            found = hull.vertices(
                lambda v: self.batch_worst_cases(p[None], v[None])[0], len(p), exact=False, limit=MAX_VERTICES
            )
        except (TooLargeError, SolverError):
            return None
        costs = np.random.default_rng(0).normal(size=(24, len(p))) * 10.0 ** np.arange(-4, 8, 0.5)[:, None]
        misses = (costs @ found.T).max(axis=1) - self.batch_values(np.tile(p, (len(costs), 1)), costs)
        return found if np.all(abs(misses) <= 1e-8 * abs(costs).max(axis=1)) else None

    def _terms_at(self, p: Array) -> list[Term] | None:
        # The list is good to 1e-9, which could hide what a rarer outcome does.
        found = self._vertices(p) if p.min() >= 1e-6 else None
        return None if found is None else [Term("vertices", found.ravel().tolist())]

    def _terms_on_draws(self, draws: int, outcomes: int) -> list[Term] | None:
        """List the vertices for each pattern of counts. Bit b of a pattern ends an outcome after draw b + 1."""
        if draws > MAX_DRAWS:
            return None
        lists = []
        for pattern in range(2 ** (draws - 1)):
            counts = np.diff([0, *(bit + 1 for bit in range(draws - 1) if pattern >> bit & 1), draws])
            found = self._vertices(counts / draws) if 1 < len(counts) <= outcomes else np.zeros(0)
            if found is None:
                return None
            lists.append(found.ravel())
        starts = np.cumsum([len(lists) + 2, *map(len, lists)])
        return [Term("vertices_by_counts", [draws, *starts, *np.concatenate(lists)])]
