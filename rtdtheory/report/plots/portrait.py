"""The phase portrait: TD's paths in the field of Ū."""

from typing import Any, NamedTuple

import numpy as np

from rtdtheory.analysis.certify.roots import ListedSolution
from rtdtheory.analysis.forecast.field import MeanField
from rtdtheory.analysis.forecast.norms import Norms
from rtdtheory.analysis.verify.rivals import neighbours
from rtdtheory.equations.operators import U_bar
from rtdtheory.errors import InputError
from rtdtheory.learning.learner import Learner
from rtdtheory.learning.steps import default_steps, slowest_rate
from rtdtheory.learning.td import td
from rtdtheory.numerics.numbers import Array, as_floats, read_array, read_count, read_seed
from rtdtheory.problem import Problem, require_problem
from rtdtheory.report.plots import canvas
from rtdtheory.report.plots.canvas import BLACK, BLUE, GREY, ORANGE
from rtdtheory.report.plots.fixed_points import is_unstable, listed_or_none, rates_at, solution_or_none
from rtdtheory.report.plots.learning import default_run_length
from rtdtheory.report.plots.piece_borders import pieces

_STARTS = np.array([[0.08, 0.1], [0.92, 0.9], [0.1, 0.9], [0.9, 0.1]])  # in the window
_RIVAL_MARKERS = {"trace": "s", "risk-neutral": "^", "unsampled": "D"}


class _Mark(NamedTuple):
    label: str
    point: Array
    style: dict[str, Any]


def phase_portrait(
    problem: Problem, ax: Any = None, *, seed: Any = 0, steps: int | None = None, window: Any = None
) -> Any:
    """Draw TD's paths over the field −Ū, with the pieces of Ū, the fixed points and their rivals.

    The problem has two features, or two states and a table. With one feature, the graph of −Ū takes the field's place,
    and TD's paths run upwards with time. `window` is a (low, high) for each coefficient.
    """
    canvas.require_axes(ax)
    if (size := require_problem(problem).arrays().size) > 2:
        raise InputError(
            f"A phase portrait has room for two coefficients, and this problem has {size}. Use learning_curve."
        )
    listed = listed_or_none(problem)
    marks = (fixed := _fixed_points(problem, listed)) + _rivals(problem)
    low, high = _window(problem, [mark.point for mark in marks], size) if window is None else _read_window(window, size)
    paths = _paths(problem, low, high, read_seed(seed), steps)
    if window is None:
        low, high = _widened(low, high, paths)
    cells, ax = pieces(problem, low, high), canvas.axes(ax)
    (_field if size == 2 else _graph)(ax, problem, low, high, paths, cells)
    for label, point, style in marks:
        if np.any((point < low) | (point > high)):
            label += " (outside)"
        elif any(own.point is not point and abs((own.point - point) / (high - low)).max() < 0.01 for own in fixed):
            label += " (hidden)" * label.startswith("rival")
        ax.plot(*[*point, 0][:2], linestyle="", markeredgecolor=BLACK, label=label, **style)
    title = f"TD({float(problem.trace_decay):g}) at α = {float(problem.discount):g}"
    title += "" if fixed else ": no fixed point was found" if listed is None else ": there is no fixed point"
    title += "; Ū is curved or has many pieces" * (cells is None)
    names = (
        [f"value of state {canvas.name(s)}" for s in problem.chain.states]
        if problem.features is None
        else ["r[0]", "r[1]"]
    )
    labelled = {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    y = names[1] if size == 2 else "mean move −Ū(r)"
    return canvas.finish(ax, title, names[0], y, handles=[*labelled.values()])


def _fixed_points(problem: Problem, listed: list[ListedSolution] | None) -> list[_Mark]:
    if listed is not None:
        found = [(as_floats(own.coefficients), own.stability == "unstable") for own in listed]
    else:
        found = [] if (r := solution_or_none(problem)) is None else [(r, is_unstable(problem, r))]
    return [
        _Mark("unstable fixed point", r, {"marker": "X", "color": "white", "markersize": 12, "zorder": 7})
        if unstable
        else _Mark("fixed point", r, {"marker": "*", "color": ORANGE, "markersize": 17, "zorder": 7})
        for r, unstable in found
    ]


def _rivals(problem: Problem) -> list[_Mark]:
    style = {"color": "white", "markersize": 7, "zorder": 6}
    return [
        _Mark(f"rival: {name}", r, {"marker": _RIVAL_MARKERS[name.split()[0]], **style})
        for name, rival in neighbours(problem)
        if (r := solution_or_none(rival)) is not None
    ]


def _window(problem: Problem, points: list[Array], size: int) -> tuple[Array, Array]:
    """Hold the points and the origin, where the pieces meet if costs depend on the state alone."""
    held, units = np.array([np.zeros(size), *points]), abs(problem.arrays().features).max(axis=0)
    units[units == 0] = 1
    reach = (np.ptp(held, axis=0) * units).max() or Norms(MeanField(problem)).largest_cost
    margin = np.maximum(0.6 * np.ptp(held, axis=0), 0.25 * reach / units)
    return held.min(axis=0) - margin, held.max(axis=0) + margin


def _widened(low: Array, high: Array, paths: list[Array]) -> tuple[Array, Array]:
    """Take in the later half of each path that stays near, so that a cycle is seen whole."""
    span = high - low
    near = [own for path in paths if abs(((own := path[len(path) // 2 :]) - (low + high) / 2) / span).max() < 3]
    held = np.concatenate([[low + span / 20, high - span / 20], *near])
    return held.min(axis=0) - span / 20, held.max(axis=0) + span / 20


def _read_window(window: Any, size: int) -> tuple[Array, Array]:
    ends = np.atleast_2d(as_floats(read_array(window, "window")))
    if ends.shape != (size, 2) or not np.all(ends[:, 0] < ends[:, 1]):
        raise InputError(f"window must be {size} pairs (low, high), one for each coefficient, with low below high.")
    return ends[:, 0], ends[:, 1]


def _paths(problem: Problem, low: Array, high: Array, rng: np.random.Generator, steps: Any) -> list[Array]:
    """Run TD with a constant step, as small as still covers the slow motion, so that the paths hug the field."""
    steps = default_run_length(Learner(problem)) if steps is None else read_count(steps, "steps")
    rate = slowest_rate(problem)
    if (r := solution_or_none(problem)) is not None:
        rate = max(abs(rates_at(problem, r).real).min(), rate / 20)
    step = min(default_steps(problem).initial / 2, 5 / (rate * steps))
    starts = low + _STARTS[: 2 * len(low), : len(low)] * (high - low)
    runs = [
        td(problem, steps, stream, start=start, step_size=step, history=1000)
        for start, stream in zip(starts, rng.spawn(4), strict=False)
    ]
    return [np.clip(run.history, low - 100 * (high - low), high + 100 * (high - low)) for run in runs]


def _field(ax: Any, problem: Problem, low: Array, high: Array, paths: list[Array], cells: list[Array] | None) -> None:
    grid = low + (np.indices((17, 17)).reshape(2, -1).T + 0.5) / 17 * (high - low)
    moves = -np.array([U_bar(problem, r) for r in grid])
    moves /= np.maximum(np.linalg.norm(moves / (high - low), axis=1, keepdims=True), 1e-300) * 28
    arrows = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "width": 0.003, "headwidth": 4}
    ax.quiver(*grid.T, *moves.T, color="#999999", **arrows)
    ax.plot(
        [], [], linestyle="", marker="$→$", markersize=12, color="#999999", markeredgewidth=0, label="direction of −Ū"
    )
    borders = {
        tuple(sorted((tuple(a), tuple(b))))
        for cell in cells or []
        for unit in [((cell - low) / (high - low)).round(6)]
        for a, b in zip(unit, np.roll(unit, 1, axis=0), strict=True)
        if not np.any((a == b) & np.isin(a, (0, 1)))
    }
    for border in sorted(borders):
        ax.plot(*(low + np.array(border) * (high - low)).T, "--", color=BLACK, linewidth=0.8, label="border of a piece")
    for path in paths:
        ax.plot(*path.T, color=BLUE, linewidth=1.3, marker="o", markevery=[0], label="TD, from a dot")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _graph(ax: Any, problem: Problem, low: Array, high: Array, paths: list[Array], cells: list[Array] | None) -> None:
    kinks = sorted(cell.min() for cell in cells or [])[1:]
    grid = np.union1d(np.linspace(low[0], high[0], 81), kinks)
    moves = np.array([-U_bar(problem, r)[0] for r in grid])
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(grid, moves, color=BLACK, linewidth=2, label="−Ū: r rises where it is above 0")
    for kink in kinks:
        ax.axvline(kink, color=BLACK, linestyle="--", linewidth=0.8, label="border of a piece")
    for path in paths:
        times, on = np.linspace(0.02, 0.98, len(path)), ax.get_xaxis_transform()
        ax.plot(
            path[:, 0],
            times,
            color=BLUE,
            linewidth=1,
            marker="o",
            markevery=[0],
            transform=on,
            label="TD, from a dot, as time runs up",
        )
    ax.text(1.01, 0.02, "time along TD's paths →", color=BLUE, rotation=90, va="bottom", transform=ax.transAxes)
    span = np.ptp([0, *moves]) or 1
    ax.set(xlim=(low[0], high[0]), ylim=(min(0, *moves) - 0.15 * span, max(0, *moves) + 0.15 * span))
