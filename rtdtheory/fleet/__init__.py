"""The paper's fleet experiment: the model, its learners, and the study with error bars."""

from rtdtheory.fleet.experiment import study
from rtdtheory.fleet.files import load, save
from rtdtheory.fleet.instances import instance
from rtdtheory.fleet.learning import FleetSimulator, run
from rtdtheory.fleet.listed import chain, states
from rtdtheory.fleet.model import Fleet
from rtdtheory.fleet.policy import decide
from rtdtheory.fleet.small import small_study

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
