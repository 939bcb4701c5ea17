"""`python -m tests.mutation [WORD ...]`: the mutation run. It exits 0 only if every fault is caught."""

import argparse
import sys
from pathlib import Path

from tests.mutation.faults import FAULTS, Fault, StaleFault
from tests.mutation.run import copy_of_the_packages, judge, run_checks, run_tests
from tests.mutation.verdict_faults import VERDICT_FAULTS


def _passes_unharmed(copy: Path, faults: list[Fault], seed: int) -> bool:
    tests = sorted({fault.first for fault in faults if fault.is_for_tests})
    if tests and run_tests(copy, *tests).status != "SURVIVED":
        return False
    if all(fault.is_for_tests for fault in faults):
        return True
    report = run_checks(copy, seed)
    return not isinstance(report, str) and report["passed"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    parser.add_argument("words", nargs="*", help="plant only the faults with one of these in their name or file")
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    words = flags.words or [""]
    faults = [own for own in FAULTS + VERDICT_FAULTS if any(word in f"{own.name} {own.file}" for word in words)]
    if not faults:
        parser.error("no fault has such a name")
    with copy_of_the_packages() as copy:
        try:
            for fault in faults:
                fault.planted(copy / "rtdtheory")
        except StaleFault as error:
            parser.error(str(error))
        if not _passes_unharmed(copy, faults, flags.seed):
            parser.error("the checks or the tests fail with no fault planted, so a failure would show nothing")
        caught = 0
        for fault in faults:
            verdict = judge(fault, copy, flags.seed)
            caught += verdict.status == "caught"
            print(f"{verdict.status:<9} {fault.name:<48} {verdict.detail}", flush=True)
    print(f"{caught} of {len(faults)} faults were caught.")
    return 0 if caught == len(faults) else 1


if __name__ == "__main__":
    sys.exit(main())
