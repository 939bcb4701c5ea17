"""TD near one point: its rates, and the covariance of its average."""

from functools import cached_property

import numpy as np

from rtdtheory.analysis.forecast.field import MeanField
from rtdtheory.analysis.forecast.kinks import kinked_states, slopes_around
from rtdtheory.analysis.forecast.noise import UpdateNoise
from rtdtheory.numerics.linalg.systems import product, solve_linear
from rtdtheory.numerics.numbers import Array, identity

_SINGULAR = 1e14  # a condition number from which floats cannot tell the Jacobian from a singular one


class Linearisation:
    """The mean update near x is that at x, plus the Jacobian A times the difference.

    At a kink no one A is right. Noise carries the iterates to all sides, so the mean of the sides stands in for it.
    If that is unstable a stable side does, and the point counts as unstable only if every side is.
    """

    def __init__(self, field: MeanField, x: Array) -> None:
        self.field = field
        self.x = x
        self.kinks = kinked_states(field, x)
        candidates = [field.slopes(x)]
        if len(self.kinks):
            sides = slopes_around(field, x)
            candidates = [np.mean(sides, axis=0), *sides]

        for slopes in candidates:
            self.slopes = slopes
            self.jacobian = field.jacobian(slopes)
            self.inverse = inverse_or_none(self.jacobian)
            self.eigenvalues = field.eigenvalues(self.jacobian)
            if self.stable:
                break

    @property
    def stable(self) -> bool:
        return self.inverse is not None and bool(self.eigenvalues[0].real > 0)

    @property
    def largest_step(self) -> float:
        """The constant step γ up to which I − γA shrinks every error in the end."""
        sizes = abs(self.eigenvalues)
        return float(np.min(2 * (self.eigenvalues.real / sizes) / sizes))

    @cached_property
    def noise(self) -> UpdateNoise:
        return UpdateNoise(self.field, self.x)


def covariance_of_average(inverse: Array, noise: UpdateNoise) -> Array:
    """Return V = A⁻¹ΣA⁻ᵀ, the limit of T·Cov(the mean of T iterates)."""
    return product(product(inverse, noise.covariance), inverse.T)


def inverse_or_none(jacobian: Array) -> Array | None:
    inverse = solve_linear(jacobian, identity(len(jacobian), exact=False))
    if inverse is None or abs(inverse).max() * max(abs(jacobian).max(), 1) > _SINGULAR:
        return None
    return inverse
