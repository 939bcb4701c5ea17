"""The built-in fleets. The paper publishes neither costs nor demand, so these are the project's own.

They were fixed before any learner ran on them. Add instances, and leave these as they are.
"""

from typing import NamedTuple

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.fleet.fleet_model import Fleet, demand_tails

LOCATIONS = 50
VEHICLES = 200
SIDE = 100  # of the square on which the locations lie
HANDLING_FEE = 10  # what any load earns
LOADED_MARGIN = 1  # what it earns besides, per unit of distance


class _Recipe(NamedTuple):
    seed: int
    loads_per_vehicle: float = 1.0  # mean demand per stage
    empty_rate: float = 0.5  # cost per unit of distance
    imbalance: float = 0.2  # standard deviation of the logarithm of each location's pull


RECIPES = {
    "base": _Recipe(1),
    "slack": _Recipe(2, loads_per_vehicle=0.5),
    "busy": _Recipe(3, loads_per_vehicle=2),
    "dear_moves": _Recipe(4, empty_rate=1),
    "lopsided": _Recipe(5, imbalance=0.4),
}


def instance(name: str = "base") -> Fleet:
    """Return a built-in fleet.

    Parameters
    ----------
    name : str
        "base" has the paper's size, 50 locations and 200 vehicles, and a load for each vehicle on average. On other
        maps of that size, "slack" has half as many loads and "busy" twice as many, "dear_moves" doubles the cost of
        an empty move, and "lopsided" has more uneven demand. "small" has 91 states, so its chain can be listed.

    Returns
    -------
    Fleet

    Examples
    --------
    >>> rt.fleet.instance("small")
    <Fleet small: 3 locations, 12 vehicles>
    """
    if name == "small":
        return _small()
    if not isinstance(name, str) or name not in RECIPES:
        raise InputError(f"There is no fleet {name!r:.60}. The instances are {', '.join(RECIPES)} and small.")
    return _on_a_map(name, RECIPES[name])


def _on_a_map(name: str, recipe: _Recipe) -> Fleet:
    from scipy.optimize import brentq

    rng = np.random.RandomState(recipe.seed)  # NumPy keeps this generator's stream the same in every release
    places = rng.uniform(0, SIDE, (LOCATIONS, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2).round()
    as_origin, as_destination = np.exp(recipe.imbalance * rng.standard_normal((2, LOCATIONS)))
    pull = np.outer(as_origin, as_destination) * (1 - np.eye(LOCATIONS))

    def excess_demand(scale: float) -> float:
        return float(demand_tails(scale * pull, VEHICLES).sum() - recipe.loads_per_vehicle * VEHICLES)

    scale = brentq(excess_demand, 0.01, 10)
    return Fleet(
        empty_cost=recipe.empty_rate * distance,
        loaded_cost=-(HANDLING_FEE + LOADED_MARGIN * distance),
        demand_spread=(scale * pull).round(3),
        vehicles=VEHICLES,
        name=name,
    )


def _small() -> Fleet:
    """Three towns, 2, 3 and 4 apart. Loads tend to leave the first and to end in the last."""
    distance = np.array([[0, 2, 4], [2, 0, 3], [4, 3, 0]])
    return Fleet(
        empty_cost=distance,
        loaded_cost=-(2 + 2 * distance),
        demand_spread=[[0, 4, 6], [2, 0, 4], [1, 2, 0]],
        vehicles=12,
        max_demand=2,
        name="small",
    )
