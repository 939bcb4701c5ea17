import itertools
import json
from dataclasses import replace
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest

import rtdtheory as rt
from proofs_checks import oracles
from rtdtheory.analysis.forecast.linearisation import Linearisation
from rtdtheory.analysis.forecast.norms import VALUES, Accuracy
from rtdtheory.analysis.forecast.outlook import Outlook, Setting
from rtdtheory.learning.learner import Learner
from rtdtheory.learning.runs import Runs
from rtdtheory.risk import plug_in
from tests.problems import HALVES, PAPER, rational_rows, two_states

DEMO, MEAN = rt.examples.demo(), rt.Expectation()
CLASSICAL = rt.Sampled(MEAN, samples=1)


@pytest.mark.parametrize(
    ("risk", "trace_decay", "expected"),
    [
        (CLASSICAL, 0, F(4640, 14641)),
        (CLASSICAL, "1/2", F(42368, 108045)),
        (CLASSICAL, 1, F(37, 75)),
        (PAPER, 0, F(263168, 493039)),
        (PAPER, "1/2", F(2449024, 3515625)),
    ],
)
def test_the_covariance_on_two_states(risk, trace_decay, expected):
    problem = rt.Problem(rt.Chain(HALVES, [1, 0]), risk, [1, 2], discount="1/2", trace_decay=trace_decay)
    exact, rounded = rt.forecast(problem, exact=True), rt.forecast(problem)
    assert (exact.covariance.tolist(), exact.evidence) == ([[expected]], "exact")
    assert (rounded.covariance[0, 0], rounded.evidence) == (pytest.approx(float(expected)), "numerical")
    assert exact.error == pytest.approx(rounded.error) == pytest.approx(float(expected * F(5, 2)) ** 0.5)


def summed_covariance(problem, base, draws, lags=150):
    """Add up the autocovariances of z·d̃, by carrying the moments of the trace forward over every ordered sample."""
    phi, r = np.array(problem.features, float), rt.solve(problem).coefficients
    states, size = phi.shape
    discount = float(problem.discount)
    decay = discount * float(problem.trace_decay)
    afresh = problem.weights is not None
    q = np.array(problem.weights, float) if afresh else problem.chain.stationary()
    moves = []  # state, probability, difference, distribution of the next state, what is kept of the trace
    for state in range(states):
        row = problem.chain.outcomes(state)
        values = [F(cost + discount * (not end) * (phi[j] @ r)) for _, j, cost, end in row]
        for sample in itertools.product(range(len(row)), repeat=draws or 1):
            if draws:
                risk = base([F(1, draws)] * draws, [values[k] for k in sample])
            else:
                risk = base([outcome[0] for outcome in problem.chain.outcomes(state, exact=True)], values)
            _, following, _, end = row[sample[0]]
            onward = q if afresh else problem.chain.start if end else np.eye(states)[following]
            chance = np.prod([row[k][0] for k in sample])
            moves.append((state, chance, phi[state] @ r - float(risk), onward, decay * (not end)))

    def step(weigh, extended):
        """`extended[i]` is E[x·(z, 1)ᵀ; state i] for some earlier vector x. Return it one step later."""
        later = np.zeros_like(extended)
        for state, chance, difference, onward, kept in moves:
            own = chance * weigh(difference) * extended[state]
            for j in np.flatnonzero(onward):
                later[j] += onward[j] * own @ transition(j, kept).T
        return later

    def transition(state, kept):
        return np.block([[kept * np.eye(size), phi[state][:, None]], [np.zeros((1, size)), 1]])

    moments = np.zeros((states, size + 1, size + 1))  # E[(z, 1)(z, 1)ᵀ; state i]
    moments[:, -1, -1] = q
    for _ in range(lags):
        previous, moments = moments, np.zeros_like(moments)
        for state, chance, _, onward, kept in moves:
            for j in np.flatnonzero(onward):
                moments[j] += chance * onward[j] * transition(j, kept) @ previous[state] @ transition(j, kept).T
    noise = sum(chance * difference**2 * moments[state] for state, chance, difference, _, _ in moves)
    carried = step(lambda difference: difference, moments)
    for _ in range(lags):
        lagged = sum(chance * difference * carried[state] for state, chance, difference, _, _ in moves)
        noise, carried = noise + lagged + lagged.T, step(lambda _: 1, carried)
    inverse = np.linalg.inv(rt.operators.jacobian(problem, r) / ((1 - decay) or 1))
    return inverse @ noise[:size, :size] @ inverse.T


EPISODES = rt.Chain.from_outcomes(
    [
        [("1/2", 1, 1), ("1/4", 0, 2, True), ("1/4", 2, -1)],
        [("3/10", 0, 0), ("7/10", 1, 4, True)],
        [("1/2", 2, 3), ("1/2", 0, 1)],
    ],
    start=["1/5", "4/5", 0],
)
ONGOING = rt.Chain.from_outcomes(rational_rows(np.random.default_rng(1), 3))


@pytest.mark.slow
@pytest.mark.parametrize("draws", [0, 2])
@pytest.mark.parametrize(
    ("chain", "settings"),
    [
        (ONGOING, {"discount": "3/5", "trace_decay": "4/5"}),
        (ONGOING, {"discount": "3/5", "weights": ["1/2", "1/3", "1/6"]}),
        (EPISODES, {"discount": "4/5", "trace_decay": "1/2"}),
        (EPISODES, {"discount": 1, "trace_decay": 1}),
    ],
)
def test_the_covariance_is_the_sum_of_the_autocovariances(chain, settings, draws):
    base = rt.Semideviation(beta="1/2")
    problem = rt.Problem(chain, rt.Sampled(base, draws) if draws else base, [[1, 0], [1, 1], [1, 3]], **settings)
    expected = summed_covariance(problem, oracles.semideviation(F(1, 2)), draws)
    np.testing.assert_allclose(rt.forecast(problem).covariance, expected, rtol=1e-8)
    exact = rt.forecast(problem, exact=True).covariance
    assert all(type(entry) is F for entry in exact.flat)
    np.testing.assert_allclose(exact.astype(float), expected, rtol=1e-8)


def test_the_demo_and_its_dependent_features():
    expected = [[0.1766365062, 0.0063316932], [0.0063316932, 0.5763085713]]
    np.testing.assert_allclose(rt.forecast(DEMO).covariance, expected, atol=1e-10)
    doubled = replace(DEMO, features=DEMO.features[:, [0, 1, 1]])
    split = np.array([[1, 0], [0, 0.5], [0, 0.5]])  # the coefficients of least norm
    for exact in (False, True):
        found = rt.forecast(doubled, exact=exact).covariance.astype(float)
        np.testing.assert_allclose(found, split @ expected @ split.T, atol=1e-10)


@pytest.mark.parametrize("switch", [F(1, 10), F(1, 10**9), F(1, 10**20)])
def test_a_chain_that_rarely_switches(switch):
    # The estimate is the mean of costs 0 and 1, whose correlation at lag k is (1 − 2·switch)^k.
    chain = rt.Chain([[1 - switch, switch], [switch, 1 - switch]], [0, 1])
    result = rt.forecast(rt.Problem(chain, MEAN, [1, 1], discount=0))
    assert result.covariance[0, 0] == pytest.approx(float((1 - switch) / switch / 4))


def test_clusters_too_far_apart_for_floats_say_so():
    e, half = F(1, 10**18), F(1, 2)
    P = [[half, half - e, e, 0], [half, half, 0, 0], [e, 0, half, half - e], [0, 0, half, half]]
    problem = rt.Problem(rt.Chain(P, [0, 0, 1, 1]), MEAN, [1] * 4, discount=0)
    rounded = rt.forecast(problem)
    assert rounded.covariance is None and "exact=True" in rounded.reason and rounded.steps > 1e15
    assert float(rt.forecast(problem, exact=True).covariance[0, 0]) == pytest.approx(0.5e18, rel=1e-6)


def test_rates_and_the_largest_step_by_hand():
    # A = (I − αP)/2 has the eigenvalues 1/2 and (1 − α)/2.
    result = rt.forecast(rt.Problem(rt.Chain(HALVES, [0, 1]), MEAN, discount=0.9))
    assert (*result.rates, result.largest_step) == pytest.approx((0.05, 0.5, 4))
    assert not result.covariance.round(20).any()  # each difference is 0 at the true values


def test_the_mean_dynamics_are_stable_up_to_the_largest_step_and_no_further():
    cycle = rt.Problem(rt.Chain(np.roll(np.eye(3), 1, axis=1), [0, 1, 5]), MEAN, discount=0.9, trace_decay=0.5)
    result = rt.forecast(cycle)
    assert abs(result.frequencies).max() > 0.01
    for share, stable in ((0.97, True), (1.03, False)):
        step = share * result.largest_step / (1 - 0.45)  # Ū has the factor 1 − λα
        last = rt.operators.iterate(cycle, [0, 0, 0], step_size=step, steps=400)[-1]
        assert (abs(last - result.fixed_point).max() < 1) == stable


@pytest.mark.parametrize(
    "problem",
    [
        replace(DEMO, features=[[1e-8, 0, 1], [1e-8, 1e9, 0], [1e-8, 2e9, 2], [1e-8, 3e9, 0]]),
        rt.Problem(
            rt.Chain.from_outcomes([[(1e-3, min(i + 1, 14), i), (1 - 1e-3, max(i - 1, 0), i)] for i in range(15)]),
            rt.CVaR(tail=0.5),
            discount=0.9,
            trace_decay=0.3,
        ),
    ],
)
def test_slow_rates_keep_their_relative_accuracy(problem):
    decay = F(str(problem.discount)) * F(str(problem.trace_decay))
    jacobian = rt.operators.jacobian(problem, rt.solve(problem, exact=True).coefficients, exact=True) / (1 - decay)
    with mpmath.workdps(150):
        matrix = mpmath.matrix([[mpmath.mpf(x.numerator) / x.denominator for x in row] for row in jacobian])
        expected = sorted(float(mpmath.re(value)) for value in mpmath.eig(matrix, right=False))
    assert expected[0] < 1e-30 * expected[-1]
    np.testing.assert_allclose(rt.forecast(problem).rates, expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("exact", [False, True])
def test_where_there_is_no_covariance_it_says_why(exact):
    tie = rt.Problem(rt.Chain(HALVES, [1, 1]), PAPER, discount="1/2")
    reasons = {
        "kink": tie,
        "unstable": rt.examples.gallery.load("unstable_demo"),
        "No solution": two_states([1, 2], rt.WorstCase(), 0.9, 1),
    }
    for words, problem in reasons.items():
        result = rt.forecast(problem, exact=exact)
        assert result.covariance is None and words in result.reason
        assert (result.steps is None) == (words != "kink")


@pytest.mark.parametrize("exact", [False, True])
def test_outcomes_that_always_tie_make_no_kink(exact):
    chain = rt.Chain([["1/3"] * 3] * 3, [0, 1, 5])
    result = rt.forecast(rt.Problem(chain, PAPER, rt.features.aggregation("aab"), discount="1/2"), exact=exact)
    assert result.reason is None and result.covariance.shape == (2, 2)


def test_a_curved_measure_has_no_kink_even_with_a_large_constant_in_the_costs():
    chain = rt.Chain(DEMO.chain.transitions(), np.array([0, 0, 0, 1]) + 1e6)
    curved = replace(DEMO, risk=rt.Sampled(rt.EVaR(tail=0.9), samples=3))
    np.testing.assert_allclose(
        rt.forecast(replace(curved, chain=chain)).covariance, rt.forecast(curved).covariance, rtol=1e-5
    )


@pytest.mark.parametrize("draws", [3, 12])
def test_estimated_moments_say_so_and_do_not_miss_a_rare_outcome(monkeypatch, draws):
    row = [(1e-9, 0, 1e6), *(((1 - 1e-9) / 7, 0, cost) for cost in range(7))]
    if draws == 3:
        row = [(1e-9, 0, 1e6), *(((1 - 1e-9) / 40, 0, cost / 8) for cost in range(40))]
    problem = rt.Problem(rt.Chain.from_outcomes([row]), rt.Sampled(rt.CVaR(tail=0.5), draws), discount=0.5)
    listed = rt.forecast(problem)
    monkeypatch.setattr(plug_in, "MOST_SAMPLES", 10_000)
    estimated = rt.forecast(problem)
    assert (listed.evidence, estimated.evidence) == ("numerical", "estimated")
    assert "too many samples" in estimated.notes[-1]
    assert estimated.covariance == pytest.approx(listed.covariance, rel=0.05)


@pytest.mark.slow
def test_the_predicted_bias_of_a_constant_step_is_the_simulated_one():
    chain = rt.Chain([[0.9, 0.1], [0.2, 0.8]], [0, 3])
    problem = rt.Problem(chain, CLASSICAL, [1, 2], discount=0.8, trace_decay=0.7)
    setting, solution = Setting(problem.arrays(), Accuracy(0.01, None)), rt.solve(problem).coefficients
    outlook = Outlook(setting, Linearisation(setting.field, setting.field.coordinates(solution)), np.ones(2))
    step, length = 0.002, 1_000_000
    schedule = rt.StepSizes(initial=step, power=0)
    runs = Runs(Learner(problem), schedule, np.tile(solution, (16, 1)), np.random.default_rng(0).spawn(16))
    seen = setting.norms.of(setting.field.coordinates(runs.advance(length).mean(axis=0) / length - solution))[VALUES]
    standard_error = outlook.radius.deviation[VALUES] / np.sqrt(16 * length)
    predicted = outlook.bias.at(np.array(step))[VALUES]
    assert predicted > 10 * standard_error
    assert seen == pytest.approx(predicted, abs=4 * standard_error + 0.05 * predicted)


def clusters(switch):
    return rt.Chain([[1 - switch, switch], [switch, 1 - switch]], [0, 1])


@pytest.mark.parametrize(
    ("problem", "cause", "fix"),
    [
        (DEMO, "noise", "tolerance"),
        (replace(DEMO, features=DEMO.features * [1, 1000]), "feature_scale", "whitened"),
        (replace(DEMO, features=[[1, 1000 + i] for i in range(4)]), "feature_scale", "chebyshev"),
        (rt.Problem(rt.Chain([[1 - 1e-7, 1e-7], [1, 0]], [1, 1e4]), MEAN, discount=0.5), "rare_states", "weights"),
        (
            rt.Problem(rt.Chain.from_outcomes([[(1e-6, 0, 1e6), (1 - 1e-6, 0, 0)]]), PAPER, discount=0.9),
            "rare_outcome",
            "without Sampled",
        ),
        (rt.Problem(rt.Chain(HALVES, [10, 11]), MEAN, discount=0.9999), "discount", "Lower the discount"),
        (rt.Problem(clusters(1e-6), MEAN, [1, 1], discount=0.5), "slow_mixing", "features of its own"),
        (two_states([1, 2], rt.WorstCase(), 0.8333, 1), "nearly_unstable", "risk aversion"),
    ],
)
def test_the_bottleneck_and_its_fix(problem, cause, fix):
    result = rt.forecast(problem)
    assert result.cause == cause and fix in result.bottleneck


def test_the_advised_fix_works():
    scaled = replace(DEMO, features=DEMO.features * [1, 1000])
    whitened = replace(scaled, features=rt.features.whitened(scaled.features, DEMO.chain))
    assert rt.forecast(whitened).steps < rt.forecast(scaled).steps / 1000


def test_the_steps_follow_the_accuracy():
    usual = rt.forecast(DEMO)
    assert rt.forecast(DEMO, relative_tolerance=0.0025).noise_steps == pytest.approx(16 * usual.noise_steps, rel=0.42)
    strict = rt.forecast(DEMO, absolute_tolerance=1e-4)
    assert strict.noise_steps == pytest.approx(8 / 7 * (5.42 * usual.error / 1e-4) ** 2, rel=0.42)
    assert usual.draws == 4 * usual.steps


def test_the_command(cli):
    status, out, _ = cli("forecast")
    assert status == 0 and "0.176637" in out and "Bottleneck: noise" in out
    exact = json.loads(cli("forecast", "--exact", "--json")[1])
    assert float(F(exact["covariance"][1][1])) == pytest.approx(0.5763085713)
    status, out, _ = cli("forecast", "--discount", "0.95")
    assert status == 1 and "unstable" in out
    assert cli("forecast", "--absolute-tolerance", "0")[0] == 2


@pytest.mark.parametrize(
    "options", [{"relative_tolerance": 1}, {"absolute_tolerance": -1}, {"absolute_tolerance": "x"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(rt.InputError):
        rt.forecast(DEMO, **options)


@pytest.mark.parametrize("changes", [{"features": DEMO.features * 1e-160}, {"chain": rt.Chain([[0.25] * 4] * 4, 1e99)}])
def test_sizes_that_would_leave_the_floats_are_refused(changes):
    with pytest.raises(rt.InputError, match="other units"):
        rt.forecast(replace(DEMO, **changes))


def test_a_huge_rare_cost_makes_no_kink_and_a_rare_tie_makes_one():
    rows = [[(0.4, 0, 0), (0.6 - 1e-12, 1, 1), (1e-12, 0, 1e10)], [(0.5, 0, 0), (0.5, 1, 1)]]
    apart = rt.Problem(rt.Chain.from_outcomes(rows), rt.Sampled(rt.CVaR(tail=0.5), 2), discount=0.5)
    assert rt.forecast(apart).reason is None
    rows = [[(1 - F(1, 10**9), 0, 1), (F(1, 10**9), 1, 1)], [("1/2", 0, 0), ("1/2", 0, 2)]]  # both values are 2
    tie = rt.Problem(rt.Chain.from_outcomes(rows), [rt.CVaR(tail=0.5), CLASSICAL], discount="1/2")
    assert "kink" in rt.forecast(tie).reason


def test_a_users_measure_has_its_kinks_found_too():
    risk = rt.from_function(lambda p, v: (p @ v + v.max()) / 2)
    assert "kink" in rt.forecast(rt.Problem(rt.Chain(HALVES, [1, 1]), risk, discount=0.5)).reason
    assert rt.forecast(rt.Problem(rt.Chain(HALVES, [1, 2]), risk, discount=0.5)).reason is None


@pytest.mark.slow
@pytest.mark.parametrize("ring", [False, True])
def test_a_large_chain_has_the_variance_of_its_lumped_form(ring):
    """Each state of one half moves to the other with chance 1/10. A ring within the halves may mix slowly too."""
    size, rng = 3000, np.random.default_rng(0)
    half = size // 2
    within = (np.arange(size)[:, None] + [1, -1]) % half if ring else rng.integers(half, size=(size, 2))
    rows = [
        [(0.45, side * half + j, side) for j in within[i]] + [(0.1, (1 - side) * half + i % half, side)]
        for i in range(size)
        for side in [i // half]
    ]
    problem = rt.Problem(rt.Chain.from_outcomes(rows), MEAN, np.ones(size), discount=0)
    assert rt.forecast(problem).covariance[0, 0] == pytest.approx(0.9 / 0.1 / 4)


def test_advice_is_not_what_is_already_so():
    rows = [[(0.3, min(i + 1, 39), i), (0.6, max(i - 1, 0), i), (0.1, i, i)] for i in range(40)]
    chain, risk = rt.Chain.from_outcomes(rows), rt.Sampled(rt.Semideviation(beta=0.5), 4)
    white = rt.features.whitened(rt.features.chebyshev(40, 4), chain)
    result = rt.forecast(rt.Problem(chain, risk, white, discount=0.9))
    assert result.cause == "rare_states" and "state 39" in result.bottleneck and "whiten" not in result.bottleneck


def test_a_problem_without_noise_is_not_said_to_mix_slowly():
    line = rt.Chain.from_outcomes([[(1, min(i + 1, 49), 1, i == 49)] for i in range(50)], start=np.eye(50)[0])
    result = rt.forecast(rt.Problem(line, MEAN, rt.features.chebyshev(50, 1), discount=1, trace_decay=1))
    assert result.cause == "discount" and "Episodes are long" in result.bottleneck


def test_an_absorbed_model_is_pointed_to_episodic():
    result = rt.forecast(rt.Problem(rt.Chain([[0.5, 0.5], [0, 1]], [5, 0]), PAPER, discount=0.5))
    assert result.cause == "absorbed" and "episodic()" in result.bottleneck
