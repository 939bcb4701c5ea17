"""`optimize`: the policy of least nested risk."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.errors import InputError, SolverError, TooLargeError
from rtdtheory.model.features import MAX_FEATURE_ENTRIES
from rtdtheory.model.mdp import MDP
from rtdtheory.model.outcomes import normalised
from rtdtheory.numerics.linalg.systems import require_exact_size, resolvent
from rtdtheory.numerics.numbers import EPSILON, Array, Number, NumberLike, as_fractions, read_count, read_number, zeros
from rtdtheory.results import Result
from rtdtheory.risk.backup import Backup
from rtdtheory.risk.kappa.limits import read_discount
from rtdtheory.risk.rows import RiskRows
from rtdtheory.risk.user.axiom_search import require_coherent

_MAX_ROUNDS = {"policy_iteration": 10_000, "value_iteration": 1_000_000}
_PATIENCE = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Optimum(Result):
    """The policy of least nested risk, with its values."""

    values: Array  # the least nested risk from each state
    policy: Array  # an action's id for each state, which `mdp.chain` takes
    action_values: Array  # [state, action]; infinite where it is not offered
    states: Sequence[Hashable]  # the names of its rows
    actions: Sequence[Hashable]  # and of its columns
    error_bound: Number  # on every value, and action value of like size; the policy is within twice this of optimal
    status: str  # "exact", "converged", or "rounding" if floats cannot reach the tolerance
    method: str
    iterations: int
    start_value: Number | None  # the mean of the values over the start distribution, if the model has one
    policies: Array | None = None  # with a horizon, one row for each stage from the first


class _Sweep(NamedTuple):
    """What one step from v shows: the optimal values lie within `bound` of `best + shift`."""

    action_values: Array
    best: Array
    chosen: Array
    shift: Any
    width: Any  # the part of the bound that more steps can remove
    bound: Any


def optimize(
    mdp: MDP,
    risk: Any,
    discount: NumberLike,
    *,
    method: str = "policy_iteration",
    horizon: int | None = None,
    tolerance: NumberLike = 1e-9,
    exact: bool = False,
) -> Optimum:
    """Solve v(i) = min over actions of σ(cost + α·v(next)), to a `tolerance` relative to the largest value.

    `method` is "policy_iteration" or "value_iteration". With a `horizon`, that many stages are solved
    backwards from 0, and the discount may be 1.
    """
    if not isinstance(mdp, MDP):
        raise InputError(f"optimize takes an MDP, not {mdp!r:.60}. For a chain, use solve.")
    if method not in _MAX_ROUNDS:
        raise InputError(f'method={method!r:.40} is unknown. Choose "policy_iteration" or "value_iteration".')
    if not 0 < (share := float(read_number(tolerance, "tolerance"))) < 1:
        raise InputError(f"tolerance={tolerance} must lie between 0 and 1. The default is 1e-9.")
    if (alpha := read_discount(discount)) == 1 and horizon is None:
        raise InputError("With discount=1 a policy may never end. Give a horizon, or a discount below 1.")
    if len(mdp.states) * max(len(mdp.actions), read_count(horizon or 1, "horizon")) > MAX_FEATURE_ENTRIES:
        raise TooLargeError(
            f"The states times the actions, or the stages, exceed the limit of {MAX_FEATURE_ENTRIES:,}."
        )
    if exact:
        require_exact_size(len(mdp.states))
    control = Control(mdp, risk, alpha, exact)
    if horizon is not None:
        return control.backwards(read_count(horizon, "horizon"))
    if exact:  # floats find the policy, and rationals confirm or improve it
        return control.iterate("policy_iteration", 0, as_fractions(optimize(mdp, risk, alpha, method=method).values))
    return control.iterate(method, share, np.zeros(len(mdp.states)))


class Control:
    def __init__(self, mdp: MDP, risk: Any, discount: Number, exact: bool) -> None:
        self._mdp, self._exact = mdp, exact
        self._backup = Backup(RiskRows(mdp, risk, exact), discount)
        require_coherent(self._backup.rows)
        cost = self._backup.outcomes.cost
        self._largest_cost = max(cost.max(), -cost.min())
        self._noise = 0 if exact else (8 + self._backup.longest) * EPSILON + self._backup.rows.noise

    def greedy(self, v: Array) -> tuple[Array, Array, Array]:
        """Return every row's value, each state's least, and the first row that has it."""
        action_values, choices = self._backup.values(v), self._mdp.choices
        if len(action_values) == len(v) * len(choices.actions):
            chosen = action_values.reshape(len(v), -1).argmin(axis=1) + np.arange(len(v)) * len(choices.actions)
        else:
            least = np.minimum.reduceat(action_values, np.searchsorted(choices.state, np.arange(len(v))))
            ties = np.flatnonzero(action_values == least[choices.state])
            chosen = ties[np.searchsorted(choices.state[ties], np.arange(len(v)))]
        return action_values, action_values[chosen], chosen

    def _sweep(self, v: Array) -> _Sweep:
        """Bound the optimum from both sides, as T is monotone and passes a constant through times α (MacQueen)."""
        action_values, best, chosen = self.greedy(v)
        discount, low, high = self._backup.discount, (best - v).min(), (best - v).max()
        if self._backup.ends:  # a terminal outcome passes less than that
            low, high = min(low, 0 * low), max(high, 0 * high)
        shift, width = (discount / (1 - discount) * part / 2 for part in (high + low, high - low))
        return _Sweep(
            action_values,
            best,
            chosen,
            shift,
            width,
            width + self._rounding(abs(v).max() + abs(shift), action_values, best) / (1 - discount),
        )

    def _rounding(self, size: Any, action_values: Array, best: Array) -> Any:
        """A huge cost on an action that is never near the best does not blur the optimal values."""
        size, cost = size + abs(best).max(), self._largest_cost
        if self._noise and cost > 100 * size:
            outcomes = self._backup.outcomes
            own = np.maximum.reduceat(abs(outcomes.cost), outcomes.first[:-1])
            cost = own[action_values - best[self._mdp.choices.state] <= 2 * self._noise * (own + size)].max()
        return self._noise * (cost + size)

    def iterate(self, method: str, share: float, v: Array) -> Optimum:
        """Policy iteration, with each policy evaluated by Newton's method.

        One Newton step per policy changes the policy and the worst case together. That is quick, but can cycle.
        So once a few rounds have failed to shrink the bound, every policy is evaluated in full, which cannot.
        """
        setbacks, least = _PATIENCE * self._exact, np.inf
        for rounds in range(1, _MAX_ROUNDS[method] + 1):
            sweep = self._sweep(v)
            wanted, rounding = share * abs(sweep.best + sweep.shift).max(), sweep.bound - sweep.width
            if sweep.bound <= wanted or sweep.width <= rounding:
                status = (
                    "exact" if self._exact else "converged" if sweep.bound <= wanted or not sweep.bound else "rounding"
                )
                return self._result(sweep, status=status, method=method, iterations=rounds)
            v = sweep.best + (0 if self._backup.ends else sweep.shift)
            if method == "policy_iteration":
                setbacks, least = setbacks + (sweep.width > least / 1.1), min(least, sweep.width)
                thorough = setbacks >= _PATIENCE
                floor = max(wanted / 4, rounding / 4)
                v = self._evaluate(
                    sweep.chosen, v, *((floor, 100) if thorough else (max(floor, self._rough(sweep, v)), 1))
                )
        raise SolverError(f"{method} did not reach the tolerance in {rounds:,} rounds. Try the other method.")

    def _rough(self, sweep: _Sweep, v: Array) -> float:
        """Policy iteration converges about quadratically, so the next error will be about this one's square."""
        return sweep.width * min(0.02, 10 * sweep.width / max(abs(v).max(), 1e-300))

    def _evaluate(self, chosen: Array, v: Array, error: Any, steps: int) -> Array:
        """Newton's method for the policy's equation (3), until the error in v is about `error`."""
        policy, discount = self._backup.under(chosen), self._backup.discount
        for _ in range(1 if self._backup.linear else steps):
            ahead, matrix = policy.linearise(v)
            gap = ahead - v
            size = abs(gap).max() if self._backup.ends or self._exact else np.ptp(gap) / 2
            if size <= error * (1 - discount):
                return v if self._backup.ends or self._exact else v + (gap.max() + gap.min()) / 2 / (1 - discount)
            # A worst case that is about to change does not deserve an accurate solve.
            rough = 0 if self._backup.linear else float(size) / 300
            v = v + resolvent(matrix, discount, gap, residual=max(rough, float(error * (1 - discount)) / 2))
        return v

    def backwards(self, horizon: int) -> Optimum:
        v, stages, rounding = zeros(len(self._mdp.states), self._exact), [], 0
        for _ in range(horizon):
            action_values, best, chosen = self.greedy(v)
            v, rounding = best, self._backup.discount * rounding + self._rounding(abs(v).max(), action_values, best)
            stages.append(self.ids(chosen))
        sweep, status = _Sweep(action_values, v, chosen, 0, 0, rounding), "exact" if self._exact else "converged"
        return self._result(
            sweep, status=status, method="finite_horizon", iterations=horizon, policies=np.array(stages[::-1])
        )

    def ids(self, chosen: Array) -> Array:
        actions = self._mdp.actions
        plain = all(type(action) is int for action in actions)
        return np.fromiter(actions, dtype=np.int64 if plain else object)[self._mdp.choices.action[chosen]]

    def _result(self, sweep: _Sweep, **rest: Any) -> Optimum:
        mdp, values = self._mdp, sweep.best + sweep.shift
        table = np.full((len(mdp.states), len(mdp.actions)), np.inf, dtype=values.dtype)
        table[mdp.choices.state, mdp.choices.action] = sweep.action_values + sweep.shift
        return Optimum(
            values=values,
            policy=self.ids(sweep.chosen),
            action_values=table,
            states=mdp.states,
            actions=mdp.actions,
            error_bound=Fraction(0) if self._exact else float(sweep.bound),
            start_value=None if mdp.data.start is None else normalised(mdp.data.start, self._exact) @ values,
            **rest,
        )
