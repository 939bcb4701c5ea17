"""The risk multikernel: for each state, the set of transition laws μ that the measure allows."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, NotRationalError, SolverError
from rtdtheory.model.chain import read_index
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.convex import hull, membership
from rtdtheory.numerics.linalg.systems import require_dense_size
from rtdtheory.numerics.numbers import (
    Array,
    NumberLike,
    as_floats,
    as_fractions,
    as_kind,
    read_array,
    read_number,
    scalar,
)
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.kappa.bounds_direct import DirectRoute
from rtdtheory.risk.rows import RiskRows
from rtdtheory.risk.user.axiom_search import require_coherent

MAX_VERTICES = 2000


class Multikernel:
    """The envelopes of all rows of a chain or an MDP. With `exact`, answers are in rationals.

    A state is given by its index, with `action=` for an MDP. A μ has one entry for each of the row's
    outcomes, in the order of the model's `outcomes`.
    """

    def __init__(self, model: Any, risk: Any, exact: bool = False) -> None:
        self._model, self._exact = model, exact
        self._rows = RiskRows(model, risk, exact)
        self._measures = self._rows.measures()
        require_coherent(self._rows)

    def probabilities(self, state: int, *, action: Hashable | None = None) -> Array:
        """Return the row's p."""
        return self.row_of(state, action)[1].copy()

    def bounds(self, state: int, *, action: Hashable | None = None) -> tuple[Array, Array]:
        """Return the least and the greatest value of each μ_j."""
        measure, p = self.row_of(state, action)
        if len(p) == 1:
            return p.copy(), p.copy()
        if measure.traits.law_invariant:
            pairs = np.column_stack([as_fractions(p), as_fractions(p).sum() - as_fractions(p)]) / as_fractions(p).sum()
            reach, error = (part[:, :, 0].T for part in DirectRoute(self._exact).bounds(measure, pairs))
        else:
            reach, error = (part[0] for part in DirectRoute(self._exact).bounds(measure, p[None]))
        if np.any(error > 1e-2 * np.maximum(as_floats(p), as_floats(reach))):
            raise SolverError(
                f"The bounds of {measure} cannot be vouched for at so small a probability. Try exact=True."
            )
        return np.maximum(p - reach[1], 0 * p), np.minimum(p + reach[0], 0 * p + 1)

    def contains(self, state: int, mu: Any, *, action: Hashable | None = None, tolerance: float = 1e-7) -> bool:
        """Tell whether μ is in the envelope: exactly, or in floats with each entry within this relative tolerance."""
        measure, p = self.row_of(state, action)
        if (point := as_kind(read_array(mu, "mu"), self._exact)).shape != p.shape:
            raise InputError(f"mu has the shape {point.shape}. Give one entry for each of the row's {len(p)} outcomes.")
        if self._exact:
            return membership.contains_exactly(_oracle(measure, p), point)
        units = np.maximum(p, abs(point))
        farthest = _oracle(measure, p)
        return membership.is_near(lambda direction: farthest(direction / units) / units, point / units, tolerance)

    def vertices(self, state: int, *, action: Hashable | None = None) -> Array:
        """Return the vertices of a small polyhedral envelope, one per row, in lexicographic order."""
        measure, p = self.row_of(state, action)
        if len(p) > 2 and measure.traits.coherent and not measure.traits.polyhedral:
            raise InputError(f"The envelope of {measure} is curved, so it has no list of vertices. Use bounds.")
        try:  # rationals tell a vertex from a near miss, so they are used where the measure allows
            chances = as_fractions(p)
            found = hull.vertices(_oracle(measure, chances / chances.sum()), len(p), exact=True, limit=MAX_VERTICES)
        except NotRationalError:
            if self._exact:
                raise
            found = hull.vertices(_oracle(measure, p), len(p), exact=False, limit=MAX_VERTICES // 4)
        return as_kind(np.array(sorted(found.tolist()), dtype=found.dtype), self._exact)

    def worst_case_matrix(self, v: Any, *, discount: NumberLike | None = None) -> Array:
        """Return the dense M whose rows attain σ(P, v), so that Mv = σ(P, v). It needs a chain.

        With a `discount` the rows attain the risk of cost + discount·v instead, which differs only if
        costs depend on the outcome.
        """
        if isinstance(self._model, MDP):
            raise InputError("A worst-case matrix needs one row per state. Fix a policy first: mdp.chain(policy).")
        require_dense_size(self._rows.states)
        outcomes, values = self._rows.outcomes, as_kind(read_array(v, "v"), self._exact)
        if values.shape != (outcomes.rows,):
            raise InputError(f"v has the shape {values.shape}. Give one value for each of the {outcomes.rows} states.")
        costs = outcomes.future(values)
        if discount is not None:
            costs = outcomes.cost + scalar(read_number(discount, "discount"), self._exact) * costs
        matrix = outcomes.matrix(self._rows.worst_cases(costs))
        return matrix if self._exact else matrix.toarray()

    def row_of(self, state: int, action: Hashable | None) -> tuple[RiskMeasure, Array]:
        row = read_index(state, len(self._model.states))
        if isinstance(self._model, MDP):
            row = self._model.choices.rows(np.array([row]), np.array([self._model.choices.column(action)]))[0]
        elif action is not None:
            raise InputError("A chain has no actions. Leave out action=.")
        return self._measures[row], self._rows.outcomes.probability[self._rows.outcomes.span(row)]


def _oracle(measure: RiskMeasure, p: Array) -> hull.Oracle:
    return lambda v: measure.batch_worst_cases(p[None], v[None])[0]
