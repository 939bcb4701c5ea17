"""κ as a formula in a family's parameters, the sample size N and the least probability p_min."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import as_fraction, read_count, read_number
from rtdtheory.results import Result
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.measures.combinations import Mixture, read_measure
from rtdtheory.risk.measures.sampled_measure import Sampled
from rtdtheory.risk.measures.spectral import Kusuoka, Spectral


@dataclass(frozen=True, kw_only=True)
class KappaFormula(Result):
    """sympy expressions. p_min is the least probability in any row that has two or more outcomes."""

    value: Any
    upward: Any
    downward: Any
    supremum: Any  # of the value over all p; it may be infinite
    symbols: dict[str, Any]  # by name, for `subs`

    def at(self, **numbers: Any) -> Any:
        """Return κ for these values of all the symbols, as a sympy number."""
        if set(numbers) != set(self.symbols):
            raise InputError(f"Give a value for each of {', '.join(self.symbols)}, and for nothing else.")
        exact = {self.symbols[name]: as_fraction(read_number(number, name)) for name, number in numbers.items()}
        return self.value.subs(exact).doit()


def kappa_formula(risk: Any, *, samples: Any = None) -> KappaFormula:
    """Return κ as a formula: with symbols for the parameters if `risk` is a class such as `CVaR`.

    For the sampled measure give `samples`: a number, or "N" for a symbol.
    """
    import sympy

    p = sympy.Symbol("p_min", positive=True)
    sides = _sides(risk if isinstance(risk, type) else read_measure(risk))
    if samples is not None:
        draws = sympy.Symbol("N", integer=True, positive=True) if samples == "N" else read_count(samples, "samples")
        sides = _sampled(sides, sympy.sympify(draws))
    upward, downward = sides.at(p)
    value = upward if upward == downward or sides.upward_wins else sympy.Max(upward, downward, evaluate=False)
    supremum = sympy.sympify(sides.limits[0]) if sides.upward_wins else sympy.Max(*sides.limits)
    symbols = {p} | value.free_symbols | downward.free_symbols | supremum.free_symbols
    named = {symbol.name: symbol for symbol in sorted(symbols, key=str)}
    return KappaFormula(value=value, upward=upward, downward=downward, supremum=supremum, symbols=named)


@dataclass(frozen=True)
class _Sides:
    """κ⁺ and κ⁻ for an outcome of any probability in (0, 1). Both fall as it grows, so they peak at 0."""

    at: Callable[[Any], tuple[Any, Any]]
    limits: tuple[Any, Any]
    upward_wins: bool = False  # for every p_min ≤ 1/2
    closed_when_sampled: Callable[[Any], "_Sides"] | None = None


def _linear(slope: Any) -> _Sides:
    """Here g(u) = u + slope·u(1 − u), and its Bernstein polynomial has the slope times 1 − 1/N."""
    return _Sides(lambda u: (slope * (1 - u),) * 2, (slope, slope), True, lambda n: _linear(slope * (1 - 1 / n)))


def _families() -> dict[str, Callable[..., _Sides]]:
    from sympy import Eq, Min, Piecewise, S, oo, sqrt

    def unless_zero(number: Any, limit: Any) -> Any:
        return Piecewise((0, Eq(number, 0)), (limit, True))

    def worst_of(n: Any) -> _Sides:
        return _Sides(lambda u: ((1 - (1 - u) ** n) / u - 1, 1 - u ** (n - 1)), (n - 1, Min(1, n - 1)))

    def mean_cvar(weight: Any, tail: Any) -> _Sides:
        return _Sides(
            lambda u: (weight * (Min(1 / tail, 1 / u) - 1), weight * Min(1, (1 / tail - 1) * (1 - u) / u)),
            (weight * (1 / tail - 1), unless_zero(1 - tail, weight)),
        )

    def semideviation(beta: Any, order: Any) -> _Sides:
        limits = Piecewise((beta, Eq(order, 1)), (unless_zero(beta, oo), True)), beta
        higher = _Sides(lambda u: (beta * (1 - u) * u ** (1 / order - 1), beta * (1 - u) ** (1 / order)), limits, True)
        return _linear(beta) if order == 1 else higher

    def expectile(level: Any) -> _Sides:
        def side(u: Any, own: Any) -> Any:
            return (2 * level - 1) * (1 - u) / (own * u + (1 - own) * (1 - u))

        return _Sides(lambda u: (side(u, level), side(u, 1 - level)), (side(0, level), side(0, 1 - level)), True)

    def ball(radius: Any, reach: Callable[[Any], Any]) -> _Sides:
        limits = unless_zero(radius, oo), unless_zero(radius, 1)
        return _Sides(lambda u: (Min(reach(u), 1 / u - 1), Min(reach(u), 1)), limits, True)

    return {
        "Expectation": lambda: _linear(S.Zero),
        "WorstCase": lambda: _Sides(lambda u: (1 / u - 1, S.One), (oo, S.One), True, worst_of),
        "Semideviation": semideviation,
        "MeanAbsoluteDeviation": lambda weight: _linear(2 * weight),
        "Gini": lambda weight: _linear(weight),
        "CVaR": lambda tail: mean_cvar(S.One, tail),
        "MeanCVaR": mean_cvar,
        "Expectile": expectile,
        "L1Ball": lambda radius: ball(radius, lambda u: radius / (2 * u)),
        "ChiSquareBall": lambda radius: ball(radius, lambda u: sqrt(radius * (1 - u) / u)),
    }


def _sides(risk: Any) -> _Sides:
    import sympy

    if isinstance(risk, Sampled):
        return _sampled(_sides(risk.base), sympy.Integer(risk.samples))
    if isinstance(risk, Spectral):
        return _sides(risk._mixture)
    if isinstance(risk, Mixture):
        shares, parts = zip(*((sympy.Rational(share), _sides(part)) for share, part in risk._active), strict=True)
        return _combined(parts, lambda terms: sum(share * term for share, term in zip(shares, terms, strict=True)))
    if isinstance(risk, Kusuoka):
        return _combined([_sides(mixture) for mixture in risk.mixtures], lambda terms: sympy.Max(*terms))
    family: Any = risk if isinstance(risk, type) else type(risk)
    if not (
        issubclass(family, RiskMeasure)
        and family.__module__.startswith("rtdtheory.")
        and family.__name__ in _families()
    ):
        raise InputError(
            f"{getattr(risk, '__name__', risk)} has no formula for κ in p_min. Compute it with kappa. The families "
            f"with one are {', '.join(_families())}, and any given mixture or sample of them."
        )
    if isinstance(risk, type):  # the order of a semideviation stays at its default, 1
        given = {
            f.name: sympy.Symbol(f.name, nonnegative=True) if f.name != "order" else sympy.S.One for f in fields(risk)
        }
    else:
        given = {f.name: sympy.Rational(as_fraction(getattr(risk, f.name))) for f in fields(risk)}
    return _families()[family.__name__](**given)


def _combined(parts: Any, join: Callable[[Any], Any]) -> _Sides:
    def both(pairs: Any) -> tuple[Any, Any]:
        upward, downward = zip(*pairs, strict=True)
        return join(upward), join(downward)

    return _Sides(lambda u: both([part.at(u) for part in parts]), both([part.limits for part in parts]))


def _sampled(base: _Sides, draws: Any) -> _Sides:
    """Given that one draw hits the outcome, k − 1 of the other N − 1 do, and the base sees the probability k/N."""
    import sympy

    if base.closed_when_sampled is not None:
        return base.closed_when_sampled(draws)
    if draws == 1:
        return _linear(sympy.S.Zero)
    k = sympy.Dummy("k", integer=True, positive=True)

    def at(u: Any) -> tuple[Any, Any]:
        chance = sympy.binomial(draws - 1, k - 1) * u ** (k - 1) * (1 - u) ** (draws - k)
        upward, downward = (sympy.Sum(chance * side, (k, 1, draws - 1)) for side in base.at(k / draws))
        return (upward.doit(), downward.doit()) if draws.is_number and draws <= 8 else (upward, downward)

    upward, downward = (sympy.Piecewise((0, sympy.Eq(draws, 1)), (side, True)) for side in base.at(1 / draws))
    return _Sides(at, (upward, downward))
