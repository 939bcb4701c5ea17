"""Brute-force answers from the definitions, in rationals. They share no code with what they check.

A measure here is a function `risk(p, v)` of two lists. A row lists (probability, next, cost).
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np

Vector = Sequence[Any]
Risk = Callable[[Vector, Vector], Any]


def mean(p: Vector, v: Vector) -> Any:
    return sum(a * b for a, b in zip(p, v, strict=True))


def maximum(p: Vector, v: Vector) -> Any:
    return max(b for a, b in zip(p, v, strict=True) if a)


def semideviation(beta: Any) -> Risk:
    return lambda p, v: mean(p, v) + beta * mean(p, [max(x - mean(p, v), 0) for x in v])


def cvar(tail: Any) -> Risk:
    """Rockafellar and Uryasev's minimum, which lies at an atom. Nothing is sorted."""
    return lambda p, v: min(t + mean(p, [max(x - t, 0) for x in v]) / tail for t in v)


def gini(weight: Any) -> Risk:
    return lambda p, v: mean(p, v) + weight * mean(p, [mean(p, [abs(x - y) for y in v]) for x in v]) / 2


def expectile(level: Any) -> Risk:
    """The greatest mean over all ways to weigh each outcome by `level` or by 1 − `level`."""

    def risk(p: Vector, v: Vector) -> Any:
        tilts = product(*[(a * level, a * (1 - level)) for a in p])
        return max(mean(tilt, v) / sum(tilt) for tilt in tilts)

    return risk


def l1_ball(radius: Any) -> Risk:
    """The dual LP: the least mean of v raised to a floor t, plus half the radius times what is left above t."""
    return lambda p, v: min(
        mean(p, [max(x, t) for x in v]) + radius / 2 * (maximum(p, v) - t) for t in v if t <= maximum(p, v)
    )


def mixture(*parts: tuple[Any, Risk]) -> Risk:
    return lambda p, v: sum(weight * risk(p, v) for weight, risk in parts)


def sampled(base: Risk, samples: int) -> Risk:
    """The mean of the plug-in estimate over every ordered sample."""

    def risk(p: Vector, v: Vector) -> Any:
        total = 0
        for draws in product(range(len(p)), repeat=samples):
            counts = Counter(sorted(draws))
            estimate = base([Fraction(n, samples) for n in counts.values()], [v[j] for j in counts])
            total += prod(p[j] for j in draws) * estimate
        return total

    return risk


def kappa_sides(rows: Sequence[Vector], risk: Risk) -> tuple[Any, Any]:
    """Return κ⁺ and κ⁻ from the risk of ± the indicator of every outcome of every row."""
    pairs = [(p, j) for p in rows for j in range(len(p))]

    def indicator(p: Vector, j: int, sign: int) -> list[int]:
        return [sign if k == j else 0 for k in range(len(p))]

    upward = max(risk(p, indicator(p, j, 1)) / p[j] - 1 for p, j in pairs)
    downward = max(risk(p, indicator(p, j, -1)) / p[j] + 1 for p, j in pairs)
    return upward, downward


def transition_matrix(rows: Sequence[Sequence[Any]]) -> Any:
    import sympy

    return sympy.Matrix(len(rows), len(rows), lambda i, j: sum(outcome[0] for outcome in rows[i] if outcome[1] == j))


def stationary(rows: Sequence[Sequence[Any]]) -> list[Fraction]:
    """The null vector of Pᵀ − I."""
    import sympy

    (vector,) = (transition_matrix(rows).T - sympy.eye(len(rows))).nullspace()
    return _fractions(vector / sum(vector))


def mean_direction(
    rows: Sequence[Sequence[Any]], risk: Risk, features: Sequence[Vector], discount: Any, trace_decay: Any, r: Vector
) -> list[Fraction]:
    """Ū(r) of equation (39), with P̄ from a matrix inverse."""
    import sympy

    v = [mean(phi, r) for phi in features]
    ahead = []
    for row in rows:
        probabilities = [outcome[0] for outcome in row]
        costs_to_go = [cost + discount * v[following] for _, following, cost, *_ in row]
        ahead.append(risk(probabilities, costs_to_go))
    decay = sympy.Rational(discount * trace_decay)
    multistep = (1 - decay) * (sympy.eye(len(rows)) - decay * transition_matrix(rows)).inv()
    differences = sympy.Matrix(v) - sympy.Matrix(ahead)
    return _fractions(sympy.Matrix(features).T * sympy.diag(*stationary(rows)) * multistep * differences)


def _fractions(vector: Any) -> list[Fraction]:
    return [Fraction(int(x.p), int(x.q)) for x in vector]


# What follows takes and returns NumPy arrays of `Fraction`s. A chain is its matrix P.


def identity(size: int) -> Any:
    return np.array([[Fraction(i == j) for j in range(size)] for i in range(size)], dtype=object)


def inverse(matrix: Any) -> Any:
    """Gauss and Jordan's elimination."""
    size = len(matrix)
    table = np.hstack([matrix, identity(size)])
    for column in range(size):
        pivot = column + next(k for k, entry in enumerate(table[column:, column]) if entry)
        table[[column, pivot]] = table[[pivot, column]]
        row = table[column] / table[column, column]
        table = table - np.outer(table[:, column], row)
        table[column] = row
    return table[:, size:]


def stationary_law(P: Any) -> Any:
    """qᵀ(I − P + 11ᵀ) = 1ᵀ."""
    return inverse(identity(len(P)) - P + 1).sum(axis=0)


def multistep_matrix(P: Any, decay: Any) -> Any:
    """P̄ of (38), for decay = λα."""
    return (1 - decay) * inverse(identity(len(P)) - decay * P)


def projection(features: Any, q: Any) -> Any:
    """The matrix of L in (7), by Gram and Schmidt's method. A dependent column leaves nothing to add."""
    matrix = 0 * identity(len(q))
    for column in features.T:
        rest = column - matrix @ column
        squared_norm = q @ rest**2
        if squared_norm:
            matrix = matrix + np.outer(rest, q * rest) / squared_norm
    return matrix


def deviation_matrix(P: Any) -> Any:
    """Row i is ν(i) = Σ_t (Pᵗ − 1qᵀ)_i, summed in closed form."""
    q = stationary_law(P)
    return inverse(identity(len(P)) - P + q) - q


def paths(P: Any, first: Any, steps: int) -> Iterator[tuple[Any, tuple[int, ...]]]:
    """Yield every possible path of this many states, after its probability. It starts in the law `first`."""
    for path in product(range(len(P)), repeat=steps):
        chance = first[path[0]] * prod(P[i][j] for i, j in pairwise(path))
        if chance:
            yield chance, path


def empirical_laws(p: Vector, samples: int) -> dict[tuple[Fraction, ...], Any]:
    """Return the probability of each empirical distribution, from every ordered sample."""
    laws: dict[tuple[Fraction, ...], Any] = {}
    for draws in product([j for j in range(len(p)) if p[j]], repeat=samples):
        law = tuple(Fraction(draws.count(j), samples) for j in range(len(p)))
        laws[law] = laws.get(law, 0) + prod(p[j] for j in draws)
    return laws
