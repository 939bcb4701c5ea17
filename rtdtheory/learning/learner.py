"""A problem made ready for TD, in the compiled loop if its measure allows."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.learning import projections
from rtdtheory.learning.plain import PlainLoop
from rtdtheory.learning.sampler import Sampler
from rtdtheory.problem import Problem
from rtdtheory.risk import multinomial
from rtdtheory.risk.base import Term
from rtdtheory.risk.measures.sampled_measure import Sampled

if TYPE_CHECKING:
    from rtdtheory.learning.compiled import CompiledLoop

# Limits on a burst, over all the runs of a group. Its draws stay in the processor's cache, and it ends in a moment.
BURST_STEPS = 2**15
BURST_UNIFORMS = 2**17
BURST_MULTIPLICATIONS = 2**28
LONGEST_BURST = 16_000  # steps of one run; with more, the step sizes would need fresh pages of memory each time
PLAIN_BURST_STEPS = 2**8
LISTING_COST = 10_000  # how much slower a step is if it lists the samples of a Sampled inside another measure


class Learner:
    """A problem made ready for TD, shared by all its runs."""

    def __init__(self, problem: Problem, *, projection: Any = None, compiled: bool | None = None) -> None:
        self.sampler = Sampler(problem)
        projections.encode(projection, self.sampler.features.shape[1])  # refuses a set that does not fit
        described = None if compiled is False else describe(self.sampler)
        if compiled and described is None:
            raise InputError(f"{problem.risk} has no compiled loop. Leave out compiled=True to run it in Python.")
        self.compiled = described is not None
        self.loop: PlainLoop | CompiledLoop
        if described is None:
            self.loop = PlainLoop(self.sampler, projection)
            self._burst_steps = PLAIN_BURST_STEPS
        else:
            from rtdtheory.learning import compiled as with_numba

            self.loop = with_numba.CompiledLoop(self.sampler, described, projection)
            work = _multiplications(self.sampler, described, nonzeros=self.loop.features.entries.shape[1])
            self._burst_steps = min(BURST_STEPS, BURST_MULTIPLICATIONS // work)

    def burst(self, runs: int) -> int:
        """Return how many steps a group of so many runs takes at a time."""
        over_all_runs = min(self._burst_steps, BURST_UNIFORMS // self.sampler.width)
        return max(1, min(over_all_runs // runs, LONGEST_BURST))


def _multiplications(sampler: Sampler, described: list[list[Term]], nonzeros: int) -> int:
    """Roughly the most work in one step."""
    outcomes = max(int(np.diff(sampler.outcomes.first).max()), sampler.width)
    work = outcomes * (nonzeros + outcomes) + sampler.features.shape[1]
    lists_samples = any(term.samples for terms in described for term in terms)
    return work * LISTING_COST if lists_samples else work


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
