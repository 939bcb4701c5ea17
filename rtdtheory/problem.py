"""A policy-evaluation problem, and whether it meets the paper's conditions."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.chain import Chain
from rtdtheory.model.features import tabular
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Array, Number, as_kind, read_array, read_only, scalar
from rtdtheory.risk.combinations import read_measure
from rtdtheory.risk.kappa import kappa_sides
from rtdtheory.risk.limits import read_discount, read_trace_decay, theorem_applies
from rtdtheory.risk.rows import RiskRows


@dataclass(frozen=True, eq=False)
class Problem:
    """A chain, a risk measure σ, features Φ, the discount α and the trace decay λ.

    `features` has one row per state; None means tabular. Vary a problem with `dataclasses.replace`.
    """

    chain: Chain
    risk: Any
    features: Any = None
    _: KW_ONLY
    discount: Any
    trace_decay: Any = 0

    def __post_init__(self) -> None:
        if not isinstance(self.chain, Chain):
            fix = "Fix a policy first: mdp.chain(policy)." if isinstance(self.chain, MDP) else "Use Chain(P, cost)."
            raise InputError(f"A Problem takes a Chain, not {self.chain!r:.60}. {fix}")
        if not self.chain._has_costs:
            raise InputError("This matrix came without costs, so only κ is defined. Add a last column headed cost.")
        object.__setattr__(self, "trace_decay", read_trace_decay(self.trace_decay))
        object.__setattr__(self, "discount", read_discount(self.discount))
        object.__setattr__(self, "risk", read_measure(self.risk))
        if self.features is not None:
            object.__setattr__(self, "features", _read_features(self.features, len(self.chain.states)))
        self._rows(exact=False)  # a measure that does not fit the chain is refused here

    @cached_property
    def _bound(self) -> dict[bool, RiskRows]:
        return {}

    def _rows(self, exact: bool) -> RiskRows:
        if exact not in self._bound:
            self._bound[exact] = RiskRows(self.chain, self.risk, exact)
        return self._bound[exact]

    def _features(self, exact: bool) -> Array:
        return as_kind(tabular(len(self.chain.states)) if self.features is None else self.features, exact)

    def _read_coefficients(self, given: Any, name: str) -> Array:
        size = len(self.chain.states) if self.features is None else self.features.shape[1]
        coefficients = np.atleast_1d(read_array(given, name))
        if coefficients.shape != (size,):
            raise InputError(f"{name} has the shape {coefficients.shape}. Give one number per feature, {size} in all.")
        return coefficients


def require_problem(given: Any) -> Problem:
    if not isinstance(given, Problem):
        raise InputError(f"{given!r:.60} is not a Problem. Build one: Problem(chain, risk, features, discount=...).")
    return given


def _read_features(given: Any, states: int) -> Array:
    features = read_array(given, "features")
    matrix = features[:, None] if features.ndim == 1 else features
    if matrix.ndim != 2 or len(matrix) != states or not matrix.shape[1]:
        raise InputError(
            f"features has the shape {features.shape}. Give one row for each of the {states} states, "
            "with one column per feature."
        )
    return read_only(matrix)


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """How a problem stands to the theorems for its λ: 2, 3 and 6 for λ = 0, else 7 and 10."""

    kappa: Number
    modulus: Number  # α√(1 + κ) for λ = 0, else α(1 + κ)
    max_discount: Number  # the modulus is below 1 for any discount below this
    hold: bool  # the modulus is below 1 and the chain is ergodic, as the paper states its theorems
    margin: float | None  # how strongly Ū is monotone; None if that is not proved
    notes: tuple[str, ...]  # each hypothesis that the problem lacks


def conditions(problem: Problem, exact: bool = False) -> Conditions:
    upward, downward, accuracy = kappa_sides(problem._rows(exact))
    kappa, discount, traces = max(upward, downward), scalar(problem.discount, exact), problem.trace_decay > 0
    growth = 1 + kappa if traces else math.sqrt(1 + kappa)
    small = theorem_applies(discount, kappa, accuracy, traces=traces)
    notes, margin = list(problem.chain._departures), None
    if traces and small:
        margin = float(1 - discount * (1 + kappa + accuracy))
    elif not traces and theorem_applies(discount, upward, accuracy, traces=False):
        margin = 1 - float(discount) * math.sqrt(1 + upward + accuracy)
    if not small:
        claim = "Theorems 7 and 10 need α(1 + κ)" if traces else "Theorems 2, 3 and 6 need α√(1 + κ)"
        rescue = "" if margin is None else " Their proofs use only the upward side of κ, which is small enough."
        notes.insert(0, f"{claim} < 1, and here it is {float(discount * growth):.6g}.{rescue}")
    return Conditions(
        kappa=kappa,
        modulus=discount * growth,
        max_discount=1 / growth,
        hold=not notes,
        margin=margin,
        notes=tuple(notes),
    )
