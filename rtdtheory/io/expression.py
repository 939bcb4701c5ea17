"""Parse a risk expression such as `cvar(tail=1/3)`. It is read as a syntax tree, and never run."""

import ast
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, refuse_if_not_coherent
from rtdtheory.numerics.numbers import as_fraction, read_number, show
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.measures.by_name import MEASURES
from rtdtheory.risk.measures.combinations import PerState, read_measure

MAX_LENGTH = 5_000_000
_MAX_DEPTH = 24


def parse_risk(text: str) -> RiskMeasure:
    """Return the catalogue measure that the text names. Letter case and underscores in names are ignored."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"The risk expression is longer than {MAX_LENGTH:,} characters. Build the measure in Python.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source := " ".join(text.split()).encode(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"Cannot read the risk expression {text!r:.80}. Write it like cvar(tail=0.5).") from None
    return read_measure(_read(tree.body, source, 0))


def _read(node: ast.expr, source: bytes, depth: int) -> Any:
    def part(child: ast.expr) -> Any:
        return _read(child, source, depth + 1)

    if depth > _MAX_DEPTH:
        raise InputError(f"The risk expression is nested more than {_MAX_DEPTH} deep. Flatten it.")
    match node:
        case ast.Name(id=name):
            return _build(name, [], {})
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
            _lookup(name)
            return _build(name, list(map(part, arguments)), {str(word.arg): part(word.value) for word in keywords})
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return list(map(part, items))
        case ast.Constant(value=int(number)) if number.bit_length() < 10_000:
            return number
        case ast.Constant(value=float() | str()):
            written = _written(node, source).strip("'\"")
            exact = read_number(written, "A number in the risk expression")
            return float(exact) if as_fraction(float(exact)) == exact and "/" not in written else exact
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -read_number(part(operand), "What follows the minus sign")
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            top, bottom = (as_fraction(read_number(part(side), "A side of the fraction")) for side in (left, right))
            if bottom:
                return top / bottom
    raise InputError(
        f"A risk expression cannot hold {_written(node, source)!r:.60}. It takes measures, "
        "numbers, fractions and lists, as in mixture([(1/2, expectation), (1/2, cvar(tail=0.1))])."
    )


def _written(node: ast.expr, source: bytes) -> str:
    return source[node.col_offset : node.end_col_offset].decode(errors="replace")


def format_risk(risk: Any) -> str:
    """Write a catalogue measure, or a part of one, so that `parse_risk` gives it back."""
    if isinstance(risk, PerState):
        return format_risk(risk.measures)
    if isinstance(risk, RiskMeasure):
        if (name := next((name for name, kind in MEASURES.items() if kind is type(risk)), None)) is None:
            raise InputError(f"A file can name only catalogue measures, and {risk} is code. Save the chain alone.")
        parameters = inspect.signature(type(risk)).parameters.items()
        given = [
            f"{key}={format_risk(getattr(risk, key))}"
            for key, p in parameters
            if p.default is p.empty or getattr(risk, key) != p.default
        ]
        return f"{name}({', '.join(given)})"
    if isinstance(risk, tuple | list | np.ndarray):
        return "[" + ", ".join(map(format_risk, risk)) + "]"
    return show(risk)


def _lookup(name: str) -> Callable[..., RiskMeasure]:
    refuse_if_not_coherent(name)
    known = {spelling.replace("_", ""): measure for spelling, measure in MEASURES.items()}
    if (key := name.lower().replace("_", "")) not in known:
        raise InputError(f"There is no risk measure {name!r:.60}. The measures are {', '.join(MEASURES)}.")
    return known[key]


def _build(name: str, arguments: list[Any], keywords: dict[str, Any]) -> RiskMeasure:
    measure = _lookup(name)
    signature = inspect.signature(measure)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        usage = ", ".join(f"{parameter}=..." for parameter in signature.parameters)
        hint = ' tail is the mass of the worst outcomes: "95 % CVaR" has tail=0.05.' * ("tail" in signature.parameters)
        raise InputError(f"{name}: {error}. Write {name}({usage}).{hint}") from None
    return measure(*arguments, **keywords)
