import errno
import os
import tempfile
from pathlib import Path

import highspy
import pytest
from support import SAMPLE_TABLES

import splp_hybrid as splp
from splp_hybrid.runtime import files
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


@pytest.fixture
def in_excel(monkeypatch):
    """The names of files that cannot be replaced, as on Windows while a program has them open."""
    names, replace = set(), os.replace

    def refuse(source, target):
        if Path(target).name in names:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(files, "_BETWEEN_TRIES", 0)
    return names


def test_a_file_that_is_open_elsewhere_is_refused_before_the_solve(cli, in_excel):
    Path("plan.xlsx").write_text("old")
    in_excel.add("plan.xlsx")
    run = cli("solve", *SAMPLE_TABLES, "-o", "plan.xlsx", status=2)
    assert "plan.xlsx: cannot write it: it is open in another program" in run.stderr and not run.stdout


@pytest.mark.skipif(os.name != "nt", reason="only Windows locks an open file")
def test_windows_says_that_a_file_is_open():
    with (path := Path("plan.csv")).open("w"), pytest.raises(splp.InputError, match="open in another program"):
        files.check_writable(path)
    files.check_writable(path)


def test_a_file_that_is_opened_during_the_solve_costs_no_result(cli, in_excel):
    Path("plan-2.xlsx").write_text("the user's")
    in_excel.add("plan.xlsx")
    run = cli("solve", *SAMPLE_TABLES, "-o", "plan.xlsx", "--report", "plan.html", status=2)
    assert "the new one is plan-3.xlsx" in run.stderr and Path("plan-2.xlsx").read_text() == "the user's"
    assert sorted(os.listdir()) == ["plan-2.xlsx", "plan-3.xlsx", "plan.html"]
    assert cli("verify", "plan-3.xlsx", "--json").json[0]["computed"] == pytest.approx(555013.126898)


def test_a_checkpoint_that_is_in_use_leaves_no_copies_and_a_certificate_one(in_excel):
    in_excel.update(["proof.json", "proof.tree"])
    with pytest.raises(splp.InputError, match=r"proof\.tree: .* the new one is proof-2\.tree"):
        splp.solve("random-b-40x40-seed1", method="exact", checkpoint="proof.json", certificate="proof.tree")
    assert os.listdir() == ["proof-2.tree"]


def test_highs_sees_only_ascii_paths(cli, monkeypatch, tmp_path):
    (folder := tmp_path / "Łódź 計画").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("PUBLIC", str(tmp_path))
    seen = []
    for name in ("readModel", "writeModel"):
        own = getattr(highspy.Highs, name)
        monkeypatch.setattr(highspy.Highs, name, lambda highs, path, own=own: seen.append(path) or own(highs, path))
    cli("export", *SAMPLE_TABLES, "-o", model := folder / "modèle.mps")
    assert cli("solve", model, "--json").json["objective"] == pytest.approx(555013.126898)
    assert len(seen) == 2 and all(map(str.isascii, seen)) and os.listdir() == [folder.name]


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
    rows = "".join(f"{s},1,{9 * k},0\n" for k, s in enumerate(labels))
    Path("sites.csv").write_text("id,opening_cost,x,y\n" + rows, "utf-8")
    Path("clients.csv").write_text("id,x,y\np,0,0\nq,9,0\nr\ufffe,18,0\n", "utf-8")
    cli("solve", "--sites", "sites.csv", "--clients", "clients.csv", "-o", "plan.xlsx")
    assert cli("verify", "plan.xlsx", "--json").json[0]["computed"] == 3
