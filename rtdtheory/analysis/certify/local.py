"""Stability at one point, and the search for a point whose piece is unstable."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from rtdtheory import problem_arrays
from rtdtheory.analysis.certify import lyapunov
from rtdtheory.analysis.certify.lyapunov import Candidate, Lyapunov
from rtdtheory.analysis.certify.mean_dynamics import Dynamics
from rtdtheory.analysis.certify.pieces import Pieces, pieces_at, without_costs
from rtdtheory.analysis.certify.short_fractions import rounded, rounded_down
from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.linalg.definite import symmetric
from rtdtheory.numerics.numbers import Array, as_floats, as_fractions, as_kind

Stability: TypeAlias = Literal["stable", "unstable", "unknown"]

# The radii, relative to the point, within which a piece is tested for being affine.
_EXACT_RADII = (Fraction(1, 10**6), Fraction(1, 10**40))
_FLOAT_RADII = (Fraction(1, 10**7),)
_SMOOTH_CHANGE = 1e-4  # in floats, a greater relative change in Y within that radius is a kink

# The shares of an eigenvalue's rate of growth that a proof claims. The second is for when the first makes two
# eigenvalues cancel, so that the Lyapunov equation is singular.
_GROWTH_SHARES = (0.37, 0.09)
_MAX_RANK_FOR_DIRECT_SOLVE = 30  # of the Lyapunov equation, as one linear system in rank²/2 unknowns

# A round of the random search evaluates about this many outcomes, but takes between 4 and 100 points.
_OUTCOMES_PER_ROUND = 20_000
_SLOW_MEASURE_COST = 40  # of an outcome, if the measure is not vectorised


class Unstable(NamedTuple):
    """Near x, Ū is affine, and some error e has eᵀHe < 0 and grows at least at the rate −`proof.rate`."""

    x: Array
    proof: Lyapunov
    direction: Array  # e
    radius: Fraction  # Ū is affine within this distance along each axis
    eigenvalue: complex


class Neighbourhood(NamedTuple):
    """The one piece that has a point strictly inside."""

    piece: Pieces
    radius: Fraction  # the piece reaches at least this far along each axis


def affine_neighbourhood(dynamics: Dynamics, x: Array) -> Neighbourhood | None:
    """Return the piece that has x strictly inside, or None at a kink.

    A convex function that matches one affine function at x and at a step each way along every axis is
    affine between those points. For a measure without rational values, the worst case must hardly move.
    """
    exact = dynamics.has_exact_values
    in_basis = dynamics.exact if exact else dynamics.floats
    costs = in_basis.costs_to_go(as_kind(x, exact))
    mu = in_basis.arrays.rows.worst_cases(costs)
    stays_worst = _is_worst_case if exact else _is_nearly_worst_case
    size: Any = abs(x).max() or 1  # a float or a fraction

    for share in _EXACT_RADII if exact else _FLOAT_RADII:
        radius = Fraction(size) * share
        moves = in_basis.next_psi.T * (radius if exact else float(radius))  # of the costs-to-go, along each axis
        if all(stays_worst(dynamics, mu, costs + move) and stays_worst(dynamics, mu, costs - move) for move in moves):
            maps = without_costs(as_fractions(in_basis.next_means(mu)[dynamics.visited]))
            one_map_per_row = list(maps[:, None])
            piece = Pieces(one_map_per_row, choices=np.zeros((1, len(maps)), dtype=int), cones=[])
            return Neighbourhood(piece, radius)
    return None


def _is_worst_case(dynamics: Dynamics, mu: Array, costs: Array) -> bool:
    """Tell, in rationals, whether μ attains the risk of these costs in every visited row."""
    dynamics.clock.check()
    arrays = dynamics.exact.arrays
    attained = arrays.rows.values(costs) == arrays.outcomes.row_sums(mu * costs)
    return bool(attained[dynamics.visited].all())


def _is_nearly_worst_case(dynamics: Dynamics, mu: Array, costs: Array) -> bool:
    """Tell, in floats, whether the worst case of these costs has almost the same Y as μ."""
    dynamics.clock.check()
    floats = dynamics.floats
    change = floats.next_means(floats.arrays.rows.worst_cases(costs) - mu)[dynamics.visited]
    from_visited = np.isin(floats.arrays.outcomes.row, dynamics.visited)
    return bool(abs(change).max() <= _SMOOTH_CHANGE * abs(floats.next_psi[from_visited]).max())


def prove_unstable(dynamics: Dynamics, x: Array) -> Unstable | None:
    """Prove that x lies strictly inside a piece whose Jacobian has an eigenvalue with a negative real part."""
    around = affine_neighbourhood(dynamics, x)
    if around is None:
        return None
    (jacobian,) = around.piece.jacobians(dynamics)
    eigenvalues = dynamics.eigenvalues(jacobian)
    worst = complex(eigenvalues[np.argmin(eigenvalues.real)])
    if worst.real >= 0:
        return None
    if worst.imag < 0:
        worst = worst.conjugate()

    for share in _GROWTH_SHARES:
        growth = rounded_down(-share * worst.real)
        gain = _solve_lyapunov_equation(dynamics, jacobian, shift=float(growth))
        if gain is None:
            continue
        repulsion = _prove_repelling(dynamics, around.piece, gain, rate=-growth)
        if repulsion is not None:
            proof, direction = repulsion
            return Unstable(x, proof, direction, around.radius, worst)
    return None


def prove_unstable_nearby(dynamics: Dynamics, x: Array) -> Unstable | None:
    """Prove instability at the shortest rounding of x that allows it."""
    for point in _short_versions(x):
        unstable = prove_unstable(dynamics, point)
        if unstable is not None:
            return unstable
    return None


def _short_versions(x: Array) -> Iterator[Array]:
    floats = as_floats(x)
    for digits in (2, 5):
        yield rounded(floats, digits, float(abs(floats).max()))
    yield as_fractions(x)


def _solve_lyapunov_equation(dynamics: Dynamics, jacobian: Array, shift: float) -> Array | None:
    """Return the K with sym(KJ) + shift·KG = I."""
    from scipy.linalg import solve_continuous_lyapunov

    if dynamics.rank > _MAX_RANK_FOR_DIRECT_SOLVE:
        inverse_gram = as_floats(dynamics.inverse_gram)
        shifted = inverse_gram @ jacobian + shift * np.eye(dynamics.rank)
        return solve_continuous_lyapunov(shifted.T, 2 * np.eye(dynamics.rank)) @ inverse_gram

    basis = lyapunov.gain_basis(dynamics)
    rows, columns = np.tril_indices(dynamics.rank)  # one equation for each
    terms = symmetric(basis @ (jacobian + shift * dynamics.floats.gram))[:, rows, columns]
    try:
        coordinates = np.linalg.solve(terms.T, np.eye(dynamics.rank)[rows, columns])
    except np.linalg.LinAlgError:
        return None
    return np.tensordot(coordinates, basis, axes=1)


def _prove_repelling(dynamics: Dynamics, pieces: Pieces, gain: Array, rate: Fraction) -> tuple[Lyapunov, Array] | None:
    """Verify that an indefinite H decreases along every path, which then leaves the point (Chetaev).

    Return that H, and a direction in which it is negative.
    """
    for candidate in lyapunov.roundings(dynamics, gain, digits=(4, 16, 40)):
        direction = _negative_direction(candidate)
        if direction is not None and lyapunov.holds_on_pieces(candidate, pieces, rate):
            return Lyapunov(candidate, rate), direction
    return None


def _negative_direction(candidate: Candidate) -> Array | None:
    """Return an e with eᵀHₓe < 0, if there is one."""
    matrix = as_floats(candidate.in_coordinates)
    scale = 1 / np.sqrt(np.maximum(abs(matrix.diagonal()), 1e-300))  # to a diagonal of ±1, which floats handle best
    lowest = np.linalg.eigh(matrix * np.outer(scale, scale)).eigenvectors[:, 0]
    direction = as_fractions(scale * lowest)
    return direction if direction @ candidate.in_coordinates @ direction < 0 else None


def stability_inside(dynamics: Dynamics, x: Array, around: Neighbourhood) -> Stability:
    """Decide the stability of a solution that lies strictly inside a piece."""
    if prove_unstable(dynamics, x) is not None:
        return "unstable"
    jacobians = around.piece.jacobians(dynamics)
    gain = _solve_lyapunov_equation(dynamics, jacobians[0], shift=0)
    if gain is not None and lyapunov.contraction_on_pieces(dynamics, around.piece, jacobians, gain) is not None:
        return "stable"
    return "unknown"


def stability_on_kink(dynamics: Dynamics, x: Array, row_maps: Sequence[Array] | None) -> Stability:
    """Decide the stability of a solution at which several pieces meet. One H must serve them all."""
    if row_maps is None:
        return "unknown"
    try:
        pieces = pieces_at(row_maps, x, dynamics.clock)
    except TooLargeError:
        return "unknown"
    if dynamics.rank == 1 and _one_side_repels(dynamics, pieces):
        return "unstable"

    jacobians = pieces.jacobians(dynamics)
    gain = lyapunov.common_gain(dynamics, jacobians)
    if gain is None:
        return "unknown"
    if lyapunov.contraction_on_pieces(dynamics, pieces, jacobians, gain) is not None:
        return "stable"
    if _prove_repelling(dynamics, pieces, gain, rate=Fraction(0)) is not None:
        return "unstable"
    return "unknown"


def _one_side_repels(dynamics: Dynamics, pieces: Pieces) -> bool:
    """On a line J is a number, and it is enough that it is negative on one side."""
    weights = dynamics.exact_update_weights[:, dynamics.visited]
    psi = dynamics.exact.psi[dynamics.visited]
    slopes = (psi - pieces.chosen_maps(piece)[:, 1:] for piece in range(len(pieces)))
    return any(problem_arrays.jacobian(weights, slope)[0, 0] < 0 for slope in slopes)


def look_for_instability(dynamics: Dynamics, rounds: int) -> Unstable | None:
    """Try random points, and more around the least stable ones. Finding nothing proves nothing."""
    rng = np.random.default_rng(0)
    outcomes = dynamics.floats.arrays.outcomes
    count = _points_per_round(dynamics)
    # Costs that differ within a row move the kinks about this far from 0. Without them every piece is a cone.
    spread = np.ptp(outcomes.cost - outcomes.cost[outcomes.first[outcomes.row]])

    least_stable = np.zeros(dynamics.rank)
    least_rate = np.inf
    for turn in range(rounds):
        dynamics.clock.check()
        points = rng.standard_normal((count, dynamics.rank))
        if spread:
            points *= spread * 10 ** rng.uniform(-1, 2, (count, 1))
        if turn % 3:  # two rounds in three look around the least stable point so far
            offsets = rng.standard_normal(points.shape) * abs(least_stable).max()
            points = least_stable + offsets * rng.uniform(0.05, 0.5, (count, 1))

        rates = dynamics.slowest_rates(dynamics.jacobian(_worst_next_means(dynamics, points)))
        if rates.min() < least_rate:
            least_stable = points[rates.argmin()]
            least_rate = rates.min()
            unstable = prove_unstable_nearby(dynamics, least_stable) if least_rate < 0 else None
            if unstable is not None:
                return unstable
    return None


def _points_per_round(dynamics: Dynamics) -> int:
    arrays = dynamics.floats.arrays
    affordable = _OUTCOMES_PER_ROUND // len(arrays.outcomes.next)
    if not all(block.measure.known_traits.fast for block in arrays.rows.blocks):
        affordable //= _SLOW_MEASURE_COST
    return int(np.clip(affordable, 4, 100))


def _worst_next_means(dynamics: Dynamics, points: Array) -> Array:
    """Return Y at each point."""
    floats = dynamics.floats
    costs = floats.arrays.outcomes.cost + points @ floats.next_psi.T
    means = np.zeros((len(points), *floats.psi.shape))
    for block in floats.arrays.rows.blocks:
        block_costs = costs[:, block.entries]  # [point, row, outcome]
        p = np.tile(block.p, (len(points), 1))
        mu = block.measure.batch_worst_cases(p, block_costs.reshape(p.shape)).reshape(block_costs.shape)
        means[:, block.rows] = np.einsum("prk,rkd->prd", mu, floats.next_psi[block.entries])
    return means
