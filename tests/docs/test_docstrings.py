"""`help` on any public name gives its purpose, its parameters, its result and an example; and every example runs."""

import doctest
import importlib
import inspect
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import proofs_checks as pc
import rtdtheory as rt
from tests.docs.public_names import (
    CLASSES,
    FUNCTIONS,
    MEMBERS,
    METHODS,
    PACKAGES,
    is_built_by_users,
    parameters,
    public_fields,
)

ROOT = Path(__file__).parents[2]
HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def modules_with_examples():
    for package in PACKAGES:
        for path in sorted((ROOT / package).rglob("*.py")):
            if ">>> " in path.read_text(encoding="utf-8"):
                yield ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.slow
@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"rt": rt, "pc": pc, "np": np, "Fraction": Fraction}
    outcome = doctest.testmod(importlib.import_module(module), globs=names, verbose=False, report=False)
    assert outcome.attempted and not outcome.failed


def sections(value):
    """Return the sections of the object's own docstring by heading. What comes before the first is its purpose."""
    purpose, *rest = HEADING.split(inspect.cleandoc(value.__doc__ or "") + "\n")
    if inspect.isclass(value) and purpose.startswith(f"{value.__name__}("):
        purpose = ""  # Python made this text up
    return {"Purpose": purpose.strip(), **dict(zip(rest[::2], rest[1::2], strict=True))}


def entries(section):
    """Return the names that head the entries of a section, as in "states, actions : int"."""
    heads = [line.partition(":")[0] for line in section.splitlines() if not line.startswith(" ")]
    return set(re.findall(r"\w+", " ".join(heads)))


def missing_parameters(value):
    described = entries(sections(value).get("Parameters", ""))
    return [f"parameter {parameter.name}" for parameter in parameters(value) if parameter.name not in described]


def missing_result(function):
    if inspect.signature(function).return_annotation in (None, "None"):
        return []
    return [] if {"Returns", "Yields"} & set(sections(function)) else ["Returns"]


def missing_example(value):
    return [] if ">>> " in sections(value).get("Examples", "") else ["Examples"]


def missing_attributes(cls):
    described = set()
    for base in cls.__mro__:
        described |= entries(sections(base).get("Attributes", ""))
    return [f"attribute {name}" for name in public_fields(cls) if name not in described]


def gaps(name, value):
    found = [] if sections(value)["Purpose"] else ["purpose"]
    if name in FUNCTIONS:
        found += missing_parameters(value) + missing_result(value) + missing_example(value)
    elif name in METHODS:
        found += missing_parameters(value) + missing_result(value)
    elif name in CLASSES and is_built_by_users(value):
        found += missing_parameters(value) + missing_example(value)
    elif name in CLASSES:
        found += missing_attributes(value)
    return found


@pytest.mark.parametrize("public", [FUNCTIONS, CLASSES, MEMBERS], ids=["functions", "classes", "members"])
def test_every_public_name_is_documented(public):
    found = {name: gaps(name, value) for name, value in public.items()}
    assert len(found) > 10
    complaints = [f"{name} lacks: {', '.join(lacking)}" for name, lacking in found.items() if lacking]
    assert not complaints, "\n".join(complaints)


def test_a_bare_docstring_is_found_wanting():
    def halve(number: float) -> float:
        """Halve a number."""
        return number / 2

    assert missing_parameters(halve) + missing_result(halve) + missing_example(halve) == [
        "parameter number",
        "Returns",
        "Examples",
    ]
