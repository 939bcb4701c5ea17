"""A policy-evaluation problem, and whether it meets the paper's conditions."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.chain import Chain
from rtdtheory.model.features import read_features
from rtdtheory.model.mdp import MDP
from rtdtheory.model.outcomes import read_distribution
from rtdtheory.numerics.numbers import Array, Number, read_array, read_only, scalar
from rtdtheory.problem_arrays import ProblemArrays
from rtdtheory.risk.kappa.coefficient import kappa_sides
from rtdtheory.risk.kappa.limits import read_discount, read_trace_decay, theorem_applies
from rtdtheory.risk.measures.combinations import read_measure


@dataclass(frozen=True, eq=False)
class Problem:
    """A chain, a risk measure σ, features Φ, the discount α and the trace decay λ.

    `features` has one row per state; None means tabular. `weights`, a distribution over the states or
    "uniform", replaces the stationary one. Vary a problem with `dataclasses.replace`.
    """

    chain: Chain
    risk: Any
    features: Any = None
    _: KW_ONLY
    discount: Any
    trace_decay: Any = 0
    weights: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.chain, Chain):
            fix = "Fix a policy first: mdp.chain(policy)." if isinstance(self.chain, MDP) else "Use Chain(P, cost)."
            raise InputError(f"A Problem takes a Chain, not {self.chain!r:.60}. {fix}")
        if not self.chain.data.has_costs:
            raise InputError(
                "This matrix came without costs, so only κ is defined. Add a cost column, or pass cost= (--cost)."
            )
        object.__setattr__(self, "trace_decay", read_trace_decay(self.trace_decay))
        object.__setattr__(self, "discount", read_discount(self.discount))
        object.__setattr__(self, "risk", read_measure(self.risk))
        if self.features is not None:
            object.__setattr__(self, "features", read_only(read_features(self.features, len(self.chain.states))))
        if self.discount == 1 and len(endless := self.chain.graph.endless):
            fix = "mark the outcomes that end it as terminal"
            if self.chain.graph.ends_once_episodic():
                fix = "make its absorbing states of cost 0 the ends, with chain.episodic() (--episodic)"
            raise InputError(
                f"discount=1 needs a chain that ends, and from the states {self.chain.graph.name_states(endless)} "
                f"this one never ends. Use a discount below 1, or {fix}."
            )
        if self.weights is not None:
            object.__setattr__(self, "weights", self._read_weights())
        self.arrays()  # a measure that does not fit the chain is refused here

    def _read_weights(self) -> Array | str:
        if self.trace_decay:
            raise InputError(
                "With weights, TD draws each state afresh, so there is no path to trace. Use trace_decay=0."
            )
        if isinstance(self.weights, str) and self.weights == "uniform":
            return self.weights
        weights, outcomes = read_distribution(self.weights, "weights"), self.chain.data.table.form(False)
        if len(weights) != outcomes.rows:
            raise InputError(f"weights has {len(weights)} entries. Give one for each of the {outcomes.rows} states.")
        reached = np.unique(outcomes.next[(weights > 0)[outcomes.row] & ~outcomes.terminal])
        if len(unseen := reached[weights[reached] == 0]):
            raise InputError(
                f"The states {self.chain.graph.name_states(unseen)} have weight 0 but follow weighted ones, so their "
                "values would be used and never learnt. Give them some weight."
            )
        return read_only(weights)

    def arrays(self, exact: bool = False) -> ProblemArrays:
        """Return the problem's arrays, in fractions or in floats.

        :meta private:
        """
        return self._in_fractions if exact else self._in_floats

    @cached_property
    def _in_floats(self) -> ProblemArrays:
        return self._build_arrays(exact=False)

    @cached_property
    def _in_fractions(self) -> ProblemArrays:
        return self._build_arrays(exact=True)

    def _build_arrays(self, exact: bool) -> ProblemArrays:
        return ProblemArrays(
            self.chain,
            self.risk,
            features=self.features,
            weights=self.weights,
            discount=self.discount,
            trace_decay=self.trace_decay,
            exact=exact,
        )

    def read_coefficients(self, given: Any, name: str) -> Array:
        """Check that the argument called `name` has one number per feature.

        :meta private:
        """
        size = self.arrays().size
        coefficients = np.atleast_1d(read_array(given, name))
        if coefficients.shape != (size,):
            raise InputError(f"{name} has the shape {coefficients.shape}. Give one number per feature, {size} in all.")
        return coefficients


def require_problem(given: Any) -> Problem:
    if not isinstance(given, Problem):
        raise InputError(f"{given!r:.60} is not a Problem. Build one: Problem(chain, risk, features, discount=...).")
    return given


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
    upward, downward, accuracy = kappa_sides(problem.arrays(exact).rows)
    kappa, discount, traces = max(upward, downward), scalar(problem.discount, exact), problem.trace_decay > 0
    growth = 1 + kappa if traces else math.sqrt(1 + kappa)
    small = theorem_applies(discount, kappa, accuracy, traces=traces)
    notes, margin = list(problem.arrays().departures), None
    if problem.weights is not None:
        pass  # every proof needs the stationary weights
    elif traces and small:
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
