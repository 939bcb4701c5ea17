"""Problems that several tests and benchmarks share."""

from fractions import Fraction as F

import numpy as np
import pytest

import rtdtheory as rt
from proofs_checks import oracles

PAPER = rt.Sampled(rt.Semideviation(beta=1), samples=4)
HALVES = [["1/2", "1/2"], ["1/2", "1/2"]]
KINDS = ("plain", "large constant", "near zero", "outcome costs")


def random_measure(rng):
    level, tail = round(rng.uniform(0.1, 1), 2), round(rng.uniform(0.3, 0.95), 2)
    base = [
        rt.Expectation(),
        rt.Semideviation(beta=level),
        rt.CVaR(tail=tail),
        rt.MeanCVaR(weight=level / 2, tail=tail),
        rt.Mixture([(0.75, rt.Semideviation(beta=level)), (0.25, rt.CVaR(tail=tail))]),
    ][rng.integers(5)]
    return rt.Sampled(base, samples=int(rng.integers(1, 6))) if rng.random() < 0.6 else base


def inside_conditions(seed):
    """Return a random problem that meets the paper's conditions, and its kind."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    states = int(rng.integers(2, 13))
    P = rt.examples.random_chain(states, int(rng.integers(2, min(states, 5) + 1)), seed=seed).transitions()
    risk, trace_decay = random_measure(rng), [0, 0, 0.5, 0.9, 1][rng.integers(5)]
    features = np.column_stack([np.ones(states), rng.normal(size=(states, rng.integers(min(states - 1, 4))))])
    cost = rng.normal(size=(states, states) if kind == "outcome costs" else states)
    limits = rt.kappa(rt.Chain(P, cost), risk, "direct")
    limit = limits.td_lambda_max_discount if trace_decay else limits.td0_max_discount
    settings = {"discount": rng.uniform(0.5, 0.98) * limit, "trace_decay": trace_decay}
    if kind == "large constant":
        cost = cost + 10.0 ** rng.integers(3, 6)
    if kind == "near zero":  # take from the costs what Φr* explains, which moves r* to 0 for state costs
        problem = rt.Problem(rt.Chain(P, cost), risk, features, **settings)
        values = rt.solve(problem).values
        cost = rt.operators.bellman(problem, values) - values + 1e-6 * rng.normal(size=states)
    tabular = kind != "near zero" and rng.random() < 0.15
    return rt.Problem(rt.Chain(P, cost), risk, None if tabular else features, **settings), kind


def size(problem, difference):
    """The size of an error in the coefficients, written out from its definition."""
    q = problem.chain.stationary()
    error = difference if problem.features is None else np.asarray(problem.features, float) @ difference
    return np.sqrt(q @ (error - q @ error) ** 2 + ((1 - float(problem.discount)) * (q @ error)) ** 2)


def moved(problem, result, tolerances, seed):
    """Return the fixed point, moved by so many tolerances in a random direction."""
    direction = np.random.default_rng(seed).normal(size=len(result.fixed_point))
    return result.fixed_point + direction * tolerances * result.tolerance / size(problem, direction)


def two_states(features, risk, discount, cost, trace_decay=0):
    return rt.Problem(rt.Chain(HALVES, [cost, cost]), risk, features, discount=discount, trace_decay=trace_decay)


HALF, QUARTER = F(1, 2), F(1, 4)
# Each polyhedral measure beside its brute-force definition.
WITH_ORACLES = [
    (rt.Expectation(), oracles.mean),
    (rt.WorstCase(), oracles.maximum),
    (rt.Semideviation(beta="2/3"), oracles.semideviation(F(2, 3))),
    (rt.CVaR(tail=0.3), oracles.cvar(F(3, 10))),
    (rt.CVaR(tail=0.95), oracles.cvar(F(19, 20))),
    (rt.MeanCVaR(weight=0.25, tail=0.5), oracles.mixture((1 - QUARTER, oracles.mean), (QUARTER, oracles.cvar(HALF)))),
    (
        rt.Mixture([(0.5, rt.Semideviation(beta=1)), (0.5, rt.Sampled(rt.WorstCase(), samples=2))]),
        oracles.mixture((HALF, oracles.semideviation(1)), (HALF, oracles.sampled(oracles.maximum, 2))),
    ),
    (
        rt.MeanAbsoluteDeviation(weight=0.25),
        lambda p, v: oracles.mean(p, [x + abs(x - oracles.mean(p, v)) * QUARTER for x in v]),
    ),
    (rt.Gini(weight=0.75), oracles.gini(F(3, 4))),
    (rt.Expectile(level=0.8), oracles.expectile(F(4, 5))),
    (rt.L1Ball(radius=0.6), oracles.l1_ball(F(3, 5))),
    (
        rt.Spectral([(0.5, 0.25), (0.5, 0.5)]),
        oracles.mixture((HALF, oracles.cvar(QUARTER)), (HALF, oracles.cvar(HALF))),
    ),
    (
        rt.Kusuoka([[(1, 0.5)], [(0.75, 1), (0.25, 0.1)]]),
        lambda p, v: max(oracles.cvar(HALF)(p, v), (3 * oracles.mean(p, v) + oracles.cvar(F(1, 10))(p, v)) * QUARTER),
    ),
    (rt.Sampled(rt.Semideviation(beta=1), samples=2), oracles.sampled(oracles.semideviation(1), 2)),
]
WITH_ORACLES += [(rt.Sampled(risk, samples=3), oracles.sampled(oracle, 3)) for risk, oracle in WITH_ORACLES]
each_measure = pytest.mark.parametrize(("risk", "oracle"), WITH_ORACLES, ids=[repr(r) for r, _ in WITH_ORACLES])


def rational_row(rng, outcomes, rarest=0):
    """Return rational probabilities. With `rarest` = 12, some are as small as 1e-12."""
    weights = [F(int(rng.integers(1, 10)), 10 ** int(rng.integers(rarest + 1))) for _ in range(outcomes)]
    return [weight / sum(weights) for weight in weights]


def rational_rows(rng, states, rarest=0):
    """Return the outcome lists of an irreducible chain whose costs depend on the outcome."""
    rows = []
    for state in range(states):
        p = rational_row(rng, int(rng.integers(2, 4)), rarest)
        following = [(state + 1) % states, *rng.integers(states, size=len(p) - 1).tolist()]
        costs = rng.choice(9, size=len(p), replace=False) - 4
        rows.append(list(zip(p, following, costs.tolist(), strict=True)))
    return rows


def chain_of(*rows):
    """Return a chain whose rows have these probabilities."""
    return rt.Chain.from_outcomes([[(chance, 0, cost) for cost, chance in enumerate(p)] for p in rows])
