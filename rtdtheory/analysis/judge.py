"""The rules that turn the runs so far into "converged", "refuted" or neither."""

import math
from dataclasses import dataclass

import numpy as np

from rtdtheory.analysis.ensemble import Ensemble
from rtdtheory.analysis.yardstick import Yardstick
from rtdtheory.equations.operators import jacobian
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem

_BIAS_FACTOR = 2.5  # the bias left is at most this many times the move in the last doubling


@dataclass(frozen=True)
class Reading:
    """What the runs say at one horizon."""

    estimate: Array
    radius: float
    moved: float  # how far the estimate moved in the last doubling of the horizon
    moved_bound: float  # an upper confidence bound on that
    settling: bool  # the iterates close in on their mean, and do not circle it
    mixed: bool  # the runs have forgotten their starts and have seen the states in proportion

    def confirms(self, distance: float, tolerance: float) -> bool:
        return distance + self.radius < tolerance and self.moved < tolerance / 2 and self.settling

    def refutes(self, distance: float, tolerance: float) -> bool:
        return distance - self.radius - _BIAS_FACTOR * self.moved_bound > tolerance and self.mixed

    def more_steps(self, distance: float, tolerance: float) -> float:
        """Return by what factor the steps must grow for a decision, if the errors fall as 1/√steps."""
        to_confirm = max(min(distance, self.radius) + self.radius, 2 * self.moved) / tolerance
        to_refute = (self.radius + _BIAS_FACTOR * self.moved_bound) / max(distance - tolerance, 1e-300)
        needed = to_confirm if distance < tolerance + self.radius else to_refute
        return max(2.0, min(needed, 1e6) ** 2)


def read(ensemble: Ensemble, yardstick: Yardstick, q: Array, tolerance: float) -> Reading:
    """Read the last window. The ensemble has at least four."""
    now, before, earlier = (ensemble.windows[index] for index in (-1, -2, -4))
    moves, scatter = now.averages - before.averages, yardstick.spread(now.last)
    moved = float(yardstick.size(moves.mean(axis=0)))
    share = now.visits / max(1, now.visits.sum())
    misjudged = q[(share < q / 2) | (share > 2 * q)].sum()
    # Noise alone leaves a scatter in proportion to √γ. A cycle keeps its size however small γ gets.
    shrink = math.sqrt(ensemble.schedule(ensemble.horizon) / ensemble.schedule(ensemble.horizon / 8))
    shrinking = scatter < (1 + shrink) / 2 * yardstick.spread(earlier.last) and shrink < 0.7
    return Reading(
        estimate=yardstick.least_norm(now.averages.mean(axis=0)),
        radius=yardstick.radius(now.averages),
        moved=moved,
        moved_bound=moved + yardstick.radius(moves),
        settling=scatter < tolerance or shrinking,
        mixed=misjudged < 1e-6 and yardstick.spread(now.averages) < ensemble.start_spread / 100,
    )


def unstable_rate(problem: Problem, yardstick: Yardstick, point: Array) -> complex | None:
    """Return an eigenvalue with a negative real part, if the Jacobian of Ū has one on every side of the point."""
    rng, worst = np.random.default_rng(0), None
    nudges = [1e-11 * yardstick.random_start(rng) for _ in range(4)]
    for nudge in [*nudges, *(-nudge for nudge in nudges)]:
        rates = yardstick.rates(jacobian(problem, point + nudge))
        if (worst := complex(rates[np.argmin(rates.real)])).real >= -1e-12 * abs(rates).max():
            return None
    return worst
