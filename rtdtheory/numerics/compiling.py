"""How kernels are compiled. Importing this imports numba."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], *, reorder: bool = False) -> Any:
    """Compile a function that allocates nothing. With `reorder`, sums may be taken in any order."""
    flags = {"contract", "reassoc"} if reorder else {"contract"}
    options = {"nogil": True, "fastmath": flags, **_OPTIONS}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no directory for the cache can be written
        return numba.njit(**options)(function)


def subroutine(function: Callable[..., Any], *, inline: bool = False) -> Any:
    """Compile a function that only kernels call. It is cached as part of them, and Python must not call it."""
    return numba.njit(fastmath={"contract"}, no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a subroutine into each of its callers, for when a call would cost more than the work."""
    return subroutine(function, inline=True)
