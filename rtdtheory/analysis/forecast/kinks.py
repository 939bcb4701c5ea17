"""Whether a point lies on a kink: a border between two pieces, on which the worst case jumps.

Each row's risk is convex in x. So it has a kink exactly if its slopes to the two sides differ. Outcomes that tie at
every x, as within a group of states, have equal slopes and make no kink.
"""

from fractions import Fraction

import numpy as np

from rtdtheory.analysis.forecast.field import MeanField
from rtdtheory.numerics.numbers import Array

_EXACT_STEP = Fraction(1, 10**40)  # of the largest cost to go
_ROUNDING_OF_A_SOLUTION = 1e-12  # as a share of its values
_LEAST_STEP = 1e-9  # as a share of the spread of a row's costs
_LEAST_JUMP = 1e-5  # in a worst case's weight; a smaller one is lost in rounding
_LOOSER_FOR_USERS = 100  # whose measures may hide a numerical solver
_SIDES = 4


def kinked_states(field: MeanField, x: Array) -> Array:
    """Return the indices of the visited states whose risk has a kink at x."""
    costs = field.costs_to_go(x)
    kinked = _exact_kinks(field, costs) if field.exact else _float_kinks(field, costs)
    return field.visited[kinked[field.visited]]


def slopes_around(field: MeanField, x: Array) -> list[Array]:
    """Return the slopes of the differences on a few sides of a kink, in opposite pairs."""
    rng = np.random.default_rng(0)
    scale = abs(field.costs_to_go(x)).max() or 1.0
    step = scale * (1e-4 if field.rows.noise else 1e-9)
    directions = [_random_direction(field, rng) for _ in range(_SIDES)]
    return [field.slopes(x + sign * step * direction) for direction in directions for sign in (1, -1)]


def _bend(field: MeanField, costs: Array, change: Array) -> Array:
    """Return each row's second difference of the risk."""
    risk = field.rows.values
    return risk(costs + change) + risk(costs - change) - 2 * risk(costs)


def _exact_kinks(field: MeanField, costs: Array) -> Array:
    """A convex function is differentiable if it is so along every axis."""
    step = _EXACT_STEP * (abs(costs).max() or 1) / abs(field.psi).max()
    changes = (step * field.discount * field.outcomes.future(column) for column in field.basis.functions.T)
    return np.any([_bend(field, costs, change) != 0 for change in changes], axis=0)


def _float_kinks(field: MeanField, costs: Array) -> Array:
    """Try one random direction. Over the step, the bend of a curve shrinks with the step, and that of a kink stays."""
    outcomes = field.outcomes
    looser = _LOOSER_FOR_USERS if field.rows.noise else 1
    direction = field.basis.functions @ _random_direction(field, np.random.default_rng(0))
    change = field.discount * outcomes.future(direction)

    def largest_in_row(per_outcome: Array) -> Array:
        return np.maximum.reduceat(abs(per_outcome), outcomes.first[:-1])

    centred = costs - outcomes.row_sums(outcomes.probability * costs)[outcomes.row]
    typical = float(np.sqrt(field.q @ largest_in_row(costs)[field.visited] ** 2)) or 1.0
    rounding = _ROUNDING_OF_A_SOLUTION * np.maximum(largest_in_row(costs), typical)
    step = rounding + _LEAST_STEP * looser**2 * largest_in_row(centred)
    change = change * (step / np.maximum(largest_in_row(change), 1e-100))[outcomes.row]

    near = _bend(field, centred, change) / step
    far = _bend(field, centred, 16 * change) / (16 * step)
    return (near > _LEAST_JUMP * looser) & (near > far / 4)


def _random_direction(field: MeanField, rng: np.random.Generator) -> Array:
    """Return a direction that changes the values by about 1, on rare states as on common ones."""
    return rng.standard_normal(field.psi.shape[1]) / abs(field.psi).max(axis=0)
