"""What a claim returns: a computed value beside its bound, or beside the value that it should equal."""

import math
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from numbers import Rational
from typing import Any, ClassVar

import numpy as np

from proofs_checks.case import show


@dataclass(frozen=True, eq=False)
class Comparison:
    """Numbers, or arrays that are compared entry by entry.

    Where a side is rounded, it may be off by the row's tolerance times `scale`, the size of the numbers that
    went into it. The scale is at least 1 and at least either side.
    """

    computed: Any
    bound: Any
    label: str = ""
    _: KW_ONLY
    scale: Any = 1

    _denial: ClassVar[str]

    def _excess(self, computed: Any, bound: Any) -> Any:
        raise NotImplementedError

    def _pairs(self) -> list[tuple[Any, Any]]:
        sides = [np.asarray(side, dtype=object) for side in (self.computed, self.bound)]
        if not all(side.size for side in sides) or len({side.shape for side in sides} - {()}) > 1:
            raise ValueError(f"Cannot compare the shapes {sides[0].shape} and {sides[1].shape}.")
        return list(zip(*(side.ravel().tolist() for side in np.broadcast_arrays(*sides)), strict=True))

    def _is_rounded(self) -> bool:
        return any(isinstance(side, float | np.floating) for pair in self._pairs() for side in pair)

    def _holds(self, tolerance: float) -> bool:
        return all(self._pair_holds(*pair, tolerance) for pair in self._pairs())

    def _pair_holds(self, computed: Any, bound: Any, tolerance: float) -> bool:
        excess = self._excess(computed, bound)
        if excess <= 0:
            return True
        finite = isinstance(excess, Rational) or math.isfinite(excess)
        return finite and bool(excess <= Fraction(tolerance) * max(1, self.scale, abs(computed), abs(bound)))

    def _closeness(self, tolerance: float) -> float | None:
        return None

    def _worded(self, relation: str) -> str:
        return f"{self.label}{': ' * bool(self.label)}{show(self.computed)} {relation} {show(self.bound)}"


class AtMost(Comparison):
    """`AtMost(computed, bound, label)` claims that computed ≤ bound."""

    _denial = "is not at most"

    def _excess(self, computed: Any, bound: Any) -> Any:
        return computed - bound

    def _closeness(self, tolerance: float) -> float | None:
        """Return computed/bound at the tightest entry, for positive sides. 0 ≤ 0 says nothing, so it is left out."""
        sized = [(x, bound, max(abs(x), abs(bound))) for x, bound in self._pairs()]
        least = 1000 * tolerance * max(1, self.scale)
        found = [float(1 - (bound - x) / size) for x, bound, size in sized if least < size < math.inf]
        return max(found, default=None)


class Equal(Comparison):
    """`Equal(computed, bound, label)` claims that the two are equal. They need not be numbers."""

    _denial = "is not"

    def _excess(self, computed: Any, bound: Any) -> Any:
        return abs(computed - bound)

    def _pair_holds(self, computed: Any, bound: Any, tolerance: float) -> bool:
        if all(isinstance(side, int | float | Fraction | np.number) for side in (computed, bound)):
            return super()._pair_holds(computed, bound, tolerance)
        return bool(computed == bound)


class NotApplicable(Exception):
    """Raised by a claim whose hypotheses this case or measure does not meet. The message says which."""
