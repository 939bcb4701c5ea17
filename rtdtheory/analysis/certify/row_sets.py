"""What is known of each recurrent row's envelope: its κ, a χ² ellipsoid around it, and its vertices."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from rtdtheory.analysis.certify.descriptions import chi_square_for_any_p, describe
from rtdtheory.analysis.certify.mean_dynamics import Dynamics, OutOfTimeError, rounded
from rtdtheory.errors import SolverError, TooLargeError
from rtdtheory.numerics.convex import hull
from rtdtheory.numerics.convex.cones import Cone, whole
from rtdtheory.numerics.numbers import Array, as_floats, as_fraction, as_fractions, as_kind
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.kappa.bounds_direct import DirectRoute

MAX_VERTICES = 400
_FEW_VERTICES = 40  # up to this many the whole envelope is listed, and not only what the features see


class Vertices(NamedTuple):
    mu: Array  # rationals, one vertex per row
    whole: bool  # they describe the whole envelope
    own: bool  # they are the envelope's own, and not those of a polytope around it


class RowSets:
    """Everything is by state, for recurrent states only, and in rationals. It is exact if the measure is rational."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self.exact = dynamics.provable and dynamics.rational
        measures = dynamics.problem.arrays().rows.measures()
        self.measures = {state: measures[state] for state in dynamics.live.tolist()}

    @cached_property
    def kappas(self) -> dict[int, tuple[Fraction, Fraction]]:
        """Upper bounds on each row's κ⁺ and κ⁻."""
        found = dict.fromkeys(self.measures, (Fraction(0), Fraction(0)))
        for block in self._dynamics.problem.arrays(self.exact).rows.blocks:
            live = np.isin(block.rows, self._dynamics.live)
            if block.p.shape[1] == 1 or not live.any():
                continue
            p = block.p[live]
            if lumped := block.measure.traits.law_invariant:
                p = np.column_stack([rarest := as_fractions(p.min(axis=1)), 1 - rarest])
            reach, error = DirectRoute(self.exact).bounds(block.measure, p)
            ratios = (reach if self.exact else reach * (1 + 1e-12) + error) / as_kind(p, self.exact)[:, None]
            sides = as_fractions(ratios[:, :, 0] if lumped else ratios.max(axis=2))
            found |= {
                state: (max(up, 0), min(max(down, 0), 1))
                for state, (up, down) in zip(block.rows[live], sides, strict=True)
            }
        return found

    @cached_property
    def universal(self) -> dict[int, Fraction | None]:
        """The bounds on χ² that follow from the measure's kind alone. They are exact even for a curved measure."""
        distinct = {id(measure): measure for measure in self.measures.values()}
        bounds = {key: chi_square_for_any_p(describe(measure)) for key, measure in distinct.items()}
        return {state: bounds[id(measure)] for state, measure in self.measures.items()}

    @cached_property
    def ellipsoids(self) -> tuple[dict[int, Fraction], bool]:
        """A bound on each row's χ² that needs no vertices, and whether all those bounds are exact."""
        known = {state: bound for state, bound in self.universal.items() if bound is not None}
        if len(known) == len(self.measures) and not self.exact:
            return known, self._dynamics.provable
        return {
            state: min(up * down, known.get(state, up * down)) for state, (up, down) in self.kappas.items()
        }, self.exact

    def chi_square(self, state: int) -> Fraction:
        """The row's χ² itself where all its vertices are known."""
        bound, listed = self.ellipsoids[0][state], self.vertices[state]
        if listed is None or not listed.whole:
            return bound
        p = self._dynamics.exact.row(state)[0]
        return min(bound, ((listed.mu - p) ** 2 / p).sum(axis=1).max())

    @cached_property
    def vertices(self) -> dict[int, Vertices | None]:
        """None for a row whose vertices are too many to list."""
        found: dict[int, Vertices | None] = {}
        for state in self.measures:
            outcomes = len(self._dynamics.floats.row(state)[0])
            listed = self.list_row(state, whole=True, limit=_FEW_VERTICES) if outcomes <= 5 else None
            listed = listed or self.list_row(state, whole=False)
            found[state] = listed or (self._polytope_around(state) if outcomes <= 4 and not self.exact else None)
        return found

    def list_row(self, state: int, *, whole: bool, limit: int = MAX_VERTICES) -> Vertices | None:
        """List the whole envelope, or only the μ that are the worst case of some costs-to-go."""
        measure, frame = self.measures[state], self._dynamics.exact if self.exact else self._dynamics.floats
        p, lifted = frame.row(state)
        view = as_kind(np.eye(len(p)), self.exact) if whole else lifted - lifted[0]
        curved = measure.traits.coherent and not measure.traits.polyhedral
        if curved and np.linalg.matrix_rank(as_floats(view - view[0])) > 1:  # seen along one line, any set is a segment
            return None
        if not self.exact:
            view = view / np.maximum(abs(view).max(axis=0), 1e-300)
        behind: dict[tuple[object, ...], Array] = {}

        def farthest(direction: Array) -> Array:
            self._dynamics.clock.check()
            mu = measure.batch_worst_cases(p[None], (view @ direction)[None])[0]
            behind[tuple(point := mu @ view)] = mu
            return point

        try:
            points = hull.vertices(
                farthest, view.shape[1], exact=self.exact, limit=limit if self.exact else min(limit, 100)
            )
        except OutOfTimeError:
            raise
        except (TooLargeError, SolverError):
            return None
        mu = np.array([behind[tuple(point)] for point in points])
        return Vertices(mu if self.exact else _on_simplex(mu), whole, own=True)

    def _polytope_around(self, state: int) -> Vertices:
        """Cut the simplex by μ·v ≤ σ(v) for many costs v."""
        p, measure = self._dynamics.floats.row(state)[0], self.measures[state]
        cone = Cone.space(len(p))
        for normal in _cuts(measure, p, self._dynamics.clock.check):
            cone = cone.cut(normal)
        corners = np.array([[x / sum(ray) for x in ray] for ray in cone.rays])
        return Vertices(_on_simplex(corners), whole=True, own=False)


def _cuts(measure: RiskMeasure, p: Array, check: Callable[[], None]) -> list[tuple[int, ...]]:
    grid = range(5 if len(p) == 3 else 3)
    costs = np.array([v for v in product(grid, repeat=len(p)) if min(v) == 0 and np.gcd.reduce(v) == 1])
    check()
    values = measure.batch_values(np.tile(p, (len(costs), 1)), costs * 1.0)
    limits = [as_fraction(round(value + 1e-8, 9)) for value in values.tolist()]
    simplex = [tuple(row) for row in np.eye(len(p), dtype=int).tolist()]
    return simplex + [whole([[limit - x for x in v]])[0] for limit, v in zip(limits, costs.tolist(), strict=True)]


def _on_simplex(mu: Array) -> Array:
    """Round to rationals that sum to exactly 1, so that a constant feature stays exactly constant."""
    short = rounded(as_floats(mu), 12, 0.5)
    short[np.arange(len(mu)), mu.argmax(axis=1)] += 1 - short.sum(axis=1)
    return short
