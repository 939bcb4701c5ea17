"""What each command does. Each returns an answer, and `run` prints it in the format that was asked for."""

import contextlib
import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rtdtheory.analysis.certify.certification import certify
from rtdtheory.analysis.certify.ranges import certified_ranges
from rtdtheory.analysis.forecast.prediction import forecast
from rtdtheory.analysis.improvement import approximate_policy_iteration
from rtdtheory.analysis.verify.verification import verify
from rtdtheory.cli.inputs import read_settings, require_fresh
from rtdtheory.cli.output import Answer, progress_bar
from rtdtheory.equations.control import optimize
from rtdtheory.equations.solution import solve
from rtdtheory.errors import AxiomError, InputError, NoSolutionError, RtdError
from rtdtheory.io.matrices import write_policy
from rtdtheory.io.settings import Settings
from rtdtheory.model.mdp import MDP
from rtdtheory.problem import Problem
from rtdtheory.report import sections, stability_sections
from rtdtheory.report.blocks import Section
from rtdtheory.results import write_atomically
from rtdtheory.risk.kappa.coefficient import kappa
from rtdtheory.risk.kappa.formulas import kappa_formula
from rtdtheory.risk.kappa.inverse import most_risk_averse
from rtdtheory.risk.rows import RiskRows
from rtdtheory.risk.user.axiom_search import require_coherent


def run(flags: Namespace) -> int:
    try:
        with contextlib.redirect_stdout(sys.stderr):  # what a user's file prints must not spoil the JSON
            answer = _answer(flags)
    except AxiomError as error:
        found = {"status": "not_coherent", "axiom": error.axiom, "counterexample": error.counterexample}
        breach = sections.breach(error)
        answer = Answer(1, found, lambda: [breach])
    except InputError:
        raise
    except RtdError as error:  # an open or negative answer
        if not flags.json:
            raise
        kind = "no_solution" if isinstance(error, NoSolutionError) else "solver_failed"
        answer = Answer(1, {"status": kind, "reason": str(error)}, list)
    print(answer.written(flags))
    return answer.status


def _answer(flags: Namespace) -> Answer:
    if flags.command in ("fleet", "sweep"):
        from rtdtheory.cli import studies

        return studies.fleet(flags) if flags.command == "fleet" else studies.sweep(flags)
    commands = {
        "kappa": _kappa,
        "solve": _solve,
        "forecast": _forecast,
        "verify": _verify,
        "optimize": _optimize,
        "certify": _certify,
        "report": _report,
    }
    return commands[flags.command](read_settings(flags), flags)


def _kappa(settings: Settings, flags: Namespace) -> Answer:
    risk, model = settings.required_risk(), settings.under_policy(flags.exact)
    require_coherent(RiskRows(model, risk, exact=False), support=True)
    result: Any
    shown: list[Section]
    if flags.formula:
        shown = [[str(risk)], sections.formula(result := kappa_formula(risk))]
    elif flags.most_risk_averse:
        numbers = {"discount": settings.required_discount(), "trace_decay": settings.trace_decay}
        shown = [sections.limit(result := most_risk_averse(model, risk, flags.most_risk_averse, **numbers))]
    else:
        result = kappa(model, risk, flags.method, flags.exact, discount=settings.discount)
        shown = [sections.model(model, risk) + sections.axioms(risk), sections.kappa(result)]
    return Answer(0, result, lambda: shown)


def _solve(settings: Settings, flags: Namespace) -> Answer:
    try:
        result = solve(problem := settings.problem(flags.exact), flags.exact)
    except NoSolutionError as error:
        raise NoSolutionError(f"{error} {_second_opinion(problem)}") from None
    if not result.conditions.modulus < 1 or problem.weights is not None:
        result = replace(result, notes=(*result.notes, _second_opinion(problem)))
    rewards = problem.chain.data.in_rewards
    return Answer(0, result, lambda: [sections.problem(problem), *sections.solution(result, rewards=rewards)])


def _forecast(settings: Settings, flags: Namespace) -> Answer:
    problem = settings.problem(flags.exact)
    result = forecast(
        problem,
        exact=flags.exact,
        relative_tolerance=flags.relative_tolerance,
        absolute_tolerance=flags.absolute_tolerance,
    )
    status = 0 if result.covariance is not None else 1
    return Answer(status, result, lambda: [sections.problem(problem), *sections.forecast(result)])


def _verify(settings: Settings, flags: Namespace) -> Answer:
    problem = settings.problem(flags.exact)
    distortion = (
        None if flags.json else kappa(problem.chain, problem.risk, exact=flags.exact, discount=problem.discount)
    )
    with progress_bar("simulating", " steps") as progress:
        result = verify(
            problem,
            flags.seed,
            None if flags.target is None else flags.target.split(","),
            exact=flags.exact,
            relative_tolerance=flags.relative_tolerance,
            absolute_tolerance=flags.absolute_tolerance,
            budget=flags.budget,
            threads=flags.threads,
            progress=progress,
        )
    if not result.conditions.modulus < 1 or problem.weights is not None:
        result = replace(result, notes=(*result.notes, _second_opinion(problem)))
    status = 0 if result.verdict == "converged" else 1
    if distortion is None:
        return Answer(status, result, list)
    fractions = None if flags.exact or result.fixed_point is None else sections.short_fractions(problem)
    shown = [sections.problem(problem), sections.kappa(distortion), *sections.verdict(result, problem, fractions)]
    return Answer(status, result, lambda: shown)


def _optimize(settings: Settings, flags: Namespace) -> Answer:
    if not isinstance(mdp := settings.model, MDP):
        raise InputError("This model has no actions, so there is nothing to choose. Use rtdtheory solve.")
    if settings.episodic:
        mdp = mdp.episodic()
    risk, discount = settings.required_risk(), settings.required_discount()
    require_fresh(flags.out, flags, settings)
    result: Any
    if flags.approximate:
        if flags.exact:
            raise InputError("--approximate works in floats. Leave out --exact.")
        options = {"trace_decay": settings.trace_decay, "weights": settings.read_weights(), "seed": flags.seed}
        first_policy = "uniform" if settings.policy is None else settings.read_policy()
        options |= {"evaluation": flags.approximate, "policy": first_policy}
        features = settings.read_features(mdp.chain(first_policy))
        result = approximate_policy_iteration(mdp, risk, features, discount=discount, **options)
        head, status = sections.improvement(result), int(result.status != "stable")
    else:
        if flags.features not in (None, "tabular") or flags.coordinates or flags.policy not in (None, "optimal"):
            raise InputError(
                "The exact optimum needs no --features, --coordinates or --policy. Add --approximate solve to use them."
            )
        options = {name: getattr(flags, name) for name in ("method", "horizon", "tolerance", "exact")}
        result = optimize(mdp, risk, discount, **options)
        head, status = sections.optimum(result, rewards=mdp.data.in_rewards), 0
    if flags.out is not None:
        write_atomically(flags.out, write_policy(mdp, result.policy, result.values))
    values = partial(sections.values, mdp.states, result.values, result.policy, rewards=mdp.data.in_rewards)
    return Answer(status, result, lambda: [sections.model(mdp, risk), head, [values()]])


def _certify(settings: Settings, flags: Namespace) -> Answer:
    problem, limit = settings.problem(flags.exact), {} if flags.time_limit is None else {"time_limit": flags.time_limit}
    if flags.ranges:
        found = certified_ranges(problem, **limit)
        return Answer(0, found, lambda: [sections.problem(problem), stability_sections.ranges(found)])
    require_fresh(flags.out, flags, settings)
    result, saved = certify(problem, **limit), None
    if flags.out is not None and result.evidence == "exact" and result.certificate is not None:
        result.save(flags.out)
        saved = f"Check the certificate with: python -m proofs_checks.certificate {flags.out}"
    elif flags.out is not None:
        print(f"rtdtheory: {flags.out} was not written, as there is no exact certificate.", file=sys.stderr)
    status = 0 if result.verdict == "certified" else 1
    return Answer(status, result, lambda: [sections.problem(problem), *stability_sections.certification(result, saved)])


def _second_opinion(problem: Problem) -> str:
    """Say what `certify` finds if that is cheap, and else name the command."""
    states, outcomes = len(problem.chain.states), len(problem.arrays().rows.outcomes.next)
    if states <= 20 and outcomes <= 100 and problem.arrays().size <= 4 and problem.risk.traits.coherent:
        with contextlib.suppress(RtdError):
            if (result := certify(problem, time_limit=3)).verdict != "undecided":
                return f"rtdtheory certify says {result.verdict} ({result.evidence}): {result.reason}"
    return "To decide whether TD converges all the same, run rtdtheory certify with the same flags."


def _report(settings: Settings, flags: Namespace) -> Answer:
    from rtdtheory.report.page import write_report

    # The page lists the actions of the optimal policy. Any other can be read off the command.
    policy = settings.read_policy(flags.exact) if str(settings.policy) == "optimal" else None
    problem = (settings if policy is None else replace(settings, policy=policy)).problem(flags.exact)
    require_fresh(flags.out, flags, settings)
    options = {"seed": flags.seed, "exact": flags.exact, "budget": flags.budget, "time_limit": flags.time_limit}
    title = flags.title or ("The built-in example" if flags.model is None else Path(flags.model).name)
    options["policy"] = None if isinstance(policy, str) else policy  # an action may itself be called "optimal"
    with progress_bar("simulating", " steps") as progress:
        result = write_report(problem, flags.out, title=title, command=flags.typed, progress=progress, **options)
    verdicts = f"Simulation: {result.verification}. Certificate: {result.certification}."
    return Answer(0, result, lambda: [[f"Wrote {flags.out}, with {len(result.figures)} figures. {verdicts}"]])
