"""σᴺ, the mean of the plug-in estimate (50). It is a coherent measure, and TD converges to its values."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import Array, as_kind, is_exact, read_count, zeros
from rtdtheory.risk import multinomial
from rtdtheory.risk.base import PlugIn, RiskMeasure, Term, Traits, Vectorised, like
from rtdtheory.risk.measures.combinations import Mixture, read_measure
from rtdtheory.risk.measures.deviations import MeanAbsoluteDeviation, Semideviation
from rtdtheory.risk.measures.distortions import rank_weights

MAX_DRAWS = 100_000
MAX_EXACT_DRAWS = 2000
_COMPILED_FROM = 20_000  # outcomes
_BATCH = 500_000  # entries in the largest array made at once


@dataclass(frozen=True, repr=False, init=False)
class Sampled(Vectorised):
    """The mean, over all samples of N = `samples` draws, of the base measure on the sample."""

    base: RiskMeasure
    samples: int

    def __init__(self, base: Any, samples: int) -> None:
        object.__setattr__(self, "base", read_measure(base))
        object.__setattr__(self, "samples", read_count(samples, "samples"))
        if self.samples > MAX_DRAWS:
            raise InputError(f"samples={self.samples} is above the limit of {MAX_DRAWS:,}. Use the base measure.")

    @property
    def traits(self) -> Traits:
        return self.base.traits

    @property
    def estimator(self) -> PlugIn:
        return PlugIn(self.base, self.samples)

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        self._require_size(is_exact(p))
        if self.samples == 1 or p.shape[1] == 1:
            return p.copy()
        if self.traits.distortion:
            upper, lower = self._polynomials(is_exact(p))
            return rank_weights(p, v, lambda u: _bernstein(upper, u), lambda u: _bernstein(lower, u))
        if isinstance(self.base, Mixture):
            return self._by_part.batch_worst_cases(p, v)
        if isinstance(self.base, MeanAbsoluteDeviation):
            return Sampled(self.base._as_semideviation, self.samples).batch_worst_cases(p, v)
        first_order = isinstance(self.base, Semideviation) and self.base.order == 1
        if first_order and not is_exact(p) and p.size >= _COMPILED_FROM and self.samples <= 5 and p.shape[1] <= 30:
            return _compiled_semideviation(self, p, v)
        if first_order and self.samples < p.shape[1] and multinomial.count_samples(p.shape[1], self.samples) > 500:
            return np.array([_semideviation_by_pairs(self, *row) for row in zip(p, v, strict=True)])
        return self._average(p, v, lambda base: base.batch_worst_cases, p.shape[1])

    def batch_values(self, p: Array, v: Array) -> Array:
        if self.traits.coherent or self.traits.distortion:
            return super().batch_values(p, v)
        if isinstance(self.base, Mixture):
            return self._by_part.batch_values(p, v)
        return self._average(p, v, lambda base: base.batch_values, 1)[:, 0]

    def _require_size(self, exact: bool) -> None:
        if exact and self.samples > MAX_EXACT_DRAWS:
            raise TooLargeError(f"Exact values take at most {MAX_EXACT_DRAWS} samples. Use floats for {self}.")

    def _require_listable(self, outcomes: int, *, slow: bool) -> None:
        advice = "Use fewer samples, or a distortion such as CVaR, which needs no list."
        if not (self.traits.coherent or self.traits.law_invariant):
            advice += " For κ, it is enough to define a law-invariant measure with law_invariant=True."
        multinomial.require_listable(outcomes, self.samples, slow=slow, advice=advice)

    @cached_property
    def _by_part(self) -> Mixture:
        """Sampling is linear, so a sampled mixture is the mixture of its sampled parts."""
        assert isinstance(self.base, Mixture)
        return self.base._map(lambda part: Sampled(part, self.samples))

    @cached_property
    def _tables(self) -> dict[bool, tuple[Array, Array]]:
        return {}

    def _polynomials(self, exact: bool) -> tuple[Array, Array]:
        """Return g(k/N) and 1 − g(1 − k/N) for k = 0 to N, where g is the base's distortion."""
        if exact not in self._tables:
            hits = as_kind(np.arange(1, self.samples), exact)
            p = np.column_stack([hits, self.samples - hits]) / self.samples
            weights = self.base.batch_worst_cases(p, 0 * p + [1, 0]) if len(p) else p
            ends = as_kind(np.array([0]), exact), as_kind(np.array([1]), exact)
            upper, lower = (np.concatenate([ends[0], side, ends[1]]) for side in (weights[:, 0], weights[::-1, 1]))
            self._tables[exact] = upper, lower
        return self._tables[exact]

    def _average(self, p: Array, v: Array, method: Callable[[RiskMeasure], Any], width: int) -> Array:
        """Average a method of the base over all samples. It gives one number, or one for each outcome."""
        exact, outcomes = is_exact(p), p.shape[1]
        self._require_listable(outcomes, slow=exact or not self.traits.coherent)
        total = zeros((len(p), width), exact)
        for subsets, counts in multinomial.samples(outcomes, self.samples):
            empirical, step = as_kind(counts, exact) / self.samples, max(1, _BATCH // counts.size)
            for base, drawn in self._bases(subsets, outcomes, step):
                for start in range(0, len(p), rows := max(1, step // len(drawn))):
                    some = slice(start, start + rows)
                    chance = multinomial.probabilities(p[some][:, drawn], counts)
                    shares, costs = np.broadcast_arrays(empirical, v[some][:, drawn][:, :, None, :])
                    results = method(base)(shares.reshape(-1, drawn.shape[1]), costs.reshape(-1, drawn.shape[1]))
                    means = (chance[..., None] * results.reshape((*chance.shape, -1))).sum(axis=2)
                    multinomial.scatter(total[some], drawn if width > 1 else 0 * drawn[:, :1], means)
        return total

    def _bases(self, subsets: Array, outcomes: int, step: int) -> list[tuple[RiskMeasure, Array]]:
        """Split the subsets into batches that share one base measure."""
        if self.traits.anonymous:
            return [(self.base, subsets[start : start + step]) for start in range(0, len(subsets), step)]
        return [(self.base.for_outcomes(drawn, outcomes), drawn[None]) for drawn in subsets]

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        """The Minkowski sum of the samples' envelopes, weighted by the samples' probabilities."""
        import cvxpy as cp

        self._require_listable(len(p), slow=True)
        parts, constraints = [], []
        for subsets, counts in multinomial.samples(len(p), self.samples):
            for drawn in subsets:
                base, place = self.base.for_outcomes(drawn, len(p)), np.eye(len(p))[:, drawn]
                for chance, count in zip(multinomial.probabilities(p[drawn], counts), counts, strict=True):
                    own = cp.Variable(len(drawn))
                    parts.append(place @ own * chance)
                    empirical = count.astype(p.dtype) / like(p, self.samples)
                    constraints += [own >= 0, cp.sum(own) == 1, *base._envelope(own, empirical)]
        return [mu == cp.sum(cp.vstack(parts), axis=0), *constraints]

    def _terms(self) -> list[Term] | None:
        if self.traits.distortion:
            return [Term("bernstein", self._polynomials(False)[0].tolist())]
        terms = self.base._terms()
        if terms is None or any(term.samples for term in terms):
            return None
        return [term._replace(samples=self.samples) for term in terms]

    def _plug_in_terms(self, outcomes: int) -> list[Term] | None:
        """Describe the base measure on N draws. For any distortion that takes only N weights."""
        if self.traits.distortion:
            return [Term("ranked", np.diff(self._polynomials(False)[0]).tolist())]
        return self.base._terms_on_draws(self.samples, outcomes)

    def _parts(self) -> list[tuple[RiskMeasure, int]]:
        return [(self.base, self.samples)]

    def for_state(self, state: int, following: Array, states: int) -> RiskMeasure:
        return self if self.traits.anonymous else Sampled(self.base.for_state(state, following, states), self.samples)

    def for_outcomes(self, kept: Array, outcomes: int) -> RiskMeasure:
        return self if self.traits.anonymous else Sampled(self.base.for_outcomes(kept, outcomes), self.samples)

    def __repr__(self) -> str:
        return f"Sampled({self.base!r}, samples={self.samples})"


def _bernstein(coefficients: Array, u: Array) -> Array:
    """Return E coefficients[K], where K counts the successes in N draws that each succeed with chance u."""
    step, draws = max(1, _BATCH // len(coefficients)), len(coefficients) - 1
    parts = [multinomial.binomial(u[start : start + step], draws) @ coefficients for start in range(0, len(u), step)]
    return np.concatenate([u[:0], *parts])


def _semideviation_by_pairs(measure: Sampled, p: Array, v: Array) -> Array:
    """Return the worst case of a sampled semideviation from a list of N − 2 draws in place of N.

    Let G[a, b] be the chance that the first draw is above the sample's mean, given that the first two
    draws are a and b. As draws are exchangeable, μ_j = p_j (1 + β (1 − 1/N) Σ_b p_b (G[j, b] − G[b, j])).
    """
    assert isinstance(measure.base, Semideviation)
    draws, exact = measure.samples, is_exact(p)
    multinomial.require_listable(
        len(p), draws - 2, slow=exact, advice=f"That is the short list for {measure}: use fewer samples."
    )
    v = v if exact else _as_integers(v, draws)
    listed = list(multinomial.samples(len(p), draws - 2))
    sums = np.concatenate([(v[drawn] @ counts.T).ravel() for drawn, counts in listed] or [v[:1] * 0])
    chances = [multinomial.probabilities(p[drawn], counts).ravel() for drawn, counts in listed] or [p[:1] * 0 + 1]
    order = np.argsort(sums)
    below = np.concatenate([p[:1] * 0, np.cumsum(np.concatenate(chances)[order])])
    falling = np.argsort(-v)  # a search is several times as fast when its keys come in order
    places = np.searchsorted(sums[order], (draws - 1) * v[:, None] - v[falling])
    above_mean = below[places][:, np.argsort(falling)]
    return p * (1 + like(p, measure.base.beta) * (draws - 1) / draws * ((above_mean - above_mean.T) @ p))


def _as_integers(v: Array, draws: int) -> Array:
    """The symmetry needs ties to fall the same way in every order of summation, which only integers ensure."""
    spread = np.ptp(v, axis=-1, keepdims=True)
    return np.rint((v - v.min(axis=-1, keepdims=True)) / np.where(spread > 0, spread, 1) * (2**61 // draws)).astype(
        np.int64
    )


def _compiled_semideviation(measure: Sampled, p: Array, v: Array) -> Array:
    from rtdtheory.risk.backup_kernels import above_the_mean

    assert isinstance(measure.base, Semideviation)
    listed = Counter(tuple(sorted(draws)) for draws in product(range(p.shape[1]), repeat=measure.samples - 2))
    others, ways, tilt = (
        np.array(list(listed), dtype=np.int64),
        np.array(list(listed.values()), float),
        np.zeros(p.shape),
    )
    room = np.zeros(len(ways), np.int64), np.zeros(len(ways))
    above_the_mean(np.ascontiguousarray(p), _as_integers(v, measure.samples), others, ways, tilt, *room)
    return p * (1 + float(measure.base.beta) * (1 - 1 / measure.samples) * tilt)
