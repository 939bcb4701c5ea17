"""How an error in the coefficients is measured, and how large it may be."""

import math

import numpy as np

from rtdtheory.numerics.basis import feature_basis
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem

CONFIDENCE = 0.999


class Yardstick:
    """The size of e = Φ·(a difference of coefficients) is √(Var_q e + (1 − α)² (E_q e)²).

    A shift of all values by s answers to a shift of the costs by only (1 − α)s, so it is weighed by
    that factor. Neither sizes nor tolerances then change when a constant is added to every cost. For an
    episodic chain, α here is the discount times the chance that the episode goes on.
    """

    def __init__(self, problem: Problem) -> None:
        self._q, self._phi = problem._q(), problem._features(False)
        self._outcomes, self._discount = problem._rows(False).outcomes, float(problem.discount)
        mean, self._shift = self._q @ self._phi, problem._forgetting(self._discount)
        weighted = np.vstack([np.sqrt(self._q)[:, None] * (self._phi - mean), self._shift * mean])
        self._factor = np.asarray(np.linalg.qr(weighted, mode="r"))
        self._to_coefficients = feature_basis(self._phi, self._q).to_coefficients
        self._row_space = np.linalg.qr(self._to_coefficients)[0]
        self.cost_scale = float(abs(self._outcomes.cost[self._q[self._outcomes.row] > 0]).max()) or 1.0

    def size(self, differences: Array) -> Array:
        """Return the size of one difference, or of each row."""
        return np.linalg.norm(differences @ self._factor.T, axis=-1)

    def spread(self, points: Array) -> float:
        """Return the standard deviation of the rows."""
        return math.sqrt(np.sum(self.size(points - points.mean(axis=0)) ** 2) / (len(points) - 1))

    def radius(self, points: Array) -> float:
        """Return a confidence radius for the mean of independent rows.

        It is Student's interval as if all the variance lay in one direction, which is the worst case.
        """
        from scipy.special import stdtrit

        return float(stdtrit(len(points) - 1, (1 + CONFIDENCE) / 2)) * self.spread(points) / math.sqrt(len(points))

    def tolerance(self, coefficients: Array, share: float) -> float:
        """Return `share` of √(Var_q Φr + E δ²), where δ is the one-successor temporal difference at r."""
        outcomes, v = self._outcomes, self._phi @ coefficients
        delta = v[outcomes.row] - outcomes.cost - self._discount * outcomes.future(v)
        noise = (self._q[outcomes.row] * outcomes.probability) @ delta**2
        floor = 1e-9 * self.cost_scale  # for problems without noise, where the formula gives 0
        return max(share * math.sqrt(self._q @ (v - self._q @ v) ** 2 + noise), floor)

    def random_start(self, rng: np.random.Generator) -> Array:
        """Draw coefficients around 0, with values about as large as the true ones can be."""
        rank = self._to_coefficients.shape[1]
        return self._to_coefficients @ rng.standard_normal(rank) * self.cost_scale / self._shift / rank**0.5

    def least_norm(self, coefficients: Array) -> Array:
        """Remove the part of the coefficients that changes no value on a recurrent state."""
        full_rank = self._row_space.shape[0] == self._row_space.shape[1]
        return coefficients if full_rank else self._row_space @ (self._row_space.T @ coefficients)

    def rates(self, jacobian: Array) -> Array:
        """Return the eigenvalues of a Jacobian of Ū, without the directions that never move."""
        return np.linalg.eigvals(self._row_space.T @ jacobian @ self._row_space)
