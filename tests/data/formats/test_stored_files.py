"""Files that a release wrote must open in every later one. Never regenerate them."""

import json
import shutil
from pathlib import Path

import pytest
from support import DATA, SAMPLES

import splp_hybrid as splp
from splp_hybrid.runtime.journal import Journal

STORED, SECOND = DATA / "release1", DATA / "release2"


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx", "plan.geojson", "list.txt", "bound.json"])
def test_solutions_and_certificates(cli, name):
    assert "1 of 1 confirmed" in cli("verify", STORED / name, "--instances", SAMPLES).stdout


@pytest.mark.parametrize("name", ["configuration.json", "configuration.cmcs"])
def test_configurations(name):
    assert splp.load_configuration(STORED / name) == splp.load_configuration("paper-3")


def test_checkpoints():
    shutil.copy(STORED / "checkpoint.json", "checkpoint.json")
    result = splp.solve("ga250b-2", method="exact", checkpoint="checkpoint.json")
    assert (result.status, result.objective) == ("optimal", 275141)


SPLIT = pytest.approx(9558.46218487395, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        *[(f"split.{suffix}", SPLIT, "confirmed") for suffix in ("json", "csv", "xlsx")],
        *[(f"single.{suffix}", 9621, "confirmed") for suffix in ("json", "csv")],
        ("split-bound.json", pytest.approx(9523.91462996), "lower bound confirmed"),
        ("coverage.json", 31, "confirmed"),
        ("fewest.json", 7, "confirmed"),
        ("worst.json", 1310, "confirmed"),
        ("plain.proof", 49536, "proved optimal in 21 steps"),
        ("split.proof", SPLIT, "proved optimal in 20 steps"),
        ("unfinished.proof", 52818, "lower bound 49181 proved in 7 steps"),
    ],
)
def test_capacities_other_objectives_and_tree_certificates(cli, name, value, message):
    (verdict,) = cli("verify", SECOND / name, "--json").json
    assert verdict["computed"] == value and message in verdict["message"]


@pytest.mark.parametrize(
    ("name", "asked", "optimum"),
    [
        ("split", "loaded.txt --capacities split", SPLIT),
        ("single", "loaded.txt --capacities single", 9621),
        ("coverage", "plain.txt --objective coverage --radius 1150 --max-sites 4", 31),
        ("unfinished", "plain.txt --certificate unfinished.proof", 49536),
    ],
)
def test_checkpoints_with_open_subproblems(cli, name, asked, optimum):
    shutil.copytree(SECOND, ".", dirs_exist_ok=True)
    saved = json.loads(Path(path := f"{name}-checkpoint.json").read_text())
    result = cli("solve", *asked.split(), "--method", "exact", "--checkpoint", path, "--json").json
    assert (result["status"], result["objective"]) == ("optimal", optimum)
    assert saved["subproblems"] and result["nodes"] >= saved["nodes"]
    assert json.loads(Path(path).read_text())["subproblems"] == []
    if "--certificate" in asked:
        assert "proved optimal" in cli("verify", "unfinished.proof").stdout


@pytest.mark.parametrize("path", sorted((DATA / "rules").iterdir()), ids=lambda path: path.name)
def test_solutions_of_version_2(cli, path):
    (verdict,) = cli("verify", path, "--json").json
    assert verdict["ok"] and verdict["claims"]["rules"] == "confirmed"


def test_journals():
    assert Journal(STORED / "journal.jsonl", {"seed": 1}).results == {"a": [1, 2.5], "b": {"sites": [3]}}


def test_a_later_version_asks_for_an_upgrade(cli, tmp_path):
    (tmp_path / "new.json").write_text((STORED / "plan.json").read_text().replace('"version": 1', '"version": 3'))
    assert "upgrade" in cli("verify", "new.json", status=2).stderr
