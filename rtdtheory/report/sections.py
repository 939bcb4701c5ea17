"""The results of κ, `solve`, `optimize` and `verify`, as sections."""

import contextlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from rtdtheory.analysis.approximation_error import Approximation
from rtdtheory.analysis.certify.certification import Certification
from rtdtheory.analysis.coverage import coverage_sentence
from rtdtheory.analysis.forecast.prediction import Forecast
from rtdtheory.analysis.improvement import Improvement
from rtdtheory.analysis.verify.verification import Verification
from rtdtheory.equations.control import Optimum
from rtdtheory.equations.solution import NOT_UNIQUE, Solution, solve
from rtdtheory.errors import AxiomError, RtdError
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Array, as_floats, show
from rtdtheory.problem import Problem
from rtdtheory.report.blocks import Paragraph, Section, Table, counted, notes, number, table, upper_limit
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.kappa.coefficient import Kappa, Witness
from rtdtheory.risk.kappa.formulas import KappaFormula
from rtdtheory.risk.kappa.inverse import Limit

_TESTED = ("converged", "refuted")
_LARGEST_SHOWN_MATRIX = 8
_EVIDENCE = {"exact": "exact", "numerical": "in floats", "estimated": "estimated from random samples"}


def model(given: Chain | MDP, risk: RiskMeasure) -> Section:
    actions = f", {counted(len(given.actions), 'action')}" if isinstance(given, MDP) else ""
    return [f"{counted(len(given.states), 'state')}{actions}, {risk}"]


def problem(given: Problem) -> Section:
    features = "tabular" if given.features is None else counted(given.features.shape[1], "feature")
    settings = f"{features}, discount α = {show(given.discount)}, trace decay λ = {show(given.trace_decay)}"
    settings += "" if given.weights is None else ", state weights given"
    return [*model(given.chain, given.risk), settings]


def axioms(risk: RiskMeasure) -> Section:
    return [] if risk.traits.coherent else ["The axioms were tested, and no counterexample was found."]


def breach(error: AxiomError) -> Section:
    return [
        f"{error.args[0]} breaks {error.axiom}, so the paper's results do not cover it.",
        f"  {error.counterexample}",
    ]


def formula(result: KappaFormula) -> Section:
    rows = [
        ("κ", result.value),
        ("upward", result.upward),
        ("downward", result.downward),
        ("supremum", result.supremum),
    ]
    return ["With p_min the least probability in any row of two or more outcomes:", table(rows, head=False)]


def limit(result: Limit) -> Section:
    edge = "the most that they allow" if result.binding else "the end of its range, so they allow all of it"
    return [
        f"The theorems need κ < {upper_limit(result.kappa_allowed, 10)}.",
        f"{result.parameter} = {result.value!r} gives κ = {number(result.kappa, 10)}. That is {edge}.",
    ]


def kappa(result: Kappa) -> Section:
    accuracy = f", to within {result.accuracy:.0e}" if result.accuracy else ""
    sides = [("upward", result.upward, result.upward_witness), ("downward", result.downward, result.downward_witness)]
    methods: list[list[Any]] = [
        ["method", "theorems", "condition", "discounts allowed", "here"],
        ["TD(0)", "2, 3, 6", "α√(1 + κ) < 1", f"α < {upper_limit(result.td0_max_discount)}"],
        ["TD(λ)", "7, 10", "α(1 + κ) < 1", f"α < {upper_limit(result.td_lambda_max_discount)}"],
    ]
    checks = (result.td0_modulus, result.td0_applies), (result.td_lambda_modulus, result.td_lambda_applies)
    for row, (modulus, applies) in zip(methods[1:], checks, strict=True):
        row.append(f"{number(modulus)}, {'holds' if applies else 'fails'}")
    return [
        f"κ = {number(result.value, 10)}   ({result.evidence}{accuracy})",
        table(((name, number(value, 10), _witness(witness)) for name, value, witness in sides), head=False),
        "",
        table(row[:-1] if result.discount is None else row for row in methods),
    ]


def _witness(witness: Witness) -> str:
    action = "" if witness.action is None else f", action {witness.action}"
    place = f"state {witness.state}{action} → {witness.next_state}"
    if len(witness.p) > 4:
        return f"{place}: p = {number(witness.p[witness.outcome])}, μ = {number(witness.mu[witness.outcome])}"
    return f"{place}: p = ({', '.join(map(number, witness.p))}), μ = ({', '.join(map(number, witness.mu))})"


def _coefficient_names(count: int, states: Sequence[Hashable] | None) -> list[str]:
    return (
        ["", *(f"r[{k}]" for k in range(count))] if states is None else ["state (values are costs)", *map(str, states)]
    )


def _columns(first: Sequence[Any], columns: dict[str, tuple[Array | None, int]]) -> Table:
    shown = [[title, *(number(x, digits) for x in v)] for title, (v, digits) in columns.items() if v is not None]
    return table(zip(first, *shown, strict=True))


def values(states: Sequence[Hashable], costs: Array, policy: Array | None = None, *, rewards: bool = False) -> Table:
    columns = [["state", *states], *([] if policy is None else [["action", *policy]])]
    signs = {"value (cost)": 1, "value (reward)": -1} if rewards else {"value (cost)": 1}
    columns += [[title, *(number(sign * x, 12) for x in costs)] for title, sign in signs.items()]
    return table(zip(*columns, strict=True))


def optimum(result: Optimum, *, rewards: bool = False) -> Section:
    first = " for the first stage" if result.policies is not None else ""
    method = f"{result.method.replace('_', ' ')}, {counted(result.iterations, 'round')}"
    lines: Section = [
        f"Optimal policy{first} ({method}): {result.status}, error at most {number(result.error_bound, 2)}"
    ]
    if result.start_value is not None:
        reward = f", a reward of {number(-result.start_value, 12)}" * rewards
        lines.append(f"Mean value from the start distribution: a cost of {number(result.start_value, 12)}{reward}")
    return lines


def improvement(result: Improvement) -> Section:
    rounds = counted(len(result.losses), "round")
    return [
        f"Approximate policy iteration: {result.status.replace('_', ' ')} after {rounds}",
        f"Greatest loss against the optimum, by round: {', '.join(number(loss, 4) for loss in result.losses)}",
    ]


def approximation(result: Approximation) -> Section:
    rows = [
        ("the best fit that the features allow", number(result.least_error, 4)),
        ("the solution of the projected equation", number(result.error, 4)),
        (
            "proved bound on the latter",
            "none at this discount and κ" if result.bound is None else number(result.bound, 4),
        ),
    ]
    return ["Distance from the true values, in the norm weighted by q", table(rows, head=False)]


def fitted_values(result: Approximation) -> Table:
    columns = {"true value": result.true_values, "solution": result.values, "best fit": result.best_fit}
    return _columns(["state", *result.states], {title: (column, 6) for title, column in columns.items()})


def solution(result: Solution, *, rewards: bool = False) -> list[Section]:
    standing = result.conditions
    bound = "" if result.error_bound is None else f", error at most {number(result.error_bound, 2)}"
    head: Section = [
        f"Solution of equation {result.equation}: {result.status}, residual {number(result.residual, 2)}{bound}",
        f"κ = {number(standing.kappa, 10)}; the paper's conditions {'hold' if standing.hold else 'do not all hold'}",
    ]
    coefficients = _columns(
        _coefficient_names(len(result.coefficients), None), {"coefficient": (result.coefficients, 12)}
    )
    return [
        head,
        [] if np.array_equal(result.coefficients, result.values) else [coefficients],
        [values(result.states, result.values, rewards=rewards)],
        notes(result.notes),
    ]


def verdict(result: Verification, given: Problem | None = None, fractions: Array | None = None) -> list[Section]:
    states = given.chain.states if given is not None and given.features is None else None
    own = result.fixed_point is not None and np.array_equal(as_floats(result.fixed_point), np.asarray(result.target))
    columns = {
        "fixed point": (result.fixed_point, 12),
        "as a fraction": (fractions, 0),
        "target": (None if own else result.target, 12),
        "TD estimate": (result.estimate, 6),
    }
    runs = f"TD from {result.runs} random starts, {result.steps:,} steps in all"
    distances = [("distance from the estimate to", "", "")]
    if result.distance is not None and result.verdict != "diverged":
        margin = f"± {number(result.radius, 2)}, tolerance {number(result.tolerance, 3)}"
        distances.append(("the fixed point" if own else "the target", number(result.distance, 3), margin))
        in_values = f"tolerance {number(result.absolute_tolerance, 3)}"
        distances.append(("the same, in the values' units", number(result.value_error, 3), in_values))
    for rival in result.rivals:
        remark = "it has no solution" if rival.distance is None else "separated" if rival.separated else "not separated"
        distances.append((f"rival: {rival.name}", number(rival.distance, 3), remark))
    conclusion = [result.reason, coverage_sentence(result.states_covered, result.states)]
    if result.verdict in _TESTED or result.rest_point != "open":
        conclusion.append(f"The evidence is statistical, at {100 * result.confidence:g} % confidence.")
    return [
        [runs, _columns(_coefficient_names(len(result.estimate), states), columns)],
        [table(distances)] if len(distances) > 1 else [],
        notes(result.notes),
        _bottleneck(result.forecast) if _worth_naming(result) else [],
        _rest_point(result),
        [f"Verdict: {result.verdict}", Paragraph(" ".join(conclusion))],
    ]


def _worth_naming(result: Verification) -> bool:
    """An inconclusive verdict names the bottleneck in its reason."""
    stands_out = result.forecast.cause not in ("noise", "none")
    return stands_out and result.forecast.steps is not None and result.verdict != "inconclusive"


def _bottleneck(result: Forecast) -> Section:
    return [f"Bottleneck: {result.cause.replace('_', ' ')}", Paragraph(result.bottleneck)]


def _rest_point(result: Verification) -> Section:
    test = result.rest_test
    words = test.reason
    if test.steps:
        words += f" After {test.steps:,} steps, its zero is {number(test.distance, 3)} ± {number(test.radius, 2)} away."
    return [f"Rest point: {result.rest_point}", Paragraph(words)]


def forecast(result: Forecast) -> list[Section]:
    if result.steps is None:
        return [notes(result.notes), _bottleneck(result)]
    speed = [
        ("slowest rate of the mean dynamics", number(result.rates[0], 3), "per unit of Σγ"),
        ("fastest rate", number(result.rates[-1], 3), ""),
        ("largest stable constant step", upper_limit(result.largest_step, 3), "noise may need a smaller one"),
        ("steps for verify", f"{result.steps:.1e}", f"at a tolerance of {number(result.tolerance, 3)}"),
        ("steps for the noise alone", f"{result.noise_steps:.1e}", ""),
        ("draws for verify", f"{result.draws:.1e}", ""),
    ]
    return [_covariance(result), ["Speed", table(speed, head=False)], notes(result.notes), _bottleneck(result)]


def _covariance(result: Forecast) -> Section:
    if result.covariance is None or result.evidence is None:
        return ["There is no covariance.", Paragraph(str(result.reason))]
    names = _coefficient_names(len(result.covariance), None)
    columns = {name: (column, 6) for name, column in zip(names[1:], result.covariance, strict=True)}
    if len(columns) > _LARGEST_SHOWN_MATRIX:
        columns = {"diagonal": (result.covariance.diagonal(), 6)}
    return [
        f"The mean of T iterates has the covariance V/T, for large T. V ({_EVIDENCE[result.evidence]}):",
        _columns(names, dict(columns)),
        f"So its values are off by about {number(result.error, 3)}/√T, as a root mean square under q.",
    ]


def answered_by(certified: Certification | None) -> tuple[str, ...]:
    """Return the notes of other results that this one makes obsolete."""
    return (NOT_UNIQUE,) * (certified is not None and certified.verdict == "certified")


def short_fractions(given: Problem) -> Array | None:
    """Return the exact fixed point where it is quick to find and short enough to read."""
    if len(given.chain.states) > 8 or not given.risk.traits.rational or getattr(given.risk, "samples", 1) > 8:
        return None
    with contextlib.suppress(RtdError):
        exact = solve(given, exact=True)
        if exact.unique and all(len(str(x)) <= 24 for x in exact.coefficients):
            return exact.coefficients
    return None
