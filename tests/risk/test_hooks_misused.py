"""Subclasses that use the hooks wrongly, or that were written before there were any."""

from fractions import Fraction as F

import numpy as np
import pytest

import rtdtheory as rt

CHAIN = rt.Chain([["1/2", "1/4", "1/4"], ["1/5", "2/5", "2/5"], ["1/3"] * 3], cost=[[0, 1, 3], [2, 0, 1], [1, 4, 0]])


def posed(risk):
    return rt.Problem(CHAIN, risk, [1, 2, 3], discount="1/2")


class Contaminated(rt.RiskMeasure):
    """Its κ on the chain is share·(1/p − 1) for the least probability, 1/5: four times the share."""

    share = 0.25

    def worst_case(self, p, v):
        mu = (1 - self.share) * p
        mu[np.argmax(v)] += self.share
        return mu

    def as_mixture(self):
        return rt.Mixture([(1 - self.share, rt.Expectation()), (self.share, rt.WorstCase())])


class Wrapper(rt.RiskMeasure):
    def __init__(self, inner):
        self.inner = inner

    def worst_case(self, p, v):
        return self.inner.worst_case(p, v)

    def envelope(self, mu, p):
        return self.inner.envelope(mu, p)


@pytest.mark.parametrize(("inner", "expected"), [(rt.CVaR(tail="9/10"), F(4, 9)), (rt.Gini(weight="1/2"), F(2, 5))])
def test_an_envelope_that_calls_a_built_in_one_stays_exact(inner, expected):
    assert rt.kappa(CHAIN, Wrapper(inner), "lp", exact=True).value == expected


def test_an_envelope_that_cannot_serve_leaves_the_direct_route():
    result = rt.kappa(CHAIN, Wrapper(Contaminated()))
    assert (result.value, result.method) == (pytest.approx(1), "direct")
    with pytest.raises(rt.InputError):
        rt.kappa(CHAIN, Wrapper(Contaminated()), "lp")


class FalseEstimator(Contaminated):
    plug_in_estimator = rt.PlugIn(rt.WorstCase(), 8)

    def equivalent_measure(self):
        return self.as_mixture()


class FalseEquivalent(Contaminated):
    def equivalent_measure(self):
        return rt.Expectation()


@pytest.mark.parametrize("family", [FalseEstimator, FalseEquivalent])
def test_a_false_claim_is_refused_wherever_it_would_be_used(family):
    for use in (rt.certify, rt.td, lambda problem: rt.kappa_formula(problem.risk)):
        with pytest.raises(rt.InputError, match="is said to equal"):
            use(posed(family()))


def test_attributes_with_everyday_names_are_the_users_own():
    measure = Contaminated()
    measure.estimator = "plug-in"
    measure.traits = ["cautious"]
    assert rt.kappa(CHAIN, measure).value == pytest.approx(1)


def test_td_does_not_need_costs_beyond_the_models():
    class Bounded(Contaminated):
        def worst_case(self, p, v):
            assert abs(v).max() < 1e4
            return super().worst_case(p, v)

    run = rt.td(posed(Bounded()), steps=50)
    assert run.average == pytest.approx(rt.td(posed(Contaminated().as_mixture()), steps=50).average)


def test_a_sample_of_a_changed_measure_follows_the_change():
    class Described(Contaminated):
        def equivalent_measure(self):
            return self.as_mixture()

    measure = Described()
    sampled = rt.Sampled(measure, 3)
    for measure.share in (0.25, 0.625):
        expected = rt.solve(posed(rt.Sampled(measure.as_mixture(), 3))).coefficients
        assert rt.solve(posed(sampled)).coefficients == pytest.approx(expected)


def test_a_named_measure_never_loses_its_state_in_a_file_or_a_sweep(tmp_path):
    class Named(Contaminated):
        expression_name = "named_with_state"

    measure = Named()
    options = {"grid": {"discount": [0.5]}, "job": "forecast", "out": tmp_path / "sweep"}
    rt.sweep(posed(measure), **options)
    measure.share = 0.625
    with pytest.raises(rt.InputError, match="would not give it back"):
        rt.save(posed(measure), tmp_path / "problem.toml")
    with pytest.raises(rt.InputError, match="other settings"):
        rt.sweep(posed(measure), **options)
