"""The transportation problem of the paper's section 7.2: vehicles, the costs of moves, and the law of demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import Array, as_floats, read_array, read_count, read_only

MAX_LOCATIONS = 1000
MAX_VEHICLES = 1_000_000
MAX_DEMAND_TABLE = 50_000_000
_REACH = 8  # standard deviations; a larger demand has a chance below 1e-15, and counts as this one
MATRICES = ("empty_cost", "loaded_cost", "demand_spread")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fleet:
    """Vehicles that carry loads between locations. Each matrix is indexed [origin, destination].

    A load that pays has a negative `loaded_cost`, and waiting costs the diagonal of `empty_cost`. The demand on a
    lane is ⌊max(0, s·Z)⌋, with Z standard normal and s its `demand_spread`, and at most `max_demand` if given.
    """

    empty_cost: Any
    loaded_cost: Any
    demand_spread: Any
    vehicles: int
    max_demand: int | None = None
    name: str = "custom"

    def __post_init__(self) -> None:
        for name in MATRICES:
            object.__setattr__(self, name, self._read_matrix(name))
        object.__setattr__(self, "vehicles", read_count(self.vehicles, "vehicles"))
        if self.max_demand is not None:
            object.__setattr__(self, "max_demand", read_count(self.max_demand, "max_demand"))
        if self.demand_spread.min() < 0:
            raise InputError("demand_spread has a negative entry. It is a standard deviation: 0 means no demand.")
        if self.locations > MAX_LOCATIONS or self.vehicles > MAX_VEHICLES:
            raise TooLargeError(f"A fleet has at most {MAX_LOCATIONS:,} locations and {MAX_VEHICLES:,} vehicles.")
        if self.locations**2 * self._largest_demand > MAX_DEMAND_TABLE:
            raise TooLargeError(
                f"{self.locations**2:,} lanes with demands of up to {self._largest_demand:,} exceed the limit of "
                f"{MAX_DEMAND_TABLE:,} for their product. Set max_demand, or count in larger units."
            )

    def _read_matrix(self, name: str) -> Array:
        matrix = np.ascontiguousarray(as_floats(read_array(getattr(self, name), name)))
        if matrix.ndim != 2 or not matrix.size or matrix.shape != (len(self.empty_cost),) * 2:
            raise InputError(
                f"{name} has the shape {matrix.shape}. Give three square matrices with a row for each location."
            )
        if abs(matrix).max() > 1e30:
            raise InputError(f"{name} has an entry beyond 1e30. Count in larger units.")
        return read_only(matrix)

    @property
    def locations(self) -> int:
        """The number of locations."""
        return len(self.empty_cost)

    @property
    def start(self) -> Array:
        """The first state of every run: the vehicles spread as evenly as they can be."""
        return (self.vehicles + np.arange(self.locations)[::-1]) // self.locations

    @property
    def mean_demand(self) -> Array:
        """The mean number of loads on each lane in a stage, not counting those beyond the number of vehicles."""
        return self._tails.sum(axis=2)

    @property
    def _largest_demand(self) -> int:
        return max(1, int(min(_REACH * self.demand_spread.max(), self.max_demand or np.inf, self.vehicles)))

    @cached_property
    def _tails(self) -> Array:
        """Entry [i, j, k] is the chance that the demand from i to j exceeds k."""
        return demand_tails(self.demand_spread, self._largest_demand)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_tails"}

    def __repr__(self) -> str:
        return f"<Fleet {self.name}: {self.locations} locations, {self.vehicles} vehicles>"


def demand_tails(spread: Array, largest: int) -> Array:
    from scipy.special import ndtr

    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(ndtr(-np.arange(1, largest + 1) / abs(spread)[..., None]))


def require_fleet(given: Any) -> Fleet:
    if not isinstance(given, Fleet):
        raise InputError(f'{given!r:.60} is not a Fleet. Take one from rt.fleet.instance("base"), or build a Fleet.')
    return given
