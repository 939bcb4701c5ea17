"""`study`: the paper's two figures for one fleet, with error bars and a verdict on each claim."""

import os
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rtdtheory.fleet import claims, instances, statistics
from rtdtheory.fleet.design import AVERSE, MYOPIC, NEUTRAL, REPLICATIONS, STEP_SIZES, TWO_SAMPLES, Contestant, Design
from rtdtheory.fleet.fleet_model import Fleet
from rtdtheory.fleet.learning import PAPERS_MEASURE
from rtdtheory.fleet.statistics import Comparison, Dominance
from rtdtheory.numerics.numbers import Array, NumberLike
from rtdtheory.results import Result
from rtdtheory.studies.dispatch import Progress, Runner
from rtdtheory.studies.executors import given_or_local
from rtdtheory.studies.store import Store

FIGURES = ("average-profit.png", "early-profit.png", "step-sizes.png")  # what the command adds to a study's folder
_Rows = list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """A learner's average profit so far: the mean over the long runs, and half of its interval."""

    learner: str
    trace_decay: float | None
    stages: Array
    profit: Array
    radius: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Study(Result):
    """Profits are per stage, and each list has an entry for each trace decay. The evidence is statistical."""

    instance: str
    risk: str
    discount: float
    stages: int
    replications: int
    early_stages: int
    trajectories: int
    seed: int
    start: float  # the first value of every coefficient
    confidence: float  # of each interval
    comparisons: tuple[Comparison, ...]  # risk-averse against risk-neutral, over the long runs
    early: tuple[Comparison, ...]  # the same over the early stages, on other demands
    dominance: tuple[Dominance, ...]  # of those early profits
    two_samples: tuple[Comparison, ...]  # risk-averse with N = 2, against the measure's own N
    against_myopic: tuple[Comparison, ...]  # risk-averse against the policy that never looks ahead
    claims: tuple[claims.Claim, ...]
    step_sizes: tuple[dict[str, Any], ...]  # that each learner used in each phase
    notes: tuple[str, ...]
    curves: tuple[Curve, ...]
    rows: _Rows  # one for each run of each learner; pandas takes them as they are


def study(
    fleet: Fleet | str = "base",
    risk: Any = PAPERS_MEASURE,
    *,
    discount: NumberLike = 0.95,
    trace_decays: Sequence[NumberLike] = (0, 0.5, 0.9),
    step_size: Any = 1e-4,
    warm_start: bool = False,
    stages: int = 20_000,
    replications: int = REPLICATIONS,
    trajectories: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Study:
    """Compare optimistic TD(λ) under `risk` with the risk-neutral learner, on the same demands.

    There are `replications` runs of `stages`, and `trajectories` of 200 stages: 207 for every 20 replications unless
    given. `step_size` is a constant. Give "sweep" or a list, and each learner gets its best, chosen on other demands.
    Learners start from r = 0, or with `warm_start` from one level that is about as large as their values will be.
    With `out`, runs are saved to that folder, and the same call resumes from it.
    """
    design = Design.read(
        fleet=instances.instance(fleet) if isinstance(fleet, str) else fleet,
        risk=risk,
        discount=discount,
        trace_decays=trace_decays,
        step_sizes=STEP_SIZES if isinstance(step_size, str) and step_size == "sweep" else step_size,
        stages=stages,
        replications=replications,
        trajectories=trajectories,
        seed=seed,
        warm_start=warm_start,
    )
    store = None if out is None else Store(out, design.settings(), FIGURES)
    start = design.start()
    with given_or_local(executor) as pool:
        rows = _run(design, start, partial(Runner, pool, store, progress))
    result = _summary(design, start, rows)
    if store is not None:
        store.save_rows(result.rows)
    return result


def _run(design: Design, start: float, runner_for: Any) -> _Rows:
    tuning = {
        f"{phase}-{k:05}-{place}": partial(design.replicate, phase, k, design.learners(phase, step_size), start)
        for phase in ("tuning_long", "tuning_early") * (len(design.step_sizes) > 1)
        for k in range(design.runs(phase))
        for place, step_size in enumerate(design.step_sizes)
    }
    runner = runner_for(len(tuning) + design.replications + design.trajectories)
    rows = [row for replication in runner.run(tuning) for row in replication]
    learners = {phase: [*_chosen(design, phase, rows), Contestant(MYOPIC, None, None)] for phase in ("long", "early")}
    reported = {
        f"{phase}-{k:05}": partial(design.replicate, phase, k, learners[phase], start)
        for phase in learners
        for k in range(design.runs(phase))
    }
    return [row for replication in runner.run(reported) for row in replication] + rows


def _by_learner(rows: _Rows, phase: str, column: str = "profit") -> dict[Contestant, Array]:
    found = defaultdict(list)
    for row in (row for row in rows if row["phase"] == phase):
        found[Contestant(row["learner"], row["trace_decay"], row["step_size"])].append(row[column])
    return {learner: np.array(values) for learner, values in found.items()}


def _chosen(design: Design, phase: str, tuning: _Rows) -> list[Contestant]:
    """Give each learner the step size with the best mean profit at this phase's horizon."""
    learners, profits = design.learners(phase, design.step_sizes[0]), _by_learner(tuning, f"tuning_{phase}")
    if not profits:
        return learners
    return [
        max((own for own in profits if own[:2] == one[:2]), key=lambda own: profits[own].mean()) for one in learners
    ]


def _summary(design: Design, start: float, rows: _Rows) -> Study:
    long, early = (_by_learner(rows, phase) for phase in ("long", "early"))

    def of(name: str, profits: dict[Contestant, Array] = long) -> dict[Any, Array]:
        return {learner.trace_decay: own for learner, own in profits.items() if learner.name == name}

    def compare(own: dict[Any, Array], reference: dict[Any, Array]) -> tuple[Comparison, ...]:
        return tuple(Comparison.of(decay, own[decay], reference[decay]) for decay in design.trace_decays)

    pairs = {decay: (of(AVERSE, early)[decay], of(NEUTRAL, early)[decay]) for decay in design.trace_decays}
    dominance = tuple(Dominance.of(decay, *pair, np.random.default_rng(design.seed)) for decay, pair in pairs.items())
    early_leads = {decay: averse - neutral for decay, (averse, neutral) in pairs.items()}
    return Study(
        instance=design.fleet.name,
        risk=str(design.risk),
        **{name: getattr(design, name) for name in ("discount", "stages", "replications", "trajectories", "seed")},
        start=start,
        early_stages=design.horizon("early"),
        confidence=statistics.CONFIDENCE,
        comparisons=compare(of(AVERSE), of(NEUTRAL)),
        early=compare(of(AVERSE, early), of(NEUTRAL, early)),
        dominance=dominance,
        two_samples=compare(of(TWO_SAMPLES), of(AVERSE)),
        against_myopic=compare(of(AVERSE), dict.fromkeys(design.trace_decays, of(MYOPIC)[None])),
        claims=claims.judge(of(AVERSE), of(NEUTRAL), of(TWO_SAMPLES), early_leads, dominance),
        step_sizes=tuple(
            {"phase": phase, "learner": name, "trace_decay": decay, "step_size": step_size}
            for phase, profits in (("long", long), ("early", early))
            for name, decay, step_size in profits
            if name != MYOPIC
        ),
        notes=tuple(_notes(design, rows, long, early)),
        curves=tuple(
            Curve(
                learner=name,
                trace_decay=decay,
                stages=design.checkpoints(),
                profit=runs.mean(axis=0),
                radius=statistics.radius(runs),
            )
            for (name, decay, _), runs in _by_learner(rows, "long", "curve").items()
        ),
        rows=[{key: value for key, value in row.items() if key != "curve"} for row in rows],
    )


def _notes(design: Design, rows: _Rows, long: dict[Contestant, Array], early: dict[Contestant, Array]) -> list[str]:
    notes, learners = [], [learner for learner in long if learner.name != MYOPIC]
    if overflowed := sum(row["overflowed"] for row in rows if row["phase"] == "long"):
        notes.append(
            f"The coefficients overflowed in {overflowed} of the learners' {len(learners) * design.replications} long "
            "runs. Those fleets went on with their last policy, and their profits count."
        )
    myopic = long[Contestant(MYOPIC, None, None)]
    if behind := sum(statistics.interval(long[learner] - myopic)[1] < 0 for learner in learners):
        advice = " From r = 0 they tend to herd the vehicles in one place: try --warm-start, or warm_start=True."
        notes.append(
            f"{behind} of the {len(learners)} learners earn less in the long run than the myopic policy."
            + advice * (not design.warm_start)
        )
    if same := sum(np.array_equal(long[learner], myopic) for learner in learners):
        notes.append(
            f"{same} of the {len(learners)} learners earned exactly what the myopic policy did, so they never learnt "
            "enough to act otherwise. Give more stages or a larger step size."
        )
    if np.all(design.fleet.loaded_cost >= 0):
        notes.append("No load pays: every loaded_cost is at least 0. A load that earns money has a negative cost.")
    ends = design.step_sizes[0], design.step_sizes[-1]
    if len(design.step_sizes) == 1:
        notes.append(
            "All learners have one step size, and profit depends on it strongly. To give each its best, "
            'use --sweep, or step_size="sweep".'
        )
    elif at_an_end := sum(learner.step_size in ends for learner in [*long, *early]):
        notes.append(f"{at_an_end} of the best step sizes lie at an end of the sweep, so one beyond it may be better.")
    return notes
