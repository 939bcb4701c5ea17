"""A basis for the span of the features, in the inner product weighted by q."""

from dataclasses import dataclass

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.linalg.rational import row_reduce
from rtdtheory.numerics.linalg.systems import product, solve_regular
from rtdtheory.numerics.numbers import Array, is_exact

# Singular values below the first share of the largest are rounding noise. Up to the second, floats
# cannot tell a dependent column from an independent one.
_NOISE = 2e-14
_DOUBT = 1e-11


@dataclass(frozen=True)
class Basis:
    """Independent functions Ψ = Φ @ to_coefficients that span the features on the states with q > 0.

    For coordinates x, `to_coefficients @ x` is the least-norm r with Φr = Ψx on those states.
    In floats Ψ is orthonormal: ΨᵀQΨ = I.
    """

    functions: Array
    to_coefficients: Array

    @property
    def rank(self) -> int:
        """The number of independent features."""
        return int(self.functions.shape[1])


def feature_basis(features: Array, weights: Array) -> Basis:
    """Return a basis of the features' span. Both arguments are floats, or both are rationals."""
    seen = weights > 0
    if not np.any(features[seen] != 0):
        raise InputError(
            "Every feature is 0 on every state that the chain keeps visiting, so there is nothing to fit. "
            "Add a feature that is not 0 there."
        )
    if is_exact(features):
        reduced, pivots = row_reduce(features[seen])
        rows = reduced[: len(pivots)]
        to_coefficients = solve_regular(product(rows, rows.T), rows).T
    else:
        to_coefficients = _row_space(features[seen])
        for _ in range(2):  # the second pass removes what rounding left of the first
            to_coefficients = _orthonormalise(features, weights, to_coefficients)
    return Basis(product(features, to_coefficients), to_coefficients)


def _row_space(features: Array) -> Array:
    """Return columns that span the least-norm coefficients. Rank is judged free of units."""
    units = abs(features).max(axis=0)
    used = units > 0
    scaled = features[:, used] / units[used]
    row_sizes = abs(scaled).max(axis=1, keepdims=True)
    balanced = scaled / np.where(row_sizes > 0, row_sizes, 1)
    _, singular_values, directions = np.linalg.svd(balanced, full_matrices=False)
    shares = singular_values / singular_values[0]
    if np.any((shares > _NOISE) & (shares < _DOUBT)):
        raise InputError(
            "The features are so nearly dependent that floats cannot tell their rank. "
            "Drop or orthogonalise some columns, or solve with exact=True (--exact)."
        )
    rank = int(np.sum(shares > _NOISE))
    space = np.zeros((len(units), rank))
    if rank == used.sum():
        space[used] = np.diag(1 / units[used])
    else:
        # Entries at rounding level are zeros: a large unit must not turn them into real components.
        kept = _echelon(directions[:rank])
        spanning = np.where(abs(kept) < _NOISE, 0, kept).T * units[used, None]
        space[used] = spanning / abs(spanning).max(axis=0)
    return space


def _echelon(rows: Array) -> Array:
    """Recombine the rows so that columns which depend on no others keep to rows of their own."""
    from scipy.linalg import qr

    _, column_order = qr(rows, mode="r", pivoting=True)
    pivots = column_order[: len(rows)]
    return np.linalg.solve(rows[:, pivots], rows)


def _orthonormalise(features: Array, weights: Array, columns: Array) -> Array:
    """Recombine the columns so that the functions `features @ columns` are orthonormal under the weights."""
    from scipy.linalg import qr, solve_triangular

    weighted = np.sqrt(weights)[:, None] * (features @ columns)
    # Heavy rows first, with column pivoting, keeps states of tiny weight accurate.
    heavy_first = np.argsort(-abs(weighted).max(axis=1), kind="stable")
    triangle, order = qr(weighted[heavy_first], mode="r", pivoting=True)
    return solve_triangular(triangle[: len(order)], columns[:, order].T, trans="T").T
