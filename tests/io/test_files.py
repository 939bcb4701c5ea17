from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

import rtdtheory as rt

HEADER = "idstatefrom,idaction,idstateto,probability,reward\n"
MODEL = HEADER + "2,1,1,1,0\n1,1,2,0.1,5\n1,1,2,0.2,5\n1,1,1,0.7,-1.5\n1,2,2,1/3,1\n1,2,2,2/3,2\n"
SEVERAL = "idoutcome," + HEADER + "0,0,0,0,1,3\n1,0,0,0,1,4\n"


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (MODEL, "utf-8"),
        (MODEL.replace("\n", "\r\n"), "utf-8-sig"),
        (MODEL.replace(",", "\t"), "utf-16"),
        (MODEL.replace("reward\n2,1,1,1,0", "reward,Remarks\n2,1,1,100%,0,sure"), "utf-16-le"),
        (MODEL.replace(",", ";").replace(".", ","), "cp1252"),
        ("My model\n\n" + MODEL.upper().replace(",", " , ") + ",,,,\n", "utf-8"),
        (MODEL.replace(HEADER, '"state","action","next_state","probability","reward"\n'), "utf-8"),
    ],
)
def test_a_transition_list_however_it_was_saved(write, content, encoding):
    mdp = rt.load(write("model.csv", content, encoding))
    assert (mdp.states, mdp.actions) == ((1, 2), (1, 2))
    assert mdp.outcomes(0, 1, exact=True) == [(F(7, 10), 0, F(3, 2), False), (F(3, 10), 1, -5, False)]
    assert mdp.outcomes(0, 2, exact=True) == [(F(2, 3), 1, -2, False), (F(1, 3), 1, -1, False)]


def test_a_list_without_actions_is_a_chain_with_the_users_names(write):
    chain = rt.load(write("m.csv", "cost,next_state,state,probability\n1,ill,well,1\n4,well,ill,1\n"))
    assert chain.states == ("well", "ill") and chain.outcomes(1) == [(1, 0, 4, False)]


def test_ids_are_ordered_as_numbers(write):
    assert rt.load(write("m.csv", HEADER + "10,0,9,1,0\n9,0,10,1,0\n")).states == (9, 10)


def test_a_file_of_several_models_needs_a_choice(write):
    with pytest.raises(rt.InputError, match="idoutcome"):
        rt.load(write("m.csv", SEVERAL))
    assert rt.load(write("m.csv", SEVERAL), outcome=1).outcomes(0, 0) == [(1, 0, -4, False)]


def test_a_matrix_without_costs_is_not_saved_with_costs_of_zero(write, tmp_path):
    chain = rt.load(write("m.csv", "0.5,0.5\n1,0\n"))
    with pytest.raises(rt.InputError, match="without costs"):
        rt.save(chain, tmp_path / "saved.csv")


def test_a_matrix_with_and_without_costs(write):
    rounded = write("m.csv", "0,1\n0.3333,0.6666\n0.5,0.5002\n")
    with pytest.raises(rt.InputError, match=r"Row 1 sums to 1.0002.*rescale"):
        rt.load(rounded)
    chain = rt.load(rounded, rescale=True)
    assert rt.kappa(chain, rt.WorstCase(), exact=True).value == 2
    with pytest.raises(rt.InputError, match="without costs"):
        rt.Problem(chain, rt.WorstCase(), discount=0.5)
    assert rt.load(write("m.csv", "up,down,cost\n0,1,3\n1,0,4\n")).outcomes(1) == [(1, 0, 4, False)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no transitions"),
        (HEADER + "0,0,0,1\n", "line 2 has 4 cells"),
        (HEADER + "0,0,0,one,0\n", "line 2: the probability"),
        (HEADER + "0,0,0,1,nan\n", "line 2: the reward"),
        (HEADER + "0,0,0,1,1e999999999\n", "line 2"),
        (HEADER + "0,0,1,1,0\n", "State 1 has no action"),
        (HEADER + "0,0,0,0.9,0\n", "state 0, action 0 sums to 0.9"),
        (HEADER + "1000000000000,0,0,1,0\n", "limit"),
        (HEADER.replace("reward", "profit"), "'profit' is unknown"),
        ("state;next_state;probability;cost\n0;0;0.5;1,000\n0;0;0.5;1\n", "ambiguous"),
        ("0.5,0.5\n0.5,0.5\n0.5,0.5\n", "square"),
        ("\0\1\2", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(write, content, message):
    with pytest.raises(rt.InputError, match=message):
        rt.load(write("m.csv", content))


def test_riverswim(data):
    chain = rt.load(data / "craam_riverswim.csv").chain(1)
    risk = rt.Sampled(rt.Semideviation(beta=0.2), samples=4)
    problem = rt.Problem(chain, risk, rt.features.polynomial(6, 1), discount=0.8)
    assert rt.kappa(chain, risk, exact=True).value == F(27, 200)
    assert list(rt.solve(problem, exact=True).coefficients) == [F(1323570213, 285296), F(-135928125, 71324)]
    np.testing.assert_allclose(rt.solve(replace(problem, trace_decay=0.5)).coefficients, [4035.7359867, -1755.0751174])


@pytest.mark.parametrize(
    ("name", "states", "actions"),
    [
        ("craam_machine_replacement", 10, 2),
        ("craam_simple", 5, 1),
        ("riskmdps_ruin", 11, 11),
        ("riskmdps_ruin_tra", 12, 11),
        ("riskmdps_single_tra", 2, 1),
        ("draqla_cliff", 39, 4),
        ("draqla_inventory1", 21, 11),
        ("draqla_population", 51, 5),
    ],
)
def test_published_models_load_and_solve(data, name, states, actions):
    mdp = rt.load(data / f"{name}.csv")
    assert (len(mdp.states), len(mdp.actions)) == (states, actions)
    chain = mdp.chain("uniform")
    cost = [sum(p * c for p, _, c, _ in chain.outcomes(state)) for state in range(states)]
    expected = np.linalg.solve(np.eye(states) - 0.9 * chain.transitions(), cost)
    np.testing.assert_allclose(rt.solve(rt.Problem(chain, rt.Expectation(), discount=0.9)).values, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("craam_small_oneaction", "idoutcome"),
        ("mdpsjl_rock_paper_scissors", "idoutcome"),
        ("credit_JLT", "Row 2.*rescale"),
    ],
)
def test_published_files_that_must_be_refused(data, name, message):
    with pytest.raises(rt.InputError, match=message):
        rt.load(data / f"{name}.csv")
