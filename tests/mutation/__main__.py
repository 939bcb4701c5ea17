"""`python -m tests.mutation [WORD ...]`: the mutation run. It exits 0 only if every fault is caught."""

import argparse
import sys

from tests.mutation.faults import FAULTS, StaleFault
from tests.mutation.run import copy_of_the_packages, judge, run_checks


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    parser.add_argument("words", nargs="*", help="plant only the faults with one of these in their name or file")
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    faults = [fault for fault in FAULTS if any(word in f"{fault.name} {fault.file}" for word in flags.words or [""])]
    if not faults:
        parser.error("no fault has such a name")
    with copy_of_the_packages() as copy:
        try:
            for fault in faults:
                fault.planted(copy / "rtdtheory")
        except StaleFault as error:
            parser.error(str(error))
        if isinstance(clean := run_checks(copy, flags.seed), str) or not clean["passed"]:
            parser.error("the checks fail with no fault planted, so a failure would show nothing")
        caught = 0
        for fault in faults:
            verdict = judge(fault, copy, flags.seed)
            caught += verdict.status == "caught"
            print(f"{verdict.status:<9} {fault.name:<48} {verdict.detail}", flush=True)
    print(f"The checks caught {caught} of {len(faults)} faults.")
    return 0 if caught == len(faults) else 1


if __name__ == "__main__":
    sys.exit(main())
