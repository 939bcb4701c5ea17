"""Verify the theory of risk-averse temporal-difference learning on finite models.

Only the names in `__all__` are public. Each is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtdtheory.errors import AxiomError, InputError, NoSolutionError, RtdError, SolverError
from rtdtheory.errors import refuse_if_not_coherent as _refuse_if_not_coherent

if TYPE_CHECKING:
    from rtdtheory import examples, fleet
    from rtdtheory.analysis.approximation_error import approximation
    from rtdtheory.analysis.certify.certification import certify
    from rtdtheory.analysis.certify.ranges import certified_ranges
    from rtdtheory.analysis.certify.roots import all_solutions
    from rtdtheory.analysis.forecast.prediction import forecast
    from rtdtheory.analysis.improvement import approximate_policy_iteration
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
    from rtdtheory.risk.base import RiskMeasure
    from rtdtheory.risk.kappa.coefficient import kappa
    from rtdtheory.risk.kappa.formulas import kappa_formula
    from rtdtheory.risk.kappa.inverse import most_risk_averse
    from rtdtheory.risk.measures.balls import ChiSquareBall, EVaR, L2Ball
    from rtdtheory.risk.measures.combinations import Mixture
    from rtdtheory.risk.measures.deviations import Expectile, MeanAbsoluteDeviation, Semideviation
    from rtdtheory.risk.measures.distortions import CVaR, Expectation, Gini, L1Ball, MeanCVaR, WorstCase
    from rtdtheory.risk.measures.sampled_measure import Sampled
    from rtdtheory.risk.measures.spectral import Kusuoka, Spectral
    from rtdtheory.risk.measures.wasserstein import WassersteinBall
    from rtdtheory.risk.multikernel import Multikernel
    from rtdtheory.risk.user.user_distortion import from_distortion
    from rtdtheory.risk.user.user_envelope import from_envelope
    from rtdtheory.risk.user.user_function import from_function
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
    "analysis.approximation_error": ("approximation",),
    "analysis.improvement": ("approximate_policy_iteration",),
    "equations.control": ("optimize",),
    "analysis.certify.ranges": ("certified_ranges",),
    "analysis.certify.roots": ("all_solutions",),
    "analysis.certify.certification": ("certify",),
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
    "risk.measures.balls": ("ChiSquareBall", "EVaR", "L2Ball"),
    "risk.base": ("RiskMeasure",),
    "risk.measures.combinations": ("Mixture",),
    "risk.measures.deviations": ("Expectile", "MeanAbsoluteDeviation", "Semideviation"),
    "risk.measures.distortions": ("CVaR", "Expectation", "Gini", "L1Ball", "MeanCVaR", "WorstCase"),
    "risk.kappa.formulas": ("kappa_formula",),
    "risk.kappa.inverse": ("most_risk_averse",),
    "risk.kappa.coefficient": ("kappa",),
    "risk.multikernel": ("Multikernel",),
    "risk.measures.sampled_measure": ("Sampled",),
    "risk.measures.spectral": ("Kusuoka", "Spectral"),
    "risk.user.user_distortion": ("from_distortion",),
    "risk.user.user_envelope": ("from_envelope",),
    "risk.user.user_function": ("from_function",),
    "risk.measures.wasserstein": ("WassersteinBall",),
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
