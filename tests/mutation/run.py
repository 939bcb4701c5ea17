"""Plant faults in a temporary copy of the library, and see whether the checks alone catch them."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from tests.mutation.faults import Fault

ROOT = Path(__file__).parents[2]


class Verdict(NamedTuple):
    status: str  # "caught", "SURVIVED", or "CRASHED" if the checks met errors and found no counterexample
    detail: str


@contextmanager
def copy_of_the_packages() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for package in ("rtdtheory", "proofs_checks"):  # numba's cache comes along, and Python's does not
            shutil.copytree(ROOT / package, Path(folder, package), ignore=shutil.ignore_patterns("*.pyc"))
        yield Path(folder)


def run_checks(copy: Path, seed: int, only: str | None = None) -> dict[str, Any] | str:
    """Return the report, or the last line of the error if there is none."""
    environment = os.environ | {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [
        sys.executable,
        "-m",
        "proofs_checks",
        "--json",
        "--seed",
        str(seed),
        *(["--only", only] if only else []),
    ]
    try:
        done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, timeout=1200)
        return json.loads(done.stdout)
    except subprocess.TimeoutExpired:
        return "no answer in 20 minutes"
    except json.JSONDecodeError:
        return (done.stderr.strip().splitlines() or ["no output"])[-1]


def judge(fault: Fault, copy: Path, seed: int) -> Verdict:
    """Only a counterexample counts. An exception, a surviving twin or a crash on import does not."""
    path, mutant = copy / "rtdtheory" / fault.file, fault.planted(copy / "rtdtheory")
    shutil.copy2(path, original := copy / "original")
    path.write_text(mutant, encoding="utf-8")
    try:
        for only in (fault.first, None):
            if isinstance(report := run_checks(copy, seed, only), str):
                return Verdict("CRASHED", report)
            if failed := _named(report, "failed"):
                return Verdict("caught", failed)
    finally:
        shutil.copy2(original, path)
    return Verdict("CRASHED", errors) if (errors := _named(report, "error")) else Verdict("SURVIVED", "")


def _named(report: dict[str, Any], status: str) -> str:
    return ", ".join(row["name"] for row in report["rows"] if row["status"] == status)
