"""The manual's site builds offline and in full, and its two maps match the paper and the folders."""

import inspect
import json
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import typing
from collections import Counter
from functools import reduce
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

import proofs_checks as pc
import rtdtheory as rt
from tests.docs.public_names import CLASSES, NAMES, is_built_by_users, public_fields

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
SOURCES = sorted(
    path
    for path in DOCS.rglob("*")
    if path.suffix in (".md", ".rst", ".ipynb") and not any(part[0] in "._" for part in path.relative_to(DOCS).parts)
)
RESULTS = [
    "Lemma 1", "Theorem 2", "Theorem 3", "Theorem 4", "Assumption 1", "Assumption 2",
    "Lemma 5", "Theorem 6", "Theorem 7", "Lemma 8", "Lemma 9", "Theorem 10",
]  # fmt: skip


class Page(HTMLParser):
    """A built page's ids, links, resources, formulas, and text outside code."""

    def __init__(self, path):
        super().__init__()
        self.ids = set()
        self.links = []
        self.resources = []
        self.prose = ""
        self.open = Counter()
        self.formulas = 0
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.open[tag] += 1
        self.formulas += tag == "math"
        self.ids.add(given.get("id"))
        found = [given[key] for key in ("href", "src", "srcset", "data", "poster") if given.get(key)]
        (self.links if tag == "a" else self.resources).extend(found)

    def handle_endtag(self, tag):
        self.open[tag] -= 1

    def handle_data(self, data):
        if not any(self.open[tag] for tag in ("pre", "code", "script", "style")):
            self.prose += data


def build(source, target, *options):
    command = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet", *options, source, target]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "site"
    done = build(DOCS, folder, "-D", "nb_execution_mode=off")
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def pages(site):
    return {path: Page(path) for path in site.rglob("*.html") if "_downloads" not in path.parts}


def built(site, source):
    return site / source.relative_to(DOCS).with_suffix(".html")


def written(source):
    """The Markdown of a page or a lesson, without its code."""
    text = source.read_text(encoding="utf-8")
    if source.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.DOTALL)


@pytest.mark.slow
def test_every_page_is_in_the_contents_and_the_first_is_the_readme(site, pages):
    index = pages[site / "index.html"]
    wanted = {built(site, source).relative_to(site).as_posix() for source in SOURCES} - {"index.html"}
    assert wanted - set(index.links) == set()
    headings = re.findall(r"^## (.*)", written(ROOT / "README.md"), re.MULTILINE)
    assert headings and [heading for heading in headings if heading not in index.prose] == []
    assert list(site.parent.iterdir()) == [site]


@pytest.mark.slow
def test_every_formula_is_rendered(site, pages):
    for source in SOURCES:
        page = pages[built(site, source)]
        assert page.formulas >= len(re.findall(r"\$\$.+?\$\$|\$.+?\$", written(source), re.DOTALL)), source
        assert re.findall(r".{0,30}(?:\$|\\[a-zA-Z(\[]).{0,30}", page.prose) == [], source
    assert min(pages[site / name].formulas for name in ("chi-square.html", "paper.html")) > 20


@pytest.mark.slow
def test_nothing_is_loaded_from_elsewhere_and_every_link_leads_somewhere(site, pages):
    for path, page in pages.items():
        assert [url for url in page.resources if urlsplit(url).netloc] == [], path
        for url in map(urlsplit, page.resources + page.links):
            if not url.scheme:
                target = (path.parent / unquote(url.path)).resolve() if url.path else path
                assert target.is_file() and target.is_relative_to(site), (path, url)
                assert not url.fragment or target not in pages or unquote(url.fragment) in pages[target].ids, (
                    path,
                    url,
                )
    styles = [path.read_text(encoding="utf-8") for path in site.rglob("*.css")] + [p.source for p in pages.values()]
    assert re.findall(r"""(?:url\(|@import)\s*["']?(?:https?:)?//.{0,60}""", "".join(styles)) == []


def descendants(cls):
    return [found for child in cls.__subclasses__() for found in (child, *descendants(child))]


def test_every_result_and_every_error_is_exported():
    results = [cls for cls in descendants(rt.Result) if not cls.__module__.startswith("tests")]
    held = [part for cls in CLASSES.values() if not is_built_by_users(cls) for part in records_in(cls)]
    errors = [value for value in vars(rt.errors).values() if inspect.isclass(value)]
    assert rt.Witness in held and rt.TooLargeError in errors
    assert {*results, *held, *errors} - set(CLASSES.values()) == set()


def records_in(cls):
    """List the dataclasses and named tuples that the types of a record's public fields name."""
    pending = [hint for name, hint in inspect.get_annotations(cls).items() if name in public_fields(cls)]
    found = []
    while pending:
        hint = pending.pop()
        pending += typing.get_args(hint)
        if inspect.isclass(hint) and public_fields(hint):
            found.append(hint)
    return found


@pytest.mark.slow
def test_the_reference_has_every_public_name_and_every_field_of_a_result(site, pages):
    page = pages[site / "api.html"]
    assert {"rtdtheory.examples.gallery.load", "proofs_checks.strategies.rows"} < set(NAMES)
    assert {*NAMES, "rtdtheory.Chain.stationary", "rtdtheory.RiskMeasure.value"} - page.ids == set()
    for name, cls in CLASSES.items():
        if not is_built_by_users(cls):
            entry = page.source.partition(f' id="{name}"')[2].partition('<dl class="py ')[0]
            shown = re.findall(r"\w+", " ".join(re.findall(r"<strong>(.*?)</strong>", entry)))
            assert {*public_fields(cls)} & {*cls.__annotations__} <= {*shown}, name
    assert "max μ_j/p_j − 1" in page.prose
    assert [entry for entry in page.ids if "._" in str(entry)] == []
    assert re.findall(r"\b_\w\w+|rtdtheory\.(?:risk|analysis|equations|learning|numerics)\b", page.prose) == []


@pytest.mark.parametrize(
    "tex",
    [r"\alfa", r"\frac{a}", "{a", "a}", "x^", r"\left( x", "a & b", r"a \\ b", r"\begin{cassettes}a\end{cassettes}"],
)
def test_bad_tex_is_refused(tex):
    with pytest.raises(ValueError):
        runpy.run_path(str(DOCS / "_ext" / "manual_math.py"))["mathml"](tex, block=True)


@pytest.fixture
def small_site(tmp_path):
    """Build one page with the manual's settings."""

    def run(name, text):
        for folder in ("_ext", "_static"):
            shutil.copytree(DOCS / folder, tmp_path / folder)
        shutil.copy(DOCS / "conf.py", tmp_path)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return build(tmp_path, tmp_path / "_build")

    return run


@pytest.mark.slow
def test_a_bad_formula_fails_the_build(small_site):
    done = small_site("index.md", "# Title\n\n$\\alpha$ and $\\alfa$\n")
    assert done.returncode and done.stderr.count("Bad formula") == 1


@pytest.mark.slow
def test_the_build_runs_a_lesson_and_fails_with_it(small_site):
    cell = {"cell_type": "code", "id": "a", "metadata": {}, "execution_count": None, "outputs": [], "source": "1 / 0"}
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    done = small_site(
        "index.ipynb", json.dumps({"cells": [cell], "metadata": kernel, "nbformat": 4, "nbformat_minor": 5})
    )
    assert done.returncode and "ZeroDivisionError" in done.stderr


def table_rows(name):
    lines = (DOCS / name).read_text(encoding="utf-8").splitlines()
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines if line.startswith("| ")]


def code(text):
    return re.findall(r"`([^`\n]+)`", text)


def test_the_paper_page_has_each_equation_and_result_once():
    first = [row[0] for row in table_rows("paper.md")]
    assert [cell for cell in first if cell.startswith("(")] == [f"({number})" for number in range(1, 53)]
    assert [cell for cell in first if re.fullmatch(r"\w+ \d+", cell)] == RESULTS


def test_the_paper_page_names_only_what_exists():
    named = set()
    for number, _, functions, checks in (row for row in table_rows("paper.md") if row[2] != "function"):
        assert code(functions) or functions == "—", number
        for package, *path in (name.split(".") for name in code(functions)):
            package = {"rt": rt, "pc": pc}[package]
            assert path[0] in package.__all__ and reduce(getattr, path, package), number
        tests = re.findall(r'\]\((\S+) "(\w+)"\)', checks)
        assert len(tests) == checks.count("]("), number
        for file, test in tests:
            assert f"def {test}(" in (DOCS / file).read_text(encoding="utf-8"), number
        assert code(checks) or tests or checks.startswith("**None.**"), number
        named |= set(code(checks))
    assert named - set(pc.STATEMENTS) == set()
    assert {name for name in pc.STATEMENTS if name.startswith(("lemma", "theorem", "assumption"))} - named == set()


def mirrors_the_source(folder):
    top, *inner = folder.relative_to(ROOT).parts
    source = ROOT.joinpath(*inner) if inner == ["proofs_checks"] else ROOT.joinpath("rtdtheory", *inner)
    return top == "tests" and inner != [] and source.is_dir()


def test_the_architecture_page_names_exactly_the_folders():
    text = (DOCS / "architecture.md").read_text(encoding="utf-8")
    paths = {name for name in code(text) if "/" in name}
    found = {name: ROOT / name if (ROOT / name).exists() else ROOT / "rtdtheory" / name for name in paths}
    assert [name for name, path in found.items() if not path.exists()] == []
    packages = {path.parent for top in ("rtdtheory", "proofs_checks", "tests") for path in (ROOT / top).rglob("*.py")}
    folders = {path for path in packages | {*(ROOT / "tests").glob("[!._]*/")} if path.is_dir()}
    mirrors = {path for path in folders if mirrors_the_source(path)}
    assert {path for path in found.values() if path.is_dir()} == (folders - mirrors) | {DOCS}


def test_the_architecture_page_has_the_enforced_order():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["importlinter"][
        "contracts"
    ]
    layers = next(contract["layers"] for contract in contracts if contract["type"] == "layers")
    first = [row[0] for row in table_rows("architecture.md")]
    listed = [code(cell) for cell in first[1 : first.index("folder")]]
    assert [" | ".join(Path(name).stem for name in row) for row in listed] == layers
    modules = {path.name for path in (ROOT / "rtdtheory").glob("*.py")} - {"__init__.py"}
    assert {name for row in listed for name in row if name.endswith(".py")} == modules
