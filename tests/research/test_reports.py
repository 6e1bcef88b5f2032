import json
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from support import SAMPLES, rows_of

from splp_hybrid.data.formats.collections import expand
from splp_hybrid.research import bench


def test_folders_patterns_and_kg():
    Path("set").mkdir()
    for name in ("B1.1", "B1.1.opt", ".hidden"):
        Path("set", name).touch()
    assert expand(["set", "set/B*"]) == [str(Path("set/B1.1"))]
    assert (len(expand(["kg"])), len(expand(["g?750*"])), expand(["none*"])) == (90, 30, ["none*"])


def test_one_bad_instance_does_not_lose_the_other_rows(cli):
    Path("broken").write_text("3 3\n1")
    result = cli("gap", "broken", SAMPLES / "sample_orlib.txt", "--json", "--plot", "gaps.png", status=2)
    bad, good = result.json
    assert bad["error"] and bad["lower_bound"] is None and "broken, line 1" in result.stderr
    assert (
        good["gap"] == (good["upper_bound"] - good["lower_bound"]) / good["upper_bound"] and good["best_known"] is None
    )
    assert Path("gaps.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("extension", "expected"),
    [("csv", "'=a_b|c,"), ("md", r"| =a\_b\|c |"), ("tex", r"=a\_b|c &"), ("json", '"=a_b|c"')],
)
def test_gap_tables_keep_names_as_text(cli, extension, expected):
    name = "=a_b|c"
    if sys.platform == "win32":  # which has no bars in file names
        name, expected = "=a_bc", expected.replace("\\|c", "c").replace("|c", "c")
    Path(name).write_text((SAMPLES / "sample_ufllib.txt").read_text())
    cli("gap", name, "--time-limit", 0.1, "-o", f"table.{extension}")
    assert expected in Path(f"table.{extension}").read_text()


def test_bench_writes_the_papers_tables_and_resumes(cli):
    arguments = (
        "bench",
        "gs750c-3",
        SAMPLES / "sample_ufllib.txt",
        "--config",
        "paper-3",
        "--budget",
        1,
        "--budget",
        0.001,
    )
    first = cli(*arguments, "--format", "csv", "--plot", "times.svg", "--json").json
    table2, table3 = rows_of("bench/table2.csv"), rows_of("bench/table3.csv")
    assert (table2[0]["previously best"], table2[0]["paper - previous"]) == ("901656", "-567")
    assert table3[0]["paper-3 1 s in the paper"] == "-567" and int(table3[0]["paper-3 0.001 s"]) >= int(
        table3[0]["paper-3 1 s"]
    )
    assert [row["instance"] for row in table3[2:]] == ["Improved", "Same", "Worse"]
    assert sum(int(row["paper-3 1 s"]) for row in table3[2:]) == 2 and Path("times.svg").exists()
    assert cli(*arguments, "--json").json["runs"] == first["runs"]


def test_a_solution_that_beats_the_published_value_is_saved_checked_and_announced(cli, monkeypatch):
    entry_for = bench.entry_for
    monkeypatch.setattr(bench, "entry_for", lambda instance: replace(entry_for(instance), objective=400_000))
    result = cli("bench", "ga250c-1", "--config", "default", "--budget", 0.2, "--json")
    (record,) = json.loads(result.stdout)["new_best"]
    assert record["confirmed"] and "NEW BEST" in result.stderr
    cli("verify", record["file"])
