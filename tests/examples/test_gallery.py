"""The gallery loads, and simulated TD does on it what the gallery says. The `gallery` check derives its numbers."""

import math
from dataclasses import replace
from fractions import Fraction as F

import pytest

import rtdtheory as rt

gallery = rt.examples.gallery


@pytest.mark.parametrize("name", gallery.names())
def test_every_problem_lies_outside_the_conditions_for_its_trace_decay(name):
    problem = gallery.load(name)
    found = rt.kappa(problem.chain, problem.risk, exact=True, discount=problem.discount)
    assert (found.td_lambda_applies if problem.trace_decay else found.td0_applies) is False


def test_an_unknown_name_lists_the_gallery():
    with pytest.raises(rt.InputError, match="no_solution, two_solutions"):
        gallery.load("nothing")


def test_the_solver_finds_no_solution_where_there_is_none():
    with pytest.raises(rt.NoSolutionError):
        rt.solve(gallery.load("no_solution"), exact=True)


@pytest.mark.parametrize(
    ("name", "rate"),
    [("no_solution", 1 / 5), ("traces_diverge", 5 / 112), ("td1_needs_more", 1 / 16), ("td0_diverges", 2479 / 70000)],
)
def test_td_runs_away_at_the_rate_of_its_slope(name, rate):
    """The iterates grow as exp(rate·Σγ), where the rate is minus the slope of Ū, over 1 − λα."""
    problem, step = gallery.load(name), 2e-5
    history = rt.td(problem, round(4 / (rate * step)), step_size=step, start=1e6, history=1).history
    assert math.log(history[1, 0] / history[0, 0]) == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize(("name", "solution"), [("traces_diverge", F(960, 61)), ("td1_needs_more", F(32, 11))])
def test_without_traces_td_converges(name, solution):
    """By hand: r* = E_q φ / slope, which is (3/2) / (61/640) and (1/2) / (11/64)."""
    run = rt.td(replace(gallery.load(name), trace_decay=0), 2_000_000)
    assert run.average[0] == pytest.approx(float(solution), rel=0.05)


@pytest.mark.parametrize("name", ["unstable_tabular", "unstable_demo"])
def test_td_leaves_an_unstable_solution_and_keeps_its_distance_as_the_step_shrinks(name):
    """Noise alone would leave a distance in proportion to √γ, so a third as large at the smaller step."""
    problem = gallery.load(name)
    point = rt.solve(problem).coefficients
    runs = [rt.td(problem, round(400 / step), step_size=step, start=point) for step in (1e-3, 1e-4)]
    coarse, fine = (abs(run.history[100:] - point).mean() for run in runs)
    assert 0.7 * coarse < fine < 1.5 * coarse and not any(run.overflowed for run in runs)
