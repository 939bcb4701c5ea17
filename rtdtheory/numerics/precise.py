"""Run users' formulas without rounding.

A formula such as `p / 0.3` turns a `Fraction` into a float. `Precise` is a rational that reads the
float as a decimal instead, and that records in a `Watch` whenever exactness is lost all the same.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.numerics.numbers import Array, as_fraction

_DIGITS = 120


@dataclass
class Watch:
    """What happened to the `Precise` numbers while a formula ran."""

    irrational: bool = False  # a root or the like was taken, to `_DIGITS` digits
    rounded: bool = False  # the formula made a float of one
    error: float = 0.0  # how far off a constant may be, where that is known
    conversions: list[Fraction] = field(default_factory=list)  # the numbers of which it made floats
    constants: dict[float, Fraction] = field(default_factory=dict)

    @property
    def exact(self) -> bool:
        return not (self.irrational or self.rounded)

    def stand_in(self, number: Fraction) -> float:
        """Return a float near the number, from which `recover` gets the number back."""
        nearest = number.numerator / number.denominator
        if as_fraction(nearest) == number:
            return nearest
        # Moving off the nearest float keeps clear of literals such as 1 or 1 / 3 in the same formula.
        tag = nearest * (1 + 2.0**-41)
        while self.constants.setdefault(tag, number) != number:
            tag = math.nextafter(tag, math.inf)
        return tag

    def recover(self, constant: float) -> Fraction:
        return self.constants.get(constant) or as_fraction(constant)


_WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)


def current_watch() -> Watch | None:
    return _WATCH.get()


@contextmanager
def watching() -> Iterator[Watch]:
    token = _WATCH.set(watch := Watch())
    try:
        yield watch
    finally:
        _WATCH.reset(token)


class Precise(Fraction):
    """A rational that stays one when it meets a float. NumPy's `sqrt`, `exp` and so on work on it."""

    __slots__ = ()

    def __float__(self) -> float:
        if (watch := _WATCH.get()) is not None:
            # cvxpy stores constants as floats. That loses nothing, as they are recovered afterwards.
            if sys._getframe(1).f_globals.get("__name__", "").startswith("cvxpy."):
                return watch.stand_in(as_fraction(self))
            watch.rounded = True
            watch.conversions.append(as_fraction(self))
        return self.numerator / self.denominator


def precise(array: Array) -> Array:
    return np.array([Precise(as_fraction(x)) for x in array.tolist()], dtype=object)


def _irrational(name: str, *arguments: Fraction) -> Precise:
    import mpmath

    if (watch := _WATCH.get()) is not None:
        watch.irrational = True
    with mpmath.workdps(_DIGITS):
        result = getattr(mpmath, name)(*(mpmath.mpf(x.numerator) / x.denominator for x in arguments))
    if not isinstance(result, mpmath.mpf) or not mpmath.isfinite(result) or abs(result.exp) > 100_000:
        raise ArithmeticError(f"{name} has no finite real value here")
    mantissa, exponent = result.man_exp
    return Precise((-1 if result < 0 else 1) * abs(int(mantissa)) * Fraction(2) ** int(exponent))


def _power(base: Fraction, exponent: Fraction) -> Fraction:
    if exponent.denominator == 1:
        return base**exponent.numerator
    return base if base in (0, 1) and exponent > 0 else _irrational("power", base, exponent)


def _binary(operation: Callable[[Any, Any], Any], *, swap: bool = False) -> Callable[[Precise, Any], Any]:
    def method(self: Precise, other: Any) -> Any:
        if not isinstance(other, int | float | Fraction | np.integer):
            return NotImplemented
        if isinstance(other, float) and not math.isfinite(other):
            pair: tuple[Any, Any] = (self.numerator / self.denominator, other)
        else:
            pair = (as_fraction(self), as_fraction(other))
        result = operation(*pair[::-1] if swap else pair)
        return Precise(result) if isinstance(result, Fraction) else result

    return method


def _install_methods() -> None:
    for name in ("add", "sub", "mul", "truediv", "pow"):
        operation = _power if name == "pow" else getattr(operator, name)
        setattr(Precise, f"__{name}__", _binary(operation))
        setattr(Precise, f"__r{name}__", _binary(operation, swap=True))
    for name in ("lt", "le", "gt", "ge", "eq"):
        setattr(Precise, f"__{name}__", _binary(getattr(operator, name)))
    for name in ("neg", "pos", "abs"):
        setattr(Precise, f"__{name}__", lambda self, name=name: Precise(getattr(operator, name)(as_fraction(self))))
    for name in [
        "sqrt",
        "cbrt",
        "exp",
        "expm1",
        "log",
        "log1p",
        "log10",
        "sin",
        "cos",
        "tan",
        "sinh",
        "cosh",
        "tanh",
        "arcsin",
        "arccos",
        "arctan",
    ]:
        setattr(Precise, name, lambda self, name=name: _irrational(name.replace("arc", "a"), self))


_install_methods()
