"""The distortion coefficient: κ = max |μ_j − p_j| / p_j over all rows, outcomes and μ in the envelope."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.errors import InputError, SolverError, TooLargeError
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.convex.simplex import ProvedOptimum
from rtdtheory.numerics.numbers import Array, Number, NumberLike, as_floats, as_fraction, as_kind, scalar, zeros
from rtdtheory.results import Result
from rtdtheory.risk.base import RiskMeasure, refuse_exact
from rtdtheory.risk.envelope import Envelope
from rtdtheory.risk.kappa.bounds_direct import DirectRoute
from rtdtheory.risk.kappa.bounds_lp import LpRoute
from rtdtheory.risk.kappa.limits import read_discount, theorem_applies
from rtdtheory.risk.measures.combinations import leaves
from rtdtheory.risk.rows import Block, RiskRows
from rtdtheory.risk.user.axiom_search import require_coherent

WORST_ACCURACY = 1e-2
MAX_OUTCOMES = 2000
_BATCH = 2_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Witness:
    """A μ in the envelope of one row, whose entry `outcome` is as far from p as any can be."""

    state: Hashable
    action: Hashable | None
    outcome: int  # an index into `p` and `mu`, which follow the model's `outcomes`
    next_state: Hashable
    p: Array
    mu: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Kappa(Result):
    """κ with its two sides, where it is attained, and what it means for the paper's theorems."""

    value: Number
    upward: Number  # κ⁺ = max μ_j/p_j − 1
    downward: Number  # κ⁻ = max 1 − μ_j/p_j
    method: str
    evidence: str
    accuracy: float  # an estimate of the error in `value`; 0 if it is exact
    state: Hashable
    action: Hashable | None
    outcome: int
    p: Array
    mu: Array
    upward_witness: Witness
    downward_witness: Witness
    td0_max_discount: float  # Theorems 2, 3 and 6 allow any discount below 1/√(1 + κ)
    td_lambda_max_discount: Number  # Theorems 7 and 10 allow any below 1/(1 + κ)
    discount: Number | None = None  # this and the next four are None unless a discount was given
    td0_modulus: float | None = None  # α√(1 + κ)
    td_lambda_modulus: Number | None = None  # α(1 + κ)
    td0_applies: bool | None = None
    td_lambda_applies: bool | None = None
    proofs: tuple[ProvedOptimum, ...] = field(default=(), repr=False)  # one for each LP solved exactly


class _Side(NamedTuple):
    """The greatest |μ_j/p_j − 1| in one direction, the most it could be, and its place."""

    value: Any
    error: float
    ceiling: float
    measure: RiskMeasure
    row: int
    outcome: int


def kappa(
    model: Any,
    risk: Any,
    method: str = "auto",
    exact: bool = False,
    *,
    discount: NumberLike | None = None,
    check_axioms: bool = True,
) -> Kappa:
    """Return κ for a chain, or for an MDP over all its actions.

    "lp" optimises over the envelope, "direct" uses the measure's values, and "auto" is the LP wherever
    a polyhedral envelope is known. With a `discount`, the result says which theorems apply. A user's
    measure is first tested against the axioms, and `AxiomError` gives the counterexample if it fails.
    """
    if method not in ("auto", "lp", "direct"):
        raise InputError(f'method={method!r:.40} is unknown. Choose "auto", "lp" or "direct".')
    alpha = None if discount is None else read_discount(discount)
    rows = RiskRows(model, risk, exact)
    if check_axioms:
        require_coherent(rows)
    use_lp = method == "lp" or (method == "auto" and all(_has_lp(block) for block in rows.blocks))
    rational = exact or all(_is_quick_in_rationals(block.measure) for block in rows.blocks)
    route = LpRoute(rational) if use_lp else DirectRoute(rational)
    sides = _sides(rows, route, rational)
    upward, downward = (scalar(side.value, exact) for side in sides)
    value = max(upward, downward)
    accuracy = 0.0 if rational else max(max(side.ceiling for side in sides) - value, sides[downward > upward].error)
    if not accuracy <= WORST_ACCURACY * max(1, value):
        raise SolverError(
            f"κ is about {value:.3g}, but the computation may be off by {accuracy:.1g}, so it is not returned. "
            "The model's smallest probability is too small for this route: try the other method, or exact=True."
        )
    witnesses = [_witness(model, rows, route, side, sign) for side, sign in zip(sides, (1, -1), strict=True)]
    best = witnesses[downward > upward]
    return Kappa(
        value=value,
        upward=upward,
        downward=downward,
        method="lp" if use_lp else "direct",
        evidence=_evidence(route, rows, rational),
        accuracy=accuracy,
        **{name: getattr(best, name) for name in ("state", "action", "outcome", "p", "mu")},
        upward_witness=witnesses[0],
        downward_witness=witnesses[1],
        td0_max_discount=1 / math.sqrt(1 + value),
        td_lambda_max_discount=1 / (1 + value),
        **({} if alpha is None else _moduli(value, accuracy, scalar(alpha, exact))),
        proofs=tuple(route.proofs) if exact and isinstance(route, LpRoute) else (),
    )


def kappa_sides(rows: RiskRows) -> tuple[Any, Any, float]:
    """Return κ⁺, κ⁻ and the most that either may be too small by, by the direct route."""
    require_coherent(rows)
    rational = rows.outcomes.exact or all(_is_quick_in_rationals(block.measure) for block in rows.blocks)
    sides = _sides(rows, DirectRoute(rational), rational)
    upward, downward = (scalar(side.value, rows.outcomes.exact) for side in sides)
    return upward, downward, 0.0 if rational else max(side.ceiling - side.value for side in sides)


def _has_lp(block: Block) -> bool:
    traits = block.measure.traits
    if not (traits.has_envelope and traits.polyhedral):
        return False
    unknown = [leaf for leaf, _ in leaves(block.measure) if not leaf.traits.rational]
    return block.p.shape[1] == 1 or all(
        leaf.traits.distortion or Envelope(leaf, block.p[0]).polyhedron is not None for leaf in unknown
    )


def _is_quick_in_rationals(measure: RiskMeasure) -> bool:
    """Where rationals cost nothing they are used anyway, so that the float is correctly rounded."""
    traits = measure.traits
    return traits.rational and traits.law_invariant and all(draws <= 32 for _, draws in leaves(measure))


def _sides(rows: RiskRows, route: LpRoute | DirectRoute, exact: bool) -> list[_Side]:
    """Find the upward and the downward side."""
    start = rows.blocks[0]
    found = [[_Side(scalar(0, exact), 0.0, 0.0, start.measure, int(start.rows[0]), 0)] for _ in range(2)]
    for measure, p, row, shift in _candidates(rows):
        if exact and measure.traits.coherent and not measure.traits.rational:
            refuse_exact(measure, as_kind(p, exact))
        reach, error = route.bounds(measure, p)
        columns = slice(1 if measure.traits.law_invariant else None)
        ratios, errors = (
            (reach / as_kind(p, exact)[:, None])[..., columns],
            (error / as_floats(p)[:, None])[..., columns],
        )
        for side in (0, 1):
            line, outcome = np.unravel_index(np.argmax(ratios[:, side]), ratios[:, side].shape)
            value, ceiling = ratios[line, side, outcome], np.max(as_floats(ratios[:, side]) + errors[:, side])
            limit = 1 if side else math.inf  # μ ≥ 0
            place = measure, int(row[line]), int(outcome) + shift
            found[side].append(_Side(min(value, limit), errors[line, side, outcome], min(ceiling, limit), *place))
    ceilings = [float(max(candidate.ceiling for candidate in side)) for side in found]
    return [max(side, key=lambda c: c.value)._replace(ceiling=top) for side, top in zip(found, ceilings, strict=True)]


def _candidates(rows: RiskRows) -> Iterator[tuple[RiskMeasure, Array, Array, int]]:
    """Yield batches (measure, p, rows, index of the first outcome) that between them hold the maximum.

    For a law-invariant measure, max μ_j/p_j falls and min μ_j/p_j rises as p_j grows, whatever the rest
    of the row is. So the rarest outcome, set against all the others as one, decides both sides.
    """
    rarest: dict[int, tuple[Any, RiskMeasure, Array, int]] = {}
    for block in rows.blocks:
        if (outcomes := block.p.shape[1]) == 1:
            continue
        if block.measure.traits.law_invariant:
            line, outcome = np.unravel_index(np.argmin(block.p), block.p.shape)
            candidate = block.p[line, outcome], block.measure, block.rows[line : line + 1], int(outcome)
            rarest[id(block.measure)] = min(rarest.get(id(block.measure), candidate), candidate, key=lambda c: c[0])
            continue
        if outcomes > MAX_OUTCOMES:
            raise TooLargeError(
                f"κ of {block.measure} needs every outcome of a row, which is limited to {MAX_OUTCOMES:,}, and one has "
                f"{outcomes:,}. A law-invariant measure has no such limit."
            )
        step = max(1, _BATCH // outcomes**2)
        for start in range(0, len(block.p), step):
            yield block.measure, block.p[start : start + step], block.rows[start : start + step], 0
    for chance, measure, row, index in rarest.values():
        yield measure, np.array([[as_fraction(chance), 1 - as_fraction(chance)]]), row, index


def _witness(model: Any, rows: RiskRows, route: LpRoute | DirectRoute, side: _Side, sign: int) -> Witness:
    span, exact = rows.outcomes.span(side.row), rows.outcomes.exact
    p, j = rows.outcomes.probability[span], side.outcome
    if len(p) == 1:
        mu = p.copy()
    elif side.measure.traits.law_invariant:  # the other outcomes share what is left in proportion
        change = sign * scalar(side.value, exact) * p[j]
        mu = p * max(0, 1 - change / np.delete(p, j).sum())
        mu[j] = p[j] + change
    else:
        costs = zeros(len(p), exact)
        costs[j] += sign
        mu = route.attaining(side.measure, p, costs)
    return Witness(
        state=model.states[rows.state[side.row]],
        action=model.actions[model.choices.action[side.row]] if isinstance(model, MDP) else None,
        outcome=j,
        next_state=model.states[rows.outcomes.next[span][j]],
        p=p,
        mu=mu,
    )


def _evidence(route: LpRoute | DirectRoute, rows: RiskRows, rational: bool) -> str:
    if isinstance(route, DirectRoute):
        known = all(block.measure.traits.has_envelope for block in rows.blocks)
        source = "from the measure's values" + ("" if known else ", as it has no envelope")
        return f"exact, {source}" if rational else f"numerical, {source}"
    if rational:
        return "exact, by LP, with primal and dual solutions verified in rationals"
    return f"numerical, by {'conic program' if route.conic else 'LP'}, with primal and dual solutions checked"


def _moduli(value: Any, accuracy: float, discount: Any) -> dict[str, Any]:
    return {
        "discount": discount,
        "td0_modulus": float(discount) * math.sqrt(1 + value),
        "td_lambda_modulus": discount * (1 + value),
        "td0_applies": theorem_applies(discount, value, accuracy, traces=False),
        "td_lambda_applies": theorem_applies(discount, value, accuracy, traces=True),
    }
