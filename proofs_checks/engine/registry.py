"""Which statements are built in. They register here, so that the engine can tell without importing them.

A built-in statement gets fewer cases for a slow measure, and its snippet finds it by name. A user's own gets the
count that it asks for.
"""

from collections.abc import Iterable

from proofs_checks.engine.statement_data import StatementData

_BUILT_IN: set[StatementData] = set()  # by identity, so an altered copy of one is the user's own


def register(statements: Iterable[StatementData]) -> None:
    _BUILT_IN.update(statements)


def is_built_in(statement: StatementData) -> bool:
    return statement in _BUILT_IN
