"""Let the compiled loop run any small polyhedral measure, as the greatest mean over a list of vertices."""

from collections.abc import Callable

import numpy as np

from rtdtheory.errors import InputError, SolverError
from rtdtheory.numerics.convex import hull
from rtdtheory.numerics.numbers import Array
from rtdtheory.risk.facts import Term

MAX_OUTCOMES = 6
MAX_DRAWS = 8
MAX_VERTICES = 150
_RAREST = 1e-6  # the list is good to 1e-9, which could hide what a rarer outcome does
_TRIAL_SCALES = 10.0 ** np.arange(-4, 8, 0.5)  # of the costs on which a list is tried
_TRIAL_TOLERANCE = 1e-8

OnRows = Callable[[Array, Array], Array]
VerticesAt = Callable[[Array], Array | None]


def list_vertices(worst_cases: OnRows, values: OnRows, p: Array) -> Array | None:
    """Return the vertices of the envelope of p, or None if they are too many.

    The list is complete if the measure is convex. As that may be only a user's word, it is also tried on costs.
    """
    if len(p) > MAX_OUTCOMES:
        return None
    costs = np.random.default_rng(0).normal(size=(len(_TRIAL_SCALES), len(p))) * _TRIAL_SCALES[:, None]
    try:
        found = hull.vertices(lambda v: worst_cases(p[None], v[None])[0], len(p), exact=False, limit=MAX_VERTICES)
        misses = (costs @ found.T).max(axis=1) - values(np.tile(p, (len(costs), 1)), costs)
    except (InputError, SolverError):  # too many, or a user's code refuses costs that the model may never have
        return None
    return found if np.all(abs(misses) <= _TRIAL_TOLERANCE * abs(costs).max(axis=1)) else None


def on_row(vertices_at: VerticesAt, p: Array) -> list[Term] | None:
    """Describe a measure on one row by its vertices."""
    if p.min() < _RAREST:
        return None
    found = vertices_at(p)
    return None if found is None else [Term("vertices", found.ravel().tolist())]


def on_draws(vertices_at: VerticesAt, draws: int, outcomes: int) -> list[Term] | None:
    """List the vertices for each pattern of counts. Bit b of a pattern ends an outcome after draw b + 1."""
    if draws > MAX_DRAWS:
        return None
    lists = []
    for pattern in range(2 ** (draws - 1)):
        ends = [bit + 1 for bit in range(draws - 1) if pattern >> bit & 1]
        counts = np.diff([0, *ends, draws])
        found = vertices_at(counts / draws) if 1 < len(counts) <= outcomes else np.zeros(0)
        if found is None:
            return None
        lists.append(found.ravel())
    header = len(lists) + 2  # N, the start of each list, and the end of the last
    starts = np.cumsum([header, *map(len, lists)])
    return [Term("vertices_by_counts", [draws, *starts, *np.concatenate(lists)])]
