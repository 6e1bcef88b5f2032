import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from small_plan import DEMAND, MINUTES, OPENING, best, clients_csv, long_csv, sites_csv, workbook
from support import SAMPLES

import splp_hybrid as splp
from splp_hybrid.cli import commands
from splp_hybrid.data.formats import problems

TABLES = ("--sites", "sites.csv", "--clients", "clients.csv", "--costs", "costs.csv")


@pytest.fixture
def saved(cli):
    for name, text in {
        "sites": sites_csv(),
        "clients": clients_csv(twice=[2 * d for d in DEMAND.values()]),
        "costs": long_csv(),
    }.items():
        Path(f"{name}.csv").write_text(text)
    Path("study").mkdir()
    cli("solve", *TABLES, "--save-problem", path := Path("study/plan.toml"))

    def append(text):
        path.write_text(path.read_text() + text)
        return path

    return append


def test_every_option_of_solve_is_a_key():
    flags = {
        flag[2:].replace("-", "_")
        for each in commands.commands["solve"].params
        for flag in each.opts
        if flag[:2] == "--"
    }
    assert flags - problems._KIND_OF.keys() == {"column", "sheet", "scenario", "save_problem"}


def test_guesses_stay_pinned_when_the_tables_grow(saved, cli):
    Path("sites.csv").write_text(sites_csv(status=["closed"] * 4, **{"Opening Cost": [1] * 4}))
    assert cli("solve", saved(""), "--json").json["objective"] == best()


def test_scenarios_and_the_command_line_override_keys(saved, cli):
    path = saved(
        'max-sites = 1\nopening_cost = 0\n[scenario.two]\nmax_sites = 2\n[scenario."all in"]\nmax_sites = false\n'
        'opening_cost = false\nopen = "Ridge"\n[scenario.double]\ncolumn = ["demand=twice"]\n'
    )
    right = {"base": best(p=1), "two": best(p=2), "all in": best(forced={"Ridge"}), "double": 2 * best(p=1)}
    assert {name: result.objective for name, result in splp.compare(path).items()} == right
    assert cli("solve", path, "--scenario", "double", "--max-sites", 3, "--json").json["objective"] == 2 * best(p=3)
    assert splp.solve(path, scenario="two").objective == best(p=2) and splp.read(path).max_sites == 1
    assert [row["objective"] for row in cli("sweep", path, "--to", 2, "--json").json] == [best(p=1), best(p=2)]
    for words in ((path,), (*TABLES, "--max-sites", 1, "--opening-cost", 0)):  # saving again keeps the scenarios
        cli("solve", *words, "--save-problem", path)
        assert {name: result.objective for name, result in splp.compare(path).items()} == right


def test_a_scenario_without_a_plan_gets_its_row(saved, cli):
    path = saved('[scenario."=poor"]\nbudget = 100\n[scenario."<b>rich"]\nbudget = 1000\nservice = "0.9:12"\n')
    rows = cli("compare", path, "--json", "-o", "all.xlsx", "--report", "all.html").json
    assert [row["status"] for row in rows] == ["optimal", "infeasible", "optimal"] and "rise to 130" in rows[1]["error"]
    assert sum(rows[2]["costs"].values()) == rows[2]["objective"] and rows[2]["trips"]["within_12"] >= 0.9
    sheet = openpyxl.load_workbook("all.xlsx")["Comparison"]
    table = {row[0]: row[1:] for row in sheet.values}
    assert table["Total cost"] == (best(), None, rows[2]["objective"]) and sheet["C1"].data_type == "s"
    assert {name[5:] for name, row in table.items() if str(name).startswith("Site ") and row[2]} == set(
        rows[2]["open_sites"]
    )
    assert "<b>rich" not in Path("all.html").read_text() and "&lt;b&gt;rich" in Path("all.html").read_text()
    for name in ("all.csv", "all.md", "all.json"):
        assert "=poor: this rule" in cli("compare", path, "-o", name).stdout and "infeasible" in Path(name).read_text()
    assert "'=poor" in Path("all.csv").read_text()


def test_a_faulty_scenario_does_not_stop_the_rest(saved, cli):
    rows = cli("compare", saved('[scenario.a]\nopen = ["Mil"]\n[scenario.b]\n'), "--json", status=2).json
    assert [row["objective"] for row in rows] == [best(), None, best()] and "Did you mean Mill" in rows[1]["error"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('capacities = "SPLIT"', "line 1: capacities must be split or single"),
        ('objective = "coverag"', "line 1: objective must be one of"),
        ("[scenario.a]\nmax_sites = -1", "line 2, scenario 'a': max_sites must be a number of at least 0"),
        ('columns.demnd = "x"', "line 1: unknown field 'demnd'"),
        ('version = "1"', "the version must be a number without quotes"),
        ("budgett = 5", "line 1: unknown key 'budgett'. Did you mean budget?"),
        ("\n[scenario.a]\nmaxsites = 5", "line 3, scenario 'a': unknown key 'maxsites'. Did you mean max_sites?"),
        ("[senario.a]", "Did you mean scenario?"),
        ("max_sites = 2.5", "max_sites must be a whole number"),
        ("budget = nan", "budget must be a number"),
        ("max_sites = 1\nmax-sites = 2", "given twice"),
        ("service = '80:5'", "from 0 to 1"),
        ("[scenario.base]", "base is the name"),
        ("version = 2", "upgrade"),
        ('sites = "C:\\data\\x.csv"', "single quotes"),
        ("instance = 'plan.toml'", "cannot be the instance"),
        ("instance = 'ga250a-1'\nobjective = 'coverge'", "Did you mean coverage"),
        ("open = " + "[" * 5000, "nested"),
        ("open = " + "[" * 20 + "]" * 20, "nested"),
        ("a." * 100_000 + "b = 1", "nested"),
        ("#" * (problems.LONGEST + 1), "the limit"),
    ],
    ids=lambda each: each[:20],
)
def test_faults_are_named(cli, text, cause):
    Path("plan.toml").write_text(text)
    assert cause in cli("solve", "plan.toml", status=2).stderr


def test_no_file_of_the_study_is_overwritten(saved, cli):
    path = saved("")
    for words in (("solve", "-o", path), ("solve", "-o", "sites.csv"), ("compare", "-o", "costs.csv")):
        assert "already reads" in cli(*words, path, status=2).stderr


def same_problem(one, other):
    labels = [(list(each.site_labels), list(each.client_labels), each.forced_open, each.rules) for each in (one, other)]
    arrays = ("opening_costs", "costs", "capacities", "demands", "allowed")
    return labels[0] == labels[1] and all(np.array_equal(getattr(one, name), getattr(other, name)) for name in arrays)


def test_sheets_matrices_marks_and_encodings_are_pinned(cli):
    matrix = [["", *MINUTES], *([c, *(row[j] for row in MINUTES.values())] for j, c in enumerate(DEMAND))]
    workbook("book.xlsx", Depots=[["Name", "Rent"], *OPENING.items()], Minutes=matrix)
    Path("towns.csv").write_bytes("Ort;Menge (quantity);x;y\nKöln;1,5;0;0\nUlm;2;3;4\n".encode("cp1252"))
    pinned = {
        ("book.xlsx",): ['sheets.costs = "Minutes"', 'matrix_rows = "clients"', 'columns.sites.opening_cost = "Rent"'],
        ("--clients", "towns.csv", "--max-sites", 1): [
            'decimal = "comma"',
            'encoding = "cp1252"',
            'clients.id = "Ort"',
        ],
        (SAMPLES / "sample_orlib.txt", "--format", "orlib", "--close", 2, "--seed", 3): ['close = ["2"]', "seed = 3"],
    }
    for words, lines in pinned.items():
        first = cli("solve", *words, "--save-problem", "plan.toml", "--json").json
        assert all(line in Path("plan.toml").read_text("utf-8") for line in lines)
        assert cli("solve", "plan.toml", "--json").json["objective"] == first["objective"]


def test_a_study_can_be_moved():
    shutil.copytree(SAMPLES / "study", "one")
    splp.solve("one/plan.toml", save_problem="one/pinned.toml")
    Path("one").rename("two")
    assert same_problem(splp.read("two/pinned.toml"), splp.read(SAMPLES / "study/plan.toml"))


def test_published_jobs_are_the_same_when_pinned(outside, cli):
    for job in json.loads((outside / "planning-data/jobs.json").read_text()):
        if "--network" not in job["arguments"]:
            folder = outside / "planning-data" / job["folder"]
            words = [folder / word if (folder / word).is_file() else word for word in job["arguments"]]
            cli("solve", *words, "--save-problem", "plan.toml")
            done = cli("solve", "plan.toml", "--json").json
            assert (done["status"], done["objective"]) == ("optimal", pytest.approx(job["objective"])), job["name"]
