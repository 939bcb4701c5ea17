"""What each command does. Each returns its exit status."""

import contextlib
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from rtdtheory.analysis.stability.ranges import certified_ranges
from rtdtheory.analysis.stability.verdict import certify
from rtdtheory.analysis.verdict import verify
from rtdtheory.cli import stability_text, text
from rtdtheory.cli.as_json import as_json
from rtdtheory.cli.inputs import Inputs
from rtdtheory.equations.solution import solve
from rtdtheory.errors import AxiomError, InputError, NoSolutionError, RtdError
from rtdtheory.numerics.numbers import Array
from rtdtheory.problem import Problem
from rtdtheory.risk.axioms import require_coherent
from rtdtheory.risk.formulas import kappa_formula
from rtdtheory.risk.inverse import most_risk_averse
from rtdtheory.risk.kappa import kappa
from rtdtheory.risk.rows import RiskRows


def run(arguments: Namespace) -> int:
    command = {"kappa": _kappa, "solve": _solve, "verify": _verify, "certify": _certify}[arguments.command]
    try:
        with contextlib.redirect_stdout(sys.stderr):  # what a user's file prints must not spoil the JSON
            status, output = command(Inputs(arguments), arguments)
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


def _kappa(inputs: Inputs, flags: Namespace) -> tuple[int, str]:
    rows = RiskRows(inputs.model, inputs.risk, exact=False)
    require_coherent(rows, support=True)
    result: Any
    if flags.formula:
        sections = [[str(inputs.risk)], text.formula(result := kappa_formula(inputs.risk))]
    elif flags.most_risk_averse:
        settings = {"discount": inputs.required_discount(), "trace_decay": inputs.trace_decay}
        sections = [
            text.limit(result := most_risk_averse(inputs.model, inputs.risk, flags.most_risk_averse, **settings))
        ]
    else:
        result = kappa(inputs.model, inputs.risk, flags.method, flags.exact, discount=inputs.discount)
        sections = [text.model(inputs.model, inputs.risk) + text.axioms(inputs.risk), text.kappa(result)]
    return 0, as_json(result) if flags.json else text.page(*sections)


def _solve(inputs: Inputs, flags: Namespace) -> tuple[int, str]:
    try:
        result = solve(problem := inputs.problem(), flags.exact)
    except NoSolutionError as error:
        raise NoSolutionError(f"{error} {_second_opinion(problem)}") from None
    if not result.conditions.modulus < 1:
        result = replace(result, notes=(*result.notes, _second_opinion(problem)))
    return 0, as_json(result) if flags.json else text.page(text.problem(problem), *text.solution(problem, result))


def _verify(inputs: Inputs, flags: Namespace) -> tuple[int, str]:
    problem = inputs.problem()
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
    if not result.conditions.modulus < 1:
        result = replace(result, notes=(*result.notes, _second_opinion(problem)))
    status = 0 if result.verdict == "converged" else 1
    if distortion is None:
        return status, as_json(result)
    fractions = None if flags.exact or result.fixed_point is None else _short_fractions(problem)
    return status, text.page(text.problem(problem), text.kappa(distortion), *text.verdict(problem, result, fractions))


def _certify(inputs: Inputs, flags: Namespace) -> tuple[int, str]:
    problem, limit = inputs.problem(), {} if flags.time_limit is None else {"time_limit": flags.time_limit}
    if flags.ranges:
        found = certified_ranges(problem, **limit)
        return 0, as_json(found) if flags.json else text.page(text.problem(problem), stability_text.ranges(found))
    if flags.out is not None and os.path.realpath(flags.out) in inputs.files:
        raise InputError(f"--out {flags.out} is one of the input files. Choose another name.")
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
