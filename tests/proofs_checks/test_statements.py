"""Every statement passes, and every twin is refuted."""

import pkgutil
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import proofs_checks as pc
import rtdtheory as rt
from proofs_checks import statements
from proofs_checks.statements import covariance
from tests.proofs_checks.marks import slow_except

ROOT = Path(__file__).parents[2]


# Between them, these rows use every helper of the statements.
QUICK = statements.select(
    "translation, absolute-continuity, dual-form, conditions, lemma-1-mean-value, theorem-3, assumption-2, "
    "lemma-5-frequencies, multistep-matrix, lemma-8, theorem-10-td-lambda, sampled-limit, "
    "chi-square-identity, algebra, errata, gallery"
)


@pytest.mark.parametrize("name", slow_except(pc.STATEMENTS, quick={statement.name for statement in QUICK}))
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


@pytest.mark.slow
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


@pytest.mark.parametrize("module", statements.MODULES)
def test_a_module_name_selects_rows(module):
    assert statements.select(module) == statements.select(module.replace("_", "-").upper()) != []


def test_the_gallery_is_selected_by_its_name():
    assert statements.select("gallery") == [pc.STATEMENTS["gallery"]]
