"""The long-run behaviour of a chain: closed classes, period and stationary distribution."""

from typing import Any

import numpy as np

from rtdtheory.errors import SolverError, TooLargeError
from rtdtheory.numerics.linalg import solve_regular
from rtdtheory.numerics.numbers import Array, identity

MAX_STATIONARY_STATES = 10_000


def closed_classes(graph: Any) -> list[Array]:
    """Return the sets of states that the chain can never leave, ordered by their first state."""
    from scipy.sparse.csgraph import connected_components

    count, label = connected_components(graph, connection="strong")
    source, target = graph.nonzero()
    closed = np.setdiff1d(np.arange(count), label[source[label[source] != label[target]]])
    members = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    return sorted((members[index] for index in closed), key=lambda states: states[0])


def period(graph: Any) -> int:
    """Return the period of an irreducible graph: the gcd of the lengths of its cycles."""
    from scipy.sparse.csgraph import dijkstra

    depth = dijkstra(graph, indices=0, unweighted=True).astype(np.int64)
    source, target = graph.nonzero()
    return int(np.gcd.reduce(depth[source] + 1 - depth[target]))


def require_stationary_size(states: int) -> None:
    if states > MAX_STATIONARY_STATES:
        raise TooLargeError(
            f"The stationary distribution is computed for at most {MAX_STATIONARY_STATES:,} recurrent states, "
            f"and this chain has {states:,}. A tabular solve needs none; otherwise aggregate states."
        )


def by_elimination(matrix: Array) -> Array:
    """Return the stationary distribution of an irreducible matrix of rationals."""
    unit = identity(len(matrix), exact=True)
    # Any one balance equation follows from the rest, so the first gives way to q₀ = 1.
    q = solve_regular(np.vstack([unit[0], (matrix - unit).T[1:]]), unit[0])
    return q / q.sum()


def gth(matrix: Array) -> Array:
    """Return the stationary distribution of an irreducible dense matrix, which is overwritten.

    This is the elimination of Grassmann, Taksar and Heyman. It never subtracts, so each entry keeps
    its relative accuracy however small the probabilities are.
    """
    size = len(matrix)
    leaving = np.zeros(size)
    for last in range(size - 1, 0, -1):
        leaving[last] = matrix[last, :last].sum()
        if leaving[last] == 0:
            raise SolverError("The chain's probabilities underflow in floats. Use exact=True (--exact).")
        top, left = np.argmax(matrix[:last, last] != 0), np.argmax(matrix[last, :last] != 0)
        onward = matrix[last, left:last] / leaving[last]
        matrix[top:last, left:last] += np.outer(matrix[top:last, last], onward)
    q = np.zeros(size)
    q[0] += 1
    for state in range(1, size):
        arriving = q[:state] @ matrix[:state, state]
        # Keeping the sum at 1 throughout avoids overflow on chains with a strong drift.
        q[:state] *= leaving[state] / (arriving + leaving[state])
        q[state] = arriving / (arriving + leaving[state])
    return q / q.sum()
