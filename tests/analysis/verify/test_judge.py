"""The judge's rules, one at a time. In `verify` they back each other up, so a broken one could hide."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

import rtdtheory as rt
from rtdtheory.analysis.forecast import radius
from rtdtheory.analysis.forecast.linearisation import Linearisation
from rtdtheory.analysis.forecast.norms import VALUES, Accuracy
from rtdtheory.analysis.forecast.outlook import Setting
from rtdtheory.analysis.forecast.transient import Transient
from rtdtheory.analysis.verify import divergence, judge
from tests.hard_problems import cascade
from tests.problems import two_states

ONE, NONE = np.ones(2), np.zeros(2)


def at_the_solution(problem):
    setting = Setting(problem.arrays(), Accuracy(0.01, None))
    return setting, Linearisation(setting.field, setting.field.coordinates(rt.solve(problem).coefficients))


def test_an_estimate_that_is_only_passing_by_confirms_nothing():
    assert judge.is_within(NONE, ONE / 4, ONE / 2, ONE)
    assert not judge.is_within(NONE, ONE / 4, ONE, ONE)
    assert not judge.is_within(np.array([0, 0.8]), ONE / 4, NONE, ONE)


def test_a_distance_that_drift_or_noise_could_hold_refutes_nothing():
    assert judge.is_beyond(np.array([0, 5]), ONE, ONE, ONE)
    assert not judge.is_beyond(5 * ONE, ONE, 4 * ONE, ONE)
    assert not judge.is_beyond(5 * ONE, 4 * ONE, ONE, ONE)


def test_iterates_that_scatter_more_than_the_model_says_have_not_settled():
    def reading(scatter):
        return judge.Reading(np.zeros((16, 1)), np.zeros((16, 1)), NONE, NONE, scatter_allowed=ONE, scatter=scatter)

    assert reading(1.5 * ONE).settled(ONE)
    assert not reading(2.5 * ONE).settled(ONE)


def test_the_quantile_holds_the_confidence_over_100_looks():
    assert 100 * 2 * norm.sf(radius.QUANTILE) <= 1 - radius.CONFIDENCE


def test_the_radius_of_a_rare_loss_by_hand():
    # The estimate is the mean of draws that are 10⁶ with chance 10⁻⁶: their variance is 10⁶, and their mean 1.
    chain = rt.Chain.from_outcomes([[(1e-6, 0, 1e6), (1 - 1e-6, 0, 0)]])
    setting, local = at_the_solution(rt.Problem(chain, rt.Sampled(rt.Expectation(), 1), discount=0))
    allowed = radius.Radius(local.noise, local.inverse, setting.norms, local.x)
    assert allowed.at(1e6)[VALUES] == pytest.approx(4.42 + 1, rel=1e-3)  # one draw is expected: all of it is in doubt
    assert allowed.at(1e10)[VALUES] == pytest.approx(4.42 / 100 + 30 / 1e4, rel=1e-3)
    assert allowed.at(1e10, observed=1.0)[VALUES] == pytest.approx(4.42, rel=1e-3)


def test_the_transient_is_the_most_that_the_exponential_leaves_from_then_on():
    problem = cascade(5, 20)
    setting, local = at_the_solution(problem)
    error = np.ones(5)
    transient = Transient(local, setting.norms, local.x + setting.field.coordinates(error[None]), 1e-6 * ONE)
    jacobian = rt.operators.jacobian(problem, error)
    weights = np.sqrt(np.array(problem.weights, float))
    times = np.arange(0, 150, 0.5)
    sizes = [np.linalg.norm(weights * (problem.features @ expm(-jacobian * time) @ error)) for time in times]
    assert max(sizes) > 500 * sizes[0]
    np.testing.assert_allclose(transient.at(times)[:, VALUES], np.maximum.accumulate(sizes[::-1])[::-1], rtol=0.03)


def test_the_mean_dynamics_run_away_on_one_side_of_an_unstable_solution_only():
    # dr/dτ is r/5 − 3/2 for r > 0, so from 8 it reaches 10⁴ at τ = 5·ln(19,985). From 7 it falls to −30/23.
    field = Setting(two_states([1, 2], rt.WorstCase(), 0.9, -1).arrays(), Accuracy(0.01, None)).field
    away, back = (field.coordinates(np.array([r])) for r in (8.0, 7.0))
    size = np.linalg.norm(field.coordinates(np.array([10.0])))
    flow = divergence.follow(field, away, size)
    assert flow.runs_away and flow.time_to_blow_up == pytest.approx(5 * np.log(19_985), abs=2)
    flow = divergence.follow(field, back, size)
    assert not flow.runs_away and field.coefficients(flow.end) == pytest.approx([-30 / 23])
