"""Independent TD runs on many threads. They know nothing of the point under test."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from rtdtheory.analysis.yardstick import Yardstick
from rtdtheory.learning.steps import StepSizes
from rtdtheory.learning.trajectory import Learner, Trajectory
from rtdtheory.numerics.numbers import Array

BLOW_UP = 1e6  # times the spread of the starts


@dataclass(frozen=True)
class Window:
    """The second half of every run so far: one row per run."""

    averages: Array
    last: Array
    visits: Array  # pooled over the runs


class Ensemble:
    """Runs from random starts, each with its own stream, so the number of threads changes nothing."""

    def __init__(
        self, learner: Learner, yardstick: Yardstick, schedule: StepSizes, rng: np.random.Generator, runs: int
    ) -> None:
        self._learner, self._yardstick, self._rng, self.schedule = learner, yardstick, rng, schedule
        streams = rng.spawn(runs)
        self.starts = np.array([yardstick.random_start(stream) for stream in streams])
        self.start_spread = yardstick.spread(self.starts)
        self._runs = [Trajectory(learner, schedule, *pair) for pair in zip(self.starts, streams, strict=True)]
        self.windows: list[Window] = []
        self.horizon = 0
        self._trial_steps = 0

    @property
    def steps(self) -> int:
        return sum(run.steps for run in self._runs) + self._trial_steps

    def extend(self, horizon: int, threads: int, report: Callable[[], None]) -> None:
        """Take every run to the horizon, and record the stretch as a window."""
        steps, stop = horizon - self.horizon, threading.Event()
        visits = np.sum([run.walker.visits for run in self._runs], axis=0)
        with ThreadPoolExecutor(threads if self._learner.compiled else 1) as pool:
            try:
                futures = [pool.submit(run.advance, steps, stopped=stop.is_set) for run in self._runs]
                while (status := wait(futures, timeout=0.1, return_when="FIRST_EXCEPTION")).not_done:
                    for future in status.done:
                        future.result()
                    report()
                totals = np.array([future.result() for future in futures])
            finally:
                stop.set()
        last = np.array([run.walker.r for run in self._runs])
        visits = np.sum([run.walker.visits for run in self._runs], axis=0) - visits
        self.windows.append(Window(totals / steps, last, visits))
        self.horizon = horizon

    def growth(self, window: int = -1) -> Array:
        """Return the size of each run's iterate, in spreads of the starts."""
        return self._yardstick.size(np.clip(self.windows[window].last, -1e120, 1e120)) / self.start_spread

    @property
    def blew_up(self) -> bool:
        return any(run.overflowed for run in self._runs) or not self.growth().max() < BLOW_UP

    @property
    def escaping(self) -> bool:
        """Whether the farthest run is well outside the starts and has gone on growing."""
        sizes = [self.growth(window).max() for window in range(-min(4, len(self.windows)), 0)]
        return len(sizes) == 4 and sizes[-1] > 10 and bool(np.all(np.diff(np.log(sizes)) > 0.02))

    def smaller_steps_blow_up(self, safe_step: float, budget: int) -> bool:
        """Follow the farthest run with constant steps of 1/16 and then 1/64 of a safe one.

        True instability takes no more Σγ to blow up as the step shrinks. A step that is merely too large
        takes four times the Σγ when it is quartered, or is cured.
        """
        farthest = int(np.argmax(np.nan_to_num(self.growth(), nan=np.inf)))
        start = self.starts[farthest] if self.blew_up else self.windows[-1].last[farthest]
        step = min(safe_step, self.schedule.initial)
        allowance = min(budget, (2**14 if self._learner.compiled else 2**8) * self.horizon)
        larger, _ = self._run_away(start, step / 16, allowance // 5)
        return self._run_away(start, step / 64, min(8 * larger, allowance - larger))[1]

    def _run_away(self, start: Array, step: float, limit: int) -> tuple[int, bool]:
        """Return how many constant steps were taken, and whether they ended in a blow-up."""
        run, away = Trajectory(self._learner, StepSizes(initial=step, power=0), start, self._rng.spawn(1)[0]), False
        while run.steps < limit and not away:
            run.advance(min(16 + run.steps // 16, limit - run.steps))
            away = run.overflowed or not self._yardstick.size(run.walker.r) < BLOW_UP * self.start_spread
        self._trial_steps += run.steps
        return run.steps, away
