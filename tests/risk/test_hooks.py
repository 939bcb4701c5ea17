"""A measure that is one class of a user's gets all that a built-in one gets."""

from dataclasses import dataclass, replace
from fractions import Fraction as F
from typing import ClassVar

import cvxpy as cp
import numpy as np
import pytest
import sympy

import rtdtheory as rt
from proofs_checks.certificate import check
from rtdtheory.io.expression import format_risk, parse_risk
from rtdtheory.risk.base import PlugIn
from tests.learning.test_td import assert_loops_agree
from tests.problems import chain_of

DEMO = replace(rt.examples.demo(), discount=F(1, 2))
ROW = chain_of([F(1, 10), F(3, 10), F(3, 5)])


@dataclass(frozen=True)
class Contaminated(rt.RiskMeasure):
    """With the chance `share`, an adversary picks the outcome."""

    share: F

    parameter_ranges: ClassVar = {"share": (0, 1)}
    expression_name: ClassVar = "contaminated"

    def worst_case(self, p, v):
        mu = (1 - self.share) * p
        mu[np.argmax(v)] += self.share
        return mu

    def envelope(self, mu, p):
        return [mu >= (1 - self.share) * p]

    @staticmethod
    def kappa_in_symbols(p_min, share):
        return share * (1 / p_min - 1), share


@dataclass
class Tail(rt.RiskMeasure):
    """CVaR, with nothing but its worst case and its envelope."""

    tail: float

    def worst_case(self, p, v):
        order = np.argsort(-v)
        mu = 0 * p
        mu[order] = np.diff(np.minimum(np.cumsum(p[order]) / self.tail, 1), prepend=0)
        return mu

    def envelope(self, mu, p):
        return [mu <= p / self.tail]


@dataclass
class KnownMixture(rt.RiskMeasure):
    share: F = F(1, 5)
    claimed: F = F(1, 5)

    def worst_case(self, p, v):
        return Contaminated(self.share).worst_case(p, v)

    def equivalent_measure(self):
        return rt.Mixture([(1 - self.claimed, rt.Expectation()), (self.claimed, rt.WorstCase())])


def certificate_of(risk):
    result = rt.certify(replace(DEMO, risk=risk))
    assert (result.verdict, result.evidence) == ("certified", "exact")
    check(result.certificate)
    return result.certificate


def test_one_class_goes_through_the_whole_toolkit():
    risk = Contaminated(F(1, 5))

    by_lp = rt.kappa(ROW, risk, exact=True)
    assert (by_lp.method, by_lp.upward, by_lp.downward) == ("lp", F(9, 5), F(1, 5))  # (1/5)(10 − 1), and 1/5

    assert rt.kappa_formula(risk).at(p_min="1/10") == by_lp.value
    family = rt.kappa_formula(Contaminated)
    assert family.at(p_min="1/10", share="1/5") == by_lp.value
    assert rt.kappa_formula(risk).supremum == sympy.oo

    study = rt.sweep(replace(DEMO, risk=risk), {"share": ["1/10", 0.2]})
    expected = [rt.kappa(DEMO.chain, Contaminated(share), check_axioms=False).value for share in (F(1, 10), F(1, 5))]
    assert [row["kappa"] for row in study.rows] == pytest.approx(expected)

    limit = rt.most_risk_averse(ROW, risk, discount=0.5, trace_decay=0.5)
    assert (limit.parameter, limit.value) == ("share", pytest.approx(1 / 9, abs=1e-6))  # κ = 9·share < 1

    assert_loops_agree(replace(DEMO, risk=risk), steps=50, tolerance=1e-8)
    assert_loops_agree(replace(DEMO, risk=rt.Sampled(risk, 3)), steps=50, tolerance=1e-8)
    assert certificate_of(risk)["model"]["risk"][0]["kind"] == "vertices"
    assert parse_risk(format_risk(rt.Sampled(risk, 3))) == rt.Sampled(risk, 3)


@pytest.mark.parametrize(
    "wrap",
    [lambda x: x, lambda x: rt.Sampled(x, 3), lambda x: rt.Mixture([("1/3", x), ("2/3", rt.Expectation())])],
    ids=["alone", "sampled", "mixed"],
)
def test_an_overridden_envelope_gives_kappa_by_lp(wrap):
    expected = rt.kappa(ROW, wrap(rt.CVaR(tail=0.3)), exact=True).value
    assert rt.kappa(ROW, wrap(Tail(0.3)), "lp", exact=True).value == expected
    in_floats = rt.kappa(ROW, wrap(Tail(0.3)))
    assert (in_floats.method, in_floats.value) == ("lp", pytest.approx(float(expected)))


def test_a_dataclass_field_can_be_swept():
    grid = {"tail": [1, 0.5]}
    own, built_in = (rt.sweep(replace(DEMO, risk=risk), grid) for risk in (Tail(1.0), rt.CVaR(tail=1)))
    assert [row["kappa"] for row in own.rows] == pytest.approx([row["kappa"] for row in built_in.rows])


def test_a_parameter_with_no_range_needs_between():
    with pytest.raises(rt.InputError, match="parameter_ranges"):
        rt.most_risk_averse(ROW, Tail(0.5), discount=0.9)
    limit = rt.most_risk_averse(ROW, Tail(0.5), discount=0.9, between=(1, 0.5))
    assert limit.value == pytest.approx(rt.most_risk_averse(ROW, rt.CVaR(tail=1), discount=0.9).value)


def test_an_envelope_may_call_super_and_is_checked():
    class WithSuper(Tail):
        def envelope(self, mu, p):
            return [*rt.RiskMeasure.envelope(self, mu, p), mu <= p / self.tail]

    class NotConvex(Tail):
        def envelope(self, mu, p):
            return [cp.norm2(mu) >= 0.1]

    assert rt.kappa(ROW, WithSuper(0.5), "lp", exact=True).value == 1
    with pytest.raises(rt.InputError, match="convex"):
        rt.kappa(ROW, NotConvex(0.5), "lp")


def test_an_equivalent_measure_supplies_the_other_hooks():
    risk = KnownMixture()
    assert rt.kappa(ROW, risk, "lp", exact=True).value == rt.kappa_formula(risk).at(p_min="1/10") == F(9, 5)
    assert_loops_agree(rt.Problem(chain_of([F(1, 10)] * 10), risk, discount=0.5), steps=50)  # too long for vertices
    assert certificate_of(risk)["model"]["risk"][0]["kind"] == "mixture"


def test_a_false_equivalent_is_refused():
    with pytest.raises(rt.InputError, match="is said to equal"):
        rt.certify(replace(DEMO, risk=KnownMixture(claimed=F(1, 10))))


def test_an_estimator_makes_td_learn_from_draws():
    class WorseOfTwo(rt.RiskMeasure):
        plug_in_estimator = PlugIn(rt.WorstCase(), samples=2)

        def worst_case(self, p, v):
            return rt.Gini(weight=1).worst_case(p, v)

    problems = [replace(DEMO, risk=risk) for risk in (WorseOfTwo(), rt.Sampled(rt.WorstCase(), 2))]
    own, built_in = (rt.td(problem, steps=100).coefficients.tolist() for problem in problems)
    assert own == built_in
    assert rt.kappa(ROW, WorseOfTwo(), "lp", exact=True).value == F(9, 10)


def test_the_supremum_of_a_formula_with_branches():
    class WithFormula(Tail):
        @staticmethod
        def kappa_in_symbols(p_min, tail):
            return sympy.Min(1 / tail, 1 / p_min) - 1, sympy.Min(1, (1 / tail - 1) * (1 - p_min) / p_min)

    assert rt.kappa_formula(WithFormula(0.25)).supremum == 3
    assert rt.kappa_formula(WithFormula(0.25), samples=3).supremum == 2
    assert rt.kappa_formula(WithFormula).at(p_min=0.1, tail=0.25) == 3


def test_a_subclass_may_have_attributes_of_its_own_and_change_them():
    class Plain(rt.RiskMeasure):
        def __init__(self, share):
            self.parameters = self.values = self.parts = self.terms = self.samples = self.base = [share]

        def worst_case(self, p, v):
            return Contaminated(self.parameters[0]).worst_case(p, v)

    risk = Plain(0.2)
    assert rt.kappa(ROW, risk).value == pytest.approx(1.8)
    assert_loops_agree(replace(DEMO, risk=risk), steps=50, tolerance=1e-8)
    risk.parameters = [0.4]
    assert_loops_agree(replace(DEMO, risk=risk), steps=50, tolerance=1e-8)


def test_a_name_is_not_inherited_and_cannot_take_a_built_in_one():
    class Child(Contaminated):
        pass

    class Namesake(Tail):
        expression_name = "cvar"

    assert parse_risk("cvar(tail=0.5)") == rt.CVaR(tail=0.5)
    for risk in (Child(F(1, 5)), Namesake(0.5)):
        with pytest.raises(rt.InputError, match="is code"):
            format_risk(risk)
