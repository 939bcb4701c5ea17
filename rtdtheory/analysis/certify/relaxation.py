"""Step 3: one SDP that lets each row's μ be anything in a set, whatever the other rows do.

With w the row's column of KB and y its mean of αΨ(next), the row gets a matrix Z ⪰ sym(w yᵀ) for all its y.
Then sym(KJ) ⪰ sym(KBΨ) − ΣZ on every piece. For a list of vertices that is one inequality each. For a χ²
ellipsoid around the mean ȳ with covariance C, the S-procedure gives Z = sym(w ȳᵀ) + (w wᵀ/τ + τχ²C)/2.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rtdtheory.analysis.certify.lyapunov import LEAST_MARGIN, Candidate, Lyapunov, candidates, gains
from rtdtheory.analysis.certify.mean_dynamics import Dynamics, Frame, rounded
from rtdtheory.numerics.convex import sdp
from rtdtheory.numerics.linalg.definite import all_definite, is_definite, on_grid, symmetric
from rtdtheory.numerics.numbers import Array, as_floats, as_fraction

MAX_RANK = 12  # beyond this, one iteration of the solver can outlast the time limit
RowBound = Array | Fraction  # a row's vertices or its χ²; in a solution, its Z or its τ


class Relaxed(NamedTuple):
    lyapunov: Lyapunov
    bounds: dict[int, RowBound]


def relax(dynamics: Dynamics, rows: Mapping[int, RowBound]) -> Relaxed | None:
    """Solve the SDP and verify its answer, or return None."""
    count = sum(1 if isinstance(row, Fraction) else len(row) for row in rows.values())
    if dynamics.rank > MAX_RANK or not sdp.affordable(count + 3 * len(rows), dynamics.rank + 1):
        return None
    dynamics.clock.check()
    basis, entries = gains(dynamics), sdp.symmetric_basis(dynamics.rank)
    own = 1 + len(basis) + np.arange(len(rows) * len(entries)).reshape(len(rows), -1)  # the columns of each Z
    shared, groups, spare = 1 + np.arange(len(basis)), [], int(own.max()) + 1
    multiplier = {}
    for (state, row), columns in zip(rows.items(), own, strict=True):
        weights = basis @ dynamics.weights[:, state]
        if isinstance(row, Fraction):
            multiplier[state], spare = spare, spare + 1
            terms = _ellipsoid(dynamics.floats, state, float(row), weights, entries)
            columns = np.append(columns, multiplier[state])
        else:
            points = as_floats(row) @ dynamics.floats.row(state)[1][:, 1:]
            terms = -symmetric(weights[None, :, :, None] * points[:, None, None, :])
            terms = np.concatenate([terms, np.broadcast_to(entries, (len(points), *entries.shape))], axis=1)
        groups.append(sdp.Inequalities(np.broadcast_to([*shared, *columns], terms.shape[:2]), terms))
    total = [-np.eye(dynamics.rank)[None], symmetric(basis @ dynamics.jacobian(np.zeros(1))), *[-entries] * len(rows)]
    groups.append(sdp.Inequalities(np.array([[0, *shared, *own.ravel()]]), np.concatenate(total)[None]))
    z = sdp.maximise_first(groups, boxed=len(basis), seconds=dynamics.clock.left)
    if z[0] <= LEAST_MARGIN:
        return None
    found = {
        s: z[multiplier[s]] if s in multiplier else np.tensordot(z[c], entries, 1)
        for s, c in zip(rows, own, strict=True)
    }
    attempts = (_verified(own, rows, found, z[0]) for own in candidates(dynamics, np.tensordot(z[shared], basis, 1)))
    return next(filter(None, attempts), None)


def _moments(frame: Frame, state: int) -> tuple[Array, Array]:
    p, lifted = frame.row(state)
    mean = p @ lifted[:, 1:]
    return mean, ((lifted[:, 1:] - mean).T * p) @ (lifted[:, 1:] - mean)


def _ellipsoid(frame: Frame, state: int, chi_square: float, weights: Array, entries: Array) -> Array:
    """The terms of [[Z − sym(w ȳᵀ) − τχ²C/2, w], [wᵀ, 2τ]], for the gain, then Z, then τ."""
    mean, covariance = _moments(frame, state)
    terms = np.zeros((len(weights) + len(entries) + 1, len(mean) + 1, len(mean) + 1))
    terms[:, :-1, :-1] = [*-symmetric(weights[:, :, None] * mean), *entries, -chi_square * covariance / 2]
    terms[: len(weights), :-1, -1] = terms[: len(weights), -1, :-1] = weights
    terms[-1, -1, -1] = 2
    return terms[None]


def _from_multiplier(frame: Frame, state: int, chi_square: float | Fraction, w: Array, tau: float | Fraction) -> Array:
    mean, covariance = _moments(frame, state)
    return symmetric(np.outer(w, mean)) + (np.outer(w, w) / tau + tau * chi_square * covariance) / 2


def _verified(
    candidate: Candidate, rows: Mapping[int, RowBound], found: Mapping[int, Array], margin: float
) -> Relaxed | None:
    """Raise each Z until it clears its vertices for the rounded H, and then check everything exactly."""
    dynamics = candidate.dynamics
    weights, bounds = as_floats(candidate.gain) @ dynamics.weights, dict[int, RowBound]()
    rest = symmetric(weights @ dynamics.floats.psi)
    for state, row in rows.items():
        if isinstance(row, Fraction):
            bounds[state] = as_fraction(tau := float(f"{max(float(found[state]), 1e-30):.6g}"))
            rest -= _from_multiplier(dynamics.floats, state, float(row), weights[:, state], tau)
        else:
            points = as_floats(row) @ dynamics.floats.row(state)[1][:, 1:]
            short = np.linalg.eigvalsh(symmetric(weights[:, state, None] * points[:, None]) - found[state]).max()
            lifted = found[state] + (short + margin / (50 * len(rows))) * np.eye(dynamics.rank)
            bounds[state] = rounded(symmetric(lifted), 1, margin / (1000 * len(rows) * dynamics.rank))
            rest -= as_floats(np.asarray(bounds[state]))
    rate = candidate.rate(rest) if np.linalg.eigvalsh(rest)[0] > margin / 2 else None
    if rate is None or not is_definite(candidate.matrix) or not holds(candidate, rows, bounds, rate):
        return None
    return Relaxed(Lyapunov(candidate, rate), bounds)


def holds(candidate: Candidate, rows: Mapping[int, RowBound], bounds: Mapping[int, RowBound], rate: Fraction) -> bool:
    frame, (weights, doubt) = candidate.dynamics.exact, candidate.weights()
    total = on_grid(symmetric(weights @ frame.psi) - rate * candidate.inner - doubt)
    for state, row in rows.items():
        bound = bounds[state]
        if isinstance(row, Fraction) and isinstance(bound, Fraction):
            bound = _from_multiplier(frame, state, row, weights[:, state], bound)
        elif not all_definite(
            on_grid(bound - symmetric(weights[:, state, None] * (row @ frame.row(state)[1])[:, None, 1:]))
        ):
            return False
        total = total - on_grid(np.asarray(bound))
    return all_definite(total, doubt=len(rows) + 1)
