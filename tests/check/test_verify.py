import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import SAMPLE_TABLES, SAMPLES

import splp_hybrid as splp

GOOD = "ga250c-1\t334135\t100 154 175 231"


def check(cli, text, status, *more):
    Path("rows.txt").write_text(text)
    return cli("verify", "rows.txt", "--json", *more, status=status).json


def test_the_bundled_appendix_is_confirmed_without_numba_or_pyomo():
    code = (
        "import sys; from splp_hybrid.cli import commands\n"
        "commands(['verify', 'appendix_solutions.txt'], standalone_mode=False)\n"
        "assert not {'numba', 'pyomo', 'highspy'} & set(sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "90 of 90 confirmed" in run.stdout and "bundled" in run.stderr


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (GOOD.replace("334135", "334134"), "1 more than claimed"),
        (GOOD + " 251", "out of range"),
        (GOOD + " 100", "repeated"),
        (GOOD + " x", "'x'"),
        ("ga250c-1\t334135\t99 153 174 230", "numbered from 0"),
        ("ga250c-1\t334135", "nothing to check"),
        ("ga250c-1\tlots\t100", "not a number"),
        ("ga250c-1 100 154 175", "against the catalogue"),
        (GOOD.replace("334135", "3.3412e5"), "more than claimed"),
    ],
)
def test_a_false_row_fails_and_the_others_are_still_checked(cli, row, message):
    bad, good = check(cli, f"{row}\n{GOOD}\n", 1)
    assert not bad["ok"] and message in bad["message"]
    assert good["ok"] and good["computed"] == 334135


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (GOOD.replace("334135", "3.341e+05"), "rounded"),
        ("ga250c-1\t100 154 175 231", "catalogue"),
        ("ga250c-1 &334\\,135 &100 154 175 231 \\\\", "confirmed"),
        (GOOD.replace("\t", " "), "confirmed"),
    ],
)
def test_other_spellings_pass(cli, row, message):
    assert message in check(cli, row, 0)[0]["message"]


@pytest.mark.parametrize("text", ["", "# nothing\n", "Instance\tObjective\tSites\n", "just some words\n", "{}", "[1]"])
def test_a_file_with_nothing_to_check_is_never_confirmed(cli, text):
    assert not any(row["ok"] for row in check(cli, text, 2))


def test_instances_are_found_beside_the_file_or_in_a_folder(cli):
    result = cli("solve", SAMPLES / "sample_orlib.txt", "--json").json
    Path("sample_orlib.txt.opt").write_text(
        " ".join(str(i - 1) for i in result["assignment"]) + f" {result['objective']}"
    )
    assert "--instances" in cli("verify", "sample_orlib.txt.opt", status=2).stdout
    cli("verify", "sample_orlib.txt.opt", "--instances", SAMPLES.parent / "instances")


@pytest.mark.parametrize("extension", ["json", "csv", "xlsx", "geojson"])
def test_whatever_solve_writes_is_checked(cli, extension):
    tables = (*SAMPLE_TABLES, "--rate", 2.5, "--max-sites", 3)
    objective = cli("solve", *tables, "-o", f"plan.{extension}", "--json").json["objective"]
    assert cli("verify", f"plan.{extension}", "--json").json[0]["computed"] == pytest.approx(objective)
    assert (
        cli("solve", *tables, "--start", f"plan.{extension}", "--time-limit", 0, "--json").json["objective"]
        == objective
    )


def test_broken_constraints_and_assignments_fail(cli):
    cli("solve", *SAMPLE_TABLES, "-o", "plan.json")
    plan = json.loads(Path("plan.json").read_text())
    for change, message in (
        ({"open_sites": ["Hamburg"]}, "Berlin must be open"),
        ({"open_sites": ["Berlin", "Frankfurt"]}, "Frankfurt must be closed"),
        ({"source": plan["source"] | {"max_sites": 2}}, "at most 2"),
        ({"source": plan["source"] | {"max_distance": 50}}, "no open site may serve"),
        ({"assignment": plan["assignment"] | {"Kiel": "Köln"}}, "Kiel is not assigned to its cheapest"),
    ):
        assert message in check(cli, json.dumps(plan | change), 1)[0]["message"]


def test_search_and_proof(cli):
    worse = "ga250c-1\t" + str(splp.read("ga250c-1").objective([0, 1])) + "\t1 2"
    assert [row["search"] for row in check(cli, f"{GOOD}\n{worse}", 0, "--search", 0.5)] == ["reached", "beaten"]
    proved, beaten = check(cli, f"{GOOD}\n{worse}", 1, "--prove")
    assert (proved["proof"], beaten["proof"], beaten["better_objective"]) == ("optimal", "better", 334135)
    hard = next(line for line in (SAMPLES / "appendix_solutions.txt").read_text().splitlines() if "ga750b-1" in line)
    assert "ran out of time" in check(cli, hard, 0, "--prove", "--time-limit", 0.3)[0]["message"]


def test_the_authors_lists_and_the_paper(cli, outside):
    files = [*sorted(outside.glob("authors-files/solutions-*")), outside / "paper.tex"]
    assert "180 of 180 confirmed" in cli("verify", *files).stdout


def test_every_ufllib_file_reads_and_matches_its_solution(cli, outside):
    rows = cli("verify", *outside.glob("ufllib/*/*.opt"), *outside.glob("ufllib/*/*.bub"), "--json", status=1).json
    assert len(rows) == 72
    assert all(row["ok"] != row["instance"].startswith("pmed") for row in rows)
