"""Stability at one point, and the search for a point whose piece is unstable."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.analysis.certify import lyapunov
from rtdtheory.analysis.certify.lyapunov import Candidate, Lyapunov
from rtdtheory.analysis.certify.mean_dynamics import Dynamics, rounded, rounded_down
from rtdtheory.analysis.certify.pieces import Pieces, pieces_at
from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.linalg.definite import symmetric
from rtdtheory.numerics.numbers import Array, as_floats, as_fractions, as_kind

_BATCH_OUTCOMES = 20_000


class Unstable(NamedTuple):
    """Near x, Ū is affine, and some error e has eᵀHe < 0 and grows at least at the rate −`proof.rate`."""

    x: Array
    proof: Lyapunov
    direction: Array
    step: Fraction  # Ū is affine within this distance along each axis
    eigenvalue: complex


def lone_piece(dynamics: Dynamics, x: Array) -> tuple[Pieces, Fraction] | None:
    """Return the piece that has x strictly inside, and a step that stays in it; or None at a kink.

    A convex function that matches one affine function at x and at a step each way along every axis is
    affine between those points. For a measure without rational values, the worst case must hardly move.
    """
    exact = dynamics.provable and dynamics.rational
    frame = dynamics.exact if exact else dynamics.floats
    size: Any = abs(x).max() or 1  # a float or a fraction
    costs, live = frame.costs(as_kind(x, exact)), np.isin(frame.rows.outcomes.row, dynamics.live)
    mu = frame.rows.worst_cases(costs)
    means = frame.means(mu)[dynamics.live]

    def stays(moved: Array) -> bool:
        dynamics.clock.check()
        if exact:
            return bool(np.all((frame.rows.values(moved) == frame.rows.outcomes.row_sums(mu * moved))[dynamics.live]))
        change = frame.rows.outcomes.row_sums(
            (frame.rows.worst_cases(moved) - mu)[:, None] * frame.lifted[:, 1:] * live[:, None]
        )
        return bool(abs(change).max() <= 1e-4 * abs(frame.lifted[live, 1:]).max())

    for step in (Fraction(size) / 10**digits for digits in ((6, 40) if exact else (7,))):
        moves = frame.lifted[:, 1:].T * (step if exact else float(step))
        if all(stays(costs + move) and stays(costs - move) for move in moves):
            points = [np.array([[Fraction(0), *row]], dtype=object) for row in as_fractions(means)]
            return Pieces(points, np.zeros((1, len(points)), dtype=int), []), step
    return None


def _lyapunov_equation(dynamics: Dynamics, jacobian: Array, shift: float) -> Array | None:
    """Return the K with sym(KJ) + shift·KG = I."""
    from scipy.linalg import solve_continuous_lyapunov

    if dynamics.rank > 30:
        flow = as_floats(dynamics.inverse_gram) @ jacobian + shift * np.eye(dynamics.rank)
        return solve_continuous_lyapunov(flow.T, 2 * np.eye(dynamics.rank)) @ as_floats(dynamics.inverse_gram)
    basis, (low, high) = lyapunov.gains(dynamics), np.tril_indices(dynamics.rank)
    terms = symmetric(basis @ (jacobian + shift * dynamics.floats.gram))[:, low, high]
    try:
        return np.tensordot(np.linalg.solve(terms.T, 1.0 * (low == high)), basis, axes=1)
    except np.linalg.LinAlgError:
        return None


def _repels(dynamics: Dynamics, pieces: Pieces, gain: Array | None, rate: Fraction) -> tuple[Lyapunov, Array] | None:
    """Verify that an indefinite H decreases along every path, which then leaves the point (Chetaev)."""
    for candidate in lyapunov.candidates(dynamics, gain, (4, 16, 40)) if gain is not None else []:
        direction = _negative_direction(candidate)
        if direction is not None and lyapunov.holds_on_pieces(candidate, pieces, rate):
            return Lyapunov(candidate, rate), direction
    return None


def _negative_direction(candidate: Candidate) -> Array | None:
    inner = as_floats(candidate.inner)
    scale = 1 / np.sqrt(np.maximum(abs(inner.diagonal()), 1e-300))
    direction = as_fractions(scale * np.linalg.eigh(inner * np.outer(scale, scale))[1][:, 0])
    return direction if direction @ candidate.inner @ direction < 0 else None


def prove_unstable(dynamics: Dynamics, x: Array) -> Unstable | None:
    """Prove that x lies strictly inside a piece whose Jacobian has an eigenvalue with a negative real part."""
    if (found := lone_piece(dynamics, x)) is None:
        return None
    jacobian = found[0].affine_maps(dynamics)[0][0]
    rates = np.linalg.eigvals(as_floats(dynamics.inverse_gram) @ jacobian)
    if (worst := complex(rates[np.argmin(rates.real)])).real >= 0:
        return None
    for share in (0.37, 0.09):  # a second try, in case the first shift makes two eigenvalues cancel
        shift = rounded_down(-share * worst.real)
        if proved := _repels(dynamics, found[0], _lyapunov_equation(dynamics, jacobian, float(shift)), -shift):
            return Unstable(x, *proved, found[1], worst.conjugate() if worst.imag < 0 else worst)
    return None


def stability(dynamics: Dynamics, x: Array, points: Sequence[Array] | None) -> tuple[str, bool]:
    """Return "stable", "unstable" or "unknown" for a solution, and whether it sits on a kink."""
    if (found := lone_piece(dynamics, x)) is not None:
        pieces, kink = found[0], False
    else:
        try:
            if points is None:
                return "unknown", True
            pieces, kink = pieces_at(points, x, dynamics.clock), True
        except TooLargeError:
            return "unknown", True
    jacobians = pieces.affine_maps(dynamics)[0]
    if not kink and prove_unstable(dynamics, x):
        return "unstable", False
    if dynamics.rank == 1 and kink:  # on a line, one side that repels is enough
        weights, psi = dynamics.exact_weights[0, dynamics.live], dynamics.exact.psi[dynamics.live, 0]
        if any(weights @ (psi - pieces.chosen(piece)[:, 1]) < 0 for piece in range(len(pieces))):
            return "unstable", True
    gain = lyapunov.common_gain(dynamics, jacobians) if kink else _lyapunov_equation(dynamics, jacobians[0], 0)
    if gain is not None and lyapunov.contraction_on_pieces(dynamics, pieces, jacobians, gain):
        return "stable", kink
    return "unstable" if kink and _repels(dynamics, pieces, gain, Fraction(0)) else "unknown", kink


def short_versions(x: Array) -> Iterator[Array]:
    """Yield x rounded to more and more digits."""
    floats = as_floats(x)
    for digits in (2, 5):
        yield rounded(floats, digits, float(abs(floats).max()))
    yield as_fractions(x)


def probe(dynamics: Dynamics, rounds: int) -> Unstable | None:
    """Try random points, and more around the least stable ones. Finding nothing proves nothing."""
    outcomes, rng = dynamics.floats.rows.outcomes, np.random.default_rng(0)
    quick = all(block.measure.traits.coherent for block in dynamics.floats.rows.blocks)
    count = int(np.clip(_BATCH_OUTCOMES // len(outcomes.next) // (1 if quick else 40), 4, 100))
    spread = np.ptp(outcomes.cost - outcomes.cost[outcomes.first[outcomes.row]])  # of costs within rows
    best, least = np.zeros(dynamics.rank), np.inf
    for turn in range(rounds):
        dynamics.clock.check()
        points = rng.standard_normal((count, dynamics.rank)) * (
            spread * 10 ** rng.uniform(-1, 2, (count, 1)) if spread else 1
        )
        if turn % 3:
            points = best + rng.standard_normal(points.shape) * abs(best).max() * rng.uniform(0.05, 0.5, (count, 1))
        rates = dynamics.slowest(dynamics.jacobian(_worst_means(dynamics, points)))
        if rates.min() < least:
            best, least = points[rates.argmin()], rates.min()
            proofs = (prove_unstable(dynamics, x) for x in short_versions(best)) if least < 0 else iter(())
            if proved := next(filter(None, proofs), None):
                return proved
    return None


def _worst_means(dynamics: Dynamics, points: Array) -> Array:
    """Return Y at each point."""
    frame = dynamics.floats
    costs, means = frame.lifted[:, 0] + points @ frame.lifted[:, 1:].T, np.zeros((len(points), *frame.psi.shape))
    for block in frame.rows.blocks:
        own = costs[:, block.entries]
        mu = block.measure.batch_worst_cases(np.tile(block.p, (len(points), 1)), own.reshape(-1, own.shape[-1]))
        means[:, block.rows] = np.einsum("prk,rkd->prd", mu.reshape(own.shape), frame.lifted[block.entries, 1:])
    return means
