"""`study`: the paper's two figures for one fleet, with error bars and a verdict on each claim."""

import os
from collections import defaultdict
from collections.abc import Iterable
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
from rtdtheory.numerics.numbers import Array, ArrayInput, Count, NumberLike
from rtdtheory.results import Result
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.studies.dispatch import Progress, Runner
from rtdtheory.studies.executors import given_or_local
from rtdtheory.studies.store import Store

FIGURES = ("average-profit.png", "early-profit.png", "step-sizes.png")  # what the command adds to a study's folder
_Rows = list[dict[str, Any]]
_BASELINE = Contestant(MYOPIC, None, None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """A learner's average profit so far, along the long runs.

    Attributes
    ----------
    learner : str
        "risk_averse", "risk_neutral", "two_samples" or "myopic".
    trace_decay : float or None
        The myopic policy has none.
    stages : array
        Where the average is taken.
    profit : array
        The mean over the runs at each of those stages.
    radius : array
        Half of that mean's interval.
    """

    learner: str
    trace_decay: float | None
    stages: Array
    profit: Array
    radius: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Study(Result):
    """The results of a fleet `study`. Profits are per stage, and the evidence is statistical.

    Each tuple of comparisons has an entry for each trace decay.

    Attributes
    ----------
    instance, risk : str
        The names of the fleet and of the measure.
    discount : float
    stages, replications : int
        The length and the number of the long runs.
    early_stages, trajectories : int
        Likewise for the short runs, which have other demands.
    seed : int
    start : float
        The first value of every coefficient.
    confidence : float
        Of each interval.
    comparisons : tuple of Comparison
        The risk-averse learner against the risk-neutral one, over the long runs.
    early : tuple of Comparison
        The same over the short runs.
    dominance : tuple of Dominance
        Of those early profits.
    two_samples : tuple of Comparison
        The risk-averse learner with N = 2, against the one with the measure's own N.
    against_myopic : tuple of Comparison
        The risk-averse learner against the policy that never looks ahead.
    claims : tuple of Claim
        The paper's claims, each with a verdict.
    step_sizes : tuple of dict
        The step size that each learner used in each phase.
    notes : tuple of str
        What to know before the profits are trusted.
    curves : tuple of Curve
        One for each learner and trace decay.
    rows : list of dict
        One for each run of each learner. `pandas.DataFrame` takes the list as it is.
    """

    instance: str
    risk: str
    discount: float
    stages: int
    replications: int
    early_stages: int
    trajectories: int
    seed: int
    start: float
    confidence: float
    comparisons: tuple[Comparison, ...]
    early: tuple[Comparison, ...]
    dominance: tuple[Dominance, ...]
    two_samples: tuple[Comparison, ...]
    against_myopic: tuple[Comparison, ...]
    claims: tuple[claims.Claim, ...]
    step_sizes: tuple[dict[str, Any], ...]
    notes: tuple[str, ...]
    curves: tuple[Curve, ...]
    rows: list[dict[str, Any]]


def study(
    fleet: Fleet | str = "base",
    risk: RiskMeasure = PAPERS_MEASURE,
    *,
    discount: NumberLike = 0.95,
    trace_decays: ArrayInput = (0, 0.5, 0.9),
    step_size: ArrayInput = 1e-4,
    warm_start: bool = False,
    stages: Count = 20_000,
    replications: Count = REPLICATIONS,
    trajectories: Count | None = None,
    seed: Count = 0,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Study:
    """Compare optimistic TD(λ) under `risk` with the risk-neutral learner, on the same demands.

    Parameters
    ----------
    fleet : Fleet or str
        A fleet, or the name of a built-in one.
    risk : Sampled
        Of the risk-averse learner. By default the paper's, the semideviation from four draws.
    discount : number
    trace_decays : list of numbers
    step_size : number, list of numbers or "sweep"
        A constant. With a list, each learner gets its best, chosen on other demands. "sweep" is a list of nine,
        from 1e-7 to 1e-3.
    warm_start : bool
        Whether learners start from one level that is about as large as their values will be, and not from r = 0.
    stages, replications : int
        The length and the number of the long runs.
    trajectories : int, optional
        The number of runs of 200 stages. By default, 207 for every 20 replications.
    seed : int
    executor : concurrent.futures.Executor, optional
        By default, a process for each core. The results are the same on any.
    out : path, optional
        A folder in which each run is saved. The same call resumes from it.
    progress : function, optional
        It is called with the runs done and the runs planned.

    Returns
    -------
    Study
        The comparisons with their intervals, a verdict on each of the paper's claims, and every run's row.

    Examples
    --------
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor(1) as pool:
    ...     found = rt.fleet.study("small", trace_decays=0, stages=20, replications=2, trajectories=2, executor=pool)
    >>> found.claims[0].says, found.claims[0].verdict
    ('Risk-averse TD earns more in the long run.', 'unclear')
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
        rows = _run(design, start, pool, store, progress)
    result = _summary(design, start, rows)
    if store is not None:
        store.save_rows(result.rows)
    return result


def _run(design: Design, start: float, pool: Executor, store: Store | None, progress: Progress | None) -> _Rows:
    """Try the step sizes, if there are several, and then make the runs that are reported."""
    tuning_phases = ("tuning_long", "tuning_early") if len(design.step_sizes) > 1 else ()
    tuning = {
        f"{phase}-{k:05}-{place}": partial(design.replicate, phase, k, design.learners(phase, step_size), start)
        for phase in tuning_phases
        for k in range(design.runs(phase))
        for place, step_size in enumerate(design.step_sizes)
    }
    runner = Runner(pool, store, progress, planned=len(tuning) + design.replications + design.trajectories)
    tuning_rows = [row for replication in runner.run(tuning) for row in replication]

    reported = {}
    for phase in ("long", "early"):
        learners = [*_chosen(design, phase, tuning_rows), _BASELINE]
        for k in range(design.runs(phase)):
            reported[f"{phase}-{k:05}"] = partial(design.replicate, phase, k, learners, start)
    reported_rows = [row for replication in runner.run(reported) for row in replication]
    return reported_rows + tuning_rows


def _by_learner(rows: _Rows, phase: str, column: str = "profit") -> dict[Contestant, Array]:
    """Collect one column over the runs of a phase."""
    found = defaultdict(list)
    for row in rows:
        if row["phase"] == phase:
            found[Contestant(row["learner"], row["trace_decay"], row["step_size"])].append(row[column])
    return {learner: np.array(values) for learner, values in found.items()}


def _by_trace_decay(profits: dict[Contestant, Array], name: str) -> dict[Any, Array]:
    return {learner.trace_decay: runs for learner, runs in profits.items() if learner.name == name}


def _chosen(design: Design, phase: str, tuning: _Rows) -> list[Contestant]:
    """Give each learner the step size with the best mean profit at this phase's horizon."""
    learners = design.learners(phase, design.step_sizes[0])
    profits = _by_learner(tuning, f"tuning_{phase}")
    if not profits:
        return learners
    chosen = []
    for learner in learners:
        candidates = [learner._replace(step_size=step_size) for step_size in design.step_sizes]
        chosen.append(max(candidates, key=lambda candidate: profits[candidate].mean()))
    return chosen


def _summary(design: Design, start: float, rows: _Rows) -> Study:
    decays = design.trace_decays
    long = _by_learner(rows, "long")
    averse = _by_trace_decay(long, AVERSE)
    neutral = _by_trace_decay(long, NEUTRAL)
    two_samples = _by_trace_decay(long, TWO_SAMPLES)

    early = _by_learner(rows, "early")
    early_averse = _by_trace_decay(early, AVERSE)
    early_neutral = _by_trace_decay(early, NEUTRAL)
    early_leads = {decay: early_averse[decay] - early_neutral[decay] for decay in decays}
    dominance = tuple(
        Dominance.of(decay, early_averse[decay], early_neutral[decay], np.random.default_rng(design.seed))
        for decay in decays
    )

    def compare(profits: dict[float, Array], references: dict[float, Array]) -> tuple[Comparison, ...]:
        return tuple(Comparison.of(decay, profits[decay], references[decay]) for decay in decays)

    return Study(
        instance=design.fleet.name,
        risk=str(design.risk),
        discount=design.discount,
        stages=design.stages,
        replications=design.replications,
        early_stages=design.horizon("early"),
        trajectories=design.trajectories,
        seed=design.seed,
        start=start,
        confidence=statistics.CONFIDENCE,
        comparisons=compare(averse, neutral),
        early=compare(early_averse, early_neutral),
        dominance=dominance,
        two_samples=compare(two_samples, averse),
        against_myopic=compare(averse, dict.fromkeys(decays, long[_BASELINE])),
        claims=claims.judge(averse, neutral, two_samples, early_leads, dominance),
        step_sizes=(*_step_sizes("long", long), *_step_sizes("early", early)),
        notes=tuple(_notes(design, rows, long, early)),
        curves=tuple(_curves(design, rows)),
        rows=[{key: value for key, value in row.items() if key != "curve"} for row in rows],
    )


def _step_sizes(phase: str, learners: Iterable[Contestant]) -> list[dict[str, Any]]:
    return [
        {"phase": phase, "learner": name, "trace_decay": decay, "step_size": step_size}
        for name, decay, step_size in learners
        if name != MYOPIC
    ]


def _curves(design: Design, rows: _Rows) -> list[Curve]:
    return [
        Curve(
            learner=learner.name,
            trace_decay=learner.trace_decay,
            stages=design.checkpoints(),
            profit=runs.mean(axis=0),
            radius=statistics.radius(runs),
        )
        for learner, runs in _by_learner(rows, "long", "curve").items()
    ]


def _notes(design: Design, rows: _Rows, long: dict[Contestant, Array], early: dict[Contestant, Array]) -> list[str]:
    learners = [learner for learner in long if learner != _BASELINE]
    myopic = long[_BASELINE]
    notes = []

    overflowed = sum(row["overflowed"] for row in rows if row["phase"] == "long")
    if overflowed:
        notes.append(
            f"The coefficients overflowed in {overflowed} of the learners' {len(learners) * design.replications} long "
            "runs. Those fleets went on with their last policy, and their profits count."
        )

    lead_intervals = [statistics.interval(long[learner] - myopic) for learner in learners]
    behind = sum(high < 0 for _, high in lead_intervals)
    if behind:
        note = f"{behind} of the {len(learners)} learners earn less in the long run than the myopic policy."
        if not design.warm_start:
            note += " From r = 0 they tend to herd the vehicles in one place: try --warm-start, or warm_start=True."
        notes.append(note)

    same = sum(np.array_equal(long[learner], myopic) for learner in learners)
    if same:
        notes.append(
            f"{same} of the {len(learners)} learners earned exactly what the myopic policy did, so they never learnt "
            "enough to act otherwise. Give more stages or a larger step size."
        )

    if np.all(design.fleet.loaded_cost >= 0):
        notes.append("No load pays: every loaded_cost is at least 0. A load that earns money has a negative cost.")

    ends = design.step_sizes[0], design.step_sizes[-1]
    at_an_end = sum(learner.step_size in ends for learner in [*long, *early])
    if len(design.step_sizes) == 1:
        notes.append(
            "All learners have one step size, and profit depends on it strongly. To give each its best, "
            'use --sweep, or step_size="sweep".'
        )
    elif at_an_end:
        notes.append(f"{at_an_end} of the best step sizes lie at an end of the sweep, so one beyond it may be better.")
    return notes
