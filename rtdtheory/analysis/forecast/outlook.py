"""What the runs of `verify` should show at each length, and the step sizes that let them decide soonest."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rtdtheory.analysis.forecast.bias import StepSizeBias
from rtdtheory.analysis.forecast.field import MeanField
from rtdtheory.analysis.forecast.linearisation import Linearisation
from rtdtheory.analysis.forecast.norms import Accuracy, Norms
from rtdtheory.analysis.forecast.radius import Radius
from rtdtheory.analysis.forecast.starts import RandomStarts
from rtdtheory.analysis.forecast.transient import Transient
from rtdtheory.learning.steps import StepSizes
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem

RUNS = 16
# Each checkpoint is twice the last but one, so a run's second half is its last two stretches.
CHECKPOINTS = tuple(round(2 ** (half_bits / 2)) for half_bits in range(10, 260))
HORIZONS = CHECKPOINTS[2:]  # the lengths of a run at which it is looked at

_TYPICAL_STARTS = 32
_PLACES_IN_A_WINDOW = np.linspace(0.5, 1, 17)[1::2]  # as shares of the horizon
_DELAYS = 2.0 ** np.arange(-40, 2.5, 0.5)  # likewise
_SHARE_OF_STABLE_STEP = 1 / 8  # a larger step would take much of the damping from a mode that turns


class Setting:
    """What the forecast and the judge share: a problem's mean field, norms, starts and wanted accuracy."""

    def __init__(self, problem: Problem, accuracy: Accuracy) -> None:
        self.accuracy = accuracy
        self.field = MeanField(problem)
        self.norms = Norms(self.field)
        self.starts = RandomStarts(self.field, self.norms)

    @cached_property
    def longest_features(self) -> float:
        """The greatest ‖φ‖² of a visited state."""
        return float((self.field.features[self.field.visited] ** 2).sum(axis=1).max())

    @property
    def safe_step(self) -> float:
        """A step size at which even the longest trace does not overshoot."""
        return 0.5 * self.field.trace_forgetting / self.longest_features


class Outlook:
    """The errors of the runs' average near a stable solution. Each is given in both norms."""

    def __init__(self, setting: Setting, local: Linearisation, tolerance: Array) -> None:
        assert local.inverse is not None
        self.setting = setting
        self.local = local
        self.tolerance = tolerance
        self.first_step = min(setting.safe_step, _SHARE_OF_STABLE_STEP * local.largest_step)

        norms = setting.norms
        starts = setting.field.coordinates(setting.starts.draw(np.random.default_rng(0), _TYPICAL_STARTS))
        self.radius = Radius(local.noise, local.inverse, norms, local.x)
        self.transient = Transient(local, norms, starts, tolerance)
        self.bias = StepSizeBias(local, norms, self.transient.scatter, self.first_step, tolerance)
        self._scatter = norms.of_covariance(self.transient.scatter)

    def drift(self, schedule: StepSizes, horizon: float) -> Array:
        """Return how far the average has yet to move: what is left of the starts, and the bias of the step size."""
        times = horizon * _PLACES_IN_A_WINDOW
        return np.mean(self.transient.at(schedule.total(times)) + self.bias.at(schedule(times)), axis=0)

    def scatter(self, schedule: StepSizes, horizon: float) -> Array:
        """Return how far noise keeps a single iterate from the solution."""
        return self._scatter * np.sqrt(schedule(float(horizon)))

    def allowance(self, schedule: StepSizes, horizon: float) -> Array:
        """Return the most that the average is off, with confidence."""
        return self.radius.at(averaged_steps(horizon)) + self.drift(schedule, horizon)

    def standard_error(self, horizon: float) -> Array:
        return self.radius.deviation / np.sqrt(averaged_steps(horizon))

    def likely_error(self, schedule: StepSizes, horizon: float) -> Array:
        return np.hypot(self.standard_error(horizon), self.drift(schedule, horizon))

    def share_used(self, schedule: StepSizes, horizon: float) -> float:
        """Return the share of the tolerance that the error and its confidence radius are likely to take."""
        used = self.likely_error(schedule, horizon) + self.radius.at(averaged_steps(horizon))
        return float(np.max(used / self.tolerance))

    @cached_property
    def schedule(self) -> StepSizes:
        """The step sizes that confirm the solution soonest.

        They start as large as is safe. Holding them long shortens the transient, and letting them fall early lessens
        the bias. Directions that hold less than the tolerance are not waited for.
        """

        def best_for(horizon: int) -> StepSizes:
            candidates = [StepSizes(initial=self.first_step, delay=delay) for delay in horizon * _DELAYS if delay >= 1]
            return min(candidates, key=lambda schedule: self.share_used(schedule, horizon))

        return best_for(first_horizon(lambda horizon: self.share_used(best_for(horizon), horizon) < 1))

    @cached_property
    def noise_horizon(self) -> int:
        """The horizon that would confirm the solution if noise were the only error."""

        def suffices(horizon: int) -> bool:
            used = self.standard_error(horizon) + self.radius.at(averaged_steps(horizon))
            return bool(np.all(used < self.tolerance))

        return first_horizon(suffices)

    def horizon_needed(self, schedule: StepSizes) -> int:
        return first_horizon(lambda horizon: self.share_used(schedule, horizon) < 1)


def averaged_steps(horizon: float) -> float:
    return RUNS * float(horizon) / 2


def first_horizon(suffices: Callable[[int], bool]) -> int:
    """Return the first horizon that suffices, or the last of all. Any longer one must suffice too."""
    return HORIZONS[bisect_left(HORIZONS, True, hi=len(HORIZONS) - 1, key=suffices)]
