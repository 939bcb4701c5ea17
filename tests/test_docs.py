"""Every Python block in the docs runs, and prints what its comments say."""

import re
import shlex
from pathlib import Path

import pytest

from tests import catalogue_page

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_blocks(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "docs"}
    for block in blocks(page, "python"):
        exec(block, namespace)
        printed = capsys.readouterr().out.splitlines()
        promised = re.findall(r"^\s*print\(.*\)\s+# (.*)$", block, re.MULTILINE)
        assert [line for line in promised if line not in printed] == [], printed


def test_the_readmes_output_and_the_command_pages_examples(cli):
    out = cli("verify")[1]
    assert [line for line in blocks(ROOT / "README.md", "text")[0].splitlines() if line not in out] == []
    for line in "".join(blocks(ROOT / "docs" / "command-line.md", "sh")).splitlines():
        assert cli(*shlex.split(line, comments=True)[1:])[0] == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#\s]+\.\w+)[#)]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_catalogue_page_is_current():
    assert catalogue_page.PAGE.read_text(encoding="utf-8") == catalogue_page.page()
