"""One instance of a statement: named numbers, vectors and matrices."""

from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.numerics.numbers import Array, fraction_text

_LONGEST_FRACTION = 40  # characters; a longer one is shown as a decimal


class Case:
    """The named numbers, vectors and matrices on which a claim is tried.

    A case is frozen. `Case(**vars(case) | changes)` makes another with some fields changed.

    Parameters
    ----------
    **fields
        Each becomes an attribute. A list, tuple or array becomes a read-only array of `Fraction`s, and anything
        else is kept as it is.

    Examples
    --------
    >>> case = pc.Case(p=["1/4", 0.75], v=[4, 0], samples=2)
    >>> case.p @ case.v
    Fraction(1, 1)
    >>> print(case)
    p = [1/4, 3/4], v = [4, 0], samples = 2
    """

    def __init__(self, **fields: Any) -> None:
        for name, value in fields.items():
            is_array = isinstance(value, list | tuple | np.ndarray)
            self.__dict__[name] = rationals(value) if is_array else value

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"This case has no {name!r}. It has {', '.join(vars(self)) or 'nothing'}.")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A case is frozen. Make another: Case(**vars(case) | changes).")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        return "Case(" + ", ".join(f"{name}={_source(value)}" for name, value in vars(self).items()) + ")"

    def __str__(self) -> str:
        return ", ".join(f"{name} = {show(value)}" for name, value in vars(self).items())


def changed(case: Case, **fields: Any) -> Case:
    """Return the case with these fields added or replaced."""
    return Case(**vars(case) | fields)


def without_w(case: Case) -> Case:
    """Drop the second vector of a drawn row or chain, so that a counterexample shows only what the claim reads."""
    return Case(**{name: field for name, field in vars(case).items() if name != "w"})


def rationals(given: Any) -> Array:
    """Return a read-only array of `Fraction`s. A float is read as the decimal that it prints as."""
    array = np.array(given, dtype=object)
    for place, entry in np.ndenumerate(array):
        if type(entry) is not Fraction:
            array[place] = Fraction(str(entry))
    array.setflags(write=False)
    return array


def show(value: Any) -> str:
    """Write a value for a reader. A fraction too long to read is rounded, and marked so."""
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(show, value)) + "]"
    if isinstance(value, Fraction):
        text = fraction_text(value)
        return text if len(text) <= _LONGEST_FRACTION else f"≈{float(value):.15g}"
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value)


def _source(value: Any, *, in_array: bool = False) -> str:
    """Write a value as Python, in which `F` is `Fraction`."""
    if isinstance(value, np.ndarray):
        return "[" + ", ".join(_source(entry, in_array=True) for entry in value) + "]"
    if not isinstance(value, Fraction):
        return repr(value)
    if value.denominator != 1:
        return f"F({value.numerator}, {value.denominator})"
    return str(value) if in_array else f"F({value})"  # `Case` makes fractions of an array's integers
