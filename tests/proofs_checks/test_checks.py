"""Every statement passes, every twin is refuted, and the machinery cannot pass what it should not."""

import json
import math
import os
import pkgutil
import re
import subprocess
import sys
from fractions import Fraction as F
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import find, given, settings
from hypothesis import strategies as st

import proofs_checks as pc
import rtdtheory as rt
from proofs_checks import oracles, statements, strategies
from proofs_checks.__main__ import main
from proofs_checks.statements import covariance
from tests.mutation import run as mutation
from tests.mutation.faults import FAULTS, Fault, StaleFault

ROOT = Path(__file__).parents[2]
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=40)
SEARCH = settings(SEEDED, max_examples=1000)


@pytest.mark.parametrize("name", pc.STATEMENTS)
def test_the_statement_passes_and_its_twin_is_refuted(name):
    row = pc.STATEMENTS[name].check()
    assert row.passed and row.cases > 0 and row.twin_refuted is True, row


def test_every_module_is_listed_and_no_name_is_used_twice():
    assert {module.name for module in pkgutil.iter_modules(statements.__path__)} == set(statements.MODULES)
    modules = [import_module(f"{statements.__name__}.{name}") for name in statements.MODULES]
    assert sum(len(module.STATEMENTS) for module in modules) == len(pc.STATEMENTS)


def test_the_errata_page_names_every_erratum():
    page = (ROOT / "docs" / "errata.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`(errata-[a-z-]+)`", page)) == {row.name for row in statements.select("errata")}


def test_the_covariance_is_tried_with_traces_episodes_and_own_weights():
    statement = pc.STATEMENTS["covariance"]
    for case in statement.examples:
        assert statement.replay(case, rt.CVaR(tail="1/2")).passed, case


def test_the_twin_of_the_covariance_is_true_where_updates_are_independent():
    """With weights of its own, TD draws each state afresh. With λ = 1, neighbouring updates share most of a trace."""
    statement = pc.STATEMENTS["covariance"]
    with_trace, *_, with_weights = statement.examples
    twin = pc.Statement("twin", statement.twin.claim, statement.cases)
    assert twin.replay(with_weights, statement.twin.risk).status == "passed"
    assert twin.replay(with_trace, statement.twin.risk).status == "failed"


def test_the_covariance_at_a_finite_length_is_its_sum():
    averages = covariance.Averages(pc.STATEMENTS["covariance"].examples[0], rt.CVaR(tail="1/2"))
    step = np.eye(2) - averages.step_size * averages.jacobian
    entered = [np.eye(2) - np.linalg.matrix_power(step, k) for k in range(1, averages.length + 1)]
    expected = np.mean([share @ averages.covariance @ share.T for share in entered], axis=0)
    assert averages.at_this_length(averages.covariance) == pytest.approx(expected)


def test_the_covariance_does_not_apply_on_a_kink():
    """With one cost everywhere and a table, all outcomes tie at the solution."""
    statement = pc.STATEMENTS["covariance"]
    tied = pc.Case(**vars(statement.examples[0]) | {"cost": [[1] * 3] * 3, "features": np.eye(3, dtype=int)})
    row = statement.replay(tied, rt.Semideviation(beta="1/2"))
    assert row.status == "not applicable" and "kink" in row.note


def fixed(claim, **options):
    return pc.Statement("mine", claim, examples=[pc.Case(x=1)], uses_measure=False, **options).check()


@pytest.mark.parametrize(
    ("result", "status"),
    [
        (pc.AtMost(F(1), 1), "passed"),
        (pc.AtMost(1 + F(1, 10**40), 1), "failed"),
        (pc.AtMost(1 + 1e-12, 1), "passed"),
        (pc.AtMost(1 + 1e-8, 1), "failed"),
        (pc.AtMost(1 + 1e-8, 1, scale=100), "passed"),
        (pc.AtMost([0, 2], [1, 1]), "failed"),
        (pc.AtMost(math.nan, 1), "failed"),
        (pc.AtMost(math.inf, 1), "failed"),
        (pc.AtMost(0.0, -math.inf), "failed"),
        (pc.Equal(math.nan, math.nan), "failed"),
        (pc.Equal(0, 1), "failed"),
        (pc.Equal(None, False), "failed"),
        (pc.Equal([], 0), "error"),
        (pc.Equal([1], [1, 1]), "error"),
        ([True, np.False_], "failed"),
        (None, "not applicable"),
        ([], "not applicable"),
        (0.5, "error"),
        ("yes", "error"),
    ],
)
def test_what_a_claim_returns_decides_its_row(result, status):
    row = fixed(lambda case, risk: result)
    assert (row.status, row.passed) == (status, status == "passed")


def test_a_bug_in_a_claim_is_an_error_and_not_a_counterexample():
    row = fixed(lambda case, risk: case.y)
    assert row.status == "error" and "It has x" in row.counterexample.reason


def test_a_twin_that_survives_or_crashes_spoils_its_row():
    for twin in (lambda case, risk: True, lambda case, risk: 1 / 0):
        row = fixed(lambda case, risk: True, twin=pc.Twin("not false", twin))
        assert (row.status, row.twin_refuted) == ("error", False)


def test_cases_that_cannot_be_drawn_are_no_pass():
    row = pc.Statement("mine", lambda case, risk: True, strategies.rows().filter(lambda case: False), count=5).check()
    assert (row.status, row.cases, row.evidence) == ("not applicable", 0, "none")


def below_its_base(case, risk):
    return pc.AtMost(rt.Sampled(risk, 4).value(case.p, case.v), risk.value(case.p, case.v))


def test_a_conjecture_gets_a_small_counterexample_that_the_oracle_confirms():
    conjecture = pc.Statement("below", below_its_base, strategies.rows(), count=3000)
    case, base = conjecture.check(rt.Semideviation(beta=1)).counterexample.case, oracles.semideviation(1)
    assert oracles.sampled(base, 4)(case.p, case.v) > base(case.p, case.v)
    assert len(case.p) == 3 and abs(case.v).max() <= 9  # two outcomes cannot refute it


def test_a_true_conjecture_gets_a_count_and_its_tightest_case():
    row = pc.Statement("below", below_its_base, strategies.rows(), count=100).check(rt.CVaR(tail="1/2"))
    assert (row.status, row.evidence, row.tightest) == ("passed", "exact", 1) and 50 < row.cases <= 100


def test_a_row_depends_on_the_seed_alone():
    def drawn(seed):
        seen = []
        numbers = strategies.cases(n=st.integers(-(10**6), 10**6))
        pc.Statement("mine", lambda case, risk: seen.append(case.n), numbers, count=300).check(rt.Expectation(), seed)
        return seen

    first = drawn(3)
    import tests.problems  # noqa: F401  Hypothesis would draw on the literals of a module loaded in between

    assert first == drawn(3) != drawn(4)


@SEEDED
@given(st.data(), strategies.measures(curved=False), st.sampled_from(["TD(0)", "TD(lambda)"]))
def test_problems_meet_their_hypotheses(data, risk, condition):
    if isinstance(risk, rt.WassersteinBall):
        risk = rt.CVaR(tail="1/3")
    case = data.draw(strategies.problems(risk, condition=condition))
    kappa = max(oracles.kappa_sides([row[row > 0] for row in case.P], risk.value))
    assert 0 < case.discount ** (2 if condition == "TD(0)" else 1) * (1 + kappa) < 1
    assert np.all(np.linalg.matrix_power(case.P, 10) > 0) and np.all(case.P.sum(axis=1) == 1)


def test_the_strategies_reach_the_edges():
    assert find(strategies.rows(), lambda case: case.p.min() < 1e-10, settings=SEARCH).p.min() > 0
    assert len(find(strategies.rows(), lambda case: abs(case.v).max() > 1e10, settings=SEARCH).v) == 2
    dependent = find(strategies.features(3), lambda x: sympy.Matrix(x).rank() < x.shape[1], settings=SEARCH)
    assert dependent.any()
    problems = strategies.problems(rt.WorstCase(), condition="TD(lambda)")
    case = find(problems, lambda case: case.discount / case.P[case.P > 0].min() > 0.998, settings=SEARCH)
    assert case.discount < case.P[case.P > 0].min()


@pytest.mark.parametrize(
    ("schedule", "parts"),
    [
        (rt.StepSizes(initial=0.1, delay=100, power=0.501), (True, True, True, True)),
        (rt.StepSizes(initial=0.1, power=0.5), (True, True, False, True)),
        (lambda t: 1 / (t + 1) ** 1.001, (True, False, True, True)),
        (lambda t: 2**-t, (True, False, True, True)),
        (lambda t: 1 / sympy.log(t + 2), (True, True, False, True)),
        (lambda t: 1 / (sympy.sqrt(t + 2) * sympy.log(t + 2)), (True, True, True, True)),
        (lambda t: (t + 3 + (-1) ** t) / (t + 1) ** 2, (True, True, True, True)),
        (lambda t: 1e-4, (False, True, False, None)),
        (lambda t: (t - 3) / (t + 1) ** 2, (False, None, None, None)),
        (lambda t: (2 + sympy.sin(t)) / (t + 1), (None, None, None, None)),
        (lambda t: (t + 1) ** -sympy.Symbol("x", positive=True), (True, None, None, True)),
    ],
)
def test_schedules_are_decided_or_left_open(schedule, parts):
    verdict = pc.decide_schedule(schedule)
    assert verdict == parts and verdict.holds is (False if False in parts else None if None in parts else True)


def test_a_schedule_that_is_no_formula_is_refused():
    for schedule in (lambda t: 1 / math.log(t + 2), "1/t", lambda t: "t"):
        with pytest.raises(rt.InputError, match="formula"):
            pc.decide_schedule(schedule)


MINE = """
import rtdtheory as rt

print("chatter")
least = rt.from_function(lambda p, v: v.min())
broken = rt.from_function(lambda p: 0)
"""


def test_json_and_the_snippet_of_a_failure(write, capsys):
    file = write("mine.py", MINE)
    assert main(["--risk", f"{file}:least", "--samples", "2", "--only", "convexity", "--seed", "5", "--json"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert set(report) == {"format_version", "passed", "risk", "seed", "thorough", "rows"}
    found = report["rows"][0]["counterexample"]
    assert report["passed"] is False and sum(map(F, found["case"]["p"])) == 1 and "Sampled" in found["risk"]
    exec(found["snippet"], {})
    assert found["reason"] in capsys.readouterr().out


def test_thorough_draws_more_cases():
    usual, thorough = (pc.check(only="lemma-9-mean", thorough=flag).rows[0].cases for flag in (False, True))
    assert thorough > 4 * usual


@pytest.mark.parametrize(
    "arguments",
    [
        ["--only", "theorem-1"],
        ["--only", ""],
        ["--risk", "cvar(tail=95)"],
        ["--risk", "var"],
        ["--risk", "absent.py:x"],
        ["--risk", "FILE:broken"],
        ["--risk", "expectation", "--samples", "0"],
        ["--samples", "4"],
        ["--risk", "evar(tail=0.5)", "--samples", "100000"],
        ["--seed", "-1"],
        ["--fast"],
    ],
)
def test_bad_input_gets_one_line(arguments, write, capsys):
    file = write("mine.py", MINE.replace('print("chatter")', ""))
    assert main([argument.replace("FILE", file) for argument in arguments]) == 2
    out, error = capsys.readouterr()
    assert out == "" and error.startswith("proofs_checks: ") and error.count("\n") == 1


def in_a_clean_folder(folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("HYPOTHESIS", "PYTEST"))}
    return subprocess.run(
        [sys.executable, "-m", *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


def test_the_command_prints_a_table_and_leaves_no_file(tmp_path):
    done = in_a_clean_folder(
        tmp_path, "proofs_checks", "--risk", "l2_ball(radius=0.1)", "--only", "law-invariance,kappa"
    )
    assert done.returncode == 0 and not list(tmp_path.iterdir())
    assert re.search(
        r"^not applicable +law-invariance.*\npassed +kappa +§2 +within 1e-09 +\d+", done.stdout, re.MULTILINE
    )


def test_users_get_one_test_for_each_statement(tmp_path):
    line = 'test_least = as_tests(least, only=["convexity", "translation", "envelope"])'
    (tmp_path / "test_mine.py").write_text(f"{MINE}\nfrom proofs_checks import as_tests\n{line}\n")
    done = in_a_clean_folder(tmp_path, "pytest", "-q")
    assert "1 failed, 1 passed, 1 skipped" in done.stdout and "test_least[convexity]" in done.stdout


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_every_fault_of_the_mutation_run_still_fits_the_library(fault):
    assert compile(fault.planted(ROOT / "rtdtheory"), fault.file, "exec") and statements.select(fault.first)


def test_the_mutation_run_counts_a_counterexample_and_not_a_crash():
    real = next(fault for fault in FAULTS if fault.first == "conditions")  # a quick row
    before = (ROOT / "rtdtheory" / real.file).read_bytes()
    with mutation.copy_of_the_packages() as copy:
        assert mutation.judge(real, copy, 0) == ("caught", real.first)
        assert mutation.judge(real._replace(wrong="(("), copy, 0).status == "CRASHED"
        with pytest.raises(StaleFault, match="finds it 0 times"):
            mutation.judge(Fault("stale", real.file, "no such text", "", "kappa"), copy, 0)
        assert (copy / "rtdtheory" / real.file).read_bytes() == before == (ROOT / "rtdtheory" / real.file).read_bytes()


def test_a_strategy_that_was_not_called_is_named():
    with pytest.raises(rt.InputError, match=r"write rows\(\)"):
        pc.Statement("mine", lambda case, risk: True, pc.strategies.rows)
