"""Exact solutions of large rational systems, by Wan's method: floats supply the digits, and integers check them.

Elimination in rationals slows down with the length of its numbers. Here each step gains some 40 bits of the
solution from one sparse product, and continued fractions then recover the fractions.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.numerics.numbers import Array

_BITS = 44  # of a correction, so that rounding it to integers loses little
_bit_length: Any = np.frompyfunc(int.bit_length, 1, 1)


def solve_by_refinement(matrix: Array, right: Array) -> Array | None:
    """Return the X with matrix @ X = right, verified exactly; or None if the matrix is too ill-conditioned."""
    scales = np.array([[math.lcm(*(x.denominator for x in row))] for row in matrix], dtype=object)
    whole, scaled = _integers(matrix * scales), right * scales
    common = math.lcm(*(x.denominator for x in scaled.flat))
    sizes: Any = abs(whole).max(axis=1, keepdims=True)
    if not sizes.all() or not np.linalg.cond(floats := (whole / sizes).astype(float)) < 1e9:
        return None
    rows, columns = np.nonzero(whole)
    entries, first = whole[rows, columns, None], np.searchsorted(rows, np.arange(len(whole)))

    def times(x: Array) -> Array:
        return np.add.reduceat(entries * x[columns], first)

    inverse, target, size_bits = np.linalg.inv(floats), _integers(scaled * common), _bit_length(sizes)
    rest, digits, shift, next_try = target, 0 * target, 0, 256  # whole @ digits + rest = target·2^shift
    while shift < 4 * int(size_bits.sum()) + 64 * len(whole) + 1024:  # past Hadamard's bound, which suffices
        if not rest.any():
            return digits * Fraction(1, common << shift)
        excess = int((_bit_length(rest) - size_bits)[rest != 0].max()) - _BITS
        if excess < 0:
            rest, digits, shift, excess = rest << -excess, digits << -excess, shift - excess, 0
        correction = _integers(np.rint(inverse @ (rest / (sizes << excess)).astype(float))) << excess
        rest, digits = rest - times(correction), digits + correction
        if shift >= next_try:
            next_try, (numerators, denominator) = shift * 3 // 2, _recover(digits, shift)
            if np.all(times(numerators) == target * denominator):
                return np.asarray(numerators * Fraction(1, denominator * common))
    return None


def _integers(array: Array) -> Array:
    return np.asarray(np.frompyfunc(int, 1, 1)(array))


def _recover(digits: Array, shift: int) -> tuple[Array, int]:
    """Return the likeliest numerators over one denominator, for values of about digits/2^shift."""
    denominator, half = 1, 1 << (shift // 2)
    for entry in digits.flat:
        if half << 64 < entry * denominator % (1 << shift) < (1 << shift) - (half << 64):  # not yet a whole number
            denominator *= Fraction(entry * denominator, 1 << shift).limit_denominator(half >> 24).denominator
            if denominator > half:
                break
    return (digits * denominator + (1 << (shift - 1))) >> shift, denominator
