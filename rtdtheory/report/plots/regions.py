"""The map of where TD converges, over the discount and the risk level."""

from dataclasses import replace
from typing import Any

import numpy as np

from rtdtheory.analysis.certify.ranges import outcome
from rtdtheory.analysis.certify.roots import read_clock
from rtdtheory.analysis.coverage import coverage
from rtdtheory.numerics.numbers import NumberLike
from rtdtheory.problem import Problem, conditions, require_problem
from rtdtheory.report.plots import canvas
from rtdtheory.report.plots.families import read_family, read_values
from rtdtheory.report.plots.fixed_points import listed_or_none

_DISCOUNTS = (0.3, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.99)
_CELLS = {
    "paper": {"label": "the paper's theorems apply", "facecolor": canvas.BLUE},
    "certified": {"label": "certify proves convergence", "facecolor": "#B5DCF4"},
    "unstable": {"label": "TD can diverge, for some costs", "facecolor": canvas.GOLD, "hatch": "xx"},
    "undecided": {"label": "undecided", "facecolor": "white", "hatch": ".."},
    "absorbed": {"label": "undecided: one state absorbs all; see episodic()", "facecolor": "white", "hatch": ".."},
}


def convergence_map(
    problem: Problem,
    ax: Any = None,
    *,
    risk: Any = None,
    parameter: str | None = None,
    values: Any = None,
    discounts: Any = None,
    time_limit: NumberLike = 120,
) -> Any:
    """Draw where the paper's theorems apply, where `certify` proves convergence, and where TD can diverge.

    The risk level is a `parameter` of the problem's measure, or `risk` is a function from one of `values` to a measure.
    Each cell is decided at the two values that label it. `time_limit` is in seconds, for all cells together.
    """
    canvas.require_axes(ax)
    given = require_problem(problem).risk if risk is None else risk
    family, alpha = read_family(given, parameter, values, 11), float(problem.discount)
    alphas = sorted({*_DISCOUNTS, alpha}) if discounts is None else read_values(discounts, "discounts")
    if values is None and family.own is not None:
        falling = family.values[0] > family.values[-1]
        family = family._replace(values=sorted({*family.values, family.own}, reverse=falling))
    grid = [replace(problem, risk=measure, discount=a) for measure in map(family.build, family.values) for a in alphas]
    clock, found = read_clock(time_limit), []
    absorbed = coverage(problem).absorbed
    for done, own in enumerate(grid):
        if absorbed:
            found.append("absorbed")
            continue
        share = max(clock.left, 0) * min(1, 8 / (len(grid) - done))
        found.append("paper" if conditions(own).hold else outcome(own, share))
        if found[-1] == "undecided" and clock.left > 0 and listed_or_none(own) == []:
            found[-1] = "unstable"  # no piece need be unstable for there to be no solution

    ax = canvas.axes(ax)
    for kind, style in _CELLS.items():
        if len(places := np.flatnonzero(np.array(found) == kind)):
            rows, columns = np.divmod(places, len(alphas))
            ax.bar(columns, 1, 1, rows - 0.5, edgecolor="#444444", linewidth=0.4, **style)
    ax.set_xticks(range(len(alphas)), [f"{a:.4g}" for a in alphas])
    ax.set_yticks(range(len(family.values)), [f"{value:.4g}" for value in family.values])
    ax.set(xlim=(-0.5, len(alphas) - 0.5), ylim=(-0.5, len(family.values) - 0.5))
    keys = [
        canvas.swatch(edgecolor="#444444", **style)
        for kind, style in _CELLS.items()
        if kind in found or kind not in ("undecided", "absorbed")
    ]
    if risk is None and alpha in alphas and family.own in family.values:
        place, dot = (alphas.index(alpha), family.values.index(family.own)), {"mfc": "white", "mec": canvas.BLACK}
        keys += ax.plot(*place, "o", markersize=8, label="this problem", **dot)
    return canvas.finish(
        ax, f"Where TD({float(problem.trace_decay):g}) converges", "discount α", family.name, handles=keys
    )
