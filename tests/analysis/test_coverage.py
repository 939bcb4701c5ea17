"""A verdict says how many states it covers, and an absorbed model gets no positive one."""

import json
from dataclasses import replace

import pytest

import rtdtheory as rt
from rtdtheory.analysis.coverage import coverage

PAPER = rt.Sampled(rt.Semideviation(beta=1), samples=4)
DRAINING = [[0, 1, 0], ["1/2", 0, "1/2"], [0, 0, 1]]


def draining(last_cost=0, **options):
    chain = rt.Chain(DRAINING, cost=[1, 2, last_cost], states=["new", "worn", "scrap"])
    return rt.Problem(chain, PAPER, discount="1/2", **options)


def test_recurrent_or_weighted_states_are_covered():
    assert coverage(rt.examples.demo()).sentence == "The verdict covers all 4 states."
    transient = coverage(rt.Problem(rt.Chain([[0, 1, 0], [0, 0, 1], [0, 1, 0]], cost=1), PAPER, discount=0.5))
    assert (transient.covered, transient.total, transient.absorbed, transient.advice) == (2, 3, False, "")
    assert transient.sentence.startswith("The verdict covers 2 of the 3 states;")
    assert coverage(draining(weights="uniform")).covered == 3
    on_the_last = coverage(draining(weights=[0, 0, 1]))
    assert (on_the_last.covered, on_the_last.absorbed) == (1, True)


def test_a_state_whose_weight_underflows_is_covered():
    rows = [[(1e-200, min(state + 1, 3), 1), (1, 0, 1)] for state in range(4)]
    problem = rt.Problem(rt.Chain.from_outcomes(rows), rt.Expectation(), discount=0.5)
    assert problem.chain.stationary()[3] == 0
    assert coverage(problem).covered == 4


@pytest.mark.parametrize(
    "chain",
    [rt.Chain([[1]], cost=0), rt.Chain.from_outcomes([[(1, 0, 1, True)], [(1, 0, 1)]], start=[1, 0])],
    ids=["one state in all", "episodes of one step"],
)
def test_one_recurrent_state_need_not_be_absorbed(chain):
    result = rt.certify(rt.Problem(chain, PAPER, discount=0.5))
    assert (result.verdict, result.states_covered) == ("certified", 1)


def test_an_absorbed_model_is_not_certified_until_it_is_episodic():
    problem = draining()
    result = rt.certify(problem)
    assert (result.verdict, result.certificate, result.states_covered, result.states) == ("undecided", None, 1, 3)
    assert "state scrap" in result.reason and "Use chain.episodic() (--episodic)" in result.reason
    mended = rt.certify(replace(problem, chain=problem.chain.episodic()))
    assert (mended.verdict, mended.states_covered) == ("certified", 2)


def test_an_absorbing_state_with_a_cost_is_pointed_to_weights():
    reason = rt.certify(draining(last_cost=1)).reason
    assert "has a cost" in reason and "episodic()" in reason and "--weights uniform" in reason
    assert rt.certify(draining(last_cost=1, weights="uniform")).verdict == "certified"


def test_ranges_and_the_map_do_not_vouch_for_an_absorbed_model():
    ranges = rt.certified_ranges(draining())
    for own in (ranges.discount, ranges.trace_decay):
        assert (own.paper, own.chi_square, own.certified) == (None, None, ())
    assert "episodic()" in ranges.notes[0]
    axes = rt.plots.convergence_map(draining(), values=[0, 1], discounts=[0.1, 0.5])
    assert [cell.get_hatch() for cell in axes.patches] == [".."] * 4
    assert any("episodic()" in text.get_text() for text in axes.get_legend().get_texts())


def test_the_command_says_how_many_states_are_covered(cli):
    assert "The verdict covers all 4 states." in " ".join(cli("certify")[1].split())


def test_the_published_cliff_is_absorbed(cli, data):
    flags = ["--policy", "uniform", "--risk", "semideviation(beta=1)", "--samples", 4, "--discount", 0.95]
    status, output, _ = cli("certify", data / "draqla_cliff.csv", *flags, "--json")
    result = json.loads(output)
    assert (status, result["verdict"], result["states_covered"], result["states"]) == (1, "undecided", 1, 39)
    assert "state 39" in result["reason"] and "--episodic" in result["reason"]


def test_own_weights_on_an_absorbing_state_alone_give_no_positive_verdict():
    chain = rt.Chain([[0.5, 0.5], [0, 1]], [5, 0])
    problem = rt.Problem(chain, rt.Expectation(), discount=0.5, weights=[0, 1])
    assert (rt.verify(problem).verdict, rt.certify(problem).verdict) == ("inconclusive", "undecided")
