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


def optimal(*objectives):
    return [rf"^Status +optimal\nObjective +{re.escape(objective)}\b" for objective in objectives]


# What each page and example must print, as patterns.
PRINTED = {
    "README.md": [*optimal("334135", "555013.126898"), r"^208889\.0$", "90 of 90"],
    "commands.md": [*optimal("276296", "621360", "4001.764", "334135"), "90 of 90", r"\b21262\b", "37,976"],
    "maps.md": optimal("1585.49129168", "2379.34683929"),
    "planning.md": optimal("482785.194378", "2015", "579941.455637"),
    "pyomo.md": ["found 3 sites, 4 clients; capacities, split demand, and 0 side constraints", r"\b289\b"],
    "python.md": [r"^optimal 120 120 .*0, 1", r"^.'south'.$"],
    "rules.md": [*optimal("831310.869365"), r"'Hamburg', 'Köln', 'Leipzig', 'München'. 654016"],
    "study.md": [*optimal("649547.311192", "704630.250987"), r"\+55,082.94 +\+40,665.69", "rise to 340000"],
    "research.md": [*optimal("334135"), "90 of 90", "proved optimal"],
    "cold_and_warm.py": [rf"cold {each} \(optimal\) +start {each} +warm {each} " for each in (21796, 38760, 27892)],
    "extend_the_model.py": [r": 51227\.0$", r"^Open: \[7, 15, 20, 30\]"],
    "quick_start.py": ["optimal, objective 334135,", "^optimal 140 "],
    "real_places.py": [r"optimal, objective 9905061\.025", "^Paris, Marseille, Lyon"],
}


def missing(name, text):
    return [wanted for wanted in PRINTED[name] if not re.search(wanted, text, re.MULTILINE)]


@pytest.mark.parametrize(
    "page", [each for each in PAGES if BLOCK.search(each.read_text("utf-8"))], ids=lambda p: p.name
)
def test_commands_and_snippets_print_the_right_values(page, cli, capsys):
    shutil.copytree(ROOT / "instances", "instances")
    text = ""
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, {})
            text += capsys.readouterr().out
        for command in re.findall(r"(?:^|\.venv/bin/)splp-hybrid (.*)", code.replace("\\\n", ""), re.MULTILINE):
            printed = cli(*shlex.split(command, comments=True)).stdout
            assert printed
            text += printed
    assert not missing(page.name, text), text


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [each.lower().replace(" ", "-") for each in headings], (page.name, anchor)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples_print_the_right_values(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name, "16", "2"])
    runpy.run_path(str(script), run_name="__main__")
    assert not missing(script.name, text := capsys.readouterr().out), text
