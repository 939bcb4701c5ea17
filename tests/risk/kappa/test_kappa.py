from fractions import Fraction as F

import numpy as np
import pytest

import rtdtheory as rt
from proofs_checks import oracles
from tests.problems import PAPER, chain_of, rational_row
from tests.risk.quick_cases import each_measure_few_sampled

P, V = ["1/10", "3/10", "3/5"], [10, 2, -1]
both_routes = pytest.mark.parametrize("method", ["lp", "direct"])


@both_routes
@pytest.mark.parametrize(
    ("risk", "value", "upward", "downward"),
    [
        (rt.Semideviation(beta=1), "11/5", "9/10", "9/10"),
        (PAPER, "40061/20000", "27/40", "27/40"),
        (rt.Sampled(rt.Semideviation(beta=1), samples=2), "43/25", "9/20", "9/20"),
        (rt.CVaR(tail=0.8), "3/2", "1/4", "1"),
        (rt.CVaR(tail=0.5), "3", "1", "1"),
        (rt.Sampled(rt.CVaR(tail=0.5), samples=4), "3347/1250", "981/1000", "981/1000"),
        (rt.Expectile(level=0.75), "5/2", "3/2", "9/14"),
        (rt.MeanCVaR(weight=0.2, tail=0.25), "46/25", "3/5", "1/5"),
    ],
    ids=repr,
)
def test_reference_row(method, risk, value, upward, downward):
    result = rt.kappa(chain_of(P), risk, method, exact=True)
    assert (risk.value(P, V), result.upward, result.downward) == (F(value), F(upward), F(downward))
    assert (result.value, result.method) == (max(F(upward), F(downward)), method)


@both_routes
@each_measure_few_sampled
def test_both_sides_match_every_outcome_of_every_row(method, risk, oracle):
    rng = np.random.default_rng(3)
    for rarest in (0, 12):
        rows = [rational_row(rng, outcomes, rarest) for outcomes in (3, 1, 2, 3)]
        expected = oracles.kappa_sides(rows, oracle)
        exact, rounded = (rt.kappa(chain_of(*rows), risk, method, exact) for exact in (True, False))
        assert (exact.upward, exact.downward) == expected
        assert (rounded.upward, rounded.downward) == pytest.approx([float(side) for side in expected], rel=1e-13)


@each_measure_few_sampled
def test_each_witness_attains_its_side_inside_the_envelope(risk, oracle):
    rows = [[F(1, 2), F(1, 2)], [F(1, 2), F(1, 5), F(3, 10)]]
    result = rt.kappa(chain_of(*rows), risk, exact=True)
    for witness, change in ((result.upward_witness, result.upward), (result.downward_witness, -result.downward)):
        p, mu = rows[witness.state], witness.mu
        assert sum(mu) == 1 and mu[witness.outcome] == p[witness.outcome] * (1 + change)
        for v in np.random.default_rng(0).integers(-5, 6, size=(10, len(p))).tolist():
            assert oracles.mean(mu, v) <= oracle(p, v)
    assert abs(result.mu[result.outcome] / result.p[result.outcome] - 1) == result.value


@both_routes
@pytest.mark.parametrize("tail", [1, 1 - F(1, 10**9), 1 - F(1, 10**13)])
def test_cvar_near_the_mean_where_float_solvers_fail(method, tail):
    rare = F(1, 10**12)
    result = rt.kappa(chain_of([rare, F(1, 3), F(2, 3) - rare]), rt.CVaR(tail=tail), method)
    expected = 1 / F(tail) - 1, min(1, (1 / F(tail) - 1) * (1 - rare) / rare)
    assert (result.upward, result.downward) == pytest.approx([float(side) for side in expected], rel=1e-12, abs=0)


def test_the_largest_discounts_and_the_edge_of_the_conditions():
    chain = rt.examples.demo().chain
    result = rt.kappa(chain, PAPER, discount=0.6)
    assert (result.value, result.method, result.td0_max_discount, result.td_lambda_max_discount) == (
        0.5625,
        "lp",
        0.8,
        0.64,
    )
    assert (result.td0_modulus, result.td_lambda_modulus) == (0.75, 0.9375)
    for exact in (False, True):
        verdicts = [rt.kappa(chain, PAPER, exact=exact, discount=alpha) for alpha in (0.639, 0.64, 0.8)]
        assert [(r.td0_applies, r.td_lambda_applies) for r in verdicts] == [(True, True), (True, False), (False, False)]


def test_an_mdp_counts_every_action_but_no_impossible_outcome():
    table = [{"safe": [(1, 0, 0), (0, 0, 1e9)], "bold": [("1/8", 0, 1), ("7/8", 0, 0)]}]
    result = rt.kappa(rt.MDP.from_outcomes(table), rt.WorstCase())
    assert (result.value, result.action, result.outcome) == (7, "bold", 1)
    assert rt.kappa(rt.MDP.from_outcomes(table).chain("safe"), rt.WorstCase()).value == 0


def test_bad_arguments():
    for arguments in [([[1]], PAPER), (chain_of(P), "cvar"), (chain_of(P), PAPER, "simplex")]:
        with pytest.raises(rt.InputError):
            rt.kappa(*arguments)
