"""`all_solutions`: every zero of Ū, found by solving each piece."""

from dataclasses import dataclass, fields
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rtdtheory.analysis.certify import local
from rtdtheory.analysis.certify.mean_dynamics import MAX_PROVED_STATES, Clock, Dynamics
from rtdtheory.analysis.certify.pieces import Pieces, all_pieces, row_points
from rtdtheory.analysis.certify.row_sets import MAX_VERTICES, RowSets
from rtdtheory.equations.solution import Solution, solve
from rtdtheory.errors import InputError, NotRationalError, TooLargeError
from rtdtheory.numerics.convex.cones import Cone, whole
from rtdtheory.numerics.linalg.systems import require_exact_size
from rtdtheory.numerics.numbers import Array, NumberLike, as_floats, as_kind, read_number
from rtdtheory.problem import Problem, conditions, require_problem


@dataclass(frozen=True, kw_only=True, eq=False)
class ListedSolution(Solution):
    """A solution with its stability under the mean dynamics."""

    stability: str  # "stable" (it attracts what is near), "unstable", or "unknown" if neither was shown
    on_kink: bool | None  # None where stability was settled without looking
    continuum: bool  # it stands for a whole polyhedron of solutions, and lies inside it
    vertices: Array | None = None  # that polyhedron is their hull,
    directions: Array | None = None  # plus any positive multiples of these


class _Roots(NamedTuple):
    """The solutions in one piece."""

    vertices: tuple[tuple[Fraction, ...], ...]
    directions: tuple[tuple[Fraction, ...], ...]


def all_solutions(problem: Problem, *, time_limit: NumberLike = 60) -> list[ListedSolution]:
    """Return every solution of a small problem with a polyhedral measure, exactly. The list may be empty."""
    require_exact_size(len(require_problem(problem).chain.states))
    clock, standing = read_clock(time_limit), conditions(problem, exact=True)
    if standing.margin is not None and len(problem.chain.graph.closed_classes) == 1:
        return [labelled(solve(problem, exact=True), "stable", None)]
    if problem.features is None and problem.weights is None and len(problem.chain.graph.closed_classes) > 1:
        return [labelled(solve(problem, exact=True), "unknown", None)]
    dynamics = Dynamics(problem, clock)
    if not dynamics.provable:
        raise TooLargeError(
            f"all_solutions takes at most {MAX_PROVED_STATES} states, with features of a clear rank. Use solve."
        )
    sets = RowSets(dynamics)
    if not sets.exact:
        raise NotRationalError(f"{problem.risk} has no rational values, so its solutions cannot be listed. Use solve.")
    if dynamics.one_solution:
        return [the_only_solution(dynamics, sets)]
    if (points := row_points(dynamics, sets)) is None:
        raise TooLargeError(f"A row's envelope has more than {MAX_VERTICES} vertices that matter. Use solve.")
    return listed_solutions(dynamics, sets, all_pieces(points, clock))


def read_clock(time_limit: NumberLike) -> Clock:
    if (seconds := float(read_number(time_limit, "time_limit"))) <= 0:
        raise InputError(f"time_limit={time_limit} must be a number of seconds above 0.")
    return Clock(seconds)


def labelled(solution: Solution, stability: str, on_kink: bool | None) -> ListedSolution:
    given = {field.name: getattr(solution, field.name) for field in fields(solution)}
    return ListedSolution(**given, stability=stability, on_kink=on_kink, continuum=False)


def the_only_solution(dynamics: Dynamics, sets: RowSets) -> ListedSolution:
    """Label what `solve` finds. It is the only solution if the features can take any values."""
    solution = solve(dynamics.problem, exact=sets.exact)
    x = dynamics.coordinates(solution.coefficients)
    kink = local.lone_piece(dynamics, x) is None
    return labelled(
        solution, *local.stability(dynamics, x, row_points(dynamics, sets) if kink and sets.exact else None)
    )


def listed_solutions(dynamics: Dynamics, sets: RowSets, pieces: Pieces) -> list[ListedSolution]:
    found = dict.fromkeys(filter(None, (_solve_piece(dynamics, pieces, k) for k in _worth_solving(dynamics, pieces))))
    # A piece also finds the edges of its neighbours' solution sets.
    whole_sets = [
        roots
        for roots in found
        if not any(
            other != roots and all(set(a) <= set(b) for a, b in zip(roots, other, strict=True)) for other in found
        )
    ]
    listed = [_describe(dynamics, sets, pieces, roots, alone=len(whole_sets) == 1) for roots in whole_sets]
    return sorted(listed, key=lambda solution: solution.coefficients.tolist())


def rough_roots(dynamics: Dynamics, pieces: Pieces) -> tuple[Array, Array]:
    """Return the zero of each piece's affine map in floats, and a generous bound on its error (NaN if singular)."""
    jacobians, constants = pieces.affine_maps(dynamics)
    terms = abs(dynamics.weights).sum(axis=1).max() * np.array(
        [abs(dynamics.floats.psi).max(), abs(dynamics.floats.lifted[:, 0]).max()]
    )
    least = np.linalg.svd(jacobians, compute_uv=False)[:, -1]
    regular = least > 1e-8 * terms[0]
    roots = np.full(constants.shape, np.nan)
    roots[regular] = np.linalg.solve(jacobians[regular], constants[regular, :, None])[:, :, 0]
    return roots, 1e-10 * (terms[0] * np.linalg.norm(roots, axis=1) + terms[1]) / np.where(regular, least, np.nan)


def _worth_solving(dynamics: Dynamics, pieces: Pieces) -> list[int]:
    """Leave out the pieces whose zero lies outside them by 100,000 times what rounding could explain."""
    roots, error = rough_roots(dynamics, pieces)
    outside = np.zeros(len(pieces), dtype=bool)
    for own, choice in zip(pieces.points, pieces.choices.T, strict=True):
        moves = as_floats(own - own[0])
        values = moves[:, 0] + roots @ moves[:, 1:].T
        doubt = 2 * error * abs(moves[:, 1:]).sum(axis=1).max() + 1e-10 * abs(moves[:, 0]).max()
        outside |= values.max(axis=1) - values[np.arange(len(pieces)), choice] > doubt
    return np.flatnonzero(~outside).tolist()


def _solve_piece(dynamics: Dynamics, pieces: Pieces, piece: int) -> _Roots | None:
    dynamics.clock.check()
    chosen, cone = pieces.chosen(piece), pieces.cones[piece]
    difference = np.column_stack([-chosen[:, 0], dynamics.exact.psi[dynamics.live] - chosen[:, 1:]])
    for equation in dynamics.exact_weights[:, dynamics.live] @ difference:
        cone = cone.on_plane(whole([equation])[0])
    return _as_roots(cone)


def _as_roots(cone: Cone) -> _Roots | None:
    vertices = [tuple(Fraction(x, ray[0]) for x in ray[1:]) for ray in cone.rays if ray[0]]
    endless = [
        *(ray for ray in cone.rays if not ray[0]),
        *cone.lines,
        *(tuple(-x for x in line) for line in cone.lines),
    ]
    directions = [tuple(Fraction(x, max(map(abs, ray))) for x in ray[1:]) for ray in endless]
    return _Roots(tuple(sorted(vertices)), tuple(sorted(directions))) if vertices else None


def _describe(dynamics: Dynamics, sets: RowSets, pieces: Pieces, roots: _Roots, *, alone: bool) -> ListedSolution:
    vertices, directions = (np.array(part, dtype=object).reshape(-1, dynamics.rank) for part in roots)
    x, continuum = vertices.sum(axis=0) / len(vertices) + directions.sum(axis=0), len(vertices) + len(directions) > 1
    stability, kink = local.stability(dynamics, x, pieces.points)
    standing, basis = conditions(dynamics.problem, sets.exact), dynamics.exact.basis
    remark = ["The solutions form a continuum: this is one point of it."] * continuum
    return ListedSolution(
        coefficients=as_kind(basis @ x, sets.exact),
        values=as_kind(dynamics.exact.psi @ x, sets.exact),
        states=dynamics.problem.chain.states,
        residual=Fraction(0) if sets.exact else _residual(dynamics, as_floats(x)),
        status="exact" if sets.exact else "converged",
        equation="(41)" if dynamics.problem.trace_decay else "(6)",
        unique=alone and not continuum,
        error_bound=Fraction(0) if sets.exact else None,
        conditions=standing,
        notes=(*standing.notes, *remark),
        stability=stability,
        on_kink=kink,
        continuum=continuum,
        vertices=as_kind(vertices @ basis.T, sets.exact) if continuum else None,
        directions=as_kind(directions @ basis.T, sets.exact) if continuum else None,
    )


def _residual(dynamics: Dynamics, x: Array) -> float:
    frame = dynamics.floats
    return float(np.linalg.norm(dynamics.weights @ (frame.psi @ x - frame.rows.values(frame.costs(x)))))
