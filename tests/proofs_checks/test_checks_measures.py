"""The checks on users' measures: every coherent one passes, and a nearly coherent one fails the row that it should."""

import math
from fractions import Fraction as F

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import proofs_checks as pc
import rtdtheory as rt
from tests.proofs_checks.marks import slow_except


def semideviation(p, v):
    return p @ v + 0.7 * p @ np.maximum(v - p @ v, 0)


def float_cvar(p, v):
    p, v = p.astype(float), v.astype(float)
    order = np.argsort(-v)
    return np.diff(np.minimum(np.cumsum(p[order]) / 0.3, 1), prepend=0) @ v[order]


def cvar_by_solver(p, v):
    return -linprog(-v.astype(float), A_eq=[np.ones(len(p))], b_eq=[1], bounds=[(0, 2 * float(x)) for x in p]).fun


class Pessimist(rt.RiskMeasure):
    def worst_case(self, p, v):
        mu = p * 3 / 4
        mu[max(np.flatnonzero(p > 0), key=lambda j: v[j])] += F(1, 4)
        return mu


class Overconfident(rt.RiskMeasure):
    """The semideviation with β = 1.001: μ is negative at a rare, cheap outcome."""

    def worst_case(self, p, v):
        above = np.array([int(x > p @ v) for x in v])
        return p * (1 + 1.001 * (above - p @ above))


COHERENT = {
    "function": rt.from_function(semideviation),
    "rounded constants": rt.from_function(lambda p, v: 1 / 3 * (p @ v) + 2 / 3 * v[p > 0].max()),
    "float function": rt.from_function(float_cvar, law_invariant=True),
    "function with a solver": rt.from_function(cvar_by_solver),
    "curved function": rt.from_function(lambda p, v: p @ v + 0.5 * np.sqrt(p @ np.maximum(v - p @ v, 0) ** 2)),
    "not continuous in p": rt.from_function(lambda p, v: p @ v if p.max() > 0.5 else v[p > 0].max()),
    "not risk-averse": rt.from_function(lambda p, v: p**2 @ v / (p @ p)),
    "distortion": rt.from_distortion(lambda u: min(u / 0.3, 1)),
    "float distortion": rt.from_distortion(math.sqrt),
    "envelope": rt.from_envelope(lambda mu, p: [cp.norm1(mu - p) <= 0.6]),
    "conic envelope": rt.from_envelope(lambda mu, p: [cp.sum(cp.rel_entr(mu, p)) <= 0.2]),
    "subclass": Pessimist(),
    "curved": rt.EVaR(tail=0.2),
    "tied to two states": rt.WassersteinBall(radius=0.3, metric=[[0, 1], [2, 0]]),
    "tied to many states": rt.WassersteinBall(radius=0.3, metric=list(range(30))),
    "one per state": [rt.Expectation(), rt.CVaR(tail=0.5), rt.Sampled(rt.Semideviation(beta=1), 2)],
    "the paper's": rt.Sampled(rt.Semideviation(beta=1), 4),
    "sampled function": rt.Sampled(rt.from_function(semideviation), 4),
    "many draws": rt.Sampled(rt.CVaR(tail=0.25), 1000),
    "many listed draws": rt.Sampled(rt.Semideviation(beta=1), 100),
    "mixture": rt.Mixture([(0.5, rt.Sampled(rt.EVaR(tail=0.5), 2)), (0.5, rt.from_function(semideviation))]),
}


def value_at_risk(level):
    return lambda p, v: min(x for x in v if p[v <= x].sum() >= level)


def deviation(p, v):
    return np.sqrt(p @ (v - p @ v) ** 2)


AXIOMS = {"convexity", "monotonicity", "translation", "homogeneity", "law-invariance"}
# Each with the axioms that it breaks.
INCOHERENT = {
    "value at risk": (rt.from_function(value_at_risk(0.7)), {"convexity"}),
    "value at risk, far in the tail": (rt.from_function(value_at_risk(1 - 1.5e-10)), {"convexity"}),
    "a kink for rare outcomes": (rt.from_distortion(lambda u: min(2 * u, 1) if u > 1e-6 else u), {"convexity"}),
    "deviation": (rt.from_function(lambda p, v: p @ v + 1e-4 * deviation(p, v)), {"monotonicity"}),
    "deviation in floats": (
        rt.from_function(lambda p, v: p @ v + 0.01 * deviation(p.astype(float), v.astype(float))),
        {"monotonicity"},
    ),
    "subclass": (Overconfident(), {"monotonicity"}),
    "a surcharge": (rt.from_function(lambda p, v: 1.000000001 * (p @ v)), {"translation"}),
    "entropic": (rt.from_function(lambda p, v: v.max() + np.log(p @ np.exp(v - v.max()))), {"homogeneity"}),
    "a deductible of a million": (
        rt.from_function(lambda p, v: p @ v + p @ np.maximum(v - p @ v - 1e6, 0)),
        {"homogeneity"},
    ),
    "falsely declared": (rt.from_envelope(lambda mu, p: [mu <= p + 0.1], law_invariant=True), {"law-invariance"}),
}


@pytest.mark.parametrize("name", ["function", "curved"])
@pytest.mark.slow
def test_a_coherent_measure_passes_every_row(name):
    report = pc.check(COHERENT[name], seed=1, only=[row for row, own in pc.STATEMENTS.items() if own.uses_measure])
    assert report.passed, report
    assert {row.name for row in report if not row.passed} <= {"law-invariance", "envelope"}


@pytest.mark.parametrize("name", slow_except(COHERENT, quick={"function"}))
def test_every_kind_of_coherent_measure_passes_the_rows_about_one_step(name):
    report = pc.check(
        COHERENT[name], seed=2, only=["translation", "absolute-continuity", "dual-form", "lemma-1-jensen"]
    )
    assert all(row.passed and row.cases >= 2 for row in report), report


@pytest.mark.parametrize("name", slow_except(INCOHERENT, quick={"a surcharge"}))
def test_a_nearly_coherent_measure_fails_the_axiom_that_it_breaks_and_no_other(name, capsys):
    risk, broken = INCOHERENT[name]
    report = pc.check(risk, only=["axioms", "theorem-2"])
    assert not report.passed and {row.name for row in report if row.status in ("failed", "error")} == broken
    assert report["theorem-2"].status == "not applicable" and "coherent" in report["theorem-2"].note
    for axiom in broken:
        found = report[axiom].counterexample
        assert report[axiom].status == "failed" and len(found.case.p) <= 3
        exec(found.snippet, {"risk": risk})
        assert found.reason in capsys.readouterr().out


def test_the_librarys_own_screen_fails_a_row_when_the_axioms_are_not_run():
    row = pc.check(INCOHERENT["value at risk"][0], only="theorem-2")["theorem-2"]
    assert row.status == "failed" and "breaks convexity" in row.counterexample.reason


def test_code_that_counts_impossible_outcomes_fails_that_row_alone():
    report = pc.check(rt.from_function(lambda p, v: v.max()), only=["absolute-continuity", "lemma-1-lipschitz"])
    assert [row.status for row in report] == ["failed", "passed"]
    assert 0 in report["absolute-continuity"].counterexample.case.p


def test_a_measure_that_overflows_is_an_error_and_not_a_counterexample():
    report = pc.check(rt.from_function(lambda p, v: math.log(math.exp(p @ v))), only="monotonicity")
    assert not report.passed and report["monotonicity"].status == "error"


@pytest.mark.slow
def test_evidence_follows_the_numbers_that_the_measure_gives():
    exact, rounded = (
        pc.check(COHERENT[name], only="lemma-1-lipschitz").rows[0] for name in ("function", "float function")
    )
    assert (exact.evidence, exact.tolerance, exact.exact_cases) == ("exact", 0, exact.cases)
    assert (rounded.evidence, rounded.tolerance, rounded.exact_cases) == ("numerical", 1e-7, 0)
