"""A certificate as plain data, which `proofs_checks/certificate.py` checks. docs/certificates.md gives the format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import numpy as np

from rtdtheory.analysis.certify.descriptions import describe
from rtdtheory.analysis.certify.lyapunov import Candidate
from rtdtheory.analysis.certify.row_sets import RowSets
from rtdtheory.analysis.certify.time_limit import Clock
from rtdtheory.errors import InputError
from rtdtheory.numerics.linalg.systems import product
from rtdtheory.numerics.numbers import Array, fraction_text

FORMAT = "rtdtheory certificate"
FORMAT_VERSION = 1
_SECONDS_TO_LIST_VERTICES = 60  # the clock of the search may have run out long before the file is asked for

Claim: TypeAlias = Literal["contraction", "unstable_point", "no_solution"]


@dataclass(frozen=True)
class ExactProof:
    """A claim with its evidence. It is written out only on request, as its exact numbers can be long."""

    sets: RowSets
    candidate: Candidate
    claim: Claim
    details: Mapping[str, Any]  # the claim's own keys; a value that is a mapping is by state
    vertices: Mapping[int, Array] = field(default_factory=dict)  # by state, where the claim rests on them

    def write(self) -> dict[str, Any]:
        """Return the certificate as data for JSON."""
        dynamics = self.candidate.dynamics
        certificate: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION, "claim": self.claim}
        for key, value in self.details.items():
            certificate[key] = self._for_each_state(value) if isinstance(value, Mapping) else value
        certificate["lyapunov"] = self.candidate.matrix
        certificate["model"] = self._model()
        if self.vertices:
            certificate["pieces"] = self._for_each_state(self.vertices)
        certificate["basis"] = dynamics.exact.basis
        certificate["stationary"] = dynamics.exact_q
        certificate["weights"] = product(self.candidate.gain, dynamics.exact_update_weights)
        return _plain(certificate)

    def _for_each_state(self, by_state: Mapping[int, Any]) -> list[Any]:
        return [by_state.get(state) for state in range(len(self.candidate.dynamics.states))]

    def _model(self) -> dict[str, Any]:
        dynamics = self.candidate.dynamics
        arrays = dynamics.exact.arrays
        states = range(len(dynamics.states))
        clock = Clock(_SECONDS_TO_LIST_VERTICES)
        model = {
            "rows": [dynamics.problem.chain.outcomes(state, exact=True) for state in states],
            "start": arrays.graph.restart(exact=True),
            "risk": [self._measure(state, clock) for state in states],
            "features": arrays.features,
            "discount": arrays.discount,
            "trace_decay": arrays.trace_decay,
        }
        if arrays.has_own_weights:
            model["weights"] = dynamics.exact_q
        return model

    def _measure(self, state: int, clock: Clock) -> Any:
        """A transient state's measure plays no part. One outside the catalogue is given by its vertices."""
        if state not in self.sets.measures:
            return None
        measure = self.sets.measures[state]
        description = describe(measure)
        if description is not None:
            return description
        listed = self.sets.list_vertices(state, clock, whole=True)
        if listed is None:
            raise InputError(
                f"A certificate gives {measure} by the vertices of its envelopes, and state "
                f"{self.candidate.dynamics.states[state]} has too many. The verdict stands, but has no file."
            )
        return {"kind": "vertices", "vertices": listed.mu}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, Fraction):
        return fraction_text(value)
    return value
