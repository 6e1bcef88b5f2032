import errno
import os
from pathlib import Path

import pytest

import splp_hybrid as splp
from splp_hybrid.runtime.files import write_text
from splp_hybrid.runtime.journal import Journal


def full(_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_proof_goes_on_when_its_checkpoint_cannot_be_saved(monkeypatch, caplog):
    instance, path = splp.generate(60, kind="b"), Path("proof.checkpoint")
    monkeypatch.setattr(os, "fsync", full)
    assert splp.solve(instance, method="exact", checkpoint=path).status == "optimal"
    assert caplog.text.count("No space left") == 1 and not os.listdir()


def test_a_full_disk_leaves_the_old_file_whole(monkeypatch):
    Path("plan.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(splp.InputError, match="No space left"):
        write_text(Path("plan.json"), "new")
    assert os.listdir() == ["plan.json"] and Path("plan.json").read_text() == "old"


def test_a_journal_survives_a_torn_line_and_refuses_other_settings():
    path = Path("journal.jsonl")
    Journal(path, {"seed": 1}).record("a", [1])
    path.write_text(path.read_text() + '\n["b", [')
    Journal(path, {"seed": 1}).record("c", [3])
    assert Journal(path, {"seed": 1}).results == {"a": [1], "c": [3]}
    with pytest.raises(splp.InputError, match="another seed"):
        Journal(path, {"seed": 2})


def test_any_label_survives_a_workbook(cli):
    labels = ["a\uffff", "b\x01", "_x0041_"]
    Path("sites.csv").write_text("id,opening_cost,x,y\n" + "".join(f"{s},1,{9 * k},0\n" for k, s in enumerate(labels)))
    Path("clients.csv").write_text("id,x,y\np,0,0\nq,9,0\nr\ufffe,18,0\n")
    cli("solve", "--sites", "sites.csv", "--clients", "clients.csv", "-o", "plan.xlsx")
    assert cli("verify", "plan.xlsx", "--json").json[0]["computed"] == 3
