"""`write_report`: one HTML page on one problem, which loads nothing and runs nothing."""

import html
import os
import platform
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from rtdtheory import __version__
from rtdtheory.analysis.approximation_error import approximation
from rtdtheory.analysis.certify.certification import certify
from rtdtheory.analysis.certify.roots import read_clock
from rtdtheory.analysis.verify.budgets import LEAST_BUDGET
from rtdtheory.analysis.verify.verification import verify
from rtdtheory.equations.solution import solve
from rtdtheory.errors import InputError, NoSolutionError, NotRationalError, RtdError, SolverError
from rtdtheory.numerics.numbers import NumberLike, read_count, show
from rtdtheory.problem import Problem, conditions, require_problem
from rtdtheory.report import meanings, sections, stability_sections
from rtdtheory.report.blocks import (
    MAX_ROWS,
    Notes,
    Paragraph,
    Section,
    as_html,
    escape,
    notes,
    number,
    printable,
    table,
)
from rtdtheory.report.page_figures import Figure, figures
from rtdtheory.results import Result, write_atomically
from rtdtheory.risk.kappa.coefficient import kappa
from rtdtheory.studies.fingerprints import of_problem

FORMAT_VERSION = 1
_MARK = '<meta name="generator" content="rtdtheory'
_MAX_FEATURES = 8
_T = TypeVar("_T")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #111; background: #fff; max-width: 50rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; line-height: 1.2 } h2 { margin-top: 2.2rem; border-bottom: 1px solid #bbb; font-size: 1.25rem }
a { color: #005a8c } .meaning { background: #eef4f8; border-left: 4px solid #0072b2; padding: .5rem .8rem }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: .8rem 0 }
th, td { padding: .15rem 1.2rem .15rem 0; border-bottom: 1px solid #ddd; overflow-wrap: normal }
th { border-color: #555 } dt { font-weight: 600; margin-top: .4rem } dd { margin: 0 }
pre { background: #f4f4f4; padding: .6rem .8rem; white-space: pre-wrap }
figure { margin: 1.5rem 0; break-inside: avoid } figcaption { color: #444; font-size: .92rem }
svg { display: block; margin: auto; width: 100%; max-width: 40rem; height: auto; stroke-linejoin: round }
"""


@dataclass(frozen=True, kw_only=True)
class Report(Result):
    path: str
    kappa: float
    conditions_hold: bool
    verification: str  # the verdict of `verify`, or "not run" if it refused the problem
    certification: str  # likewise for `certify`
    figures: tuple[str, ...]  # the functions of `plots` that drew them


class _Part(NamedTuple):
    key: str
    heading: str
    meaning: str
    sections: list[Section]


def write_report(
    problem: Problem,
    path: str | os.PathLike[str],
    *,
    title: str = "Risk-averse TD on one problem",
    seed: int = 0,
    exact: bool = False,
    budget: int | None = None,
    time_limit: NumberLike = 20,
    command: str | None = None,
    policy: Sequence[Hashable] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Report:
    """Write κ, the conditions, the solution, both verdicts and the figures that fit to one HTML page.

    `budget` is for `verify`, and `time_limit` for `certify`. `command` is shown as the way to reproduce the page,
    and `policy` as each state's action.
    A file that is already there is replaced only if its name ends in .html, or if it is a report.
    """
    seed, budget = (
        read_count(seed, "seed", least=0),
        None if budget is None else read_count(budget, "budget", least=LEAST_BUDGET),
    )
    read_clock(time_limit)
    _require_place(path)
    states = require_problem(problem).chain.states
    if policy is not None and (isinstance(policy, str) or len(policy) != len(states)):
        raise InputError(f"policy must list an action for each of the {len(states)} states.")
    distortion = kappa(problem.chain, problem.risk, exact=exact, discount=problem.discount)
    standing = conditions(problem, exact)
    solution, unsolved = _attempt(partial(solve, problem, exact), NoSolutionError, SolverError)
    verified, unverified = _attempt(
        partial(verify, problem, seed, exact=exact, budget=budget, progress=progress), RtdError
    )
    certified, uncertified = _attempt(partial(certify, problem, time_limit=time_limit), RtdError)
    fractions = None if exact or solution is None else sections.short_fractions(problem)
    shown = unsolved if solution is None else sections.solution(solution, rewards=problem.chain.data.in_rewards)
    if solution is not None and solution.equation != "(3)":
        fit, _ = _attempt(partial(approximation, problem), RtdError)
        shown += [] if fit is None else [sections.approximation(fit)]
    parts = [
        _Part(
            "kappa",
            "The distortion coefficient",
            meanings.kappa(distortion),
            [sections.axioms(problem.risk), sections.kappa(distortion)],
        ),
        _Part("conditions", "The paper's conditions", meanings.conditions(problem, standing), [notes(standing.notes)]),
        _Part("solution", "The solution", meanings.solution(solution, certified), shown),
        _Part(
            "simulation",
            "Simulation",
            meanings.simulation(verified),
            unverified if verified is None else sections.verdict(verified, problem, fractions),
        ),
        _Part(
            "certificate",
            "Certificate",
            meanings.certificate(certified),
            uncertified if certified is None else stability_sections.certification(certified),
        ),
    ]
    drawn = figures(problem, seed, solution is not None)
    options = f"{title=}, {seed=}, {exact=}, {budget=}, {time_limit=}"
    call = f"rt.write_report(problem, {Path(path).name!r}, {options})"
    parts = _without(parts, (*standing.notes, *sections.answered_by(certified)))
    write_atomically(path, _page(title, _model(problem, policy), parts, drawn, _recipe(problem, command or call, seed)))
    return Report(
        path=os.fspath(path),
        kappa=float(distortion.value),
        conditions_hold=standing.hold,
        verification="not run" if verified is None else verified.verdict,
        certification="not run" if certified is None else certified.verdict,
        figures=tuple(figure.name for figure in drawn if figure.svg),
    )


def _require_place(path: Any) -> None:
    """Refuse now what would fail after the work."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path={path!r:.60} is not a path. Name a file such as report.html.")
    if Path(path).suffix.lower() in (".pdf", ".tex", ".docx", ".md", ".png", ".svg", ".json"):
        raise InputError(f"The report is HTML, so name it {Path(path).stem}.html. A browser can print it as PDF.")
    try:
        if not (target := Path(path)).resolve().parent.is_dir() or (target.exists() and not target.is_file()):
            raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
        if target.exists() and target.suffix.lower() not in (".html", ".htm"):
            with target.open("rb") as file:
                if (head := file.read(1000)) and _MARK.encode() not in head:
                    raise InputError(f"{path} exists and is not a report, so it is kept. Name an .html file.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _attempt(job: Callable[[], _T], *errors: type[RtdError]) -> tuple[_T | None, list[Section]]:
    try:
        return job(), []
    except NotRationalError:
        raise
    except errors as error:
        return None, [[Paragraph(str(error))]]


def _without(parts: list[_Part], known: tuple[str, ...]) -> list[_Part]:
    """Each result repeats the notes on the conditions. The page gives them once."""

    def fresh(section: Section) -> Section:
        listed = section[1] if section[:1] == ["Notes"] else None
        return notes(note for note in listed.notes if note not in known) if isinstance(listed, Notes) else section

    return [
        part if part.key == "conditions" else part._replace(sections=[*map(fresh, part.sections)]) for part in parts
    ]


def _model(problem: Problem, policy: Sequence[Hashable] | None) -> list[Section]:
    names, total = problem.chain.states, len(problem.arrays().rows.outcomes.next)
    moves = (
        [names[state], "the end" if end else names[to], number(chance), number(cost)]
        for state in range(len(names))
        for chance, to, cost, end in problem.chain.outcomes(state)
    )
    described: list[Section] = [
        sections.problem(problem),
        ["The model came in rewards. Each cost here is minus the reward."] * problem.chain.data.in_rewards,
        [table(chain([["state", "next", "probability", "cost"]], islice(moves, MAX_ROWS)))],
        [f"... and {total - MAX_ROWS:,} more outcomes."] * (total > MAX_ROWS),
    ]
    columns: dict[str, Any] = {} if policy is None else {"action": policy}
    if problem.arrays().rows.outcomes.terminal.any():
        columns["chance to start"] = map(number, problem.chain.graph.restart(False))
    if problem.weights is not None:
        columns["weight"] = map(number, problem.arrays().q)
    if problem.features is not None and problem.features.shape[1] <= _MAX_FEATURES:
        columns |= {f"feature {k}": map(show, column) for k, column in enumerate(problem.features.T)}
    if columns:
        described.append([table([["state", *columns], *islice(zip(names, *columns.values(), strict=True), MAX_ROWS)])])
        described.append([f"... and {len(names) - MAX_ROWS:,} more states."] * (len(names) > MAX_ROWS))
    return described


def _recipe(problem: Problem, command: str, seed: int) -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    facts = [
        ("seed", seed),
        ("version", f"rtdtheory {__version__}"),
        ("run with", f"Python {platform.python_version()}, {libraries}"),
        ("fingerprint of the problem", of_problem(problem)[:16]),
    ]
    caveat = "The seed decides every draw. Searches have a time limit, so a slower machine may leave more undecided."
    return f"<pre>{escape(command)}</pre>\n" + as_html([[table(facts, head=False), caveat]])


def _page(title: str, model: list[Section], parts: list[_Part], drawn: list[Figure], recipe: str) -> str:
    def figure(own: Figure) -> str:
        if own.svg is None:
            return f"<p>{escape(own.caption)}</p>"
        return f"<figure>{own.svg}<figcaption>{escape(own.caption)}</figcaption></figure>"

    def section(key: str, heading: str, *content: str) -> str:
        return "\n".join([f'<section id="{key}"><h2>{heading}</h2>', *content, "</section>"])

    summary = "".join(f'<dt><a href="#{p.key}">{p.heading}</a></dt><dd>{escape(p.meaning)}</dd>' for p in parts)
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f'{_MARK} {__version__}"><meta name="format_version" content="{FORMAT_VERSION}">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
            f"<title>{html.escape(printable(title))}</title><style>{_STYLE}</style></head><body>",
            f"<h1>{escape(title)}</h1><dl>{summary}</dl>",
            section(
                "model",
                "The model",
                "<p>Costs are minimised. Numbers in brackets are the paper's equations.</p>",
                as_html(model),
            ),
            *(
                section(
                    part.key,
                    part.heading,
                    f'<p class="meaning">{escape(part.meaning)}</p>',
                    as_html(part.sections),
                    *(figure(own) for own in drawn if own.heading == part.key),
                )
                for part in parts
            ),
            section("reproduce", "To reproduce this page", recipe),
            "</body></html>\n",
        ]
    )
