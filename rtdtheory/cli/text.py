"""Results as text. A section is a list of lines."""

import textwrap
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.analysis.improvement import Improvement
from rtdtheory.analysis.verdict import Verification
from rtdtheory.equations.control import Optimum
from rtdtheory.equations.solution import Solution
from rtdtheory.errors import AxiomError
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Array, as_floats, fraction_text, show
from rtdtheory.problem import Problem
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.formulas import KappaFormula
from rtdtheory.risk.inverse import Limit
from rtdtheory.risk.kappa import Kappa, Witness

_MAX_ROWS = 60


def page(*sections: list[str]) -> str:
    return "\n\n".join("\n".join(section) for section in sections if section)


def number(value: Any, digits: int = 6) -> str:
    if value is None:
        return "none"
    return fraction_text(value) if isinstance(value, Fraction) else f"{value + 0.0:.{digits}g}"


def table(rows: Iterable[Sequence[Any]]) -> list[str]:
    cells = [[str(cell) for cell in row] for row in rows]
    hidden, cells = len(cells) - _MAX_ROWS - 1, cells[: _MAX_ROWS + 1]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return lines + ([f"  ... and {hidden:,} more; --json has them all"] if hidden > 0 else [])


def paragraph(words: str) -> list[str]:
    return textwrap.wrap(words, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)


def notes(listed: Iterable[str]) -> list[str]:
    lines = [
        line for note in listed for line in textwrap.wrap(note, 100, initial_indent="  - ", subsequent_indent="    ")
    ]
    return ["Notes", *lines] if lines else []


def model(given: Chain | MDP, risk: RiskMeasure) -> list[str]:
    actions = f", {len(given.actions)} actions" if isinstance(given, MDP) else ""
    return [f"{len(given.states):,} states{actions}, {risk}"]


def problem(given: Problem) -> list[str]:
    features = "tabular" if given.features is None else f"{given.features.shape[1]} features"
    settings = f"{features}, discount α = {show(given.discount)}, trace decay λ = {show(given.trace_decay)}"
    settings += "" if given.weights is None else ", state weights given"
    return [*model(given.chain, given.risk), settings]


def axioms(risk: RiskMeasure) -> list[str]:
    return [] if risk._traits.coherent else ["The axioms were tested, and no counterexample was found."]


def breach(error: AxiomError) -> list[str]:
    return [
        f"{error.args[0]} breaks {error.axiom}, so the paper's results do not cover it.",
        f"  {error.counterexample}",
    ]


def formula(result: KappaFormula) -> list[str]:
    rows = [
        ("κ", result.value),
        ("upward", result.upward),
        ("downward", result.downward),
        ("supremum", result.supremum),
    ]
    return ["With p_min the least probability in any row of two or more outcomes:", *table(rows)]


def limit(result: Limit) -> list[str]:
    edge = "the most that they allow" if result.binding else "the end of its range, so they allow all of it"
    return [
        f"The theorems need κ < {number(result.kappa_allowed, 10)}.",
        f"{result.parameter} = {result.value!r} gives κ = {number(result.kappa, 10)}. That is {edge}.",
    ]


def kappa(result: Kappa) -> list[str]:
    accuracy = f", to within {result.accuracy:.0e}" if result.accuracy else ""
    sides = [("upward", result.upward, result.upward_witness), ("downward", result.downward, result.downward_witness)]
    methods: list[list[Any]] = [
        ["method", "theorems", "condition", "discounts allowed", "here"],
        ["TD(0)", "2, 3, 6", "α√(1 + κ) < 1", f"α < {number(result.td0_max_discount)}"],
        ["TD(λ)", "7, 10", "α(1 + κ) < 1", f"α < {number(result.td_lambda_max_discount)}"],
    ]
    checks = (result.td0_modulus, result.td0_applies), (result.td_lambda_modulus, result.td_lambda_applies)
    for row, (modulus, applies) in zip(methods[1:], checks, strict=True):
        row.append(f"{number(modulus)}, {'holds' if applies else 'fails'}")
    return [
        f"κ = {number(result.value, 10)}   ({result.evidence}{accuracy})",
        *table((name, number(value, 10), _witness(witness)) for name, value, witness in sides),
        "",
        *table(row[:-1] if result.discount is None else row for row in methods),
    ]


def _witness(witness: Witness) -> str:
    action = "" if witness.action is None else f", action {witness.action}"
    place = f"state {witness.state}{action} → {witness.next_state}"
    if len(witness.p) > 4:
        return f"{place}: p = {number(witness.p[witness.outcome])}, μ = {number(witness.mu[witness.outcome])}"
    return f"{place}: p = ({', '.join(map(number, witness.p))}), μ = ({', '.join(map(number, witness.mu))})"


def _coefficient_names(given: Problem) -> list[str]:
    if given.features is None:
        return ["state (values are costs)", *map(str, given.chain.states)]
    return ["", *(f"r[{index}]" for index in range(given.features.shape[1]))]


def _columns(first: Sequence[Any], columns: dict[str, tuple[Array | None, int]]) -> list[str]:
    shown = [[title, *(number(x, digits) for x in v)] for title, (v, digits) in columns.items() if v is not None]
    return table(zip(first, *shown, strict=True))


def values(given: Chain | MDP, costs: Array, policy: Array | None = None) -> list[str]:
    columns = [["state", *given.states], *([] if policy is None else [["action", *policy]])]
    signs = {"value (cost)": 1, "value (reward)": -1} if given._in_rewards else {"value (cost)": 1}
    columns += [[title, *(number(sign * x, 12) for x in costs)] for title, sign in signs.items()]
    return table(zip(*columns, strict=True))


def optimum(given: MDP, result: Optimum) -> list[str]:
    first = " for the first stage" if result.policies is not None else ""
    method = f"{result.method.replace('_', ' ')}, {result.iterations:,} rounds"
    lines = [f"Optimal policy{first} ({method}): {result.status}, error at most {number(result.error_bound, 2)}"]
    if result.start_value is not None:
        reward = f", a reward of {number(-result.start_value, 12)}" * given._in_rewards
        lines.append(f"Mean value from the start distribution: a cost of {number(result.start_value, 12)}{reward}")
    return lines


def improvement(result: Improvement) -> list[str]:
    return [
        f"Approximate policy iteration: {result.status.replace('_', ' ')} after {len(result.losses)} rounds",
        f"Greatest loss against the optimum, by round: {', '.join(number(loss, 4) for loss in result.losses)}",
    ]


def solution(given: Problem, result: Solution) -> list[list[str]]:
    standing = result.conditions
    bound = "" if result.error_bound is None else f", error at most {number(result.error_bound, 2)}"
    head = [
        f"Solution of equation {result.equation}: {result.status}, residual {number(result.residual, 2)}{bound}",
        f"κ = {number(standing.kappa, 10)}; the paper's conditions {'hold' if standing.hold else 'do not all hold'}",
    ]
    coefficients = _columns(_coefficient_names(given), {"coefficient": (result.coefficients, 12)})
    return [
        head,
        [] if given.features is None else coefficients,
        values(given.chain, result.values),
        notes(result.notes),
    ]


def verdict(given: Problem, result: Verification, fractions: Array | None) -> list[list[str]]:
    own = result.fixed_point is not None and np.array_equal(as_floats(result.fixed_point), np.asarray(result.target))
    columns = {
        "fixed point": (result.fixed_point, 12),
        "as a fraction": (fractions, 0),
        "target": (None if own else result.target, 12),
        "TD estimate": (result.estimate, 6),
    }
    points = [f"TD from {result.runs} random starts, {result.steps:,} steps in all"]
    distances = [("distance from the estimate to", "", "")]
    if result.distance is not None and result.verdict != "diverged":
        margin = f"± {number(result.radius, 2)}, tolerance {number(result.tolerance, 3)}"
        distances.append(("the fixed point" if own else "the target", number(result.distance, 3), margin))
    for rival in result.rivals:
        remark = "it has no solution" if rival.distance is None else "separated" if rival.separated else "not separated"
        distances.append((f"rival: {rival.name}", number(rival.distance, 3), remark))
    evidence = f"The evidence is statistical, at {100 * result.confidence:g} % confidence."
    return [
        points + _columns(_coefficient_names(given), columns),
        table(distances) if len(distances) > 1 else [],
        notes(result.notes),
        [f"Verdict: {result.verdict}", *paragraph(result.reason + f" {evidence}" * (result.verdict in _TESTED))],
    ]


_TESTED = ("converged", "refuted")
