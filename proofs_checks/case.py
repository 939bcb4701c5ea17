"""One instance of a statement: named numbers, vectors and matrices."""

from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.numerics.numbers import fraction_text


class Case:
    """`Case(p=[...], v=[...])` has the attributes `p` and `v`. A list becomes a read-only array of `Fraction`s."""

    def __init__(self, **fields: Any) -> None:
        for name, value in fields.items():
            vars(self)[name] = rationals(value) if isinstance(value, list | tuple | np.ndarray) else value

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
    return Case(**vars(case) | fields)


def rationals(given: Any) -> Any:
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
        return text if len(text := fraction_text(value)) <= 40 else f"≈{float(value):.15g}"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _source(value: Any, *, in_array: bool = False) -> str:
    if isinstance(value, np.ndarray):
        return "[" + ", ".join(_source(entry, in_array=True) for entry in value) + "]"
    if isinstance(value, Fraction):
        return str(value) if in_array and value.denominator == 1 else f"F({str(value).replace('/', ', ')})"
    return repr(value)
