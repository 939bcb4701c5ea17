"""A certificate as plain data, which `proofs_checks/certificate.py` checks. docs/certificates.md gives the format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.analysis.certify.descriptions import describe
from rtdtheory.analysis.certify.lyapunov import Candidate
from rtdtheory.analysis.certify.mean_dynamics import Clock, Dynamics
from rtdtheory.analysis.certify.row_sets import RowSets
from rtdtheory.errors import InputError
from rtdtheory.numerics.linalg.systems import product
from rtdtheory.numerics.numbers import Array, as_fraction, fraction_text

FORMAT, FORMAT_VERSION = "rtdtheory certificate", 1


@dataclass(frozen=True)
class Draft:
    """What a search found. The certificate is written out only on request, as its exact numbers can be long."""

    sets: RowSets
    candidate: Candidate
    claim: str
    details: Mapping[str, Any]
    pieces: Mapping[int, Array] = field(default_factory=dict)

    def write(self) -> dict[str, Any]:
        dynamics = self.candidate.dynamics
        dynamics.clock = Clock(60)
        problem, states = dynamics.problem, range(len(dynamics.q))
        model = {
            "rows": [problem.chain.outcomes(state, exact=True) for state in states],
            "start": problem.chain.graph.restart(exact=True),
            "risk": [self._measure(dynamics, state) for state in states],
            "features": problem.arrays(exact=True).features,
            "discount": as_fraction(problem.discount),
            "trace_decay": as_fraction(problem.trace_decay),
            **({} if problem.weights is None else {"weights": dynamics.exact_q}),
        }
        details = {k: [x.get(s) for s in states] if isinstance(x, Mapping) else x for k, x in self.details.items()}
        return _plain({
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "claim": self.claim,
            **details,
            "lyapunov": self.candidate.matrix,
            "model": model,
            **({"pieces": [self.pieces.get(state) for state in states]} if self.pieces else {}),
            "basis": dynamics.exact.basis,
            "stationary": dynamics.exact_q,
            "weights": product(self.candidate.gain, dynamics.exact_weights),
        })  # fmt: skip

    def _measure(self, dynamics: Dynamics, state: int) -> Any:
        """A transient state's measure plays no part. One outside the catalogue is given by its vertices."""
        if state not in self.sets.measures:
            return None
        if (description := describe(self.sets.measures[state])) is not None:
            return description
        if (listed := self.sets.list_row(state, whole=True)) is None:
            raise InputError(
                f"A certificate gives {self.sets.measures[state]} by the vertices of its envelopes, and state "
                f"{dynamics.problem.chain.states[state]} has too many. The verdict stands, but has no file."
            )
        return {"kind": "vertices", "vertices": listed.mu}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return fraction_text(value) if isinstance(value, Fraction) else value
