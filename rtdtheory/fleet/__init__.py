"""The paper's fleet experiment: the model, its learners, and the study with error bars."""

from rtdtheory.fleet.allocation import decide
from rtdtheory.fleet.experiment import study
from rtdtheory.fleet.fleet_files import load, save
from rtdtheory.fleet.fleet_model import Fleet
from rtdtheory.fleet.instances import instance
from rtdtheory.fleet.learning import FleetSimulator, run
from rtdtheory.fleet.listed import chain, states
from rtdtheory.fleet.small_fleet import small_study

__all__ = [
    "Fleet",
    "FleetSimulator",
    "chain",
    "decide",
    "instance",
    "load",
    "run",
    "save",
    "small_study",
    "states",
    "study",
]
