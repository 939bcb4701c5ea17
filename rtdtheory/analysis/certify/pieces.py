"""Every linear piece of Ū. Space is split by one row after another, so no piece can be missed."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rtdtheory.analysis.certify.mean_dynamics import Clock, Dynamics
from rtdtheory.analysis.certify.row_sets import RowSets
from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.convex.cones import Cone, whole
from rtdtheory.numerics.numbers import Array, as_floats

MAX_PIECES = 200_000


@dataclass(frozen=True)
class Pieces:
    """On `cones[k]`, a set of (t, t·x) with t ≥ 0, the n-th recurrent row's worst case is `points[n][choices[k, n]]`.

    A point is the mean of (cost, αΨ(next)) under one vertex of the row's envelope.
    """

    points: list[Array]
    choices: Array
    cones: list[Cone]

    def __len__(self) -> int:
        return len(self.choices)

    def chosen(self, piece: int) -> Array:
        return np.array([own[choice] for own, choice in zip(self.points, self.choices[piece], strict=True)])

    def affine_maps(self, dynamics: Dynamics) -> tuple[Array, Array]:
        """Return J and b for every piece, in floats: B[Ψx − T(Ψx)] is Jx − b there."""
        total = np.zeros((len(self), dynamics.rank, dynamics.rank + 1))
        for state, own, choice in zip(dynamics.live, self.points, self.choices.T, strict=True):
            total += dynamics.weights[:, state, None] * as_floats(own)[choice, None, :]
        return dynamics.weights @ dynamics.floats.psi - total[:, :, 1:], total[:, :, 0]

    def inside(self, piece: int) -> Array:
        """Return an x strictly inside the piece."""
        rays = [[Fraction(x, max(map(abs, ray))) for x in ray] for ray in self.cones[piece].rays]
        total = np.array(rays, dtype=object).sum(axis=0)
        return total[1:] / total[0]


def row_points(dynamics: Dynamics, sets: RowSets) -> list[Array] | None:
    """Return each recurrent row's distinct points, or None unless every row has its own vertices listed."""
    points = []
    for state, listed in sets.vertices.items():
        if listed is None or not listed.own:
            return None
        points.append(np.array(list(dict.fromkeys(map(tuple, listed.mu @ dynamics.exact.row(state)[1]))), dtype=object))
    return points


def all_pieces(points: Sequence[Array], clock: Clock) -> Pieces:
    size = points[0].shape[1]
    parts: list[tuple[tuple[int, ...], Cone]] = [((), Cone.space(size).cut((1,) + (0,) * (size - 1)))]
    for own in points:
        scaled, finer = whole(own - own[0]), []
        for choice, cone in parts:
            clock.check()
            finer += [((*choice, index), part) for index, part in cone.split(scaled)]
            if len(finer) > MAX_PIECES:
                raise TooLargeError(f"Ū has more than {MAX_PIECES:,} pieces. Use fewer features or a smaller chain.")
        parts = finer
    return Pieces(list(points), np.array([choice for choice, _ in parts]), [cone for _, cone in parts])


def pieces_at(points: Sequence[Array], x: Array, clock: Clock) -> Pieces:
    """Return the pieces that meet at x. Their cones hold the directions away from x, and costs play no part."""
    tied = []
    for own in points:
        values = own[:, 0] + own[:, 1:] @ x
        tied.append(np.column_stack([0 * own[:, 0], own[:, 1:]])[values == values.max()])
    return all_pieces(tied, clock)
