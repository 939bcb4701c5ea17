"""The mutation run's faults fit the library, and only a counterexample catches one."""

from pathlib import Path

import pytest

from proofs_checks import statements
from tests.mutation import run as mutation
from tests.mutation.faults import FAULTS, Fault, StaleFault
from tests.mutation.verdict_faults import VERDICT_FAULTS

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_every_fault_of_the_mutation_run_still_fits_the_library(fault):
    assert compile(fault.planted(ROOT / "rtdtheory"), fault.file, "exec") and statements.select(fault.first)


@pytest.mark.parametrize("fault", VERDICT_FAULTS, ids=lambda fault: fault.name)
def test_every_fault_in_a_verdict_still_fits_the_library_and_names_a_test(fault):
    assert compile(fault.planted(ROOT / "rtdtheory"), fault.file, "exec")
    file, _, name = fault.first.partition("::")
    assert f"def {name or 'test_'}" in (ROOT / file).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_mutation_run_counts_a_counterexample_and_not_a_crash():
    real = next(fault for fault in FAULTS if fault.first == "conditions")  # a quick row
    before = (ROOT / "rtdtheory" / real.file).read_bytes()
    with mutation.copy_of_the_packages() as copy:
        assert mutation.judge(real, copy, 0) == ("caught", real.first)
        assert mutation.judge(real._replace(wrong="(("), copy, 0).status == "CRASHED"
        with pytest.raises(StaleFault, match="finds it 0 times"):
            mutation.judge(Fault("stale", real.file, "no such text", "", "kappa"), copy, 0)
        assert (copy / "rtdtheory" / real.file).read_bytes() == before == (ROOT / "rtdtheory" / real.file).read_bytes()
