"""The fleet: its greedy rule against the LP, its demand against its law, and its learner against a plain one."""

import math
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rtdtheory as rt
from rtdtheory.fleet import stage_kernels
from rtdtheory.fleet.stages import Stages
from tests import fleet_lp
from tests.problems import PAPER

INSTANCES = {"base": 1, "slack": 0.5, "busy": 2, "dear_moves": 1, "lopsided": 1}  # loads per vehicle
TINY = replace(rt.fleet.instance("small"), vehicles=3, max_demand=1)
STORED = Path(__file__).parents[1] / "stored"


def random_fleet(rng, size=4):
    """Small whole costs make ties, some loads lose money, and waiting is not always free."""
    empty, loaded = rng.integers(0, 4, (size, size)), rng.integers(-6, 3, (size, size))
    return rt.fleet.Fleet(
        empty_cost=empty, loaded_cost=loaded, demand_spread=rng.integers(0, 4, empty.shape), vehicles=9
    )


def demands_of(fleet, seed, stages, samples):
    """Return every lane's demand, as a run with this seed meets it."""
    limits = Stages(fleet, "myopic", discount=1).demand_limits
    found = np.zeros((stages, samples, fleet.locations**2), np.int64)
    for stage, key in enumerate(np.random.default_rng(seed).integers(2**64, size=stages, dtype=np.uint64)):
        for draw in range(samples):
            stage_kernels.fill_demands(limits, key, draw, found[stage, draw])
    return found.reshape(stages, samples, fleet.locations, fleet.locations)


@pytest.mark.slow
def test_the_greedy_rule_solves_the_lp():
    rng = np.random.default_rng(0)
    for fleet in [*(random_fleet(rng, size) for size in [1, 2, 3, 5] * 30), *map(rt.fleet.instance, INSTANCES)]:
        state = rng.multinomial(fleet.vehicles, rng.dirichlet(np.ones(fleet.locations)))
        demand, pi = fleet_lp.demand(fleet, rng), rng.integers(-1, 2, fleet.locations) * fleet.empty_cost.max()
        made = rt.fleet.decide(fleet, state, demand, pi, discount=0.5)
        assert min(made.empty.min(), made.loaded.min()) >= 0 and np.all(made.loaded <= demand)
        assert np.array_equal((made.empty + made.loaded).sum(axis=1), state)
        assert made.cost + 0.5 * pi @ made.next_state == pytest.approx(fleet_lp.least(fleet, state, demand, 0.5 * pi))


def test_the_compiled_stage_is_the_greedy_rule_ties_included():
    rng = np.random.default_rng(1)
    for seed, fleet in enumerate([*(random_fleet(rng) for _ in range(60)), rt.fleet.instance("busy")]):
        state = rng.multinomial(fleet.vehicles, rng.dirichlet(np.ones(fleet.locations)))
        pi = 2 * rng.integers(-2, 3, fleet.locations)
        drawn = rt.fleet.FleetSimulator(fleet, pi, discount=0.5).draw(state, 3, np.random.default_rng(seed))
        for (following, cost), demand in zip(drawn, demands_of(fleet, seed, 1, 3)[0], strict=True):
            made = rt.fleet.decide(fleet, state, demand, pi, discount=0.5)
            assert (following.tolist(), cost) == (made.next_state.tolist(), made.cost)


def test_demand_has_its_law_and_is_independent_between_lanes_draws_and_stages():
    fleet = rt.fleet.Fleet(empty_cost=np.eye(2), loaded_cost=np.eye(2), demand_spread=[[0, 1], [2.5, 6]], vehicles=99)
    demands = demands_of(fleet, 0, 10_000, 2)
    assert not demands[..., 0, 0].any()
    for lane, top in (((0, 1), 2), ((1, 0), 6), ((1, 1), 14)):
        seen = np.bincount(np.minimum(demands[(..., *lane)], top).ravel())
        chances = np.diff([0, *stats.norm.cdf(np.arange(1, top + 1), scale=fleet.demand_spread[lane]), 1])
        assert stats.chisquare(seen, chances * seen.sum()).pvalue > 1e-5
    columns = np.hstack([demands[::2], demands[1::2]]).reshape(5000, 4, 4)[..., 1:].reshape(5000, 12)
    assert abs(np.corrcoef(columns.T) - np.eye(12)).max() < 5 / math.sqrt(5000)
    assert demands_of(replace(fleet, max_demand=2), 0, 200, 1).max() == 2


@pytest.mark.parametrize(("name", "loads"), INSTANCES.items())
def test_instances_are_as_the_docs_say(name, loads):
    fleet, rng = rt.fleet.instance(name), np.random.default_rng(0)
    assert (fleet.locations, fleet.vehicles, set(fleet.start)) == (50, 200, {4})
    assert fleet.mean_demand.sum() == pytest.approx(200 * loads, rel=1e-3)
    assert np.mean([fleet_lp.demand(fleet, rng).sum() for _ in range(400)]) == pytest.approx(200 * loads, rel=0.03)


def plain_learner(fleet, demands, beta, discount, decay, step, policy, start):
    """(35), (36) and (52), with the whole demand in hand."""
    state, r, trace, profits = fleet.start, np.full(fleet.locations, start), 0, []
    for stage in demands:
        moves = [rt.fleet.decide(fleet, state, d, r if policy is None else policy, discount=discount) for d in stage]
        v = np.array([move.cost + discount * r @ move.next_state for move in moves])
        trace = decay * discount * trace + state
        r = r - step * (r @ state - v.mean() - beta * np.maximum(v - v.mean(), 0).mean()) * trace
        state = moves[0].next_state
        profits.append(-moves[0].cost)
    return r, profits


@pytest.mark.parametrize(
    ("beta", "decay", "policy", "start"), [(1, 0, None, 0), (0, 0.5, None, -20), (0.5, 0.9, [3, 0, 7], 0)]
)
def test_a_run_is_td_on_equation_52_and_every_learner_meets_the_same_demands(beta, decay, policy, start):
    fleet, risk = rt.fleet.instance("small"), rt.Sampled(rt.Semideviation(beta=beta), samples=4)
    r, profits = plain_learner(fleet, demands_of(fleet, 5, 120, 4), beta, 0.9, decay, 1e-3, policy, start)
    options = {"discount": 0.9, "trace_decay": decay, "step_size": 1e-3, "stages": 120, "start": start}
    for own, compiled in ((risk, True), (rt.Sampled(rt.Mixture([(1, risk.base)]), samples=4), False)):
        run = rt.fleet.run(fleet, own, policy=policy or "optimistic", seed=np.random.default_rng(5), **options)
        assert (run.compiled, run.overflowed, run.profits.tolist()) == (compiled, False, profits)
        assert run.coefficients == pytest.approx(r, rel=1e-9)


def test_the_move_that_is_made_does_not_depend_on_the_number_of_samples():
    runs = [rt.fleet.run(TINY, rt.Sampled(rt.Expectation(), n), policy="myopic", stages=300) for n in (1, 2, 4)]
    assert len({run.profits.tobytes() for run in runs}) == 1 and runs[0].profits.std() > 0


@pytest.mark.parametrize("risk", [PAPER, rt.Sampled(rt.CVaR(tail=0.5), samples=4)])
def test_an_overflow_is_reported_and_the_fleet_goes_on(risk):
    """Its last policy parks all three vehicles, and waiting costs 1 each."""
    run = rt.fleet.run(replace(TINY, empty_cost=TINY.empty_cost + 1), risk, step_size=100, stages=400)
    assert run.overflowed and np.isfinite(run.coefficients).all() and set(run.profits[-50:]) == {-3}


@pytest.mark.parametrize("pi", [[0, 0, 0], [-4.1, 0.3, 6.7]])
def test_the_listed_chain_is_the_greedy_rule_on_every_demand(pi):
    states, lanes = rt.fleet.states(TINY), np.nonzero(TINY.demand_spread)
    chain, chance = rt.fleet.chain(TINY, states @ pi), stats.norm.sf(1 / TINY.demand_spread[lanes])
    assert len(states) == 10 and len(rt.fleet.states(rt.fleet.instance("small"))) == 91
    for index, state in enumerate(states):
        expected, demand = Counter(), np.zeros((3, 3))
        for loads in product((0, 1), repeat=6):
            demand[lanes] = loads
            made = rt.fleet.decide(TINY, state, demand, pi)
            expected[tuple(made.next_state), made.cost] += np.where(loads, chance, 1 - chance).prod()
        listed = {(tuple(states[to]), cost): float(p) for p, to, cost, _ in chain.outcomes(index)}
        assert listed == pytest.approx(dict(expected), abs=1e-10)


def test_td_on_the_simulator_lands_on_the_listed_chains_fixed_point():
    problem = rt.Problem(rt.fleet.chain(TINY), PAPER, rt.fleet.states(TINY), discount=0.5, trace_decay=0.5)
    steps = rt.StepSizes(initial=0.02, delay=300, power=1)
    run = rt.fleet.run(TINY, policy="myopic", discount=0.5, trace_decay=0.5, step_size=steps, stages=500_000)
    distances = [
        abs(run.coefficients - rt.solve(own).coefficients).max()
        for own in (problem, replace(problem, risk=rt.Expectation()), replace(problem, risk=PAPER.base))
    ]
    assert distances[0] < 0.04 < min(distances[1:]) / 2


def test_the_small_study_improves_the_policy_in_every_state():
    result = rt.fleet.small_study(TINY, discount=0.6)
    myopic, _, table = result.policies
    assert (result.verification.verdict, result.certification.verdict) == ("converged", "certified")
    assert np.all(table.values <= myopic.values + 1e-9) and table.least_gain >= -1e-9  # policy improvement's theorem
    assert result.approximation.least_error <= result.approximation.error <= result.approximation.bound
    assert all(policy.mean < policy.risk for policy in result.policies)
    assert "improved from the table" in result.to_latex()


def test_a_saved_fleet_is_the_same_fleet(tmp_path):
    for fleet in (rt.fleet.instance("lopsided"), replace(TINY, name='a "b"\n')):
        rt.fleet.save(fleet, tmp_path / "own.toml")
        back = rt.fleet.load(tmp_path / "own.toml")
        assert (back.name, back.vehicles, back.max_demand) == (fleet.name, fleet.vehicles, fleet.max_demand)
        assert rt.fleet.run(back, stages=50).profits.tolist() == rt.fleet.run(fleet, stages=50).profits.tolist()


def test_a_fleet_of_format_1_opens():
    fleet = rt.fleet.load(STORED / "fleet-v1.toml")
    assert (fleet.name, fleet.vehicles, fleet.max_demand) == ("small", 12, 2)
    assert (fleet.empty_cost[1, 2], fleet.loaded_cost[0, 2], fleet.demand_spread[2, 0]) == (3, -10, 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: replace(TINY, loaded_cost=np.eye(2)), "loaded_cost has the shape"),
        (lambda: replace(TINY, empty_cost=5), "empty_cost has the shape"),
        (lambda: replace(TINY, demand_spread=-np.eye(3)), "negative"),
        (lambda: replace(TINY, empty_cost=np.full((3, 3), np.nan)), "empty_cost"),
        (lambda: replace(TINY, vehicles=2.5), "vehicles"),
        (lambda: rt.fleet.instance("Base"), "base, slack"),
        (lambda: rt.fleet.decide(TINY, [1, -1, 3], np.eye(3)), "whole numbers"),
        (lambda: rt.fleet.run(TINY, rt.CVaR(tail=0.5)), "Sampled"),
        (lambda: rt.fleet.run(TINY, policy=[1, 2]), "3 locations"),
        (lambda: rt.fleet.run(TINY, stages=10**12), "limit"),
        (lambda: rt.fleet.states(rt.fleet.instance()), "can be listed"),
        (lambda: rt.fleet.chain(replace(TINY, max_demand=None)), "max_demand"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(rt.InputError, match=words):
        call()
