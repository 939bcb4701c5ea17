"""How kernels are compiled. Importing this imports numba."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], *, reorder: bool = False) -> Any:
    """Compile a function that allocates nothing. With `reorder`, sums may be taken in any order."""
    flags = {"contract", "reassoc"} if reorder else {"contract"}
    options = {"nogil": True, "fastmath": flags, **_OPTIONS}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no directory for the cache can be written
        return numba.njit(**options)(function)


def kernel_variant(*constants: int) -> Callable[[Callable[..., Any]], Any]:
    """Return `kernel` for a closure over these constants, which the compiler folds into the code.

    Each variant gets its own name, and so its own cache files. With one name, two processes that compile different
    variants at once could each take the other's.
    """

    def compile_variant(function: Callable[..., Any]) -> Any:
        function.__qualname__ = "_".join([function.__name__, *(str(int(constant)) for constant in constants)])
        return kernel(function)

    return compile_variant


def subroutine(function: Callable[..., Any], *, inline: bool = False) -> Any:
    """Compile a function that only kernels call. It is cached as part of them, and Python must not call it."""
    return numba.njit(fastmath={"contract"}, no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a subroutine into each of its callers, for when a call would cost more than the work."""
    return subroutine(function, inline=True)


@intrinsic
def with_width(typing: Any, array: Any, width: Any) -> Any:
    """Return the same array, whose last axis must have this length already. A width of 0 says nothing.

    Where the width is a constant, the compiler unrolls the loops over that axis and simplifies the indices.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        view = context.make_array(array)(context, builder, given[0])
        last_axis = array.ndim - 1
        is_known = builder.icmp_signed(">", given[1], given[1].type(0))
        length = builder.select(is_known, given[1], builder.extract_value(view.shape, last_axis))
        view.shape = builder.insert_value(view.shape, length, last_axis)
        return view._getvalue()

    return array(array, numba.intp), emit
