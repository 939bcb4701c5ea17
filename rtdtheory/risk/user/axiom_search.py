"""Search for a counterexample to the axioms in a user's measure. Finding none is evidence, not proof."""

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rtdtheory.errors import AxiomError, InputError
from rtdtheory.numerics.numbers import Array, as_floats, as_fractions
from rtdtheory.risk import callbacks
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.measures.combinations import leaves
from rtdtheory.risk.rows import RiskRows
from rtdtheory.risk.user.user_distortion import UserDistortion
from rtdtheory.risk.user.user_envelope import UserEnvelope
from rtdtheory.risk.user.user_function import UserFunction

# A breach counts if it is above this share of the costs: the first when it is confirmed without rounding,
# the second when the function insists on floats, and may hide a numerical solver.
_CONFIRMED, _UNCONFIRMED = 1e-12, 1e-7
_ROWS = (
    [1, 1],
    [1, 3],
    [9, 1],
    [1, 1, 2],
    [1, 3, 6],
    [1, 2, 3, 4],
    [1, 99],
    [1, 9, 990],
    [1, 10**6 - 1],
    [1, 10**9 - 1],
)


class _Claim(NamedTuple):
    """Σ weight·σ(p, v) over the terms is at most (or equal to) the constant."""

    terms: list[tuple[Any, Array, Array]]
    constant: Any
    equality: bool
    wording: str  # with a place for the value of each term


def require_coherent(rows: RiskRows, *, support: bool = False) -> None:
    """Raise `AxiomError` if a user's measure on these rows is shown to break an axiom.

    The package leaves out impossible outcomes before it calls a measure, so what a function makes of
    them changes no result. With `support`, that is tested too: absolute continuity.
    """
    for block in [] if rows.risk.traits.coherent else rows.blocks:
        for measure, _ in leaves(block.measure):
            if measure.traits.coherent:
                continue
            passed = vars(measure).setdefault("_axioms_passed", set())
            own = as_floats(block.p[np.unique([0, np.argmin(block.p.min(axis=1))])])
            for name, test in _tests(measure, own, support):
                if name not in passed:
                    with np.errstate(all="ignore"):
                        test()
                    passed.add(name)


def _tests(measure: RiskMeasure, own: Array, support: bool) -> Iterator[tuple[Any, Callable[[], None]]]:
    if isinstance(measure, UserDistortion):
        yield "shape", lambda: _require_concave(measure)
        return
    fixed = [np.array(weights) / sum(weights) for weights in _ROWS]
    # An envelope's support function meets the four axioms whatever the constraints are.
    axioms = [] if isinstance(measure, UserEnvelope) else list(_AXIOMS)
    axioms += ["law invariance"] * measure.traits.law_invariant
    yield "small rows", lambda: _search(measure, axioms, fixed)
    for p in own if own.shape[1] > 1 else []:
        yield tuple(p), lambda p=p: _search(measure, axioms, [p])  # type: ignore[misc]
    if support and not isinstance(measure, UserEnvelope):
        yield "support", lambda: _search(measure, ["absolute continuity"], fixed)


def _search(measure: RiskMeasure, axioms: list[str], rows: list[Array]) -> None:
    """Try the smallest cases first, so that a counterexample is easy to read."""
    rng = np.random.default_rng(0)
    for scale, cases in ((1, 12), (1000, 3), (0.001, 3), (10**6, 3), (10**9, 1)):
        for p, axiom in itertools.product(rows, axioms):
            for v, w in itertools.islice(_cost_pairs(len(p), rng, simple=scale == 1), cases if len(p) < 50 else 1):
                _test(measure, axiom, (_AXIOMS | _OTHERS)[axiom](p, v * scale, w * scale))


def _cost_pairs(size: int, rng: np.random.Generator, *, simple: bool) -> Iterator[tuple[Array, Array]]:
    first, last = np.eye(1, size)[0], np.eye(1, size, size - 1)[0]
    if simple:
        yield from ((first, last), (last, first), (-first, first), (-last, last))
    else:
        yield first, -first
    while True:
        yield rng.integers(-4, 5, size) * 1.0, rng.integers(-4, 5, size) * 1.0


def _one_cost_rises(p: Array, v: Array, w: Array) -> _Claim:
    higher = v + np.eye(1, len(v), int(np.argmax(w)))[0] * (abs(w).max() or 1)
    return _Claim([(1, p, v), (-1, p, higher)], 0, False, "{0}, but the higher costs have {1}")


def _shift(p: Array, v: Array, w: Array) -> _Claim:
    shift = w.max() or 1.0
    return _Claim([(1, p, v + shift), (-1, p, v)], shift, True, f"{{0}} is not {shift:g} more than {{1}}")


def _impossible_outcome(p: Array, v: Array, w: Array) -> _Claim:
    extra = 10 * (abs(v).max() or 1) * (1 if w[-1] >= 0 else -1)
    terms = [(1, np.append(p, 0), np.append(v, extra)), (-1, p, v)]
    return _Claim(terms, 0, True, "{0} differs from {1}, so an outcome of probability 0 counts")


def _split_outcome(p: Array, v: Array, w: Array) -> _Claim:
    terms = [(1, np.append(p[:0:-1], [p[0] / 2] * 2), np.append(v[:0:-1], [v[0]] * 2)), (-1, p, v)]
    return _Claim(terms, 0, True, "{0} differs from {1}, though the cost has the same distribution")


_AXIOMS: dict[str, Callable[[Array, Array, Array], _Claim]] = {
    "monotonicity": _one_cost_rises,
    "translation": _shift,
    "homogeneity": lambda p, v, w: _Claim([(1, p, 2 * v), (-2, p, v)], 0, True, "{0} is not twice {1}"),
    "convexity": lambda p, v, w: _Claim(
        [(2, p, (v + w) / 2), (-1, p, v), (-1, p, w)], 0, False, "{0} is above the mean of {1} and {2}"
    ),
}
_OTHERS = {"absolute continuity": _impossible_outcome, "law invariance": _split_outcome}


def _test(measure: RiskMeasure, axiom: str, claim: _Claim) -> None:
    try:
        values = [measure.float_value(p, v) for _, p, v in claim.terms]
    except InputError:  # a measure need not be defined on rows that the model does not have
        return
    size = max(abs(v).max() for _, _, v in claim.terms)
    if _breach(claim, values) <= _CONFIRMED * size:
        return
    precise = _without_rounding(measure, claim)
    if _breach(claim, precise or values) > (_CONFIRMED if precise else _UNCONFIRMED) * size:
        shown = [
            f"σ(p={_list(p)}, v={_list(v)}) = {float(x):.14g}" for (_, p, v), x in zip(claim.terms, values, strict=True)
        ]
        raise AxiomError(measure, axiom, claim.wording.format(*shown))


def _breach(claim: _Claim, values: list[Any]) -> float:
    excess = (
        float(sum(weight * value for (weight, _, _), value in zip(claim.terms, values, strict=True))) - claim.constant
    )
    return abs(excess) if claim.equality else excess


def _without_rounding(measure: RiskMeasure, claim: _Claim) -> list[Fraction] | None:
    if not isinstance(measure, UserFunction):
        return None
    found = [
        callbacks.call_precisely(measure.function, as_fractions(p) / as_fractions(p).sum(), v)
        for _, p, v in claim.terms
    ]
    return [outcome[0].item() for outcome in found if outcome] if all(found) else None


def _list(vector: Array) -> str:
    return "[" + ", ".join(f"{x + 0.0:.12g}" for x in vector) + "]"


def _require_concave(measure: UserDistortion) -> None:
    """Test g on ever finer grids, and near both ends. Its measure is convex if and only if g is concave."""
    ends = [Fraction(1, 2**power) for power in range(40, 1, -1)]
    grids = [[Fraction(k, size) for k in range(1, size)] for size in (2, 4, 10, 64)] + [
        [*ends, *(1 - u for u in ends[::-1])]
    ]
    for grid in grids:
        known = [measure._from_lighter_side(u, False) for u in grid]
        _require_shape(measure, [0, *grid, 1], [0, *(g for g, _ in known), 1], [0, *(e or 0 for _, e in known), 0])
    fine = np.arange(1, 2048) / 2048
    _require_shape(measure, [0, *fine, 1], [0, *measure._upper(fine), 1], [1e-12] * 2049)


def _require_shape(measure: UserDistortion, u: list[Any], g: list[Any], error: list[float]) -> None:
    for k in range(1, len(u)):
        if g[k - 1] - g[k] > error[k - 1] + error[k] + 1e-14:
            pair = [f"g({float(u[n]):.14g}) = {float(g[n]):.14g}" for n in (k - 1, k)]
            raise AxiomError(measure, "monotonicity", f"{pair[0]} is above {pair[1]}, and a distortion must rise")
    for k in range(1, len(u) - 1):
        chord = g[k - 1] + (g[k + 1] - g[k - 1]) * (u[k] - u[k - 1]) / (u[k + 1] - u[k - 1])
        if chord - g[k] > sum(error[k - 1 : k + 2]) + 1e-12 * min(u[k], 1) + 1e-15 * g[k]:
            trio = [f"g({float(u[n]):.14g}) = {float(g[n]):.14g}" for n in (k, k - 1, k + 1)]
            raise AxiomError(
                measure, "convexity", "{} is below the chord from {} to {}, so g is not concave".format(*trio)
            )
