"""The fleet study: its statistics against SciPy and enumeration, its verdicts on made-up profits, and its command."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

import rtdtheory as rt
from rtdtheory.fleet import claims
from rtdtheory.fleet.statistics import Comparison, Dominance

NOISE = np.random.default_rng(0).normal(size=(8, 60))


@pytest.fixture(scope="module")
def swept():
    with ThreadPoolExecutor(1) as pool:
        return rt.fleet.study("small", step_size=[1e-3, 0.1], stages=300, replications=6, executor=pool)


def profits(study, phase, learner, decay, step_size=None):
    rows = [row for row in study.rows if (row["phase"], row["learner"], row["trace_decay"]) == (phase, learner, decay)]
    return np.array([row["profit"] for row in rows if step_size in (None, row["step_size"])])


def test_each_comparison_is_the_paired_interval_of_its_rows(swept):
    for found, phase, own, reference, runs in (
        (swept.comparisons, "long", "risk_averse", "risk_neutral", 6),
        (swept.early, "early", "risk_averse", "risk_neutral", 62),
        (swept.two_samples, "long", "two_samples", "risk_averse", 6),
        (swept.against_myopic, "long", "risk_averse", "myopic", 6),
    ):
        for comparison, decay in zip(found, (0, 0.5, 0.9), strict=True):
            a = profits(swept, phase, own, decay)
            b = profits(swept, phase, reference, None if reference == "myopic" else decay)
            assert (comparison.trace_decay, len(a)) == (decay, runs)
            assert comparison.difference == pytest.approx(a.mean() - b.mean())
            if np.ptp(a - b):
                assert comparison.interval == pytest.approx(stats.ttest_rel(a, b).confidence_interval(0.99))


@pytest.mark.slow
def test_each_learner_gets_its_best_step_size_on_other_demands():
    with ThreadPoolExecutor(1) as pool:
        options = {"stages": 6000, "replications": 2, "trajectories": 2, "trace_decays": [0], "executor": pool}
        swept = rt.fleet.study("base", step_size=[1e-7, 1e-4, 0.1], **options)
    for chosen in swept.step_sizes:
        learner, phase = (chosen["learner"], chosen["trace_decay"]), chosen["phase"]
        tried = {size: profits(swept, f"tuning_{phase}", *learner, size) for size in (1e-7, 1e-4, 0.1)}
        assert tried[chosen["step_size"]].mean() == max(own.mean() for own in tried.values())
        reported = profits(swept, phase, *learner, chosen["step_size"])
        assert len(reported) == 2 and not set(reported) & set(tried[chosen["step_size"]])
    assert len({chosen["step_size"] for chosen in swept.step_sizes}) > 1


def test_a_learner_with_no_aversion_differs_from_the_neutral_one_by_exactly_0():
    risk = rt.Sampled(rt.Semideviation(beta=0), samples=4)
    with ThreadPoolExecutor(1) as pool:
        study = rt.fleet.study("base", risk, stages=60, replications=3, trajectories=3, executor=pool)
    assert {comparison.interval for comparison in study.comparisons + study.early} == {(0, 0)}
    assert len(set(profits(study, "long", "risk_averse", 0))) == 3
    assert [c.verdict for c in study.claims if c.name in ("long_run", "early", "dominance")] == ["unclear"] * 3


@pytest.mark.slow
def test_from_0_the_learners_herd_the_vehicles_and_from_a_warm_start_they_beat_the_myopic_policy():
    """The docs' explanation of the negative result, on other seeds and shorter runs."""
    options = {"stages": 2000, "replications": 5, "trajectories": 2, "trace_decays": [0], "step_size": 3e-5, "seed": 1}
    with ThreadPoolExecutor(1) as pool:
        cold, warm = (rt.fleet.study(warm_start=own, executor=pool, **options) for own in (False, True))
    assert cold.against_myopic[0].interval[1] < 0 < warm.against_myopic[0].interval[0]
    assert cold.start == 0 and warm.start == pytest.approx(-profits(warm, "early", "myopic", None).mean() / 10, rel=0.3)


def test_an_empty_result_says_why():
    small = rt.fleet.instance("small")
    with ThreadPoolExecutor(1) as pool:
        study = rt.fleet.study(replace(small, loaded_cost=-small.loaded_cost), stages=9, replications=2, executor=pool)
    assert "9 of the 9 learners earned exactly" in study.notes[0] and "No load pays" in study.notes[1]


def test_dominance_matches_a_list_of_all_swaps():
    a, b = np.array([3, 5, 5, 8, 9, 2, 7, 6.0]), np.array([1, 5, 4, 6, 3, 4, 2, 10.0])

    def gaps(a, b):
        below = [np.mean(b <= x) - np.mean(a <= x) for x in np.union1d(a, b)]
        return max(below), -min(below)

    swapped = np.array([gaps(np.where(s, b, a), np.where(s, a, b)) for s in product((0, 1), repeat=8)])
    found = Dominance.of(0, a, b, np.random.default_rng(0))
    assert (found.lead, found.breach) == gaps(a, b)
    exact = np.mean(swapped >= gaps(a, b), axis=0)
    assert (found.lead_p_value, found.breach_p_value) == pytest.approx(exact, abs=0.03)  # four standard errors


def test_the_interval_covers_as_often_as_it_says():
    samples = np.random.default_rng(0).normal(size=(2000, 2, 3))
    misses = sum(low > 0 or high < 0 for low, high in (Comparison.of(0, *pair).interval for pair in samples))
    assert stats.binomtest(misses, 2000, 0.01).pvalue > 1e-4


def verdicts(averse=(1100, 1050), two=(1100, 1050), early=(50, 50), spread=1):
    """The neutral learner earns 1000. Each pair of numbers is for λ = 0 and 0.5."""

    def runs(means, noise, scale=1):
        return {decay: mean + scale * own for decay, mean, own in zip((0, 0.5), means, noise, strict=True)}

    leads = runs(early, NOISE[6:], spread)
    dominance = [Dominance.of(d, lead, NOISE[0], np.random.default_rng(0)) for d, lead in leads.items()]
    found = claims.judge(
        runs(averse, NOISE[:2]), runs((1000, 1000), NOISE[2:4]), runs(two, NOISE[4:6]), leads, dominance
    )
    return {claim.name: claim.verdict for claim in found if claim.verdict != "reproduced"}


@pytest.mark.slow
def test_every_claim_can_come_out_either_way():
    no = "not reproduced"
    assert verdicts() == {}
    assert verdicts(averse=(1100, 990)) == {"long_run": no}
    assert verdicts(averse=(1100, 1000)) == {"long_run": "unclear"}
    assert verdicts(averse=(1045, 1050)) == {"clearest_at_0": no}
    assert verdicts(averse=(1020, 1050)) == {"clearest_at_0": no, "traces": no}
    assert verdicts(two=(1100, 1030)) == {"two_samples": no}
    assert verdicts(two=(1100, 1039.5)) == {"two_samples": "unclear"}
    assert verdicts(early=(50, -5)) == {"early": no, "dominance": no}
    assert verdicts(early=(50, 50), spread=35)["dominance"] != "reproduced"  # a higher mean is not enough


@pytest.mark.slow
def test_the_command_gives_numbers_figures_and_rows(cli, tmp_path):
    flags = ["fleet", "--stages", 40, "--replications", 2, "--seed", 3, "--workers", 1, "--out", tmp_path]
    status, out, _ = cli(*flags, "--json")
    comparisons = json.loads(out)["comparisons"]
    assert status == 0 and [own["trace_decay"] for own in comparisons] == [0, 0.5, 0.9]
    assert all(own["interval"][0] < own["difference"] < own["interval"][1] for own in comparisons)
    assert {path.name for path in tmp_path.glob("*.png")} == {"average-profit.png", "early-profit.png"}
    with (tmp_path / "rows.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["profit"]) for row in csv.DictReader(file)] == [r["profit"] for r in json.loads(out)["rows"]]
    status, _, err = cli(*flags, "--samples", 3)
    assert status == 2 and "other settings: risk" in err


def test_the_figures_show_the_rows(swept):
    ax = rt.plots.fleet_profit(swept, trace_decay=0.5)
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(profits(swept, "long", "risk_averse", 0.5).mean())
    ax = rt.plots.fleet_early_profit(swept, trace_decay=0.9)
    assert set(ax.lines[1].get_xdata()) == set(profits(swept, "early", "risk_neutral", 0.9))
    ax = rt.plots.fleet_step_sizes(swept)
    assert ax.lines[0].get_ydata()[0] == profits(swept, "tuning_long", "risk_averse", 0, 1e-3).mean()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--replications", 1], "replications"),
        (["--stages", 0], "stages"),
        (["--seed", -1], "seed"),
        (["--step-size", 0], "above 0"),
        (["--step-size", 1e-5, "--sweep"], "own step sizes"),
        (["--trace-decay", "0,2"], "trace_decay"),
        (["--workers", 0], "workers"),
        (["--small", "--stages", 5], "does not apply"),
        (["base", "--small"], "can be listed"),
        (["bass"], "no fleet"),
        (["missing.toml"], "missing.toml"),
    ],
)
def test_bad_flags(cli, flags, words):
    status, out, err = cli("fleet", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1) and words in err
