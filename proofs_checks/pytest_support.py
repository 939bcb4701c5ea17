"""One pytest test for each statement, for a user's own suite."""

from collections.abc import Callable, Iterable
from typing import Any

from proofs_checks import statements
from proofs_checks.results import NOT_APPLICABLE
from proofs_checks.statement import Statement


def as_tests(
    risk: Any = None, seed: int = 0, *, only: str | Iterable[str] | None = None, thorough: bool = False
) -> Callable[[Statement], None]:
    """Return a parametrised test. Give it a name that pytest collects: `test_theory = as_tests(my_measure)`.

    A row that does not apply is skipped.
    """
    import pytest

    @pytest.mark.parametrize("statement", statements.select(only), ids=lambda statement: statement.name)
    def test(statement: Statement) -> None:
        row = statement.check(risk, seed, thorough=thorough)
        if row.status == NOT_APPLICABLE:
            pytest.skip(row.note)
        if not row.passed:
            pytest.fail(str(row), pytrace=False)

    return test
