"""Each statement of the paper as a check that can fail.

Only the names in `__all__` are public. Each is imported on first use, so that the oracles load without the library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from proofs_checks import strategies
    from proofs_checks.core.case import Case
    from proofs_checks.core.comparisons import AtMost, Equal
    from proofs_checks.engine.check_results import CheckReport, CheckRow, Counterexample
    from proofs_checks.engine.statement import Statement
    from proofs_checks.engine.statement_data import Twin
    from proofs_checks.pytest_support import as_tests
    from proofs_checks.schedules import ScheduleDecision, decide_schedule
    from proofs_checks.statements import STATEMENTS
    from proofs_checks.suite import check

__all__ = [
    "STATEMENTS",
    "AtMost",
    "Case",
    "CheckReport",
    "CheckRow",
    "Counterexample",
    "Equal",
    "ScheduleDecision",
    "Statement",
    "Twin",
    "as_tests",
    "check",
    "decide_schedule",
    "strategies",
]

_HOMES = {
    "STATEMENTS": "statements",
    "AtMost": "core.comparisons",
    "Case": "core.case",
    "CheckReport": "engine.check_results",
    "CheckRow": "engine.check_results",
    "Counterexample": "engine.check_results",
    "Equal": "core.comparisons",
    "ScheduleDecision": "schedules",
    "Statement": "engine.statement",
    "Twin": "engine.statement_data",
    "as_tests": "pytest_support",
    "check": "suite",
    "decide_schedule": "schedules",
}


def __getattr__(name: str) -> Any:
    if name == "strategies":
        return import_module(f"{__name__}.strategies")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
