"""Hand a problem to the compiled loop as flat arrays."""

import numpy as np

from rtdtheory.learning import projections
from rtdtheory.learning.sampler import Sampler, Walker
from rtdtheory.numerics.numbers import Array
from rtdtheory.risk import multinomial
from rtdtheory.risk.base import Term
from rtdtheory.risk.sampled import Sampled


def describe(sampler: Sampler) -> list[list[Term]] | None:
    """Return the terms of each state's estimate, or None if some state's measure is not compiled."""
    outcomes, described = sampler.outcomes, []
    shared: dict[tuple[int, int], list[Term] | None] = {}
    for state, measure in enumerate(sampler.measures):
        p = outcomes.probability[outcomes.span(state)]
        if (key := (id(measure), len(p))) not in shared:
            shared[key] = measure._plug_in_terms(len(p)) if isinstance(measure, Sampled) else measure._terms()
        terms = shared[key] or (None if isinstance(measure, Sampled) else measure._terms_at(p))
        if terms is None:
            return None
        for term in terms:
            width = min(len(p), measure.samples) if isinstance(measure, Sampled) else len(p)
            advice = "TD lists them at every step for a Sampled inside another measure: put Sampled outermost."
            multinomial.require_listable(width, term.samples, slow=True, advice=advice)
        described.append(terms)
    return described


class CompiledLoop:
    def __init__(
        self, sampler: Sampler, described: list[list[Term]], region: projections.Box | projections.Ball | None
    ) -> None:
        from rtdtheory.learning import _loops

        self._advance, outcomes = _loops.advance, sampler.outcomes
        keep, other = sampler.alias
        distinct = {id(terms): terms for terms in described}
        starts = dict(zip(distinct, np.cumsum([0, *map(len, distinct.values())]).tolist(), strict=False))
        terms = [term for listed in distinct.values() for term in listed]
        parameters = [[term.weight, len(term.parameters), *term.parameters] for term in terms]
        offsets = np.cumsum([0, *map(len, parameters)])
        states = [
            (starts[id(own)], len(own), any(term.samples or term.kind in _loops.NEED_COUNTS for term in own))
            for own in described
        ]
        self._width = -(-sampler.features.shape[1] // _loops.LANES) * _loops.LANES
        features = _aligned(len(sampler.features), self._width)
        features[:, : sampler.features.shape[1]] = sampler.features
        self._model = (
            np.column_stack([outcomes.first[:-1], np.diff(outcomes.first), sampler.draws, states]).astype(np.uint64),
            np.column_stack([keep, outcomes.cost, sampler.discount * ~outcomes.terminal, outcomes.probability]),
            np.column_stack([other, outcomes.slot, outcomes.next, sampler.restarts]).astype(np.uint64),
            np.array([(_loops.KINDS.index(t.kind), t.samples, at) for t, at in zip(terms, offsets, strict=False)]),
            np.concatenate(parameters, dtype=float),
            features,
            sampler.restart,
            sampler.decay,
            *projections.encode(region, sampler.features.shape[1]),
        )
        self._room = int(max(np.diff(outcomes.first).max(), sampler.draws.max())) + 1

    def advance(self, walker: Walker, uniforms: Array, step_sizes: Array) -> int:
        size = len(walker.r)
        block = _aligned(5, self._width)
        block[1:4, :size] = walker.r, walker.trace, walker.total
        floats, ints = np.zeros((9, self._room + 8)), np.zeros((7, self._room + 8), dtype=np.int64)
        ints[0, 0] = walker.state
        taken = self._advance(*self._model, uniforms, step_sizes, block, walker.visits, floats, ints)
        walker.state = int(ints[0, 0])
        walker.r, walker.trace, walker.total = block[1:4, :size]
        return int(taken)


def _aligned(rows: int, width: int) -> Array:
    """Return a matrix of zeros that starts on a cache line, so that no vector straddles two."""
    room = np.zeros(rows * width + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + rows * width].reshape(rows, width)
