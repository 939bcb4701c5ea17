"""Arrays for the kernels to work in."""

import math
from typing import Any

import numpy as np

from rtdtheory.learning.vector_operations import LANES
from rtdtheory.numerics.numbers import Array

CACHE_LINE = 64  # bytes


def whole_vectors(size: Any) -> Any:
    """Round a size, or an array of them, up to a multiple of LANES."""
    return -(-size // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> Array:
    """Return zeros on cache lines of their own, so that no vector straddles two and no other thread writes there."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(length + 4 * CACHE_LINE, np.uint8)
    start = CACHE_LINE + -room.ctypes.data % CACHE_LINE
    return room[start : start + length].view(dtype).reshape(shape)
