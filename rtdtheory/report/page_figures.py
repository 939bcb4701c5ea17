"""The figures that fit a problem, as SVG for the report."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.errors import RtdError
from rtdtheory.problem import Problem
from rtdtheory.report import plots
from rtdtheory.report.plots import canvas
from rtdtheory.risk.kappa.inverse import parameters
from rtdtheory.risk.measures.sampled_measure import Sampled


class Figure(NamedTuple):
    name: str  # of its function in `plots`
    heading: str  # of the part of the page that it belongs to
    caption: str
    svg: str | None  # None if it could not be drawn; the caption then says why


def figures(problem: Problem, seed: int, solved: bool) -> list[Figure]:
    drawn = []
    for draw, heading, caption in _fitting(problem, seed, solved):
        name = draw.func.__name__
        try:
            drawn.append(Figure(name, heading, caption, _svg(draw, name)))
        except RtdError as error:
            drawn.append(Figure(name, heading, f"The figure {name} was left out. {error}", None))
    return drawn


def _fitting(problem: Problem, seed: int, solved: bool) -> Iterator[tuple[partial[Any], str, str]]:
    """A figure fits if it has something to show here, and takes seconds."""
    chain, risk, size = problem.chain, problem.risk, problem.arrays().size
    lengths = np.diff(problem.arrays().rows.outcomes.first)
    quick = risk.traits.coherent or risk.traits.distortion
    small, of_measure = quick and lengths.sum() <= 5000 and size <= 50, {"discount": problem.discount}
    if np.any(lengths == 3):
        caption = "The measure takes the worst mean over the shaded set of distributions. The diamond is the one that "
        yield partial(plots.envelope, chain, risk), "kappa", caption + "changes a probability by the greatest share."
    if parameters(risk) and lengths.sum() <= 100_000:
        caption = "How κ answers to the measure's parameter."
        caption += " The theorems need it to stay below their lines." * (0 < problem.discount < 1)
        yield partial(plots.kappa_by_parameter, chain, risk, **of_measure), "kappa", caption
    if isinstance(risk, Sampled) and risk.traits.law_invariant and quick and lengths.sum() <= 100_000:
        caption = "How κ answers to the number of draws in the estimate. One draw is classical TD, with κ = 0."
        counts = np.union1d(np.arange(1, 17), np.linspace(1, min(risk.samples, 256), 16).round())
        yield partial(plots.kappa_by_samples, chain, risk, samples=counts, **of_measure), "kappa", caption
    if solved and problem.features is not None and lengths.sum() <= 100_000:
        caption = "What the features cost: the true values, the solution that TD aims at, and the best possible fit."
        yield partial(plots.approximation, problem), "solution", caption
    if small and problem.features is not None and problem.weights is None and lengths.max() <= 20:
        caption = "Each trace decay has an equation of its own, and so a fixed point of its own."
        yield partial(plots.fixed_point_by_trace_decay, problem), "solution", caption
    if size <= 2 and lengths.sum() <= 1000 and lengths.max() <= 20:
        caption = "TD follows its mean move, with noise. The rivals solve neighbouring equations, which a weak check "
        yield partial(plots.phase_portrait, problem, seed=seed), "simulation", caption + "would take for this one."
    if size <= 500:
        caption = (
            "TD's error as a root mean square over runs, weighted by q, with what the model predicts near the fixed "
            "point. Well below a rival's line, TD tells the two equations apart."
        )
        unsolved = "With no fixed point to measure from, this is the size of TD's values."
        yield partial(plots.learning_curve, problem, seed=seed), "simulation", caption if solved else unsolved
    if solved and small and lengths.sum() <= 1000 and lengths.max() <= 25:
        caption = (
            "What other trace decays λ and sample sizes N would cost, by the forecast, and how near they would come to "
            "the true values under the measure without sampling."
        )
        yield partial(plots.cost_of_learning, problem), "simulation", caption
    if quick and len(lengths) <= 12 and lengths.max() <= 6 and size <= 4:
        caption = "The same chain and features at other discounts and risk levels. Each cell is decided at its labels."
        yield partial(plots.convergence_map, problem, time_limit=30), "certificate", caption


def _svg(draw: Callable[..., Any], name: str) -> str:
    """Text stays text, so the browser's fonts set any name. Ids are made unique in the page, and nothing is random."""
    from matplotlib import style

    picture = io.StringIO()
    with style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": name}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw(ax=(figure := canvas.figure()).add_subplot())
        figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = picture.getvalue()

    def tag(found: re.Match[str]) -> str:
        own = re.sub(r' xmlns(:xlink)?="[^"]*"', "", found[0]).replace("xlink:href", "href")
        return re.sub(r'( id="|url\(#| href="#)', rf"\g<1>{name}-", own)

    return re.sub(r"<[^>]+>", tag, re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL))
