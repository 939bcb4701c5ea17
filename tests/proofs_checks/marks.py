"""Mark some parameters of a test as slow."""

import pytest


def slow_except(names, quick):
    """Return the names as parameters, of which only those in `quick` are left unmarked."""
    assert set(quick) <= set(names)
    return [name if name in quick else pytest.param(name, marks=pytest.mark.slow) for name in names]
