"""The measures that an expression may name."""

from collections.abc import Callable

from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.measures.balls import ChiSquareBall, EVaR, L2Ball
from rtdtheory.risk.measures.combinations import Mixture
from rtdtheory.risk.measures.deviations import Expectile, MeanAbsoluteDeviation, Semideviation
from rtdtheory.risk.measures.distortions import CVaR, Expectation, Gini, L1Ball, MeanCVaR, WorstCase
from rtdtheory.risk.measures.sampled_measure import Sampled
from rtdtheory.risk.measures.spectral import Kusuoka, Spectral
from rtdtheory.risk.measures.wasserstein import WassersteinBall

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
