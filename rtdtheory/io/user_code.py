"""Load a measure from a user's Python file. This is the only place where the package runs a file."""

import runpy
import sys
from pathlib import Path

from rtdtheory.errors import InputError, RtdError
from rtdtheory.io.expression import parse_risk
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.measures.combinations import read_measure


def read_risk_text(text: str) -> RiskMeasure:
    """Read the text of `--risk`: `file.py:name`, or an expression."""
    names_code = text.endswith(".py") or text.rpartition(":")[0].endswith(".py")
    return load_measure(text) if names_code else parse_risk(text)


def load_measure(reference: str) -> RiskMeasure:
    """Run the file of `file.py:name`, and return the measure that it defines under that name."""
    if reference.endswith(".py"):
        reference += ":"
    file, _, name = reference.rpartition(":")
    path = Path(file)
    if not path.is_file():
        raise InputError(f"Cannot read {file}: there is no such file.")
    sys.path.append(str(path.resolve().parent))  # so that it can import the files beside it
    try:
        defined = runpy.run_path(file, run_name=f"<{path.stem}>")
    except RtdError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} raised {type(error).__name__}: {error}") from error
    if name not in defined:
        measures = [key for key, value in defined.items() if isinstance(value, RiskMeasure)]
        hint = f"Write {file}:{measures[0]}." if measures else "Define a measure there, and write file.py:name."
        fault = f"{file} defines no {name!r}." if name else f"Name the measure in {file}."
        raise InputError(f"{fault} {hint}")
    _name_lambda(defined[name], name)
    return read_measure(defined[name])


def _name_lambda(measure: object, name: str) -> None:
    """Results and figures call a measure by the name of its function, which a lambda lacks."""
    function = getattr(measure, "function", None)
    if function is not None and getattr(function, "__name__", "") == "<lambda>":
        function.__name__ = name
