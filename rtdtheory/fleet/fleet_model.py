"""The transportation problem of the paper's section 7.2: vehicles, the costs of moves, and the law of demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import Array, ArrayInput, Count, as_floats, read_array, read_count, read_only

MAX_LOCATIONS = 1000
MAX_VEHICLES = 1_000_000
MAX_DEMAND_TABLE = 50_000_000
_LARGEST_ENTRY = 1e30
_REACH = 8  # standard deviations; a larger demand has a chance below 1e-15, and counts as this one
MATRICES = ("empty_cost", "loaded_cost", "demand_spread")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _FleetArguments:
    """The fields of a fleet, with the types that its constructor and `dataclasses.replace` accept."""

    empty_cost: ArrayInput
    loaded_cost: ArrayInput
    demand_spread: ArrayInput
    vehicles: Count
    max_demand: Count | None = None
    name: str = "custom"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fleet(_FleetArguments):
    """Vehicles that carry loads between locations.

    Each matrix is indexed [origin, destination]. A fleet cannot be changed: vary it with `dataclasses.replace`.

    Parameters
    ----------
    empty_cost : square matrix
        Of moving one vehicle without a load. The diagonal is the cost of waiting.
    loaded_cost : square matrix
        Of carrying one load. A load that pays has a negative cost.
    demand_spread : square matrix
        The demand on a lane is ⌊max(0, s·Z)⌋, with Z standard normal and s this entry.
    vehicles : int
    max_demand : int, optional
        The most loads on one lane in a stage. `chain` needs such a bound.
    name : str
        Shown in results and figures.

    Examples
    --------
    >>> rt.fleet.Fleet(
    ...     empty_cost=[[0, 1], [1, 0]], loaded_cost=[[0, -4], [-4, 0]], demand_spread=[[0, 3], [1, 0]], vehicles=5
    ... )
    <Fleet custom: 2 locations, 5 vehicles>
    """

    if TYPE_CHECKING:
        # The types that the fields have once they are read, declared as in `Problem`.
        @property  # type: ignore[misc]
        def empty_cost(self) -> Array: ...
        @property  # type: ignore[misc]
        def loaded_cost(self) -> Array: ...
        @property  # type: ignore[misc]
        def demand_spread(self) -> Array: ...
        @property  # type: ignore[misc]
        def vehicles(self) -> int: ...
        @property  # type: ignore[misc]
        def max_demand(self) -> int | None: ...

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
        if self.locations**2 * self.largest_demand > MAX_DEMAND_TABLE:
            raise TooLargeError(
                f"{self.locations**2:,} lanes with demands of up to {self.largest_demand:,} exceed the limit of "
                f"{MAX_DEMAND_TABLE:,} for their product. Set max_demand, or count in larger units."
            )

    def _read_matrix(self, name: str) -> Array:
        matrix = np.ascontiguousarray(as_floats(read_array(getattr(self, name), name)))
        if matrix.ndim != 2 or not matrix.size or matrix.shape != (len(self.empty_cost),) * 2:
            raise InputError(
                f"{name} has the shape {matrix.shape}. Give three square matrices with a row for each location."
            )
        if abs(matrix).max() > _LARGEST_ENTRY:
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
        return self.tails.sum(axis=2)

    @property
    def largest_demand(self) -> int:
        """The most loads on one lane that a stage can have and the vehicles can use.

        :meta private:
        """
        return max(1, int(min(_REACH * self.demand_spread.max(), self.max_demand or np.inf, self.vehicles)))

    @cached_property
    def tails(self) -> Array:
        """Entry [i, j, k] is the chance that the demand from i to j exceeds k.

        :meta private:
        """
        return demand_tails(self.demand_spread, self.largest_demand)

    def __getstate__(self) -> dict[str, Any]:
        # The tails are large and quick to compute, so they are not sent to a worker.
        return {key: value for key, value in vars(self).items() if key != "tails"}

    def __repr__(self) -> str:
        return f"<Fleet {self.name}: {self.locations} locations, {self.vehicles} vehicles>"


def demand_tails(spread: Array, largest: int) -> Array:
    """Return the chance that each lane's demand exceeds k, for k below `largest`, along a new last axis."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(ndtr(-np.arange(1, largest + 1) / abs(spread)[..., None]))


def require_fleet(given: object) -> Fleet:
    if not isinstance(given, Fleet):
        raise InputError(f'{given!r:.60} is not a Fleet. Take one from rt.fleet.instance("base"), or build a Fleet.')
    return given
