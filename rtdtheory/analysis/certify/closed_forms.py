"""Steps 1 and 2: closed formulas that make Ū strongly monotone, so that H = I.

Each gives a margin m with ⟨h, P̄(I − αM)h⟩_q ≥ m‖h‖²_q for every h and every M in the multikernel.
"""

import math
from fractions import Fraction

from rtdtheory.analysis.certify.lyapunov import Candidate, Lyapunov
from rtdtheory.analysis.certify.mean_dynamics import Dynamics, rounded_down
from rtdtheory.analysis.certify.row_sets import RowSets
from rtdtheory.numerics.linalg.definite import is_definite
from rtdtheory.numerics.linalg.systems import product
from rtdtheory.numerics.numbers import as_fraction, identity


def paper_margin(dynamics: Dynamics, sets: RowSets) -> Fraction | None:
    """1 − α√(1 + κ) for λ = 0, and 1 − α(1 + κ) otherwise, if positive."""
    if not dynamics.plain:
        return None
    discount, kappa = as_fraction(dynamics.problem.discount), max(map(max, sets.kappas.values()))
    if dynamics.problem.trace_decay:
        return _short(1 - discount * (1 + kappa))
    return _one_less_the_root(discount**2 * (1 + kappa))


def chi_square_margin(dynamics: Dynamics, chi_square: Fraction) -> Fraction | None:
    """(1 − α)(1 − αχ/√((1 − α²)(1 − α²λ²))), if positive."""
    if not dynamics.plain:
        return None
    discount, decay = as_fraction(dynamics.problem.discount), as_fraction(dynamics.problem.trace_decay)
    share = _one_less_the_root(discount**2 * chi_square / ((1 - discount**2) * (1 - (discount * decay) ** 2)))
    return None if share is None else (1 - discount) * share


def _short(margin: Fraction) -> Fraction | None:
    return rounded_down(float(margin)) if margin > 1e-40 else None


def _one_less_the_root(square: Fraction) -> Fraction | None:
    return None if square >= 1 else _short((1 - square) / as_fraction(1 + math.sqrt(square)))


def with_identity(dynamics: Dynamics, margin: Fraction) -> Lyapunov | None:
    """Turn a margin on the values into a rate on the coefficients."""
    candidate = Candidate(dynamics, identity(len(dynamics.floats.basis), exact=True))
    psi = dynamics.floats.psi
    rate = candidate.rate(float(margin) * (psi.T * dynamics.q) @ psi)
    if rate is None or not dynamics.provable:
        return None if rate is None else Lyapunov(candidate, rate)
    psi = dynamics.exact.psi
    exact = margin * product(psi.T * dynamics.exact_q, psi)
    return Lyapunov(candidate, rate) if is_definite(exact - rate * candidate.inner) else None
