"""Figures of a risk measure: its envelope, and its κ."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.chain import Chain, read_index
from rtdtheory.model.mdp import MDP
from rtdtheory.model.outcomes import read_distribution
from rtdtheory.numerics.numbers import Array, NumberLike, as_floats, read_count
from rtdtheory.problem import Problem
from rtdtheory.report.blocks import upper_limit
from rtdtheory.report.plots import canvas
from rtdtheory.report.plots.canvas import BLACK, BLUE, GREY, LITERAL, ORANGE, PALE
from rtdtheory.report.plots.families import read_family, read_values
from rtdtheory.risk.kappa.coefficient import Kappa, kappa
from rtdtheory.risk.kappa.limits import read_discount
from rtdtheory.risk.measures.combinations import read_measure
from rtdtheory.risk.measures.sampled_measure import Sampled
from rtdtheory.risk.multikernel import Multikernel

_CORNERS = np.array([[0, 0], [1, 0], [0.5, math.sqrt(3) / 2]])


def envelope(model: Any, risk: Any, ax: Any = None, *, state: int | str | None = None) -> Any:
    """Draw the envelope of a row of three outcomes on the simplex, with p and the μ that attains the row's κ.

    `model` is p itself, or a chain. The row is then that of `state`: an index, or a name in text. By default it
    is the row that attains the chain's κ if that has three outcomes, and else the first that has.
    """
    canvas.require_axes(ax)
    chain, state, labels = _row_of(model, risk, state)
    kernel = Multikernel(chain, risk)
    (measure, p), (low, high) = kernel.row_of(state, None), kernel.bounds(state)
    side, outcome = divmod(int(np.argmax(gaps := np.concatenate([high / p - 1, 1 - low / p]))), 3)
    mu = measure.batch_worst_cases(p[None], (1 - 2 * side) * np.eye(3)[[outcome]])[0]
    outline = _outline(lambda direction: measure.batch_worst_cases(p[None], (_CORNERS @ direction)[None])[0] @ _CORNERS)

    ax = canvas.axes(ax)
    ax.plot(*_CORNERS[[0, 1, 2, 0]].T, color=GREY, linewidth=1)
    ax.fill(*outline.T, facecolor=PALE, edgecolor=BLUE, linewidth=1.8, label="envelope", zorder=2)
    level = [np.insert(np.array(rest) * (1 - mu[outcome]), outcome, mu[outcome]) for rest in ((1.0, 0), (0, 1.0))]
    extreme = f"{('greatest', 'least')[side]} μ of {labels[outcome]}"
    ax.plot(*(level @ _CORNERS).T, color=ORANGE, linestyle="--", linewidth=1, label=extreme, zorder=3)
    ax.plot(*p @ _CORNERS, "o", color=BLACK, label=f"p = {_triple(p)}", zorder=5)
    attains = f"μ = {_triple(mu)} attains the row's κ = {gaps.max():.4g}"
    ax.plot(*mu @ _CORNERS, "D", color=ORANGE, markeredgecolor=BLACK, markersize=8, label=attains, zorder=4)
    for corner, label, offset in zip(_CORNERS, labels, (-12, -12, 10), strict=True):
        ax.annotate(label, corner, (0, offset), textcoords="offset points", ha="center", va="center", **LITERAL)
    ax.set(aspect="equal", xlim=(-0.25, 1.25), ylim=(-0.1, 0.96))
    ax.set_axis_off()
    row = f"State {canvas.name(chain.states[state])}: " * isinstance(model, Chain)
    return canvas.finish(ax, f"{row}{read_measure(risk)}", columns=1)


def _row_of(model: Any, risk: Any, state: Any) -> tuple[Chain, int, list[str]]:
    if isinstance(model, Problem):
        raise InputError("An envelope belongs to a row of a chain. Give problem.chain and problem.risk.")
    if isinstance(model, MDP):
        raise InputError("An envelope belongs to one row. Fix a policy first: mdp.chain(policy).")
    if not isinstance(model, Chain):
        if len(p := read_distribution(model, "p")) != 3 or not np.all(p > 0):
            raise InputError("The simplex shows three outcomes. Give p as three probabilities above 0, or a chain.")
        return Chain([p] * 3, [0] * 3), read_index(state or 0, 3), [f"outcome {j}" for j in range(3)]
    fitting = np.flatnonzero(np.diff(model.data.table.form(False).first) == 3).tolist()
    if isinstance(state, str) and state in model.states:
        state = model.states.index(state)
    elif state is None and fitting:
        attaining = model.states.index(kappa(model, risk).state)
        state = attaining if attaining in fitting else fitting[0]
    if state is None or (state := read_index(state, len(model.states))) not in fitting:
        advice = f"Choose a state such as {fitting[0]}" if fitting else "This chain has no such row, so give p itself"
        raise InputError(f"The simplex shows a row of three outcomes. {advice}.")
    outcomes = model.outcomes(state)
    labels = ["the end" if end else f"state {canvas.name(model.states[to])}" for _, to, _, end in outcomes]
    if len(set(labels)) < 3:
        labels = [f"{label}, cost {outcome[2]:g}" for label, outcome in zip(labels, outcomes, strict=True)]
    return model, state, labels


def _triple(point: Array) -> str:
    return f"({', '.join(f'{x + 0.0:.3g}' for x in point.round(12))})"


def _outline(farthest: Callable[[Array], Array]) -> Array:
    """Trace a convex set from its farthest points. Each chord is pushed outwards until nothing lies beyond it."""
    points = [farthest(np.array([math.cos(angle), math.sin(angle)])) for angle in 0.1 + np.arange(8) * math.pi / 4]
    slack, at = 2e-4 * np.ptp(points, axis=0).max() + 1e-12, 0
    while at < len(points) < 500:
        chord = points[(at + 1) % len(points)] - points[at]
        if (length := np.linalg.norm(chord)) > slack:
            beyond = farthest(outward := np.array([chord[1], -chord[0]]) / length)
            if (beyond - points[at]) @ outward > slack:
                points.insert(at + 1, beyond)
                continue
        at += 1
    return np.array(points)


def kappa_by_parameter(
    model: Any,
    risk: Any,
    ax: Any = None,
    *,
    parameter: str | None = None,
    values: Any = None,
    discount: NumberLike | None = None,
) -> Any:
    """Draw κ and its two sides against a parameter of the measure, its first by default.

    `risk` may be a function from a number to a measure, with `values`. A `discount` adds what the theorems allow.
    """
    canvas.require_axes(ax)
    family, limits = read_family(risk, parameter, values, 51), _limits(discount)
    found = [kappa(model, family.build(value)) for value in sorted(family.values)]
    ax = _sides(canvas.axes(ax), sorted(family.values), found, limits, marker=None if len(found) > 20 else "o")
    title = "κ" if family.own is None else f"κ of {read_measure(risk)}"
    title = re.sub(rf"\b({re.escape(family.name)})=[^,)]+", r"\1", title, count=1)  # it has no one value here
    return canvas.finish(ax, title, family.name, "κ")


def kappa_by_samples(
    model: Any, risk: Any, ax: Any = None, *, samples: Any = range(1, 17), discount: NumberLike | None = None
) -> Any:
    """Draw κ of σᴺ against N, beside that of its base measure. `risk` is the base, or any of its sampled forms."""
    canvas.require_axes(ax)
    base = measure.base if isinstance(measure := read_measure(risk), Sampled) else measure
    counts, limits = sorted(read_count(n, "samples") for n in read_values(samples, "samples")), _limits(discount)
    found, unsampled = [kappa(model, Sampled(base, n)) for n in counts], kappa(model, base).value
    ax = _sides(canvas.axes(ax), counts, found, limits, marker="o", room=unsampled)
    ax.axhline(unsampled, color=GREY, linewidth=3, alpha=0.6, label="κ of the base measure", zorder=1)
    ax.xaxis.get_major_locator().set_params(integer=True)
    return canvas.finish(ax, f"κ of {base}, sampled", "samples N", "κ")


def _limits(discount: NumberLike | None) -> dict[str, float]:
    if discount is None or not 1e-100 < (alpha := float(read_discount(discount))) < 1:
        return {}
    return {f"{method} theorems, α = {alpha:g}: κ <": 1 / alpha**k - 1 for method, k in (("TD(0)", 2), ("TD(λ)", 1))}


def _sides(
    ax: Any, x: Sequence[float], found: Sequence[Kappa], limits: dict[str, float], *, marker: Any, room: Any = 0
) -> Any:
    value, upward, downward = as_floats(np.array([(k.value, k.upward, k.downward) for k in found])).T
    ax.plot(x, value, color=canvas.SKY, linewidth=5, marker=marker, markersize=8, label="κ")
    ax.plot(x, upward, color=BLACK, linestyle="--", linewidth=1.3, label="upward side κ⁺")
    ax.plot(x, downward, color=ORANGE, linestyle=":", linewidth=2, label="downward side κ⁻")
    top = 1.08 * max([value.max(), room, *(limit for limit in limits.values() if limit < 3 * value.max())]) or 1
    for (label, limit), dashes in zip(limits.items(), ("-.", "-"), strict=False):
        words = f"{label} {upper_limit(limit, 3)}" + " (off scale)" * bool(limit > top)
        ax.axhline(limit, color=BLACK, linestyle=dashes, linewidth=0.8, label=words)
    ax.set_ylim(-0.02 * top, top)
    return ax
