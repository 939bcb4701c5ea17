"""The measures that an expression may name."""

from collections.abc import Callable

from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.combinations import Mixture
from rtdtheory.risk.deviations import Semideviation
from rtdtheory.risk.distortions import CVaR, Expectation, MeanCVaR, WorstCase
from rtdtheory.risk.sampled import Sampled

MEASURES: dict[str, Callable[..., RiskMeasure]] = {
    "expectation": Expectation,
    "worst_case": WorstCase,
    "semideviation": Semideviation,
    "cvar": CVaR,
    "mean_cvar": MeanCVaR,
    "mixture": Mixture,
    "sampled": Sampled,
}
