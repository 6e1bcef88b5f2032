"""Files written in format version 1 must open in every release. Never regenerate them."""

import shutil

import pytest
from support import DATA, SAMPLES

import splp_hybrid as splp
from splp_hybrid.runtime.journal import Journal

STORED = DATA / "version1"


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


def test_journals():
    assert Journal(STORED / "journal.jsonl", {"seed": 1}).results == {"a": [1, 2.5], "b": {"sites": [3]}}


def test_a_later_version_asks_for_an_upgrade(cli, tmp_path):
    (tmp_path / "new.json").write_text((STORED / "plan.json").read_text().replace('"version": 1', '"version": 2'))
    assert "upgrade" in cli("verify", "new.json", status=2).stderr
