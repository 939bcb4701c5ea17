"""The commands that make many runs: `fleet` and `sweep`."""

from argparse import Namespace
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtdtheory import fleet as fleets
from rtdtheory.cli.inputs import read_settings
from rtdtheory.cli.output import Answer, run_counter
from rtdtheory.errors import InputError
from rtdtheory.fleet.instances import RECIPES
from rtdtheory.fleet.learning import PAPERS_MEASURE
from rtdtheory.io.settings import resampled
from rtdtheory.io.user_code import read_risk_text
from rtdtheory.numerics.numbers import Number, read_number
from rtdtheory.report import fleet_sections
from rtdtheory.report.blocks import Section
from rtdtheory.report.display import sections_of
from rtdtheory.report.plots.fleet import save_figures
from rtdtheory.risk.measures.sampled_measure import Sampled
from rtdtheory.studies import runner
from rtdtheory.studies.sweep import sweep as run_sweep
from rtdtheory.studies.sweep import varied_risk

_SIMULATION_ONLY = (
    "stages", "replications", "trajectories", "step_size", "sweep", "warm_start", "out", "workers", "scheduler",
)  # fmt: skip


def fleet(flags: Namespace) -> Answer:
    risk = PAPERS_MEASURE if flags.risk is None else read_risk_text(flags.risk)
    default = None if isinstance(risk, Sampled) else PAPERS_MEASURE.samples
    risk = resampled(risk, default if flags.samples is None else flags.samples) or risk
    if flags.small:
        return _small(flags, risk)
    if flags.sweep and flags.step_size is not None:
        raise InputError("--sweep has its own step sizes. Leave it out, and give --step-size a list: 1e-5,1e-4.")
    options = _given(flags, "stages", "replications", "trajectories", "discount", "seed", "warm_start")
    if flags.trace_decay is not None:
        options["trace_decays"] = flags.trace_decay.split(",")
    if flags.sweep or flags.step_size is not None:
        options["step_size"] = "sweep" if flags.sweep else flags.step_size.split(",")
    every, results = flags.instance == "all", []
    chosen = [_read_fleet(name) for name in (RECIPES if every else [flags.instance or "base"])]
    with _executor(flags) as executor:
        for model in chosen:
            out = Path(flags.out, model.name) if every and flags.out else flags.out
            with run_counter(model.name) as progress:
                results.append(fleets.study(model, risk, executor=executor, out=out, progress=progress, **options))
            if out is not None:
                save_figures(results[-1], Path(out))
    saved: Section = [
        f"The figures and rows.csv are in {flags.out}." if flags.out else "For the figures, add --out DIR."
    ]
    shown = [section for result in results for section in fleet_sections.study(result)]
    return Answer(0, {"studies": results} if every else results[0], lambda: [*shown, saved])


def _small(flags: Namespace, risk: Any) -> Answer:
    for name in (
        name for name in _SIMULATION_ONLY if getattr(flags, name) is not None and getattr(flags, name) is not False
    ):
        raise InputError(
            f"--small solves one listed chain, so --{name.replace('_', '-')} does not apply. Leave it out."
        )
    result = fleets.small_study(
        _read_fleet(flags.instance or "small"), risk, **_given(flags, "discount", "trace_decay", "seed")
    )
    return Answer(0, result, lambda: fleet_sections.small_study(result))


def _read_fleet(name: str) -> fleets.Fleet:
    built_in = name in (*RECIPES, "small")
    return fleets.load(name) if not built_in and ("." in name or Path(name).exists()) else fleets.instance(name)


def sweep(flags: Namespace) -> Answer:
    settings, grid = read_settings(flags), {}
    for axis in flags.vary:
        name, equals, values = axis.partition("=")
        if not equals or (name := name.strip().replace("-", "_")) in grid:
            raise InputError(f"--vary {axis} is not valid. Name each axis once, as in --vary discount=0.8,0.9.")
        try:
            grid[name] = [_read_value(value, name) for value in values.split(",")]
        except InputError as error:
            raise InputError(f"{error} --vary takes numbers between commas. To vary more, call rt.sweep.") from None
    numbers = [name for name in ("discount", "trace_decay") if name in grid]

    def problem(**point: Any) -> Any:
        """The policy is read at each point, so `--policy optimal` is optimal there."""
        risk = varied_risk(settings.required_risk(), {k: x for k, x in point.items() if k not in numbers})
        return replace(settings, risk=risk, **{name: point[name] for name in numbers}).problem()

    options = _given(flags, "time_limit", "budget", "relative_tolerance", "absolute_tolerance", "seed", "out")
    with _executor(flags) as executor, run_counter(flags.job) as progress:
        result = run_sweep(problem, grid, flags.job, executor=executor, progress=progress, **options)
    return Answer(0, result, lambda: sections_of(result))


def _read_value(text: str, axis: str) -> Number:
    """Read one value of --vary. A number of samples is a count."""
    number = read_number(text, axis)
    return int(number) if axis == "samples" and number == int(number) else number


def _given(flags: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(flags, name) for name in names if getattr(flags, name) is not None}


def _executor(flags: Namespace) -> AbstractContextManager[Executor]:
    return runner.given_or_local(None, flags.workers) if flags.scheduler is None else runner.on_dask(flags.scheduler)
