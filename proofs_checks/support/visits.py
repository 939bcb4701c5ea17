"""Paths of a chain, step sizes along them, and how far a weighted frequency can stray: for Lemmas 5 and 9."""

import math
from bisect import bisect
from typing import Any

import numpy as np
from hypothesis import strategies as st

from proofs_checks import oracles, strategies
from proofs_checks.core.case import Case

STEPS = 20_000
_DELAY = 2000  # the steps are γ_t = (1 + t/delay)^−power
FALSE_ALARM = 1e-12  # the most that the chance of exceeding one bound can be, if the lemma is true


def cases() -> st.SearchStrategy[Case]:
    matrices = strategies.matrices(states=3, rarest=0)
    return strategies.cases(matrices, power=strategies.fractions("3/4", 1, "3/5"), seed=st.integers(0, 10**6))


def walk(case: Case) -> Any:
    """Return the indicators e_{i_t}, one row for each step, from the last state."""
    cumulative = np.cumsum(case.P.astype(float), axis=1)[:, :-1].tolist()
    state = len(case.P) - 1
    visited = []
    for uniform in np.random.default_rng(case.seed).random(STEPS).tolist():
        visited.append(state)
        state = bisect(cumulative[state], uniform)
    return np.eye(len(case.P))[visited]


def step_sizes(case: Case) -> Any:
    return (1 + np.arange(STEPS) / _DELAY) ** -float(case.power)


def martingale_bound(steps: Any) -> float:
    """Azuma and Hoeffding's bound on every partial sum of Σγ_t m_t, if each m_t lies in an interval of length 1."""
    return math.sqrt(steps @ steps * math.log(2 / FALSE_ALARM) / 2)


def frequency_bound(case: Case, steps: Any) -> Any:
    """Bound each entry of Σγ_t(e_{i_t} − q), for falling steps, by the two parts of (25).

    Summed by parts, the first is at most γ₀ times the spread of ν. The second is a martingale.
    """
    spread = np.ptp(oracles.deviation_matrix(case.P).astype(float), axis=0)
    return spread * (steps[0] + martingale_bound(steps))


def greatest_partial_sum(steps: Any, terms: Any) -> Any:
    """Return the greatest |Σ_{t≤T} γ_t·term_t| over T, for each entry of the terms."""
    return abs(np.cumsum((terms.T * steps).T, axis=0)).max(axis=0)
