"""A result as one JSON object: attribute names as keys, and fractions as text such as "9/16"."""

import dataclasses
import json
import math
from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.numerics.numbers import fraction_text
from rtdtheory.problem import Problem
from rtdtheory.results import Result
from rtdtheory.risk.base import RiskMeasure


def as_json(result: Any) -> str:
    return json.dumps({"format_version": Result.format_version, **_plain(result)}, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, RiskMeasure) or hasattr(value, "free_symbols"):  # a measure or a sympy formula
        return str(value)
    if isinstance(value, Problem):
        rows = [value.chain.outcomes(state, exact=True) for state in range(len(value.chain.states))]
        settings = {name: getattr(value, name) for name in ("risk", "features", "discount", "trace_decay", "weights")}
        return _plain(
            {
                "chain": {"states": list(value.chain.states), "outcomes": rows, "start": value.chain.data.start},
                **settings,
            }
        )
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value) if field.repr}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Fraction):
        return fraction_text(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
