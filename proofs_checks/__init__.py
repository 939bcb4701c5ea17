"""Each statement of the paper as a check that can fail.

Only the names in `__all__` are public. Each is imported on first use, so that the oracles load without the library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from proofs_checks import strategies
    from proofs_checks.case import Case
    from proofs_checks.comparisons import AtMost, Equal
    from proofs_checks.pytest_support import as_tests
    from proofs_checks.runner import check
    from proofs_checks.schedules import decide_schedule
    from proofs_checks.statement import Statement, Twin
    from proofs_checks.statements import STATEMENTS

__all__ = [
    "STATEMENTS", "AtMost", "Case", "Equal", "Statement", "Twin", "as_tests", "check", "decide_schedule", "strategies",
]  # fmt: skip

_HOMES = {
    "STATEMENTS": "statements",
    "AtMost": "comparisons",
    "Case": "case",
    "Equal": "comparisons",
    "Statement": "statement",
    "Twin": "statement",
    "as_tests": "pytest_support",
    "check": "runner",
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
