"""What is known of each visited row's envelope: its κ, a χ² ellipsoid around it, and its vertices."""

import itertools
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtdtheory.analysis.certify.descriptions import chi_square_for_any_p, describe
from rtdtheory.analysis.certify.mean_dynamics import Dynamics
from rtdtheory.analysis.certify.short_fractions import rounded
from rtdtheory.analysis.certify.time_limit import Clock, OutOfTimeError
from rtdtheory.errors import SolverError, TooLargeError
from rtdtheory.numerics.convex import hull
from rtdtheory.numerics.convex.cones import Cone, whole
from rtdtheory.numerics.numbers import Array, as_floats, as_fraction, as_fractions, as_kind
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.kappa.bounds_direct import DirectRoute

MAX_VERTICES = 400
_MAX_FLOAT_VERTICES = 100  # a user's measure may be curved without saying so, and then the list never ends
# For a row of few outcomes and few vertices the whole envelope is listed, and not only what the features see.
_FEW_OUTCOMES = 5
_FEW_VERTICES = 40
_MAX_OUTCOMES_TO_ENCLOSE = 4  # in a polytope, whose cuts grow exponentially with the outcomes


class RowKappa(NamedTuple):
    """Upper bounds on a row's κ⁺ and κ⁻."""

    upward: Fraction
    downward: Fraction


class Ellipsoids(NamedTuple):
    """For each state, a number χ² with Σ(μ − p)²/p ≤ χ² on its whole envelope."""

    chi_squares: dict[int, Fraction]
    exact: bool  # none of them rests on floats


class Vertices(NamedTuple):
    """Distributions whose hull holds every worst case of one row."""

    mu: Array  # rationals, one vertex per line
    whole: bool  # they describe the whole envelope, and not only the worst cases that the features can bring about
    own: bool  # they are the envelope's own, and not those of a polytope around it


class RowSets:
    """Everything is by state, for visited states only, and in rationals. It is `exact` if the measure is rational."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self.exact = dynamics.has_exact_values
        self._in_basis = dynamics.exact if self.exact else dynamics.floats
        measures = dynamics.floats.arrays.rows.measures()
        self.measures = {state: measures[state] for state in dynamics.visited.tolist()}

    @cached_property
    def kappas(self) -> dict[int, RowKappa]:
        found = dict.fromkeys(self.measures, RowKappa(Fraction(0), Fraction(0)))
        for block in self._in_basis.arrays.rows.blocks:
            visited = np.isin(block.rows, self._dynamics.visited)
            if block.p.shape[1] == 1 or not visited.any():
                continue
            sides = _kappa_sides(block.measure, block.p[visited], self.exact)
            for state, (upward, downward) in zip(block.rows[visited], sides, strict=True):
                found[state] = RowKappa(max(upward, Fraction(0)), min(max(downward, Fraction(0)), Fraction(1)))
        return found

    @cached_property
    def ellipsoids(self) -> Ellipsoids:
        """The bounds on χ² that need no vertices: κ⁺κ⁻, or the one that the kind of measure gives."""
        by_kind = self._chi_squares_by_kind()
        if len(by_kind) == len(self.measures) and not self.exact:  # κ⁺κ⁻ might be less, but would bring in floats
            return Ellipsoids(by_kind, exact=self._dynamics.provable)
        chi_squares = {}
        for state, kappa in self.kappas.items():
            by_kappa = kappa.upward * kappa.downward
            chi_squares[state] = min(by_kappa, by_kind.get(state, by_kappa))
        return Ellipsoids(chi_squares, self.exact)

    def _chi_squares_by_kind(self) -> dict[int, Fraction]:
        """Return the bounds that hold for any p, where there is one. They are exact even for a curved measure."""
        distinct = {id(measure): measure for measure in self.measures.values()}
        bounds = {key: chi_square_for_any_p(describe(measure)) for key, measure in distinct.items()}
        by_state = {state: bounds[id(measure)] for state, measure in self.measures.items()}
        return {state: bound for state, bound in by_state.items() if bound is not None}

    def chi_square_by_vertices(self) -> Fraction:
        """Return the greatest χ² of any row. It is a row's true χ² where all its vertices are known, else a bound."""
        greatest = []
        for state, bound in self.ellipsoids.chi_squares.items():
            listed = self.vertices[state]
            if listed is not None and listed.whole:
                p = self._dynamics.exact.row_probabilities(state)
                bound = min(bound, ((listed.mu - p) ** 2 / p).sum(axis=1).max())
            greatest.append(bound)
        return max(greatest)

    @cached_property
    def vertices(self) -> dict[int, Vertices | None]:
        """None for a row whose vertices are too many to list."""
        return {state: self._best_vertices(state) for state in self.measures}

    def _best_vertices(self, state: int) -> Vertices | None:
        clock = self._dynamics.clock
        p = self._dynamics.floats.row_probabilities(state)
        listed = None
        if len(p) <= _FEW_OUTCOMES:
            listed = self.list_vertices(state, clock, whole=True, limit=_FEW_VERTICES)
        if listed is None:
            listed = self.list_vertices(state, clock, whole=False)
        if listed is None and len(p) <= _MAX_OUTCOMES_TO_ENCLOSE and not self.exact:
            clock.check()
            listed = _enclosing_polytope(self.measures[state], p)
        return listed

    def list_vertices(self, state: int, clock: Clock, *, whole: bool, limit: int = MAX_VERTICES) -> Vertices | None:
        """List the whole envelope, or only the μ that are the worst case of some costs-to-go.

        Either way these are the vertices of the envelope's image under a linear map, `projection`.
        """
        measure = self.measures[state]
        p = self._in_basis.row_probabilities(state)
        cost_maps = self._in_basis.row_cost_maps(state)
        projection = as_kind(np.eye(len(p)), self.exact) if whole else cost_maps - cost_maps[0]

        known_to_be_curved = measure.known_traits.coherent and not measure.known_traits.polyhedral
        # Seen along one line, any set is a segment.
        if known_to_be_curved and np.linalg.matrix_rank(as_floats(projection - projection[0])) > 1:
            return None
        if not self.exact:
            projection = projection / np.maximum(abs(projection).max(axis=0), 1e-300)
            limit = min(limit, _MAX_FLOAT_VERTICES)

        preimages: dict[tuple[object, ...], Array] = {}

        def farthest(direction: Array) -> Array:
            clock.check()
            mu = measure.batch_worst_cases(p[None], (projection @ direction)[None])[0]
            point = mu @ projection
            preimages[tuple(point)] = mu
            return point

        try:
            points = hull.vertices(farthest, projection.shape[1], exact=self.exact, limit=limit)
        except OutOfTimeError:
            raise
        except (TooLargeError, SolverError):
            return None
        mu = np.array([preimages[tuple(point)] for point in points])
        return Vertices(mu if self.exact else _on_simplex(mu), whole, own=True)


def _kappa_sides(measure: RiskMeasure, p: Array, exact: bool) -> Array:
    """Return upper bounds on (κ⁺, κ⁻) for each line of p, in fractions."""
    law_invariant = measure.known_traits.law_invariant
    if law_invariant:  # the rarest outcome changes the most, and the others can be merged
        rarest = as_fractions(p.min(axis=1))
        p = np.column_stack([rarest, 1 - rarest])
    changes, error = DirectRoute(exact).bounds(measure, p)  # [row, side, outcome]
    if not exact:
        changes = changes * (1 + 1e-12) + error  # rounded up
    ratios = changes / as_kind(p, exact)[:, None]
    return as_fractions(ratios[:, :, 0] if law_invariant else ratios.max(axis=2))


def _enclosing_polytope(measure: RiskMeasure, p: Array) -> Vertices:
    """Cut the simplex by μ·v ≤ σ(v), for every cost v on a small grid, up to shifts and multiples."""
    levels = range(5 if len(p) == 3 else 3)
    grid = itertools.product(levels, repeat=len(p))
    costs = np.array([v for v in grid if min(v) == 0 and np.gcd.reduce(v) == 1])
    risks = measure.batch_values(np.tile(p, (len(costs), 1)), costs.astype(float))

    cone = Cone.space(len(p))
    for axis in np.eye(len(p), dtype=int).tolist():
        cone = cone.cut(tuple(axis))  # μ ≥ 0
    for v, risk in zip(costs.tolist(), risks.tolist(), strict=True):
        limit = as_fraction(round(risk + 1e-8, 9))  # rounded up, so that no cut reaches into the envelope
        cone = cone.cut(whole([[limit - cost for cost in v]])[0])
    corners = np.array([[x / sum(ray) for x in ray] for ray in cone.rays])
    return Vertices(_on_simplex(corners), whole=True, own=False)


def _on_simplex(mu: Array) -> Array:
    """Round to rationals that sum to exactly 1, so that a constant feature stays exactly constant."""
    short = rounded(as_floats(mu), digits=12, scale=0.5)
    short[np.arange(len(mu)), mu.argmax(axis=1)] += 1 - short.sum(axis=1)
    return short
