"""The four steps that look for a contraction, in order of cost.

An attempt is a method of `Search` that returns a `Contraction`, or None to pass the problem on. To add a kind of
proof, write such a method and put it in the list in `_by_search`. Its `details` go into the certificate, so
`proofs_checks/certificate.py` must learn to check them.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.analysis.certify import closed_forms, local, lyapunov, relaxation
from rtdtheory.analysis.certify.certificate_data import ExactProof
from rtdtheory.analysis.certify.lyapunov import Lyapunov
from rtdtheory.analysis.certify.mean_dynamics import MAX_SEARCHED_STATES, Dynamics
from rtdtheory.analysis.certify.pieces import FEW_DIMENSIONS, Pieces, list_pieces, row_maps
from rtdtheory.analysis.certify.row_sets import RowSets
from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.numbers import Array

STEP_NAMES = {1: "the paper's conditions", 2: "the χ² condition", 3: "one SDP over the rows", 4: "every piece"}

_MANY_ROWS = 20  # beyond this, listing every row's vertices is slow
# Rounds of random points that look for an unstable piece: before the SDP, and before the pieces are listed.
_QUICK_ROUNDS = 3
_THOROUGH_ROUNDS = 30
_PIECES_TO_REFUTE = 20  # of those that floats find unstable, the worst so many are tried in rationals
_BORDER = 1e-9  # a rate below this share of the largest cannot be told from 0


class Contraction(NamedTuple):
    """One H in whose norm any two paths approach each other."""

    step: int
    lyapunov: Lyapunov
    proof: ExactProof | None  # None if the evidence is only numerical


class NoContraction(NamedTuple):
    """Why none was found: either `unstable` shows that there is none, or `obstacle` says what stopped the search."""

    unstable: local.Unstable | None = None
    obstacle: str = ""
    pieces: Pieces | None = None  # if the search went as far as listing them


class Search:
    """The search for a contraction of one problem's mean dynamics."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.sets = RowSets(dynamics)

    def run(self) -> Contraction | NoContraction:
        try:
            contraction = self._by_formula()
            return self._by_search() if contraction is None else contraction
        except TooLargeError as error:
            return NoContraction(obstacle=str(error))

    def listed(self, *, whole: bool = False) -> dict[int, Array]:
        """Return the vertices of the rows that have them listed; with `whole`, only of whole envelopes."""
        vertices = self.sets.vertices.items()
        return {state: row.mu for state, row in vertices if row is not None and (row.whole or not whole)}

    def _by_formula(self) -> Contraction | None:
        """Steps 1 and 2, from what is known without vertices."""
        problem = self.dynamics.problem
        paper_margin = closed_forms.paper_margin(problem, self.sets)
        if paper_margin is not None and self.sets.exact:
            return self._from_margin(1, paper_margin, exact=True)

        ellipsoids = self.sets.ellipsoids
        chi_square_margin = closed_forms.chi_square_margin(problem, max(ellipsoids.chi_squares.values()))
        if chi_square_margin is not None and ellipsoids.exact:  # a proof by the second beats floats in the first
            return self._from_margin(2, chi_square_margin, exact=True)
        if paper_margin is not None:
            return self._from_margin(1, paper_margin, exact=False)
        if chi_square_margin is not None:
            return self._from_margin(2, chi_square_margin, exact=False)
        return None

    def _by_search(self) -> Contraction | NoContraction:
        if len(self.dynamics.states) > MAX_SEARCHED_STATES:
            raise TooLargeError(f"Beyond the two formulas, the search takes at most {MAX_SEARCHED_STATES:,} states.")
        unstable = local.look_for_instability(self.dynamics, _QUICK_ROUNDS)
        if unstable is not None:
            return NoContraction(unstable)

        attempts = [self._by_formula_with_vertices, self._by_sdp_with_vertices]
        # Ellipsoids come first where vertices are slow to list, or would give up exactness.
        if len(self.sets.measures) > _MANY_ROWS or not self.sets.exact:
            attempts.insert(0, self._by_sdp_with_ellipsoids)
        for attempt in attempts:
            contraction = attempt()
            if contraction is not None:
                return contraction
        return self._by_pieces()

    def _by_formula_with_vertices(self) -> Contraction | None:
        """Step 2 again, with each row's true χ²."""
        margin = closed_forms.chi_square_margin(self.dynamics.problem, self.sets.chi_square_by_vertices())
        if margin is None:
            return None
        return self._from_margin(2, margin, exact=self.sets.exact, vertices=self.listed(whole=True))

    def _by_sdp_with_ellipsoids(self) -> Contraction | None:
        """Step 3, with every row in its χ² ellipsoid."""
        ellipsoids = self.sets.ellipsoids
        relaxed = relaxation.relax(self.dynamics, ellipsoids.chi_squares)
        if relaxed is None:
            return None
        return self._contraction(3, relaxed.lyapunov, exact=ellipsoids.exact, bounds=relaxed.bounds)

    def _by_sdp_with_vertices(self) -> Contraction | None:
        """Step 3, with ellipsoids only for the rows whose vertices cannot be listed."""
        vertices = self.listed()
        relaxed = relaxation.relax(self.dynamics, {**self.sets.ellipsoids.chi_squares, **vertices})
        if relaxed is None:
            return None
        return self._contraction(3, relaxed.lyapunov, exact=self.sets.exact, vertices=vertices, bounds=relaxed.bounds)

    def _by_pieces(self) -> Contraction | NoContraction:
        """Step 4, which is the last."""
        quick_to_list = self.dynamics.rank <= FEW_DIMENSIONS and row_maps(self.dynamics, self.sets) is not None
        if not quick_to_list:
            unstable = local.look_for_instability(self.dynamics, _THOROUGH_ROUNDS)
            if unstable is not None:
                return NoContraction(unstable)

        pieces = list_pieces(self.dynamics, self.sets)
        try:
            return self._decide_on(pieces)
        except TooLargeError as error:
            return NoContraction(obstacle=str(error), pieces=pieces)

    def _decide_on(self, pieces: Pieces) -> Contraction | NoContraction:
        """Prove one piece unstable, or find one H for them all."""
        dynamics = self.dynamics
        jacobians = pieces.jacobians(dynamics)
        rates = dynamics.slowest_rates(jacobians)
        least_stable = np.argsort(rates)[:_PIECES_TO_REFUTE]
        for piece in least_stable[rates[least_stable] < 0].tolist():
            unstable = local.prove_unstable_nearby(dynamics, pieces.inside(piece))
            if unstable is not None:
                return NoContraction(unstable, pieces=pieces)

        gain = lyapunov.common_gain(dynamics, jacobians)
        found = None if gain is None else lyapunov.contraction_on_pieces(dynamics, pieces, jacobians, gain)
        if found is not None:
            return self._contraction(4, found, exact=self.sets.exact, vertices=self.listed())

        if rates.min() <= _BORDER * abs(rates).max():
            difficulty = "one has an eigenvalue on the border of stability"
        else:
            difficulty = "no one H was found that serves them all"
        obstacle = f"None of the {len(pieces):,} pieces was shown to be unstable, but {difficulty}."
        return NoContraction(obstacle=obstacle, pieces=pieces)

    def _from_margin(
        self, step: int, margin: Fraction, *, exact: bool, vertices: Mapping[int, Array] | None = None
    ) -> Contraction | None:
        found = closed_forms.with_identity(self.dynamics, margin)
        if found is None:
            return None
        return self._contraction(step, found, exact=exact, vertices=vertices, margin=margin)

    def _contraction(
        self, step: int, found: Lyapunov, *, exact: bool, vertices: Mapping[int, Array] | None = None, **details: Any
    ) -> Contraction:
        if not exact:
            return Contraction(step, found, proof=None)
        details = {"step": step, "rate": found.rate, **details}
        return Contraction(step, found, ExactProof(self.sets, found.candidate, "contraction", details, vertices or {}))
