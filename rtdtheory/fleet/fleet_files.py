"""A fleet in a TOML file. docs/fleet.md gives the format."""

import os
from pathlib import Path
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.fleet.fleet_model import MATRICES, Fleet, require_fleet
from rtdtheory.io.problem_file import FORMAT_VERSION, as_toml, read_toml
from rtdtheory.results import write_atomically

_KEYS = ("format_version", "name", "vehicles", "max_demand", *MATRICES)


def load(path: str | os.PathLike[str]) -> Fleet:
    """Read a fleet from a TOML file.

    Parameters
    ----------
    path : path
        The file's keys are the arguments of `Fleet`. The name is by default that of the file.

    Returns
    -------
    Fleet

    Examples
    --------
    >>> rt.fleet.save(rt.fleet.instance("small"), "towns.toml")
    >>> rt.fleet.load("towns.toml")
    <Fleet small: 3 locations, 12 vehicles>
    """

    def build(data: dict[str, Any]) -> Fleet:
        missing = [key for key in ("vehicles", *MATRICES) if key not in data]
        if missing:
            raise InputError(f"it has no {missing[0]}. A fleet needs vehicles, {', '.join(MATRICES)}.")
        del data["format_version"]
        data["name"] = str(data.get("name", Path(path).stem))
        return Fleet(**data)

    return read_toml(path, _KEYS, build)


def save(fleet: Fleet, path: str | os.PathLike[str]) -> None:
    """Write a fleet to a TOML file, which is a good start for one of your own.

    Parameters
    ----------
    fleet : Fleet
    path : path
        A file that is already there is replaced.

    Examples
    --------
    >>> rt.fleet.save(rt.fleet.instance("small"), "towns.toml")
    >>> rt.fleet.load("towns.toml").vehicles
    12
    """
    write_atomically(path, as_text(require_fleet(fleet)))


def as_text(fleet: Fleet) -> str:
    lines = [f"format_version = {FORMAT_VERSION}", f"name = {as_toml(str(fleet.name))}", f"vehicles = {fleet.vehicles}"]
    if fleet.max_demand is not None:
        lines.append(f"max_demand = {fleet.max_demand}")
    for name in MATRICES:
        lines += [f"{name} = [", *(f"  {as_toml(row)}," for row in getattr(fleet, name)), "]"]
    return "\n".join([*lines, ""])
