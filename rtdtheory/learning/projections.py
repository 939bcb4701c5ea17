"""Closed convex sets Y for the projected methods (34) and (48). The projection is Euclidean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import Array, as_floats, read_array, read_number


@dataclass(frozen=True, eq=False)
class Box:
    """The coefficients between `lower` and `upper`: each one number, or one per coefficient."""

    lower: Any
    upper: Any

    def __post_init__(self) -> None:
        lower, upper = (as_floats(read_array(getattr(self, x), x, finite=False)) for x in ("lower", "upper"))
        fits = lower.size == upper.size or 1 in (lower.size, upper.size)
        if not (fits and np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf))):
            raise InputError(f"The box from {lower} to {upper} is empty. Give lower ≤ upper, of one length.")
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)

    def project(self, r: Array) -> Array:
        """Return the point of the set that is nearest to r in the Euclidean norm."""
        return np.clip(r, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Ball:
    """The coefficients within `radius` of `center`."""

    radius: Any
    center: Any = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", float(read_number(self.radius, "radius")))
        object.__setattr__(self, "center", as_floats(read_array(self.center, "center")))
        if self.radius < 0:
            raise InputError(f"radius={self.radius} must be at least 0.")

    def project(self, r: Array) -> Array:
        """Return the point of the set that is nearest to r in the Euclidean norm."""
        distance = np.linalg.norm(r - self.center)
        return r if distance <= self.radius else self.center + (r - self.center) * (self.radius / distance)


def encode(region: Any, size: int) -> tuple[int, Array]:
    """Return the kind of set (0 for none, 1 for a box, 2 for a ball) and two rows of numbers that describe it."""
    if region is None:
        return 0, np.zeros((2, size))
    if not isinstance(region, Box | Ball):
        raise InputError(f"projection={region!r:.60} is not a set. Give Box(lower, upper) or Ball(radius).")
    parts = (region.lower, region.upper) if isinstance(region, Box) else (region.center, region.radius)
    if any(np.shape(part) not in ((), (1,), (size,)) for part in parts):
        raise InputError(f"{region} does not fit. Give one number, or one for each of the {size} coefficients.")
    return 1 if isinstance(region, Box) else 2, np.array([np.broadcast_to(part, size) for part in parts])
