"""TD(λ) on a model that can only be simulated."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.learning import projections
from rtdtheory.learning.plain import OVERFLOW
from rtdtheory.learning.steps import Schedule, read_schedule
from rtdtheory.learning.td import Plan, Run
from rtdtheory.model.chain import read_index
from rtdtheory.numerics.numbers import Array, NumberLike, as_floats, read_array, read_only, read_seed
from rtdtheory.risk.kappa.limits import read_discount, read_trace_decay
from rtdtheory.risk.measures.combinations import PerState, read_measure
from rtdtheory.risk.measures.sampled_measure import Sampled
from rtdtheory.risk.measures.wasserstein import tied_states

_BURST = 4096


class Simulator(Protocol):
    """Any object with these three methods. A state may be any value, and `draw` must leave it unchanged.

    If the object also has `act_on(coefficients)`, that is called with the current r before each draw. A simulator that
    then acts greedily on r gives the paper's optimistic method.
    """

    def start(self, rng: np.random.Generator) -> Any:
        """Return the first state of the run, or of an episode."""

    def features(self, state: Any) -> Any:
        """Return φ(state), a flat list of numbers."""

    def draw(self, state: Any, samples: int, rng: np.random.Generator) -> Sequence[tuple[Any, ...]]:
        """Return so many independent outcomes (next state, cost[, terminal]). The first is the move that is made."""


def td_on_simulator(
    simulator: Simulator,
    risk: Any,
    *,
    discount: NumberLike,
    step_size: Any,
    trace_decay: NumberLike = 0,
    steps: int = 100_000,
    seed: Any = 0,
    start: Any = None,
    projection: projections.Box | projections.Ball | None = None,
    average_last: float = 0.5,
    history: int = 200,
) -> Run:
    """Run (35)-(36) with the plug-in estimate (50) of a `Sampled` measure. The options are those of `td`.

    `step_size` has no default, as nothing is known of the model. A safe first step is (1 − λα)/(4 max‖φ‖²).
    """
    plan, alpha = Plan.read(steps, average_last, history), float(read_discount(discount))
    for method in ("start", "features", "draw"):
        if isinstance(simulator, type) or not callable(getattr(simulator, method, None)):
            raise InputError(
                f"{simulator!r:.60} is not a simulator. Give an object with the methods start(rng), features(state) "
                "and draw(state, samples, rng). For a Problem, use td."
            )
    decay, estimator = alpha * float(read_trace_decay(trace_decay)), _Estimator(risk)
    trajectory = _Trajectory(simulator, estimator, alpha, decay, read_schedule(step_size), projection, read_seed(seed))
    trajectory.begin(start)
    return plan.follow(trajectory, step_size=step_size, compiled=False, notes=())


class _Outcome(NamedTuple):
    next: Any
    cost: float
    terminal: bool


class _Estimator:
    """The plug-in estimate. A measure that tells outcomes apart gets equal draws merged, as on a chain."""

    def __init__(self, risk: Any) -> None:
        self._risk = read_measure(risk)
        for measure in self._risk.measures if isinstance(self._risk, PerState) else [self._risk]:
            if not isinstance(measure, Sampled):
                raise InputError(
                    f"A simulator gives only draws, so {measure} must be sampled: Sampled(..., samples=4)."
                )
        self._states = tied_states(self._risk)

    def at(self, state: Any) -> Any:
        return self._risk.measures[self._index(state)] if isinstance(self._risk, PerState) else self._risk

    def value(self, state: Any, drawn: list[_Outcome], v: Array) -> float:
        base = self.at(state).base
        if base.traits.law_invariant and base.traits.anonymous:
            return base.float_value(np.full(len(v), 1 / len(v)), v)
        kept, counts = np.unique([_first_like(outcome, drawn) for outcome in drawn], return_counts=True)
        if not base.traits.anonymous:
            following = np.array([self._index(drawn[k].next) for k in kept])
            base = base.for_state(self._index(state), following, self._states)
        return base.float_value(counts / len(v), v[kept])

    def _index(self, state: Any) -> int:
        try:
            return read_index(state, self._states)
        except InputError as error:
            raise InputError(f"{error} This measure is tied to numbered states, so the simulator's must be.") from None


def _first_like(outcome: _Outcome, drawn: list[_Outcome]) -> int:
    return next(k for k, other in enumerate(drawn) if other[1:] == outcome[1:] and _same(other.next, outcome.next))


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, tuple | list) and isinstance(b, tuple | list):
        return len(a) == len(b) and all(map(_same, a, b))
    return a is b or bool(np.array_equal(a, b))


@dataclass
class _Walker:
    state: Any
    r: Array
    trace: Array


@dataclass
class _Trajectory:
    simulator: Simulator
    estimator: _Estimator
    discount: float
    decay: float
    schedule: Schedule
    region: projections.Box | projections.Ball | None
    rng: np.random.Generator
    steps: int = 0
    overflowed: bool = False

    def begin(self, start: Any) -> None:
        state = self.simulator.start(self.rng)
        size = read_array(self.simulator.features(state), "features(state)").size
        r = np.zeros(size) if start is None else np.atleast_1d(as_floats(read_array(start, "start")))
        if r.shape != (size,) or not size:
            raise InputError(f"start has the shape {r.shape}, and there are {size} features. Give one number for each.")
        projections.encode(self.region, size)  # refuses a set that does not fit
        self.walker = _Walker(state, r, 0 * r)
        self._act_on: Callable[[Array], None] = getattr(self.simulator, "act_on", lambda r: None)

    def advance(self, steps: int) -> Array:
        end, total = self.steps + steps, np.zeros(len(self.walker.r))
        while self.steps < end:
            for gamma in self.schedule(np.arange(self.steps, min(end, self.steps + _BURST), dtype=float)).tolist():
                if not self._step(gamma):
                    self.overflowed = True
                    return total
                total += self.walker.r
                self.steps += 1
        return total

    def _step(self, gamma: float) -> bool:
        walker = self.walker
        self._act_on(read_only(walker.r))
        phi, drawn = self._features(walker.state), self._draw(walker.state)
        v = np.array([cost + (0 if end else self.discount * self._features(to) @ walker.r) for to, cost, end in drawn])
        difference = phi @ walker.r - self.estimator.value(walker.state, drawn, v)  # (16)
        if not abs(difference) < OVERFLOW:
            return False
        walker.trace = self.decay * walker.trace + phi  # (35)
        walker.r = walker.r - gamma * difference * walker.trace  # (36)
        if self.region is not None:
            walker.r = self.region.project(walker.r)  # (48)
        walker.state = drawn[0].next
        if drawn[0].terminal:
            walker.state, walker.trace = self.simulator.start(self.rng), 0 * walker.trace
        return True

    def _features(self, state: Any) -> Array:
        given = self.simulator.features(state)
        try:
            phi = np.array(given, dtype=float, ndmin=1)
            if phi.shape == self.walker.r.shape and np.isfinite(phi).all():
                return phi
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"features({state!r:.60}) is {given!r:.60}. Return a flat list of {len(self.walker.r)} finite numbers."
        )

    def _draw(self, state: Any) -> list[_Outcome]:
        samples = self.estimator.at(state).samples
        given = self.simulator.draw(state, samples, self.rng)
        given = list(given) if hasattr(given, "__iter__") else given
        try:
            drawn = [_read_outcome(*outcome) for outcome in given]
            if len(drawn) == samples:
                return drawn
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"draw({state!r:.60}, {samples}, rng) is {given!r:.80}. Return a list of {samples} outcomes, each "
            "(next state, cost) or (next state, cost, terminal), with a finite cost."
        )


def _read_outcome(following: Any, cost: Any, terminal: Any = False) -> _Outcome:
    if not math.isfinite(cost) or terminal not in (0, 1):
        raise ValueError
    return _Outcome(following, float(cost), bool(terminal))
