"""The long-run behaviour of a chain: closed classes, period and stationary distribution."""

import math
from typing import Any

import numpy as np

from rtdtheory.errors import SolverError
from rtdtheory.model.outcomes import Outcomes
from rtdtheory.numerics.linalg.systems import band_order, solve_regular
from rtdtheory.numerics.numbers import Array, identity

ELIMINATED_STATES = 2000  # up to this many, elimination is quick whatever the chain's shape
_MAX_BAND_ENTRIES = 100_000_000
_MAX_POWER_STEPS = 5000


def closed_classes(graph: Any) -> list[Array]:
    """Return the sets of states that the chain can never leave, ordered by their first state."""
    from scipy.sparse.csgraph import connected_components

    count, label = connected_components(graph, connection="strong")
    source, target = graph.nonzero()
    closed = np.setdiff1d(np.arange(count), label[source[label[source] != label[target]]])
    order, ends = np.argsort(label, kind="stable"), np.cumsum(sizes := np.bincount(label))
    return sorted((order[ends[index] - sizes[index] : ends[index]] for index in closed), key=lambda states: states[0])


def never_ending(outcomes: Outcomes, possible: Array, ending: Array) -> Array:
    """Return the states from which no path of possible outcomes reaches an ending one."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    size = outcomes.rows
    places = np.where(ending, size, outcomes.next)[possible], outcomes.row[possible]
    backwards = sparse.csr_array((np.ones(len(places[0])), places), shape=(size + 1, size + 1))
    return np.setdiff1d(np.arange(size), breadth_first_order(backwards, size, return_predecessors=False))


def period(graph: Any) -> int:
    """Return the period of an irreducible graph: the gcd of the lengths of its cycles."""
    from scipy.sparse.csgraph import dijkstra

    if graph.diagonal().any():
        return 1
    depth = dijkstra(graph, indices=0, unweighted=True).astype(np.int64)
    source, target = graph.nonzero()
    return int(np.gcd.reduce(depth[source] + 1 - depth[target]))


def in_rationals(matrix: Array) -> Array:
    """Return the stationary distribution of an irreducible dense matrix."""
    unit = identity(len(matrix), exact=True)
    # Any one balance equation follows from the rest, so the first gives way to q₀ = 1.
    q = solve_regular(np.vstack([unit[0], (matrix - unit).T[1:]]), unit[0])
    return q / q.sum()


def in_floats(matrix: Any) -> Array:
    """Return the stationary distribution of an irreducible sparse matrix, or raise if no method can vouch for it."""
    size = matrix.shape[0]
    if size <= ELIMINATED_STATES:
        return _gth(matrix.toarray(), size)
    if (q := _by_powers(matrix)) is not None:
        return q
    order, band = band_order(matrix)
    if size * min(size, 2 * band + 1) > _MAX_BAND_ENTRIES:
        raise SolverError(
            f"The stationary distribution cannot be vouched for: this chain of {size:,} states mixes too slowly to "
            "iterate, and is too large to eliminate. Give the Problem weights= of your own, or solve it as a table."
        )
    q = np.empty(size)
    q[order] = _gth(_banded(matrix[order][:, order], band), band)
    return q


def _by_powers(matrix: Any) -> Array | None:
    """Iterate, but only on a chain that is shown to forget its start.

    A small residual shows nothing: two clusters joined by 1e-13 have one at any split of the mass. So random
    functions are averaged forward until they are constant to 1e-13. A slow mode could hide from all three with a
    chance of about 1e-9. Twice that many steps then leave q with an error at rounding level.
    """
    probes, spread = np.random.default_rng(0).standard_normal((matrix.shape[0], 3)), np.inf
    for steps in range(20, _MAX_POWER_STEPS, 20):
        for _ in range(20):
            probes += 9 * (matrix @ probes)  # staying put a tenth of the time cures a period
            probes /= 10
        probes -= probes[0].copy()
        spread, before = abs(probes).max(), spread
        if spread <= 1e-13:
            q, forward = np.full(matrix.shape[0], 1 / matrix.shape[0]), matrix.T
            for _ in range(2 * steps):
                q = (q + 9 * (forward @ q)) / 10
            return q / q.sum()
        if steps >= 100 and math.log(before / spread) * (_MAX_POWER_STEPS - steps) / 20 < math.log(spread / 1e-13):
            break
    return None


def _banded(matrix: Any, band: int) -> Array:
    """Return a square view that stores only the band. Entries outside it must not be touched."""
    size, entries = matrix.shape[0], matrix.tocoo()
    if size <= 2 * band + 1:
        return matrix.toarray()
    store = np.zeros(size * (2 * band + 1))
    view = np.lib.stride_tricks.as_strided(store, (size, size), (2 * band * store.itemsize, store.itemsize))
    np.add.at(store, entries.row.astype(np.int64) * 2 * band + entries.col, entries.data)
    return view


def _gth(matrix: Array, band: int) -> Array:
    """The elimination of Grassmann, Taksar and Heyman, which overwrites the matrix.

    It never subtracts, so each entry keeps its relative accuracy however small the probabilities are.
    """
    size = len(matrix)
    leaving = np.zeros(size)
    for last in range(size - 1, 0, -1):
        near = max(0, last - band)
        leaving[last] = matrix[last, near:last].sum()
        if leaving[last] == 0:
            raise SolverError("The chain's probabilities underflow in floats. Use exact=True (--exact).")
        top, left = near + np.argmax(matrix[near:last, last] != 0), near + np.argmax(matrix[last, near:last] != 0)
        matrix[top:last, left:last] += np.outer(matrix[top:last, last], matrix[last, left:last] / leaving[last])
    # q is digits·2^power, as a strong drift or a deep valley between two modes is beyond the range of floats.
    digits, power = np.ones(size), np.zeros(size, dtype=np.int64)
    for state in range(1, size):
        sources = max(0, state - band) + np.flatnonzero(matrix[max(0, state - band) : state, state])
        largest = power[sources].max(initial=-(2**40))
        arriving = np.ldexp(digits[sources], power[sources] - largest) @ matrix[sources, state]
        (above, up), (below, down) = math.frexp(arriving), math.frexp(leaving[state])
        digits[state], power[state] = above / below, largest + up - down
    q = np.ldexp(digits, np.maximum(power - power.max(), -2000))
    return q / q.sum()
