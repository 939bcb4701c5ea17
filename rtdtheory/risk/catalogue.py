"""The measures that an expression may name."""

from collections.abc import Callable

from rtdtheory.risk.balls import ChiSquareBall, EVaR, L2Ball
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.combinations import Mixture
from rtdtheory.risk.deviations import Expectile, MeanAbsoluteDeviation, Semideviation
from rtdtheory.risk.distortions import CVaR, Expectation, Gini, L1Ball, MeanCVaR, WorstCase
from rtdtheory.risk.sampled import Sampled
from rtdtheory.risk.spectral import Kusuoka, Spectral
from rtdtheory.risk.wasserstein import WassersteinBall

MEASURES: dict[str, Callable[..., RiskMeasure]] = {
    "expectation": Expectation,
    "worst_case": WorstCase,
    "semideviation": Semideviation,
    "mean_absolute_deviation": MeanAbsoluteDeviation,
    "gini": Gini,
    "cvar": CVaR,
    "mean_cvar": MeanCVaR,
    "spectral": Spectral,
    "kusuoka": Kusuoka,
    "evar": EVaR,
    "expectile": Expectile,
    "l1_ball": L1Ball,
    "l2_ball": L2Ball,
    "chi_square_ball": ChiSquareBall,
    "wasserstein_ball": WassersteinBall,
    "mixture": Mixture,
    "sampled": Sampled,
}
