"""How kernels are compiled. Importing this imports numba."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any], *, reorder: bool = False) -> Any:
    """Compile a function that allocates nothing. With `reorder`, sums may be taken in any order."""
    flags = {"contract", "reassoc"} if reorder else {"contract"}
    options = {"nogil": True, "error_model": "numpy", "fastmath": flags, "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no directory for the cache can be written
        return numba.njit(**options)(function)
