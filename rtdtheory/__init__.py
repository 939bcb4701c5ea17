"""Verify the theory of risk-averse temporal-difference learning on finite models.

Only the names in `__all__` are public. Each is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtdtheory.errors import AxiomError, InputError, NoSolutionError, RtdError, SolverError
from rtdtheory.errors import refuse_if_not_coherent as _refuse_if_not_coherent

if TYPE_CHECKING:
    from rtdtheory import examples, fleet
    from rtdtheory.analysis.approximation import approximation
    from rtdtheory.analysis.forecast.prediction import forecast
    from rtdtheory.analysis.improvement import approximate_policy_iteration
    from rtdtheory.analysis.stability.ranges import certified_ranges
    from rtdtheory.analysis.stability.roots import all_solutions
    from rtdtheory.analysis.stability.verdict import certify
    from rtdtheory.analysis.verify.verification import verify
    from rtdtheory.equations import operators
    from rtdtheory.equations.control import optimize
    from rtdtheory.equations.solution import solve
    from rtdtheory.io.files import load, save
    from rtdtheory.io.gymnasium import from_gymnasium
    from rtdtheory.learning.projections import Ball, Box
    from rtdtheory.learning.simulator import Simulator, td_on_simulator
    from rtdtheory.learning.steps import StepSizes
    from rtdtheory.learning.td import td
    from rtdtheory.model import features
    from rtdtheory.model.chain import Chain
    from rtdtheory.model.mdp import MDP
    from rtdtheory.problem import Problem
    from rtdtheory.report import plots
    from rtdtheory.report.page import write_report
    from rtdtheory.risk.balls import ChiSquareBall, EVaR, L2Ball
    from rtdtheory.risk.base import RiskMeasure
    from rtdtheory.risk.combinations import Mixture
    from rtdtheory.risk.deviations import Expectile, MeanAbsoluteDeviation, Semideviation
    from rtdtheory.risk.distortions import CVaR, Expectation, Gini, L1Ball, MeanCVaR, WorstCase
    from rtdtheory.risk.formulas import kappa_formula
    from rtdtheory.risk.inverse import most_risk_averse
    from rtdtheory.risk.kappa import kappa
    from rtdtheory.risk.multikernel import Multikernel
    from rtdtheory.risk.sampled import Sampled
    from rtdtheory.risk.spectral import Kusuoka, Spectral
    from rtdtheory.risk.user_distortion import from_distortion
    from rtdtheory.risk.user_envelope import from_envelope
    from rtdtheory.risk.user_function import from_function
    from rtdtheory.risk.wasserstein import WassersteinBall
    from rtdtheory.studies.sweep import sweep

__version__ = "0.1.0"

__all__ = [  # noqa: RUF022
    "Chain", "MDP", "Problem", "load", "save", "from_gymnasium", "examples", "features",
    "Expectation", "WorstCase", "Semideviation", "MeanAbsoluteDeviation", "Gini", "CVaR", "MeanCVaR", "Spectral",
    "Kusuoka", "EVaR", "Expectile", "L1Ball", "L2Ball", "ChiSquareBall", "WassersteinBall", "Mixture", "Sampled",
    "RiskMeasure", "from_distortion", "from_envelope", "from_function",
    "kappa", "kappa_formula", "most_risk_averse", "Multikernel",
    "solve", "operators", "td", "StepSizes", "Box", "Ball", "forecast", "verify", "Simulator", "td_on_simulator",
    "certify", "certified_ranges", "all_solutions", "optimize", "approximate_policy_iteration",
    "approximation", "sweep", "fleet", "plots", "write_report",
    "RtdError", "InputError", "AxiomError", "NoSolutionError", "SolverError",
]  # fmt: skip

_MODULES = {
    "examples": "examples",
    "fleet": "fleet",
    "features": "model.features",
    "operators": "equations.operators",
    "plots": "report.plots",
}
_HOMES = {
    "analysis.approximation": ("approximation",),
    "analysis.improvement": ("approximate_policy_iteration",),
    "equations.control": ("optimize",),
    "analysis.stability.ranges": ("certified_ranges",),
    "analysis.stability.roots": ("all_solutions",),
    "analysis.stability.verdict": ("certify",),
    "analysis.forecast.prediction": ("forecast",),
    "analysis.verify.verification": ("verify",),
    "equations.solution": ("solve",),
    "io.files": ("load", "save"),
    "io.gymnasium": ("from_gymnasium",),
    "learning.projections": ("Ball", "Box"),
    "learning.simulator": ("Simulator", "td_on_simulator"),
    "learning.steps": ("StepSizes",),
    "learning.td": ("td",),
    "model.chain": ("Chain",),
    "model.mdp": ("MDP",),
    "problem": ("Problem",),
    "report.page": ("write_report",),
    "risk.balls": ("ChiSquareBall", "EVaR", "L2Ball"),
    "risk.base": ("RiskMeasure",),
    "risk.combinations": ("Mixture",),
    "risk.deviations": ("Expectile", "MeanAbsoluteDeviation", "Semideviation"),
    "risk.distortions": ("CVaR", "Expectation", "Gini", "L1Ball", "MeanCVaR", "WorstCase"),
    "risk.formulas": ("kappa_formula",),
    "risk.inverse": ("most_risk_averse",),
    "risk.kappa": ("kappa",),
    "risk.multikernel": ("Multikernel",),
    "risk.sampled": ("Sampled",),
    "risk.spectral": ("Kusuoka", "Spectral"),
    "risk.user_distortion": ("from_distortion",),
    "risk.user_envelope": ("from_envelope",),
    "risk.user_function": ("from_function",),
    "risk.wasserstein": ("WassersteinBall",),
    "studies.sweep": ("sweep",),
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
    _refuse_if_not_coherent(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
