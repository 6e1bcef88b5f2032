"""Everything that the README and the manual show is run, in a copy of what a clone has."""

import re
import runpy
import shlex
import shutil
import sys

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_commands_and_snippets_run(page, cli):
    shutil.copytree(ROOT / "instances", "instances")
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, {})
        for command in re.findall(r"(?:^|\.venv/bin/)splp-hybrid (.*)", code, re.MULTILINE):
            assert cli(*shlex.split(command, comments=True)).stdout


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [each.lower().replace(" ", "-") for each in headings], (page.name, anchor)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples_run(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name, "16", "2"])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search("optimal|Open:", capsys.readouterr().out)
