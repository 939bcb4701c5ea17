"""The learning curve: TD's error against its steps, as simulated and as predicted."""

from typing import Any, NamedTuple

import numpy as np

from rtdtheory.analysis.forecast.error_curve import ErrorCurve, error_curve
from rtdtheory.analysis.verify.budgets import default_budget
from rtdtheory.analysis.verify.rivals import neighbours
from rtdtheory.learning.learner import Learner
from rtdtheory.learning.steps import Schedule, default_steps, read_schedule
from rtdtheory.learning.trajectory import Trajectory
from rtdtheory.numerics.numbers import Array, read_count, read_seed
from rtdtheory.problem import Problem, require_problem
from rtdtheory.report.plots import canvas
from rtdtheory.report.plots.canvas import BLACK, BLUE, GREEN, GREY, ORANGE, PALE
from rtdtheory.report.plots.fixed_points import is_unstable, solution_or_none

_POINTS = 90
_QUICK_TO_PREDICT = 200  # coefficients; the work grows as their cube
_HUGE = 1e120  # a coefficient whose square is still a float
_ROUNDING = 1e-9  # a smaller share of the largest error is drawn as no line
_RIVAL_DASHES = (":", "-.", (0, (7, 2)))


class _Iterates(NamedTuple):
    """One row for each time."""

    last: Array
    averaged: Array  # over the second half of the run so far


def learning_curve(
    problem: Problem,
    ax: Any = None,
    *,
    steps: int | None = None,
    runs: int = 20,
    seed: Any = 0,
    step_size: Any = None,
    predict: bool | None = None,
) -> Any:
    """Draw TD's error ‖Φr − Φr*‖_q against the steps, for runs from r = 0, with the error that the model predicts.

    The curves are root mean squares over the runs: of the last iterate, and of the mean of a run's second half. Level
    lines show how far the rivals are from r*. If `solve` finds no r*, the size of the values is drawn.

    Parameters
    ----------
    problem : Problem
    ax : matplotlib Axes, optional
    steps : int, optional
        Of each run. By default 200,000, or fewer for a slow measure.
    runs : int
    seed : int or Generator
    step_size : StepSizes, number or function, optional
        As in `td`.
    predict : bool, optional
        Whether to draw the predictions. By default they are drawn for up to 200 coefficients. Where there are none, as
        on a kink, the title says why.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> rt.plots.learning_curve(rt.examples.demo(), steps=1000).get_xlabel()
    'steps'
    """
    canvas.require_axes(ax)
    learner = Learner(require_problem(problem))
    streams = read_seed(seed).spawn(read_count(runs, "runs", least=2))
    steps = default_run_length(learner) if steps is None else read_count(steps, "steps", least=2)
    schedule = default_steps(problem) if step_size is None else read_schedule(step_size)
    if predict is None:
        predict = problem.arrays().size <= _QUICK_TO_PREDICT

    times = np.unique(np.geomspace(1, steps, _POINTS).round().astype(int))
    simulated = [_simulate(learner, schedule, times, stream) for stream in streams]
    target = solution_or_none(problem)
    title = f"TD({float(problem.trace_decay):g}) at α = {float(problem.discount):g}"
    if target is None:
        ax = canvas.axes(ax)
        _draw_last_iterate(ax, times, np.array([_norms(problem, run.last) for run in simulated]))
        return canvas.finish(ax, f"{title}: no fixed point was found", "steps", "root mean square size of the values")

    of_last = np.array([_norms(problem, run.last - target) for run in simulated])
    of_average = np.array([_norms(problem, run.averaged - target) for run in simulated])
    predicted = error_curve(problem, target, schedule, times.tolist()) if predict else None
    rivals = _rival_distances(problem, target)

    ax = canvas.axes(ax)
    _draw_last_iterate(ax, times, of_last)
    ax.plot(
        times,
        _root_mean_square(of_average),
        color=GREEN,
        linewidth=1.2,
        marker="o",
        markersize=3.5,
        markevery=0.04,
        label="mean of the last T = steps/2",
    )
    _draw_rivals(ax, rivals, least=_ROUNDING * of_last.max())
    if isinstance(predicted, ErrorCurve):
        _draw_predictions(ax, times, predicted)
    if is_unstable(problem, target):
        title += ": the fixed point is unstable"
    elif isinstance(predicted, str):
        title += f": no prediction, as {predicted}"
    return canvas.finish(ax, title, "steps", "root mean square distance to r*")


def default_run_length(learner: Learner) -> int:
    """Return the steps of one run in a figure, so that all its runs take seconds."""
    return int(np.clip(default_budget(learner) // 1024, 256, 200_000))


def _simulate(learner: Learner, schedule: Schedule, times: Array, stream: np.random.Generator) -> _Iterates:
    """Follow one run from r = 0. Once it has overflowed, its last iterate stands for its mean too."""
    origin = np.zeros(learner.sampler.features.shape[1])
    run = Trajectory(learner, schedule, origin, stream)
    halves = times // 2
    stops = np.union1d(times, halves)
    iterates = np.zeros((len(stops), len(origin)))
    sums = np.zeros_like(iterates)  # of the iterates since the stop before
    for place, stop in enumerate(stops.tolist()):
        sums[place] = np.clip(run.advance(stop - run.steps), -_HUGE, _HUGE)
        iterates[place] = np.clip(run.walker.r, -_HUGE, _HUGE)

    last = iterates[np.searchsorted(stops, times)]
    in_second_half = (halves[:, None] < stops) & (stops <= times[:, None])
    averaged = in_second_half @ sums / (times - halves)[:, None]
    return _Iterates(last, np.where((times <= run.steps)[:, None], averaged, last))


def _norms(problem: Problem, coefficients: Array) -> Array:
    """Return ‖Φr‖_q for each row r."""
    values = coefficients @ problem.arrays().features.T
    return np.sqrt(values**2 @ problem.arrays().q)


def _root_mean_square(errors: Array) -> Array:
    return np.sqrt(np.mean(errors**2, axis=0))


def _rival_distances(problem: Problem, target: Array) -> dict[str, float]:
    points = {name: solution_or_none(rival) for name, rival in neighbours(problem)}
    return {name: float(_norms(problem, point - target)) for name, point in points.items() if point is not None}


def _draw_last_iterate(ax: Any, times: Array, errors: Array) -> None:
    ax.plot(times, _root_mean_square(errors), color=BLUE, linewidth=2.4, label=f"last iterate, in {len(errors)} runs")
    lower, upper = np.quantile(errors, (0.1, 0.9), axis=0)
    ax.fill_between(times, lower, upper, facecolor=PALE, linewidth=0, label="its 10th to 90th percentile")
    ax.set(xscale="log", yscale="log" if errors.max() > 0 else "linear")


def _draw_rivals(ax: Any, distances: dict[str, float], least: float) -> None:
    for (name, distance), dashes in zip(distances.items(), _RIVAL_DASHES, strict=False):
        if distance > least:
            ax.axhline(distance, color=GREY, linestyle=dashes, linewidth=1, zorder=1.5, label=f"rival: {name}")


def _draw_predictions(ax: Any, times: Array, predicted: ErrorCurve) -> None:
    """The runs set the window, as a prediction may fall far below rounding, or start far above every error."""
    low, high = ax.get_ylim()
    last_iterate = np.where(predicted.last_iterate < _HUGE, predicted.last_iterate, np.nan)
    ax.plot(times, last_iterate, "--", color=ORANGE, linewidth=1.6, label="predicted: last iterate")
    if predicted.error > _ROUNDING * high:
        limit = predicted.error / np.sqrt(times / 2)
        label = f"predicted: mean, {canvas.rounded(predicted.error, 3)}/√T"
        ax.plot(times, limit, color=BLACK, linewidth=0.9, label=label)
        low = min(low, 0.8 * limit[-1])
    ax.set_ylim(low, high)
