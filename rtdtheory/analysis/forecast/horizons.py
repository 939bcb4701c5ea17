"""When the runs of `verify` are looked at, and which part of each is averaged."""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtdtheory.numerics.numbers import Array

RUNS = 16
MOST_STRETCHES = 6
# Each checkpoint is √2 times the last. A stretch of a run lies between two of them.
CHECKPOINTS = tuple(round(2 ** (half_bits / 2)) for half_bits in range(6, 260))
HORIZONS = CHECKPOINTS[MOST_STRETCHES:]  # the lengths of a run at which it is looked at

_PLACES = (np.arange(8) + 0.5) / 8  # at which an error is taken, for its mean over a window


class AveragingWindow(NamedTuple):
    """The last stretches of a run, which are averaged. What comes before them is the burn-in."""

    stretches: int

    @property
    def share(self) -> float:
        return 1 - 2 ** (-self.stretches / 2)

    def steps(self, horizon: int) -> float:
        """Return the steps that all the runs average."""
        return RUNS * horizon * self.share

    def times(self, horizon: int) -> Array:
        return float(horizon) * (1 - self.share * _PLACES)


SECOND_HALF = AveragingWindow(2)
LONGEST_WINDOW = AveragingWindow(MOST_STRETCHES)
WINDOWS = (AveragingWindow(1), SECOND_HALF, AveragingWindow(4), LONGEST_WINDOW)


def first_horizon(suffices: Callable[[int], bool]) -> int:
    """Return the first horizon that suffices, or the last of all. Any longer one must suffice too."""
    return HORIZONS[bisect_left(HORIZONS, True, hi=len(HORIZONS) - 1, key=suffices)]
