"""The figures of the fleet study: the paper's two, with error bars, and the sweep of step sizes."""

import io
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.fleet.design import AVERSE, MYOPIC, NEUTRAL
from rtdtheory.fleet.experiment import FIGURES, Study
from rtdtheory.numerics.numbers import NumberLike, read_number
from rtdtheory.report.fleet_sections import LEARNERS
from rtdtheory.report.plots import canvas
from rtdtheory.results import write_atomically

_STYLES = {name: canvas.series(k) | {"label": LEARNERS[name]} for k, name in enumerate((AVERSE, NEUTRAL, MYOPIC))}


def fleet_profit(study: Study, ax: Any = None, *, trace_decay: NumberLike | None = None) -> Any:
    """Draw the average profit so far against the stage, for one trace decay: the study's first by default.

    The bands are intervals for each learner's mean. The paired interval of the difference is in the title.
    """
    ax, decay = _begin(study, ax, trace_decay)
    for curve in study.curves:
        if curve.learner in _STYLES and curve.trace_decay in (decay, None):
            style = _STYLES[curve.learner]
            ax.plot(curve.stages, curve.profit, **style, markevery=20, markersize=5)
            band = curve.profit - curve.radius, curve.profit + curve.radius
            ax.fill_between(curve.stages, *band, color=style["color"], alpha=0.18, linewidth=0)
    ax.locator_params(axis="x", nbins=5)
    return canvas.finish(ax, _title(study, study.comparisons, decay), "stage", "average profit per stage", columns=3)


def fleet_early_profit(study: Study, ax: Any = None, *, trace_decay: NumberLike | None = None) -> Any:
    """Draw the empirical distribution of the average profit after the early stages, for one trace decay."""
    ax, decay = _begin(study, ax, trace_decay)
    for name, style in _STYLES.items():
        ax.ecdf([row["profit"] for row in _rows(study, "early", name, decay)], **style | {"marker": ""})
    x = f"average profit at stage {study.early_stages}"
    return canvas.finish(ax, _title(study, study.early, decay), x, f"share of {study.trajectories} runs", columns=3)


def fleet_step_sizes(study: Study, ax: Any = None, *, trace_decay: NumberLike | None = None) -> Any:
    """Draw the long-run profit at each step size of the sweep, on the demands that chose among them."""
    if isinstance(study, Study) and not _swept(study):
        raise InputError('This study has one step size. Run it with step_size="sweep".')
    ax, decay = _begin(study, ax, trace_decay)
    for name in (AVERSE, NEUTRAL):
        profits = defaultdict(list)
        for row in _rows(study, "tuning_long", name, decay):
            profits[row["step_size"]].append(row["profit"])
        ax.plot(list(profits), [np.mean(own) for own in profits.values()], **_STYLES[name], markersize=5)
    ax.axhline(study.against_myopic[0].reference, **_STYLES[MYOPIC] | {"marker": ""})
    ax.set_xscale("log")
    return canvas.finish(ax, f"λ = {decay:g}", "step size", "average profit per stage", columns=3)


def save_figures(study: Study, folder: Path) -> None:
    """Write each figure with a panel for each trace decay."""
    decays, drawn = [c.trace_decay for c in study.comparisons], (fleet_profit, fleet_early_profit, fleet_step_sizes)
    for name, draw in zip(FIGURES, drawn[: 2 + _swept(study)], strict=False):
        rows, columns = -(-len(decays) // 3), min(3, len(decays))
        figure, picture = canvas.figure(4.8 * columns, 4.2 * rows), io.BytesIO()
        for place, decay in enumerate(decays):
            draw(study, figure.add_subplot(rows, columns, place + 1), trace_decay=decay)
        figure.suptitle(f"Fleet {canvas.name(study.instance)}", **canvas.LITERAL)
        figure.savefig(picture, format="png", dpi=110)
        write_atomically(folder / name, picture.getvalue())


def _begin(study: Study, ax: Any, trace_decay: NumberLike | None) -> tuple[Any, float]:
    canvas.require_axes(ax)
    if not isinstance(study, Study):
        raise InputError(f"{study!r:.60} is not a fleet study. Take one from rt.fleet.study().")
    decays = [comparison.trace_decay for comparison in study.comparisons]
    if (decay := decays[0] if trace_decay is None else float(read_number(trace_decay, "trace_decay"))) not in decays:
        raise InputError(f"The study did not run trace_decay={decay:g}. Choose from {', '.join(map(str, decays))}.")
    return canvas.axes(ax), decay


def _swept(study: Study) -> bool:
    return any(row["phase"] == "tuning_long" for row in study.rows)


def _rows(study: Study, phase: str, learner: str, decay: float) -> list[dict[str, Any]]:
    return [
        r for r in study.rows if (r["phase"], r["learner"]) == (phase, learner) and r["trace_decay"] in (decay, None)
    ]


def _title(study: Study, comparisons: Any, decay: float) -> str:
    own = next(comparison for comparison in comparisons if comparison.trace_decay == decay)
    radius = (own.interval[1] - own.interval[0]) / 2
    return f"λ = {decay:g}: difference {own.difference:.3g} ± {radius:.3g} ({100 * study.confidence:g} %)"
