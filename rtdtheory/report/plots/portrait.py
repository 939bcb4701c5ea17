"""The phase portrait: TD's paths in the field of Ū."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import Array, ArrayInput, Count, Seed, as_floats, read_array, read_count, read_seed
from rtdtheory.problem import Problem, require_problem
from rtdtheory.report.plots import canvas
from rtdtheory.report.plots.canvas import BLACK, BLUE, GREY, ORANGE
from rtdtheory.studies.figure_data.phase_space import PhaseSpace, Window, kinks, phase_space

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STABLE = {"marker": "*", "color": ORANGE, "markersize": 17, "zorder": 7}
_UNSTABLE = {"marker": "X", "color": "white", "markersize": 12, "zorder": 7}
_RIVAL = {"color": "white", "markersize": 7, "zorder": 6}
_RIVAL_MARKERS = {"trace": "s", "risk-neutral": "^", "unsampled": "D"}  # by the first word of the rival's name
_ARROW = "#999999"
_ARROWS_ACROSS = 28  # so many arrows, end to end, would span the window
_HIDDEN = 0.01  # a mark that is within this share of the window from a fixed point lies under it


def phase_portrait(
    problem: Problem,
    ax: Axes | None = None,
    *,
    seed: Seed = 0,
    steps: Count | None = None,
    window: ArrayInput | None = None,
) -> Axes:
    """Draw TD's paths over the field −Ū, with the pieces of Ū, the fixed points and their rivals.

    With one coefficient, the graph of −Ū takes the field's place, and TD's paths run upwards with time.

    Parameters
    ----------
    problem : Problem
        It has one or two features, or as many states and a table.
    ax : matplotlib Axes, optional
    seed : int or Generator
    steps : int, optional
        Of each path. By default 200,000, or fewer for a slow measure.
    window : list of (low, high), optional
        One pair for each coefficient. By default it holds the origin, the fixed points and their rivals.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> rt.plots.phase_portrait(rt.examples.demo(), steps=300).get_title("left")
    'TD(0.8) at α = 0.6'
    """
    canvas.require_axes(ax)
    size = require_problem(problem).arrays().size
    if size > 2:
        raise InputError(
            f"A phase portrait has room for two coefficients, and this problem has {size}. Use learning_curve."
        )
    space = phase_space(
        problem,
        window=None if window is None else _read_window(window, size),
        rng=read_seed(seed),
        steps=None if steps is None else read_count(steps, "steps"),
    )

    ax = canvas.axes(ax)
    if size == 2:
        _draw_field(ax, space)
    else:
        _draw_graph(ax, space)
    _draw_marks(ax, space)
    handles, labels = ax.get_legend_handles_labels()
    one_for_each_label = dict(zip(labels, handles, strict=True))
    x, y = _axis_names(problem, size)
    return canvas.finish(ax, _title(problem, space), x, y, handles=list(one_for_each_label.values()))


def _read_window(window: ArrayInput, size: int) -> Window:
    ends = np.atleast_2d(as_floats(read_array(window, "window")))
    if ends.shape != (size, 2) or not np.all(ends[:, 0] < ends[:, 1]):
        raise InputError(f"window must be {size} pairs (low, high), one for each coefficient, with low below high.")
    return Window(ends[:, 0], ends[:, 1])


def _title(problem: Problem, space: PhaseSpace) -> str:
    title = f"TD({float(problem.trace_decay):g}) at α = {float(problem.discount):g}"
    if not space.fixed_points:
        title += ": there is no fixed point" if space.complete else ": no fixed point was found"
    if space.cells is None:
        title += "; Ū is curved or has many pieces"
    return title


def _axis_names(problem: Problem, size: int) -> tuple[str, str]:
    if problem.features is None:
        names = [f"value of state {canvas.name(state)}" for state in problem.chain.states]
    else:
        names = ["r[0]", "r[1]"]
    return names[0], names[1] if size == 2 else "mean move −Ū(r)"


def _draw_marks(ax: Axes, space: PhaseSpace) -> None:
    low, high = space.window

    def is_outside(point: Array) -> bool:
        return bool(np.any((point < low) | (point > high)))

    def is_hidden(point: Array) -> bool:
        return any(abs((fixed.coefficients - point) / (high - low)).max() < _HIDDEN for fixed in space.fixed_points)

    def mark(point: Array, label: str, style: dict[str, Any]) -> None:
        if is_outside(point):
            label += " (outside)"
        height = point[1] if len(point) == 2 else 0
        ax.plot(point[0], height, linestyle="", markeredgecolor=BLACK, label=label, **style)

    for point, unstable in space.fixed_points:
        if unstable:
            mark(point, "unstable fixed point", _UNSTABLE)
        else:
            mark(point, "fixed point", _STABLE)
    for name, point in space.rivals.items():
        label = f"rival: {name}"
        if is_hidden(point) and not is_outside(point):
            label += " (hidden)"
        mark(point, label, {"marker": _RIVAL_MARKERS[name.split()[0]], **_RIVAL})


def _draw_field(ax: Axes, space: PhaseSpace) -> None:
    """Draw two coefficients. All arrows have one length, so they show only the direction."""
    low, high = space.window
    lengths = np.linalg.norm(space.moves / (high - low), axis=1, keepdims=True)
    arrows = space.moves / (np.maximum(lengths, 1e-300) * _ARROWS_ACROSS)
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "width": 0.003, "headwidth": 4}
    ax.quiver(*space.grid.T, *arrows.T, color=_ARROW, **style)
    ax.plot([], [], linestyle="", marker="$→$", markersize=12, color=_ARROW, markeredgewidth=0, label="direction of −Ū")
    for border in _borders(space):
        ax.plot(*border.T, "--", color=BLACK, linewidth=0.8, label="border of a piece")
    for path in space.paths:
        ax.plot(*path.T, color=BLUE, linewidth=1.3, marker="o", markevery=[0], label="TD, from a dot")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _borders(space: PhaseSpace) -> list[Array]:
    """Return each side of a piece once, as dashes would fill each other's gaps. The window's own are left out."""
    window = space.window
    sides = set()
    for cell in space.cells or []:
        corners = ((cell - window.low) / window.span).round(6)  # in the unit square
        for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            on_the_window = np.any((start == end) & np.isin(start, (0, 1)))
            if not on_the_window:
                sides.add(tuple(sorted((tuple(start), tuple(end)))))
    return [window.low + np.array(side) * window.span for side in sorted(sides)]


def _draw_graph(ax: Axes, space: PhaseSpace) -> None:
    """Draw one coefficient."""
    moves = space.moves[:, 0]
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(space.grid[:, 0], moves, color=BLACK, linewidth=2, label="−Ū: r rises where it is above 0")
    for kink in kinks(space.cells):
        ax.axvline(kink, color=BLACK, linestyle="--", linewidth=0.8, label="border of a piece")
    for path in space.paths:
        ax.plot(
            path[:, 0],
            np.linspace(0.02, 0.98, len(path)),  # time, as a share of the axes' height
            transform=ax.get_xaxis_transform(),
            color=BLUE,
            linewidth=1,
            marker="o",
            markevery=[0],
            label="TD, from a dot, as time runs up",
        )
    ax.text(1.01, 0.02, "time along TD's paths →", color=BLUE, rotation=90, va="bottom", transform=ax.transAxes)
    margin = 0.15 * (np.ptp([0, *moves]) or 1)
    ax.set(xlim=(space.window.low[0], space.window.high[0]), ylim=(min(0, *moves) - margin, max(0, *moves) + margin))
