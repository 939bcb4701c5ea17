"""`episodic()` and `--episodic`: absorbing states of cost 0 become the ends of episodes."""

import json
from fractions import Fraction

import numpy as np
import pytest

import rtdtheory as rt

PAPER = rt.Sampled(rt.Semideviation(beta=1), samples=4)
THIRD = Fraction(1, 3)
FLAGS = ["--risk", "expectation", "--discount", "1/2"]


def gambler():
    """Each round costs 1, and is won with the chance 1/3. Play stops at 0 and at 3."""
    rounds = [[("2/3", state - 1, 1), ("1/3", state + 1, 1)] for state in (1, 2)]
    return rt.Chain.from_outcomes([[(1, 0, 0)], *rounds, [(1, 3, 0)]], states=["broke", "one", "two", "rich"])


def errand():
    """Every action stays at the goal. At the inn only resting does."""
    home = {"go": [(THIRD, 1, -2), (2 * THIRD, 2, -THIRD)], "rest": [(1, 1, -1)]}
    inn = {"go": [(1, 2, -4)], "rest": [(1, 1, 0)]}
    goal = {"go": [(1, 2, 0)], "rest": [(1, 2, 0)]}
    mdp = rt.MDP.from_outcomes([home, inn, goal], states=["home", "inn", "goal"])
    return mdp.with_data(in_rewards=True)


def exact_values(chain, risk, discount):
    return rt.solve(rt.Problem(chain, risk, discount=discount), exact=True).values.tolist()


def test_outcomes_that_enter_an_end_become_terminal():
    original = gambler()
    chain = original.episodic()
    assert chain.states == original.states
    assert chain.outcomes(1, exact=True) == [(2 * THIRD, 0, 1, True), (THIRD, 2, 1, False)]
    assert chain.start.tolist() == [0, 0.5, 0.5, 0]
    assert original.start is None and not original.outcomes(1)[0][3]
    # The visits solve n₁ = ½ + ⅔n₂ and n₂ = ½ + ⅓n₁, so they are 15/14 and 12/14.
    assert chain.stationary(exact=True).tolist() == [0, Fraction(5, 9), Fraction(4, 9), 0]


@pytest.mark.parametrize("risk", [PAPER, rt.CVaR(tail="1/2"), rt.WorstCase()], ids=str)
def test_discounted_values_are_unchanged(risk):
    assert exact_values(gambler().episodic(), risk, "9/10") == exact_values(gambler(), risk, "9/10")
    before, after = (rt.optimize(mdp, risk, "9/10", exact=True) for mdp in (errand(), errand().episodic()))
    assert after.values.tolist() == before.values.tolist()


def test_discount_1_gives_the_length_of_the_game():
    # v₁ = 1 + v₂/3 and v₂ = 1 + 2v₁/3.
    assert exact_values(gambler().episodic(), rt.Expectation(), 1) == [0, Fraction(12, 7), Fraction(15, 7), 0]


def test_the_start_is_the_given_one_or_else_the_models_own():
    rows = [[(1, 1, 1)], [(1, 2, 1)], [(1, 2, 0)]]
    chain = rt.Chain.from_outcomes(rows, start=[1, 0, 0])
    assert chain.episodic().start.tolist() == [1, 0, 0]
    assert chain.episodic(start=[0, 1, 0]).start.tolist() == [0, 1, 0]
    assert chain.episodic().episodic(start=[0, 1, 0]).start.tolist() == [0, 1, 0]
    assert errand().episodic(start=[1, 0, 0]).chain("go").start.tolist() == [1, 0, 0]


def test_a_model_that_already_ends_is_returned_as_it_is():
    for model in (gambler().episodic(), errand().episodic(), rt.examples.boyan().chain):
        assert model.episodic() is model


def test_an_end_of_a_decision_process_holds_every_action():
    mdp = errand().episodic()
    assert [terminal for *_, terminal in mdp.outcomes(0, "go")] == [False, True]
    assert mdp.outcomes(1, "rest") == [(1, 1, 0, False)]
    assert errand().chain("rest").episodic().outcomes(0) == [(1, 1, -1, True)]


@pytest.mark.parametrize(
    ("model", "start", "cause"),
    [
        (rt.examples.demo().chain, None, "has none. Use the model as it is"),
        (rt.examples.forest(), None, "fix that policy first"),
        (rt.Chain([[0, 1], [0, 1]], cost=1), None, "State 1 is absorbing but has a cost"),
        (rt.Chain(np.eye(2), cost=0), None, "nowhere to start"),
        (gambler(), [1, 0, 0, 0], "already over"),
        (gambler(), [1], "each of the 4 states"),
    ],
)
def test_a_refusal_names_the_cause(model, start, cause):
    with pytest.raises(rt.InputError, match=cause):
        model.episodic(start=start)


def test_errors_point_to_episodic_only_where_it_helps():
    with pytest.raises(rt.InputError, match=r"2 closed classes.*episodic\(\)"):
        gambler().stationary()
    with pytest.raises(rt.InputError, match=r"never ends.*episodic\(\)"):
        rt.Problem(gambler(), PAPER, discount=1)
    costly = rt.Chain([[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]], cost=[0, 1, 1])
    with pytest.raises(rt.InputError, match="Connect them"):
        costly.stationary()
    with pytest.raises(rt.InputError, match="mark the outcomes"):
        rt.Problem(costly, PAPER, discount=1)


@pytest.mark.parametrize("suffix", ["csv", "npz", "toml"])
@pytest.mark.parametrize("policy", [None, "go", "uniform"])
def test_an_episodic_model_survives_a_file(tmp_path, suffix, policy):
    model = (errand() if policy is None else errand().chain(policy)).episodic()
    rt.save(model, tmp_path / f"model.{suffix}")
    loaded = rt.load(tmp_path / f"model.{suffix}")
    assert loaded.states == model.states and loaded.data.in_rewards
    if policy is None:
        model, loaded = model.chain("uniform"), loaded.chain("uniform")
    assert [loaded.outcomes(i, exact=True) for i in range(3)] == [model.outcomes(i, exact=True) for i in range(3)]
    assert loaded.start.tolist() == [0.5, 0.5, 0]


def test_the_flag_applies_after_the_policy(cli, tmp_path):
    rt.save(errand(), path := tmp_path / "errand.csv")
    flags = [path, "--policy", "rest", "--risk", "expectation", "--discount", 1, "--json"]
    assert cli("solve", *flags)[0] == 2
    assert json.loads(cli("solve", *flags, "--episodic")[1])["values"] == [-1, 0, 0]


@pytest.mark.parametrize(
    "command",
    [
        ["kappa"],
        ["optimize"],
        ["optimize", "--approximate", "solve", "--features", "whitened:chebyshev:1"],
        ["certify", "--policy", "optimal"],
        pytest.param(["sweep", "--policy", "go", "--vary", "discount=0.5", "--workers", 1], marks=pytest.mark.slow),
    ],
    ids=lambda command: command[0],
)
def test_every_command_takes_the_flag(cli, tmp_path, command):
    rt.save(errand(), tmp_path / "errand.csv")
    rt.save(rt.examples.forest(), tmp_path / "forest.csv")
    status, output, _ = cli(*command, tmp_path / "errand.csv", *FLAGS, "--episodic")
    assert status == 0 and "undecided" not in output
    if "go" not in command:
        status, _, error = cli(*command, tmp_path / "forest.csv", *FLAGS, "--episodic")
        assert status == 2 and "needs an absorbing state" in error


def test_the_published_cliff_keeps_its_values_and_is_visited(data):
    mdp = rt.load(data / "draqla_cliff.csv")
    chains = mdp.chain("uniform"), mdp.episodic().chain("uniform")
    before, after = (rt.solve(rt.Problem(chain, PAPER, discount=0.95)).values for chain in chains)
    assert after == pytest.approx(before, abs=1e-8)
    assert np.count_nonzero(chains[1].stationary()) == 38


def test_the_published_ruin_keeps_its_absorbing_state_that_pays(data):
    chain = rt.load(data / "riskmdps_ruin.csv").episodic().chain("uniform")
    result = rt.certify(rt.Problem(chain, PAPER, discount=0.9))
    assert result.verdict == "undecided" and "state 11" in result.reason and "has a cost" in result.reason
