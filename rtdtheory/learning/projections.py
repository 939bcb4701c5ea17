"""Closed convex sets Y for the projected methods (34) and (48). The projection is Euclidean."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import Array, ArrayInput, NumberLike, as_floats, read_array, read_number


@dataclass(frozen=True, eq=False)
class Box:
    """The coefficients between a lower and an upper bound, as a `projection` for TD.

    Parameters
    ----------
    lower, upper : number or array
        One number, or one per coefficient. They may be infinite.

    Examples
    --------
    >>> rt.Box(0, 1).project(np.array([-1, 0.5]))
    array([0. , 0.5])
    """

    lower: Array
    upper: Array

    if TYPE_CHECKING:

        def __init__(self, lower: ArrayInput, upper: ArrayInput) -> None: ...

    def __post_init__(self) -> None:
        lower = as_floats(read_array(self.lower, "lower", finite=False))
        upper = as_floats(read_array(self.upper, "upper", finite=False))
        fits = lower.size == upper.size or 1 in (lower.size, upper.size)
        if not (fits and np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf))):
            raise InputError(f"The box from {lower} to {upper} is empty. Give lower ≤ upper, of one length.")
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)

    def project(self, r: Array) -> Array:
        """Return the point of the set that is nearest to r in the Euclidean norm.

        Parameters
        ----------
        r : array
            The coefficients.

        Returns
        -------
        array
        """
        return np.clip(r, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Ball:
    """The coefficients within a Euclidean distance of a point, as a `projection` for TD.

    Parameters
    ----------
    radius : number, at least 0
    center : number or array, default 0
        One number, or one per coefficient.

    Examples
    --------
    >>> rt.Ball(5).project(np.array([6.0, 8.0]))
    array([3., 4.])
    """

    radius: float
    center: Array | float = 0

    if TYPE_CHECKING:

        def __init__(self, radius: NumberLike, center: ArrayInput = 0) -> None: ...

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", float(read_number(self.radius, "radius")))
        object.__setattr__(self, "center", as_floats(read_array(self.center, "center")))
        if self.radius < 0:
            raise InputError(f"radius={self.radius} must be at least 0.")

    def project(self, r: Array) -> Array:
        """Return the point of the set that is nearest to r in the Euclidean norm.

        Parameters
        ----------
        r : array
            The coefficients.

        Returns
        -------
        array
        """
        distance = np.linalg.norm(r - self.center)
        return r if distance <= self.radius else self.center + (r - self.center) * (self.radius / distance)


Region: TypeAlias = Box | Ball


def require_fit(region: object, size: int) -> None:
    """Refuse anything but None, or a set for so many coefficients."""
    if region is None:
        return
    if not isinstance(region, Box | Ball):
        raise InputError(f"projection={region!r:.60} is not a set. Give Box(lower, upper) or Ball(radius).")
    parts = (region.lower, region.upper) if isinstance(region, Box) else (region.center,)
    if any(np.shape(part) not in ((), (1,), (size,)) for part in parts):
        raise InputError(f"{region} does not fit. Give one number, or one for each of the {size} coefficients.")
