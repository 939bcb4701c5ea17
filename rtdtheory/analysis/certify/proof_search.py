"""The four steps that look for a contraction, in order of cost."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.analysis.certify import closed_forms, local, lyapunov, relaxation
from rtdtheory.analysis.certify.certificate_data import Draft
from rtdtheory.analysis.certify.lyapunov import Lyapunov
from rtdtheory.analysis.certify.mean_dynamics import MAX_SEARCHED_STATES, Dynamics
from rtdtheory.analysis.certify.pieces import Pieces, all_pieces, row_points
from rtdtheory.analysis.certify.row_sets import RowSets
from rtdtheory.errors import TooLargeError
from rtdtheory.numerics.numbers import Array

METHODS = {1: "the paper's conditions", 2: "the χ² condition", 3: "one SDP over the rows", 4: "every piece"}


class Contraction(NamedTuple):
    step: int
    lyapunov: Lyapunov
    draft: Draft | None  # None if the evidence is only numerical


class Search:
    """After `run`, either there is a contraction, or `unstable` or `obstacle` says why not."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.sets = dynamics, RowSets(dynamics)
        self.unstable: local.Unstable | None = None
        self.obstacle = ""

    def run(self) -> Contraction | None:
        try:
            return self._by_formula() or self._by_search()
        except TooLargeError as error:
            self.obstacle = str(error)
            return None

    def _by_formula(self) -> Contraction | None:
        if (margin := closed_forms.paper_margin(self.dynamics, self.sets)) and self.sets.exact:
            return self._from_margin(1, margin, exact=True)
        bounds, exact = self.sets.ellipsoids
        sharper = closed_forms.chi_square_margin(self.dynamics, max(bounds.values()))
        if margin and not (sharper and exact):  # a proof by the second formula beats floats in the first
            return self._from_margin(1, margin, exact=False)
        return self._from_margin(2, sharper, exact=exact)

    def _by_search(self) -> Contraction | None:
        if len(self.dynamics.q) > MAX_SEARCHED_STATES:
            raise TooLargeError(f"Beyond the two formulas, the search takes at most {MAX_SEARCHED_STATES:,} states.")
        if not self._look_for_instability(rounds=3):
            # Ellipsoids come first where vertices are slow to list, or would give up exactness.
            early = len(self.sets.measures) > 20 or not self.sets.exact
            steps = [self._by_ellipsoids] * early + [self._by_vertex_formula, self._by_vertices, self._by_pieces]
            return next(filter(None, (step() for step in steps)), None)
        return None

    def _look_for_instability(self, rounds: int) -> bool:
        self.unstable = local.probe(self.dynamics, rounds)
        return self.unstable is not None

    def _found(
        self, step: int, proof: Lyapunov, exact: bool, pieces: Mapping[int, Array], **details: Any
    ) -> Contraction:
        details = {"step": step, "rate": proof.rate, **details}
        return Contraction(
            step, proof, Draft(self.sets, proof.candidate, "contraction", details, pieces) if exact else None
        )

    def _from_margin(
        self, step: int, margin: Fraction | None, *, exact: bool, pieces: Any = None
    ) -> Contraction | None:
        proof = None if margin is None else closed_forms.with_identity(self.dynamics, margin)
        return proof and self._found(step, proof, exact, pieces or {}, margin=margin)

    def listed(self, *, whole: bool = False) -> dict[int, Array]:
        return {state: row.mu for state, row in self.sets.vertices.items() if row and (row.whole or not whole)}

    def _by_vertex_formula(self) -> Contraction | None:
        margin = closed_forms.chi_square_margin(self.dynamics, max(map(self.sets.chi_square, self.sets.measures)))
        return self._from_margin(2, margin, exact=self.sets.exact, pieces=self.listed(whole=True))

    def _by_ellipsoids(self) -> Contraction | None:
        found = relaxation.relax(self.dynamics, self.sets.ellipsoids[0])
        return found and self._found(3, found.lyapunov, self.sets.ellipsoids[1], {}, bounds=found.bounds)

    def _by_vertices(self) -> Contraction | None:
        found = relaxation.relax(self.dynamics, {**self.sets.ellipsoids[0], **self.listed()})
        return found and self._found(3, found.lyapunov, self.sets.exact, self.listed(), bounds=found.bounds)

    @cached_property
    def pieces(self) -> Pieces:
        if len(self.dynamics.q) > MAX_SEARCHED_STATES or (points := row_points(self.dynamics, self.sets)) is None:
            raise TooLargeError("The pieces of Ū cannot be listed, as an envelope is curved or has too many vertices.")
        return all_pieces(points, self.dynamics.clock)

    def _by_pieces(self) -> Contraction | None:
        # With few dimensions the pieces are quicker to list than to sample.
        if (self.dynamics.rank > 3 or row_points(self.dynamics, self.sets) is None) and self._look_for_instability(30):
            return None
        jacobians = self.pieces.affine_maps(self.dynamics)[0]
        rates = self.dynamics.slowest(jacobians)
        for piece in np.argsort(rates)[: min(20, int(np.sum(rates < 0)))]:
            for x in local.short_versions(self.pieces.inside(int(piece))):
                if proved := local.prove_unstable(self.dynamics, x):
                    self.unstable = proved
                    return None
        gain = lyapunov.common_gain(self.dynamics, jacobians)
        if gain is not None and (proof := lyapunov.contraction_on_pieces(self.dynamics, self.pieces, jacobians, gain)):
            return self._found(4, proof, self.sets.exact, self.listed())
        border = rates.min() <= 1e-9 * abs(rates).max()
        self.obstacle = f"None of the {len(self.pieces):,} pieces was shown to be unstable, but " + (
            "one has an eigenvalue on the border of stability."
            if border
            else "no one H was found that serves them all."
        )
        return None
