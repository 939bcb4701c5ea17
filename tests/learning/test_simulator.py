"""TD on a simulator, held to `solve` and to `td` on chains that can be listed."""

from dataclasses import replace

import numpy as np
import pytest

import rtdtheory as rt
from tests.problems import PAPER


class Listed:
    """A user's simulator of a problem's chain."""

    def __init__(self, problem):
        self.rows = [problem.chain.outcomes(state) for state in range(len(problem.chain.states))]
        self.edges = [np.cumsum([float(outcome[0]) for outcome in row])[:-1] for row in self.rows]
        self.phi = np.array(problem.features, dtype=float)

    def start(self, rng):
        return 0

    def features(self, state):
        return self.phi[state]

    def draw(self, state, samples, rng):
        return [self.rows[state][k][1:] for k in np.searchsorted(self.edges[state], rng.random(samples))]


class Scripted:
    """Gives the draws that it was given. A state is its own feature."""

    def __init__(self, *draws):
        self.draws, self.seen = iter(draws), []

    def start(self, rng):
        return 1

    def features(self, state):
        return [state]

    def act_on(self, coefficients):
        self.seen.append(float(coefficients[0]))

    def draw(self, state, samples, rng):
        return next(self.draws)


def test_three_steps_by_hand():
    """The worse of two draws, α = λ = ½ and γ = ½.

    Step 1: v = (1, 3), d = −3, z = 1, r = 3/2. Step 2, from state 2: v = (4, 3), d = −1, z = 9/4, r = 21/8.
    The episode ends, so z = 1 in step 3: v = (21/16, 0), d = 21/16, r = 63/32.
    """
    simulator = Scripted([(2, 1), (4, 3)], [(9, 4, True), (4, 0)], [(1, 0), (0, 0)])
    risk = rt.Sampled(rt.WorstCase(), samples=2)
    run = rt.td_on_simulator(simulator, risk, discount=0.5, trace_decay=0.5, step_size=0.5, steps=3)
    assert run.history.ravel().tolist() == [0, 3 / 2, 21 / 8, 63 / 32] and simulator.seen == [0, 3 / 2, 21 / 8]


EPISODES = rt.Chain.from_outcomes(
    [[(0.5, 1, 0), (0.5, 2, 1)], [(0.5, 0, 2), (0.5, 2, -1)], [(0.5, 1, 0), (0.5, 2, 3, True)]], start=[1, 0, 0]
)
GROUND = abs(np.subtract.outer(range(4), range(4)))


@pytest.mark.parametrize(
    "problem",
    [
        rt.examples.demo(),
        rt.Problem(EPISODES, rt.Sampled(rt.CVaR(tail=0.5), 3), [[1, 0], [1, 1], [1, 2]], discount=0.6, trace_decay=0.5),
        replace(rt.examples.demo(), risk=rt.Sampled(rt.WassersteinBall(radius=0.3, metric=GROUND), 3), trace_decay=0),
        replace(rt.examples.demo(), risk=[PAPER, rt.Sampled(rt.WorstCase(), 2)] * 2, trace_decay=0),
    ],
    ids=["demo", "episodes", "wasserstein", "per state"],
)
@pytest.mark.slow
def test_on_a_finite_chain_it_agrees_with_td(problem):
    """Both land at least three times closer to the fixed point than the risk-neutral one is."""
    options = {"steps": 20_000, "step_size": rt.StepSizes(initial=0.05, delay=500)}
    settings = {"discount": problem.discount, "trace_decay": problem.trace_decay}
    run, target = rt.td_on_simulator(Listed(problem), problem.risk, **settings, **options), rt.solve(problem)
    gap = np.linalg.norm(rt.solve(replace(problem, risk=rt.Expectation())).coefficients - target.coefficients)
    for average in (run.average, rt.td(problem, **options).average):
        assert np.linalg.norm(average - target.coefficients) < gap / 3


def test_the_seed_decides_and_a_projection_holds():
    def run(seed):
        options = {"discount": 0.6, "step_size": 0.1, "steps": 300, "projection": rt.Box(0, 0.2)}
        return rt.td_on_simulator(Listed(rt.examples.demo()), PAPER, seed=seed, **options).history

    assert np.array_equal(run(1), run(1)) and not np.array_equal(run(1), run(2))
    assert (run(1).min(), run(1).max()) == (0, 0.2)


@pytest.mark.parametrize(
    ("simulator", "risk", "words"),
    [
        (Scripted([(1, 0)]), rt.CVaR(tail=0.5), "must be sampled"),
        (Scripted, PAPER, "not a simulator"),
        (rt.examples.demo(), PAPER, "use td"),
        (Scripted([(1, 0)]), PAPER, "list of 4 outcomes"),
        (Scripted([(1, np.nan)] * 4), PAPER, "finite cost"),
        (Scripted([1, 2, 3, 4]), PAPER, "next state, cost"),
        (Scripted([([1, 2], 0)] * 4), PAPER, "flat list of 1"),
    ],
)
def test_bad_input(simulator, risk, words):
    with pytest.raises(rt.InputError, match=words):
        rt.td_on_simulator(simulator, risk, discount=0.5, step_size=0.1, steps=1)
