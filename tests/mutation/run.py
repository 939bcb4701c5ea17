"""Plant faults in a temporary copy of the library, and see whether the checks, or the named tests, catch them."""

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
from xml.etree import ElementTree

from tests.mutation.faults import Fault

ROOT = Path(__file__).parents[2]


class Verdict(NamedTuple):
    status: str  # "caught", "SURVIVED", or "CRASHED" if the checks met errors and found no counterexample
    detail: str


@contextmanager
def copy_of_the_packages() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for package in ("rtdtheory", "proofs_checks", "tests"):  # numba's cache comes along, and Python's does not
            shutil.copytree(ROOT / package, Path(folder, package), ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        yield Path(folder)


def _run_module(copy: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    environment = os.environ | {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-m", *arguments]
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, timeout=1200)


def run_tests(copy: Path, *tests: str) -> Verdict:
    """Only a failed assertion counts, and no other exception."""
    results = copy / "results.xml"
    try:
        done = _run_module(copy, "pytest", "--exitfirst", f"--junit-xml={results}", *tests)
    except subprocess.TimeoutExpired:
        return Verdict("CRASHED", "no answer in 20 minutes")
    if done.returncode == 0:
        return Verdict("SURVIVED", "")
    for case in ElementTree.parse(results).iter("testcase"):
        for failure in case.iter("failure"):
            asserted = failure.get("message", "").startswith(("assert", "AssertionError"))
            return Verdict("caught" if asserted else "CRASHED", case.get("name", ""))
    return Verdict("CRASHED", done.stdout.strip().splitlines()[-1])


def run_checks(copy: Path, seed: int, only: str | None = None) -> dict[str, Any] | str:
    """Return the report, or the last line of the error if there is none."""
    chosen = ["--only", only] if only else []
    try:
        done = _run_module(copy, "proofs_checks", "--json", "--seed", str(seed), *chosen)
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
        if fault.is_for_tests:
            return run_tests(copy, fault.first)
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
