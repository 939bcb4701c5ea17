"""What each command does. Each returns its exit status."""

import contextlib
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from rtdtheory.analysis.improvement import approximate_policy_iteration
from rtdtheory.analysis.stability.ranges import certified_ranges
from rtdtheory.analysis.stability.verdict import certify
from rtdtheory.analysis.verdict import verify
from rtdtheory.cli import stability_text, text
from rtdtheory.cli.as_json import as_json
from rtdtheory.cli.inputs import read_settings, require_fresh
from rtdtheory.equations.control import optimize
from rtdtheory.equations.solution import solve
from rtdtheory.errors import AxiomError, InputError, NoSolutionError, RtdError
from rtdtheory.io.matrices import write_policy
from rtdtheory.io.settings import Settings
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem
from rtdtheory.results import write_atomically
from rtdtheory.risk.axioms import require_coherent
from rtdtheory.risk.formulas import kappa_formula
from rtdtheory.risk.inverse import most_risk_averse
from rtdtheory.risk.kappa import kappa
from rtdtheory.risk.rows import RiskRows


def run(arguments: Namespace) -> int:
    command = {"kappa": _kappa, "solve": _solve, "verify": _verify, "optimize": _optimize, "certify": _certify}[
        arguments.command
    ]
    try:
        with contextlib.redirect_stdout(sys.stderr):  # what a user's file prints must not spoil the JSON
            status, output = command(read_settings(arguments), arguments)
    except AxiomError as error:
        found = {"status": "not_coherent", "axiom": error.axiom, "counterexample": error.counterexample}
        status, output = 1, as_json(found) if arguments.json else text.page(text.breach(error))
    except InputError:
        raise
    except RtdError as error:  # an open or negative answer
        if not arguments.json:
            raise
        kind = "no_solution" if isinstance(error, NoSolutionError) else "solver_failed"
        status, output = 1, as_json({"status": kind, "reason": str(error)})
    print(output)
    return status


def _kappa(settings: Settings, flags: Namespace) -> tuple[int, str]:
    risk, model = settings.required_risk(), settings.under_policy(flags.exact)
    require_coherent(RiskRows(model, risk, exact=False), support=True)
    result: Any
    if flags.formula:
        sections = [[str(risk)], text.formula(result := kappa_formula(risk))]
    elif flags.most_risk_averse:
        numbers = {"discount": settings.required_discount(), "trace_decay": settings.trace_decay}
        sections = [text.limit(result := most_risk_averse(model, risk, flags.most_risk_averse, **numbers))]
    else:
        result = kappa(model, risk, flags.method, flags.exact, discount=settings.discount)
        sections = [text.model(model, risk) + text.axioms(risk), text.kappa(result)]
    return 0, as_json(result) if flags.json else text.page(*sections)


def _solve(settings: Settings, flags: Namespace) -> tuple[int, str]:
    try:
        result = solve(problem := settings.problem(flags.exact), flags.exact)
    except NoSolutionError as error:
        raise NoSolutionError(f"{error} {_second_opinion(problem)}") from None
    if not result.conditions.modulus < 1 or problem.weights is not None:
        result = replace(result, notes=(*result.notes, _second_opinion(problem)))
    return 0, as_json(result) if flags.json else text.page(text.problem(problem), *text.solution(problem, result))


def _verify(settings: Settings, flags: Namespace) -> tuple[int, str]:
    problem = settings.problem(flags.exact)
    distortion = (
        None if flags.json else kappa(problem.chain, problem.risk, exact=flags.exact, discount=problem.discount)
    )
    with _progress_bar() as progress:
        result = verify(
            problem,
            flags.seed,
            None if flags.target is None else flags.target.split(","),
            exact=flags.exact,
            relative_tolerance=flags.relative_tolerance,
            budget=flags.budget,
            threads=flags.threads,
            progress=progress,
        )
    if not result.conditions.modulus < 1 or problem.weights is not None:
        result = replace(result, notes=(*result.notes, _second_opinion(problem)))
    status = 0 if result.verdict == "converged" else 1
    if distortion is None:
        return status, as_json(result)
    fractions = None if flags.exact or result.fixed_point is None else _short_fractions(problem)
    return status, text.page(text.problem(problem), text.kappa(distortion), *text.verdict(problem, result, fractions))


def _optimize(settings: Settings, flags: Namespace) -> tuple[int, str]:
    if not isinstance(mdp := settings.model, MDP):
        raise InputError("This model has no actions, so there is nothing to choose. Use rtdtheory solve.")
    risk, discount = settings.required_risk(), settings.required_discount()
    require_fresh(flags.out, flags, settings)
    result: Any
    if flags.approximate:
        if flags.exact:
            raise InputError("--approximate works in floats. Leave out --exact.")
        options = {"trace_decay": settings.trace_decay, "weights": settings.read_weights(), "seed": flags.seed}
        options |= {
            "evaluation": flags.approximate,
            "policy": "uniform" if settings.policy is None else settings.read_policy(),
        }
        result = approximate_policy_iteration(mdp, risk, settings.read_features(), discount=discount, **options)
        head, status = text.improvement(result), int(result.status != "stable")
    else:
        if flags.features not in (None, "tabular") or flags.policy not in (None, "optimal"):
            raise InputError("The exact optimum needs no --features or --policy. Add --approximate solve to use them.")
        options = {name: getattr(flags, name) for name in ("method", "horizon", "tolerance", "exact")}
        head, status = text.optimum(mdp, result := optimize(mdp, risk, discount, **options)), 0
    if flags.out is not None:
        write_atomically(flags.out, write_policy(mdp, result.policy, result.values))
    return status, as_json(result) if flags.json else text.page(
        text.model(mdp, risk), head, text.values(mdp, result.values, result.policy)
    )


def _certify(settings: Settings, flags: Namespace) -> tuple[int, str]:
    problem, limit = settings.problem(flags.exact), {} if flags.time_limit is None else {"time_limit": flags.time_limit}
    if flags.ranges:
        found = certified_ranges(problem, **limit)
        return 0, as_json(found) if flags.json else text.page(text.problem(problem), stability_text.ranges(found))
    require_fresh(flags.out, flags, settings)
    result, saved = certify(problem, **limit), None
    if flags.out is not None and result.evidence == "exact" and result.certificate is not None:
        result.save(flags.out)
        saved = f"Check the certificate with: python -m proofs_checks.certificate {flags.out}"
    elif flags.out is not None:
        print(f"rtdtheory: {flags.out} was not written, as there is no exact certificate.", file=sys.stderr)
    status = 0 if result.verdict == "certified" else 1
    return status, as_json(result) if flags.json else text.page(
        text.problem(problem), *stability_text.certification(result, saved)
    )


def _second_opinion(problem: Problem) -> str:
    """Say what `certify` finds if that is cheap, and else name the command."""
    states, outcomes = len(problem.chain.states), len(problem._rows(False).outcomes.next)
    features = states if problem.features is None else problem.features.shape[1]
    if states <= 20 and outcomes <= 100 and features <= 4 and problem.risk._traits.coherent:
        with contextlib.suppress(RtdError):
            if (result := certify(problem, time_limit=3)).verdict != "undecided":
                return f"rtdtheory certify says {result.verdict} ({result.evidence}): {result.reason}"
    return "To decide whether TD converges all the same, run rtdtheory certify with the same flags."


def _short_fractions(problem: Problem) -> Array | None:
    """Return the exact fixed point where it is quick to find and short enough to read."""
    if len(problem.chain.states) > 8 or not problem.risk._traits.rational or getattr(problem.risk, "samples", 1) > 8:
        return None
    with contextlib.suppress(RtdError):
        solution = solve(problem, exact=True)
        if solution.unique and all(len(str(x)) <= 24 for x in solution.coefficients):
            return solution.coefficients
    return None


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc="simulating", unit=" steps", unit_scale=True, leave=False, delay=1, miniters=0) as bar:

        def show(taken: int, planned: int) -> None:
            bar.total = planned
            bar.update(taken - bar.n)

        yield show
