"""Find a Lyapunov matrix in floats, round it, and verify it in rationals.

For a matrix H on the coefficients, let Hₓ = RᵀHR and K = HₓG⁻¹. The claim at a rate ρ is that
sym(KJ) − ρHₓ is definite on every piece. Then ‖r − r′‖_H falls at least as fast as exp(−ρt).
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rtdtheory.analysis.certify.mean_dynamics import Dynamics, rounded, rounded_down
from rtdtheory.analysis.certify.pieces import Pieces
from rtdtheory.numerics.convex import sdp
from rtdtheory.numerics.linalg.definite import GRID, all_definite, is_definite, on_grid, symmetric
from rtdtheory.numerics.linalg.systems import product
from rtdtheory.numerics.numbers import Array, as_floats, as_fractions, identity

LEAST_MARGIN = 1e-9


class Candidate:
    """A rational symmetric matrix on the coefficients, with what the checks need of it."""

    def __init__(self, dynamics: Dynamics, matrix: Array) -> None:
        self.dynamics, self.matrix = dynamics, matrix
        self.inner = product(dynamics.exact.basis.T, product(matrix, dynamics.exact.basis))  # Hₓ
        self.gain = product(self.inner, dynamics.inverse_gram)  # K

    def weights(self) -> tuple[Array, Array]:
        """Return KB with B rounded to the grid, and a multiple of I that covers what that does to any sym(KJ)."""
        dynamics = self.dynamics
        short = as_fractions(on_grid(dynamics.exact_weights)) / GRID
        reach = 2 * abs(dynamics.exact.psi[dynamics.live]).max() * abs(self.gain).max() * short.size * dynamics.rank
        return self.gain @ short, identity(dynamics.rank, True) * reach / GRID

    def rate(self, forms: Array) -> Fraction | None:
        """Return a short ρ > 0 with form ⪰ ρHₓ for each form in floats, if there is one."""
        try:
            factor = np.linalg.inv(np.linalg.cholesky(forms))
        except np.linalg.LinAlgError:
            return None
        most = np.linalg.eigvalsh(factor @ as_floats(self.inner) @ np.swapaxes(factor, -1, -2)).max()
        return rounded_down(1 / most) if most > 0 else None


class Lyapunov(NamedTuple):
    candidate: Candidate
    rate: Fraction


def gains(dynamics: Dynamics) -> Array:
    """Return a basis of the K for which KG is symmetric. It stays well scaled whatever units the features have."""
    _, singular, axes = np.linalg.svd(dynamics.floats.basis, full_matrices=False)
    sizes = singular**2
    basis = sdp.symmetric_basis(dynamics.rank) * (sizes[:, None] / np.maximum.outer(sizes, sizes))
    return axes.T @ basis @ axes


def candidates(dynamics: Dynamics, gain: Array, digits: tuple[int, ...] = (2, 4, 8, 16, 40)) -> Iterator[Candidate]:
    """Yield the matrix H of a gain, rounded to more and more digits. It is I on directions that change no value."""
    inverse = product(dynamics.inverse_gram, dynamics.exact.basis.T)
    # Of the two sides of KG = GKᵀ, take each entry from the one that floats hold more accurately.
    inner, sizes = product(as_fractions(gain), dynamics.exact.gram), as_floats(dynamics.exact.gram).diagonal()
    inner = np.where(sizes[:, None] == sizes, symmetric(inner), np.where(sizes[:, None] > sizes, inner, inner.T))
    matrix = product(inverse.T, product(inner, inverse))
    matrix += identity(len(matrix), True) - product(dynamics.exact.basis, inverse)
    scale = np.sqrt(abs(as_floats(matrix).diagonal()))
    for count in digits:
        dynamics.clock.check()
        yield Candidate(dynamics, rounded(matrix, count, np.outer(scale, scale)))


def common_gain(dynamics: Dynamics, jacobians: Array) -> Array | None:
    """Return a K with sym(KJ) definite for every J, by cutting planes. Its H may be indefinite."""
    if not sdp.affordable(20, dynamics.rank):
        return None
    basis, gain, active = gains(dynamics), np.eye(dynamics.rank), np.zeros(0, dtype=int)
    while True:
        dynamics.clock.check()
        order = np.argsort(np.linalg.eigvalsh(symmetric(gain @ jacobians))[:, 0])
        worst = order[~np.isin(order, active)]
        active = np.concatenate([active, worst[:4], worst[4 : 4 + 200 : 50]])
        terms = symmetric(basis @ jacobians[active, None])
        terms = np.concatenate([np.broadcast_to(-np.eye(dynamics.rank), terms[:, :1].shape), terms], axis=1)
        columns = np.broadcast_to(np.arange(len(basis) + 1), terms.shape[:2])
        z = sdp.maximise_first([sdp.Inequalities(columns, terms)], boxed=len(basis), seconds=dynamics.clock.left)
        gain = np.tensordot(z[1:], basis, axes=1)
        if z[0] > LEAST_MARGIN and np.linalg.eigvalsh(symmetric(gain @ jacobians)).min() > z[0] / 2:
            return gain
        if z[0] <= LEAST_MARGIN or not len(worst) or not sdp.affordable(len(active), dynamics.rank):
            dynamics.clock.check()
            return None


def holds_on_pieces(candidate: Candidate, pieces: Pieces, rate: Fraction) -> bool:
    """Verify that sym(KJ) − rate·Hₓ is definite on every piece."""
    dynamics, (weights, doubt) = candidate.dynamics, candidate.weights()
    total = on_grid(symmetric(product(weights, dynamics.exact.psi)) - rate * candidate.inner - doubt)[None]
    for state, own, choice in zip(dynamics.live, pieces.points, pieces.choices.T, strict=True):
        dynamics.clock.check()
        total = total - on_grid(symmetric(weights[:, state, None] * own[:, None, 1:]))[choice]
    return all_definite(total, doubt=len(pieces.points) + 1)


def contraction_on_pieces(dynamics: Dynamics, pieces: Pieces, jacobians: Array, gain: Array) -> Lyapunov | None:
    return first_that_holds(dynamics, gain, jacobians, lambda own, rate: holds_on_pieces(own, pieces, rate))


def first_that_holds(
    dynamics: Dynamics, gain: Array, jacobians: Array, holds: Callable[[Candidate, Fraction], bool]
) -> Lyapunov | None:
    """Return the shortest rounding that keeps most of the margin and passes the exact check."""
    margin = np.linalg.eigvalsh(symmetric(gain @ jacobians)).min()
    for candidate in candidates(dynamics, gain):
        forms = symmetric(as_floats(candidate.gain) @ jacobians)
        if np.linalg.eigvalsh(forms).min() < 0.8 * margin or not is_definite(candidate.matrix):
            continue
        if (rate := candidate.rate(forms)) is not None and holds(candidate, rate):
            return Lyapunov(candidate, rate)
    return None
