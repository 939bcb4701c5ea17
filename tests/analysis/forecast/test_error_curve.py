"""The predicted error of the last iterate, against a recursion by hand and against many runs of TD."""

from dataclasses import replace

import numpy as np
import pytest

import rtdtheory as rt
from rtdtheory.analysis.forecast.error_curve import error_curve
from rtdtheory.learning.learner import Learner
from rtdtheory.learning.runs import Runs
from tests.problems import PAPER

DEMO = rt.examples.demo()
EPISODES = rt.Chain.from_outcomes(
    [[(0.5, 1, 1), (0.5, 2, -2)], [(0.3, 0, 3), (0.7, 2, 0)], [(0.4, 0, 2, True), (0.6, 1, -1)]], start=[1, 0, 0]
)


def predicted(problem, schedule, times):
    return error_curve(problem, rt.solve(problem).coefficients, schedule, times)


@pytest.mark.parametrize(("power", "allowed"), [(0, 1e-9), (1, 0.03)])
def test_the_mean_of_coin_flips(power, allowed):
    """At α = 0 and φ = 2, a step multiplies the value's error by 1 − 4γ, and adds 4γ times a noise of variance 1.

    A falling step is held for a tenth of the run. So it is up to 5 % off, and the root of a variance half that.
    """
    coin = rt.Chain.from_outcomes([[(0.5, 0, 2), (0.5, 0, 4)]])
    problem = rt.Problem(coin, rt.Sampled(rt.Expectation(), 1), [2], discount=0)
    schedule = rt.StepSizes(initial=0.05, delay=50, power=power)
    squares = [9.0]
    for step in range(3000):
        share = 4 * schedule(step)
        squares.append((1 - share) ** 2 * squares[-1] + share**2)

    times = [1, 2, 7, 100, 3000]
    curve = predicted(problem, schedule, times)
    assert curve.last_iterate == pytest.approx(np.sqrt(squares)[times], rel=allowed)
    assert curve.error == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        DEMO,
        replace(DEMO, trace_decay=0, weights="uniform", features=[[1, 0, 1], [1, 1, 2], [1, -1, 0], [1, 2, 3]]),
        rt.Problem(EPISODES, PAPER, [[1, 0], [1, 0.5], [0, 1]], discount=0.7, trace_decay=0.5),
    ],
    ids=["traces", "own weights and dependent features", "episodes"],
)
def test_the_prediction_is_the_root_mean_square_of_many_runs(problem):
    """That of K normal errors has a relative standard error of at most 1/√(2K). Five are allowed.

    The steps are small, and the times lie early in the transient or after it, where the linearisation holds.
    """
    count = 1000
    times = [30, 3000, 10_000, 20_000]
    schedule = rt.StepSizes(initial=0.01, delay=3000)
    solution = rt.solve(problem)
    q = problem.arrays().q
    learner = Learner(problem)
    rng = np.random.default_rng(0)

    squares = np.zeros(len(times))
    for _ in range(count // 8):
        runs = Runs(learner, schedule, np.zeros((8, problem.arrays().size)), rng.spawn(8))
        for place, time in enumerate(times):
            runs.advance(time - runs.steps)
            errors = runs.iterates @ problem.arrays().features.T - solution.values
            squares[place] += np.sum(errors**2 @ q)

    curve = predicted(problem, schedule, times)
    assert np.sqrt(squares / count) == pytest.approx(curve.last_iterate, rel=5 / np.sqrt(2 * count))
    assert curve.error == pytest.approx(rt.forecast(problem).error)
