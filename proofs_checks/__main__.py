"""`python -m proofs_checks`: one row for each statement of the paper."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout

from rtdtheory.cli.console import Parser, escape_missing_characters
from rtdtheory.errors import InputError, RtdError


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="python -m proofs_checks",
        description="Check each statement of the paper, for the catalogue of measures or for yours.",
        epilog="Exit status: 0 if no row fails, 1 if one does, 2 for bad input.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--risk", metavar="MEASURE", help="such as 'cvar(tail=0.5)', or my_file.py:my_measure")
    add("--samples", type=int, metavar="N", help="check the mean of its plug-in estimate from N draws")
    add("--only", action="extend", nargs="+", metavar="NAME", help="rows, such as theorem-2, lemma-1, axioms or errata")
    add("--thorough", action="store_true", help="draw ten times as many cases")
    add("--seed", type=int, default=0, help="of all random draws (default 0)")
    add("--json", action="store_true", help="print one JSON object")
    return parser


def _run(flags: argparse.Namespace) -> int:
    from proofs_checks import results, runner, statements

    out, rows = sys.stdout, []
    with redirect_stdout(sys.stderr):  # what a user's measure prints is no part of the result
        chosen = statements.select(flags.only)
        run = runner.Run.read(flags.risk, flags.seed, flags.thorough).sampled(flags.samples)
        if not flags.json:
            print(results.HEADER, file=out, flush=True)
        for row in run.rows(chosen):
            rows.append(row)
            if not flags.json:
                print(results.table_line(row), file=out, flush=True)
    report = run.report(rows)
    print(results.to_json(report) if flags.json else f"\n{results.summary(report)}", flush=True)
    return 0 if report.passed else 1


def main(argv: Sequence[str] | None = None) -> int:
    escape_missing_characters()
    try:
        return _run(_parser().parse_args(argv))
    except (RtdError, KeyboardInterrupt) as error:
        print("proofs_checks: " + (" ".join(str(error).split()) or "interrupted"), file=sys.stderr)
        return 130 if isinstance(error, KeyboardInterrupt) else 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


if __name__ == "__main__":
    sys.exit(main())
