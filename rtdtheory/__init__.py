"""Verify the theory of risk-averse temporal-difference learning on finite models.

Only the names in `__all__` are public. Each is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtdtheory import examples
    from rtdtheory.analysis.verdict import verify
    from rtdtheory.equations import operators
    from rtdtheory.equations.solution import solve
    from rtdtheory.errors import InputError, NoSolutionError, RtdError, SolverError
    from rtdtheory.io.files import load
    from rtdtheory.learning.projections import Ball, Box
    from rtdtheory.learning.steps import StepSizes
    from rtdtheory.learning.td import td
    from rtdtheory.model import features
    from rtdtheory.model.chain import Chain
    from rtdtheory.model.mdp import MDP
    from rtdtheory.problem import Problem
    from rtdtheory.risk.base import RiskMeasure
    from rtdtheory.risk.combinations import Mixture
    from rtdtheory.risk.deviations import Semideviation
    from rtdtheory.risk.distortions import CVaR, Expectation, MeanCVaR, WorstCase
    from rtdtheory.risk.kappa import kappa
    from rtdtheory.risk.sampled import Sampled

__version__ = "0.1.0"

__all__ = [
    "MDP", "Ball", "Box", "CVaR", "Chain", "Expectation", "InputError", "MeanCVaR", "Mixture", "NoSolutionError",
    "Problem", "RiskMeasure", "RtdError", "Sampled", "Semideviation", "SolverError", "StepSizes", "WorstCase",
    "examples", "features", "kappa", "load", "operators", "solve", "td", "verify",
]  # fmt: skip

_MODULES = {"examples": "examples", "features": "model.features", "operators": "equations.operators"}
_HOMES = {
    "analysis.verdict": ("verify",),
    "equations.solution": ("solve",),
    "errors": ("InputError", "NoSolutionError", "RtdError", "SolverError"),
    "io.files": ("load",),
    "learning.projections": ("Ball", "Box"),
    "learning.steps": ("StepSizes",),
    "learning.td": ("td",),
    "model.chain": ("Chain",),
    "model.mdp": ("MDP",),
    "problem": ("Problem",),
    "risk.base": ("RiskMeasure",),
    "risk.combinations": ("Mixture",),
    "risk.deviations": ("Semideviation",),
    "risk.distortions": ("CVaR", "Expectation", "MeanCVaR", "WorstCase"),
    "risk.kappa": ("kappa",),
    "risk.sampled": ("Sampled",),
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
