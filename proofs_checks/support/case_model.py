"""A case as a problem, with each object of the paper twice: from the library, and from its definition."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

import rtdtheory as rt
from proofs_checks import oracles
from proofs_checks.core import subject
from proofs_checks.core.case import Case
from proofs_checks.core.comparisons import Equal, NotApplicable


class CaseModel:
    """The case needs a matrix `P`. Its `cost`, `features`, `discount` and `trace_decay` are read when needed."""

    def __init__(self, case: Case, risk: Any) -> None:
        self.case = case
        self.risk = risk
        self.P = case.P
        self.discount = getattr(case, "discount", Fraction(0))
        self.trace_decay = getattr(case, "trace_decay", Fraction(0))
        self.decay = self.discount * self.trace_decay

    # From the library, in rationals where the measure allows.

    @cached_property
    def problem(self) -> rt.Problem:
        chain = rt.Chain(self.P, getattr(self.case, "cost", 0))
        features = getattr(self.case, "features", None)
        return rt.Problem(chain, self.risk, features, discount=self.discount, trace_decay=self.trace_decay)

    def library(self, operator: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Call one of the library's functions of a problem on this one."""
        return subject.exactly_if_possible(
            self.risk, lambda exact: operator(self.problem, *arguments, exact=exact, **options)
        )

    def sigma(self, v: Any) -> Any:
        return self.library(rt.operators.sigma, v)

    def iterates(self, start: Any, step_size: Any, steps: int) -> Any:
        """The path of the deterministic method (40), with its start."""
        return self.library(rt.operators.iterate, start, step_size=step_size, steps=steps)

    @cached_property
    def distortion(self) -> Any:
        return subject.distortion(self.risk, self.problem.chain)

    @property
    def kappa(self) -> Any:
        """κ, or in floats the most that it can be."""
        return self.distortion.value + (self.distortion.accuracy or 0)

    @property
    def upward(self) -> Any:
        """κ⁺, or in floats the most that it can be."""
        return self.distortion.upward + (self.distortion.accuracy or 0)

    @property
    def downward(self) -> Any:
        """κ⁻, or in floats the most that it can be."""
        return self.distortion.downward + (self.distortion.accuracy or 0)

    @cached_property
    def solution(self) -> Any:
        return self.library(rt.solve)

    # From the definitions. The measure enters only through its value on a lone row.

    @cached_property
    def q(self) -> Any:
        return oracles.stationary_law(self.P)

    @cached_property
    def L(self) -> Any:
        """The projection of equation (7)."""
        return oracles.projection(self.case.features, self.q)

    @cached_property
    def P_bar(self) -> Any:
        """Equation (38)."""
        return oracles.multistep_matrix(self.P, self.decay)

    def measure(self, state: int) -> rt.RiskMeasure:
        return subject.in_state(self.risk, state, len(self.P))

    def risks(self, v: Any) -> Any:
        """σ(P, v), row by row."""
        return np.array([subject.value(self.measure(i), p, v) for i, p in enumerate(self.P)], dtype=object)

    def T(self, v: Any) -> Any:
        """The Bellman operator c + ασ(P, v)."""
        return self.case.cost + self.discount * self.risks(v)

    def U_bar(self, r: Any) -> Any:
        """Equation (39), which is (18) for λ = 0."""
        v = self.case.features @ r
        return self.case.features.T @ (self.q * (self.P_bar @ (v - self.T(v))))

    def squared_norm(self, v: Any) -> Any:
        """‖v‖²_q."""
        return self.q @ (v * v)

    def same(self, computed: Any, expected: Any, label: str, scale: Any) -> Equal:
        """Compare vectors over states. Entries are weighted by q, as a projection fits a rare state only loosely."""
        return Equal(self.q * computed, self.q * expected, f"{label}, each entry times q", scale=scale)

    def require_td0_condition(self, kappa: Any) -> None:
        if not self.discount**2 * (1 + kappa) < 1:
            raise NotApplicable("α√(1 + κ) is not below 1")

    def require_td_lambda_condition(self) -> None:
        if not self.discount * (1 + self.kappa) < 1:
            raise NotApplicable("α(1 + κ) is not below 1")
