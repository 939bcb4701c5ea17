"""docs/paper.md links each equation to the function whose body shows it."""

import ast
import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
SOURCE_LINK = re.compile(r"(?:(\(\d+\)) in )?\[([\w.]+)\]\((\S+\.py)\)")
COMPUTED = {1, 2, 3, 4, 6, 7, 9, *range(14, 20), *range(34, 42), 48, 50, 51, 52}


def source_links():
    """Yield the row's number, the number to look for, the function's name and its file."""
    for line in (DOCS / "paper.md").read_text(encoding="utf-8").splitlines():
        if line.startswith("| ("):
            number, _, functions, _ = (cell.strip() for cell in line.strip("|").split("|"))
            links = SOURCE_LINK.findall(functions)
            assert len(links) == functions.count("]("), number
            for general_case, name, file in links:
                yield number, general_case or number, name, file


def source_of(name, file):
    text = (DOCS / file).read_text(encoding="utf-8")
    node = ast.parse(text)
    for part in name.split("."):
        definitions = {own.name: own for own in node.body if isinstance(own, ast.FunctionDef | ast.ClassDef)}
        assert part in definitions, f"{file} does not define {name}"
        node = definitions[part]
    return "\n".join(text.splitlines()[node.lineno - 1 : node.end_lineno])


@pytest.mark.parametrize(("row", "number", "name", "file"), list(source_links()))
def test_each_linked_function_exists_and_shows_its_equation(row, number, name, file):
    assert number in source_of(name, file), row


def test_every_equation_that_is_computed_has_a_source():
    assert {row for row, *_ in source_links()} == {f"({number})" for number in COMPUTED}
