"""Mixtures of CVaR at several tails, and the worst of several such mixtures."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import Array, show
from rtdtheory.risk.base import POLYHEDRAL, Term, Traits, Vectorised, like
from rtdtheory.risk.measures.combinations import Mixture
from rtdtheory.risk.measures.distortions import CVaR


@dataclass(frozen=True, repr=False)
class Spectral(Vectorised):
    """Σ weight·CVaR(tail), given as [(weight, tail), ...]. Every spectral measure with a step spectrum is one."""

    parts: Any

    def __post_init__(self) -> None:
        try:
            pairs = [(weight, tail) for weight, tail in self.parts]
        except (TypeError, ValueError):
            raise InputError("A spectral mixture is a list of pairs: [(weight, tail), ...].") from None
        mixture = Mixture([(weight, CVaR(tail=tail)) for weight, tail in pairs])
        object.__setattr__(self, "parts", tuple((weight, cvar.tail) for weight, cvar in mixture.parts))

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture([(weight, CVaR(tail=tail)) for weight, tail in self.parts])

    @property
    def _steps(self) -> list[tuple[Any, Any]]:
        """The pairs of positive weight, with weights that sum to exactly 1."""
        return [(share, vars(cvar)["tail"]) for share, cvar in self._mixture._active]

    @property
    def traits(self) -> Traits:
        return POLYHEDRAL._replace(distortion=True)

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        return self._mixture.batch_worst_cases(p, v)

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        return _hull_of_mixtures([self], mu, p)

    def _terms(self) -> list[Term] | None:
        return self._mixture._terms()

    def _listed(self) -> str:
        return "[" + ", ".join(f"({show(weight)}, {show(tail)})" for weight, tail in self.parts) + "]"

    def __repr__(self) -> str:
        return f"Spectral({self._listed()})"


@dataclass(frozen=True, repr=False)
class Kusuoka(Vectorised):
    """The greatest of several spectral mixtures, each a `Spectral` or a list [(weight, tail), ...]."""

    mixtures: Any

    def __post_init__(self) -> None:
        if not isinstance(self.mixtures, Iterable) or not (listed := list(self.mixtures)):
            raise InputError("Kusuoka takes a list of spectral mixtures: [[(weight, tail), ...], ...].")
        object.__setattr__(self, "mixtures", tuple(x if isinstance(x, Spectral) else Spectral(x) for x in listed))

    @property
    def traits(self) -> Traits:
        return POLYHEDRAL

    def batch_worst_cases(self, p: Array, v: Array) -> Array:
        candidates = np.array([mixture.batch_worst_cases(p, v) for mixture in self.mixtures])
        return candidates[np.argmax((candidates * v).sum(axis=2), axis=0), np.arange(len(p))]

    def _envelope(self, mu: Any, p: Array) -> list[Any]:
        return _hull_of_mixtures(self.mixtures, mu, p)

    def _terms(self) -> list[Term]:
        steps = [mixture._steps for mixture in self.mixtures]
        return [
            Term(
                "kusuoka", [float(x) for own in steps for n, step in enumerate(own, 1) for x in (*step, n == len(own))]
            )
        ]

    def __repr__(self) -> str:
        return "Kusuoka([" + ", ".join(mixture._listed() for mixture in self.mixtures) + "])"


def _hull_of_mixtures(mixtures: Any, mu: Any, p: Array) -> list[Any]:
    """The convex hull of the mixtures' envelopes: each CVaR's density is scaled by its mixture's share."""
    import cvxpy as cp

    shares, total = cp.Variable(len(mixtures)), 0
    constraints = [shares >= 0]
    for index, mixture in enumerate(mixtures):
        for weight, tail in mixture._steps:
            density = cp.Variable(len(p))
            total = total + density * like(p, weight)
            constraints += [density >= 0, density * like(p, tail) <= shares[index], p @ density == shares[index]]
    return [mu == cp.multiply(p, total), *constraints]
