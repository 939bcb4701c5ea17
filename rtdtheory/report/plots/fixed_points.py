"""Figures of the fixed point: against λ, and beside the true values."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from rtdtheory.analysis.approximation_error import approximation as compare
from rtdtheory.analysis.certify.roots import ListedSolution, all_solutions
from rtdtheory.analysis.forecast.field import MeanField
from rtdtheory.equations.solution import solve
from rtdtheory.errors import InputError, NoSolutionError, RtdError, SolverError
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem, require_problem
from rtdtheory.report.plots import canvas
from rtdtheory.report.plots.canvas import BLACK, BLUE, GREY, LITERAL, ORANGE, PALE
from rtdtheory.report.plots.families import read_values

MAX_LINES, _MAX_NAMED = 6, 30


def solution_or_none(problem: Problem) -> Array | None:
    try:
        return solve(problem).coefficients
    except (NoSolutionError, SolverError):
        return None


def listed_or_none(problem: Problem) -> list[ListedSolution] | None:
    """Return all solutions if they are quick to list."""
    with contextlib.suppress(RtdError):
        if len(problem.arrays().rows.outcomes.next) <= 100 and problem.risk.traits.coherent:
            return all_solutions(problem, time_limit=5)
    return None


def rates_at(problem: Problem, r: Array) -> Array:
    """Return the eigenvalues of the mean dynamics on a piece that holds r."""
    field = MeanField(problem)
    return field.eigenvalues(field.jacobian(field.slopes(field.coordinates(r))))


def is_unstable(problem: Problem, r: Array) -> bool:
    """Judge in floats, by the Jacobian of a piece that holds r. `certify` gives a proof."""
    rates = rates_at(problem, r)
    return bool(len(rates) and rates.real.min() < -1e-9 * abs(rates).max())


def fixed_point_by_trace_decay(problem: Problem, ax: Any = None, *, trace_decays: Any = None) -> Any:
    """Draw the first six coefficients that `solve` finds as λ goes from 0 to 1. Hatching marks where TD fails."""
    canvas.require_axes(ax)
    decays = np.arange(41) / 40 if trace_decays is None else np.unique(read_values(trace_decays, "trace_decays"))
    if require_problem(problem).weights is not None:
        raise InputError("With weights, TD has no trace, so only λ = 0 exists. Leave out the weights.")
    problems = [replace(problem, trace_decay=decay) for decay in decays.tolist()]
    points: list[Array | None] = []
    for own in problems:  # to prove that there is no solution is far quicker than to fail to find one
        points.append(None if points and points[-1] is None and listed_or_none(own) == [] else solution_or_none(own))
    kinds = np.array([2 if r is None else int(is_unstable(own, r)) for own, r in zip(problems, points, strict=True)])
    size = problem.arrays().size
    table = np.array([np.full(size, np.nan) if r is None else r for r in points])
    breaks = np.flatnonzero(np.diff(kinds)) + 1  # the solution may pass through infinity there

    ax = canvas.axes(ax)
    for k in range(min(size, MAX_LINES)):
        label = f"r[{k}]" if problem.features is not None else f"state {canvas.name(problem.chain.states[k])}"
        x, y = (np.insert(column, breaks, np.nan) for column in (decays, table[:, k]))
        ax.plot(x, y, **canvas.series(k), markevery=max(1, len(decays) // 10), markersize=5, label=label)
    if len(sizes := abs(table[kinds < 2, :MAX_LINES]).max(axis=1)) and sizes.max() > 30 * np.median(sizes) > 0:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(np.median(sizes))))
    edges = np.concatenate([decays[:1], (decays[1:] + decays[:-1]) / 2, decays[-1:]])
    shown = {}
    for first, last in zip([0, *breaks], [*breaks, len(decays)], strict=True):
        if kind := kinds[first]:
            label, hatch = (("unstable", "//"), ("no solution found", "xx"))[kind - 1]
            style = {"facecolor": "none", "edgecolor": "#BBBBBB", "linewidth": 0, "zorder": 0}
            shown[kind] = ax.axvspan(edges[first], edges[last], hatch=hatch, label=label * (kind not in shown), **style)
    part = f": the first {MAX_LINES} of {size} coefficients" * (size > MAX_LINES)
    return canvas.finish(
        ax, f"The fixed point at α = {float(problem.discount):g}{part}", "trace decay λ", "coefficient", columns=4
    )


def approximation(problem: Problem, ax: Any = None) -> Any:
    """Draw the true values v, the solution Φr*, the best fit Lv, and the bound of `rt.approximation`.

    The bound b is on ‖Φr* − v‖_q, so in state i it allows an error of b/√q_i. That is the band.
    """
    canvas.require_axes(ax)
    fit, q = compare(problem), problem.arrays().q
    x, few = np.arange(len(q)), len(q) <= _MAX_NAMED
    ax = canvas.axes(ax)
    ax.plot(x, fit.true_values, color=BLACK, marker="o" * few, label="true value v", zorder=3)
    ax.plot(
        x, fit.values, "--", color=ORANGE, marker="s" * few, label=f"solution Φr*, at a distance of {fit.error:.3g}"
    )
    ax.plot(
        x,
        fit.best_fit,
        ":",
        color=BLUE,
        marker="^" * few,
        fillstyle="none",
        label=f"best fit Lv, at {fit.least_error:.3g}",
    )
    if fit.bound is not None:
        lines = np.array([fit.true_values, fit.values, fit.best_fit])
        span = np.ptp(lines) or abs(lines).max() or 1
        reach = np.minimum(np.where(q > 0, fit.bound / np.sqrt(np.maximum(q, 1e-300)), np.inf), 10 * span)
        band = {
            "facecolor": PALE,
            "edgecolor": GREY,
            "linewidth": 0.5,
            "label": f"what the bound of {fit.bound:.3g} allows",
        }
        ax.fill_between(x, fit.true_values - reach, fit.true_values + reach, **band)
        if reach.max() > 1.5 * span:  # a rare state's bound would flatten the picture
            ax.set_ylim(lines.min() - 1.5 * span, lines.max() + 1.5 * span)
    if few:
        names = [canvas.name(state, 16) for state in fit.states]
        ax.set_xticks(x, names, rotation=90 * (max(map(len, names)) * len(names) > 60), **LITERAL)
    title = "True values and their approximation" + ": no bound is proved here" * (fit.bound is None)
    return canvas.finish(ax, title, "state" if few else "index of the state", "value (cost)")
