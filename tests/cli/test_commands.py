import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from support import SAMPLE_TABLES, SAMPLES, wait_until

import splp_hybrid as splp
from splp_hybrid.cli import commands
from splp_hybrid.data.library import kg


def test_help_imports_nothing_heavy(cli):
    code = "import sys, splp_hybrid.cli; assert not {'numpy', 'numba', 'pyomo'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert all("--json" in cli(name, "--help").stdout for name in commands.commands.keys() - {"compile"})


def test_help_that_promises_the_fields_lists_them(cli):
    for name in ("solve", "sweep", "export"):
        assert "reverse_cost" in cli(name, "--help").stdout


def test_solve_json_numbers_sites_from_1_and_keeps_notes_apart(cli):
    run = cli(
        "solve", SAMPLES / "sample_orlib.txt", "--method", "highs", "--json", "--plot", "bounds.png", "-o", "out.txt"
    )
    expected = splp.solve(SAMPLES / "sample_orlib.txt")
    assert run.json["open_sites"] == [i + 1 for i in expected.open_sites]
    assert run.json["assignment"] == [i + 1 for i in expected.assignment]
    assert (run.json["status"], run.json["method"], run.json["gap"]) == ("optimal", "highs", 0)
    assert run.stderr.count("capacities are ignored") == 1 and "\r" not in run.stderr and Path("bounds.png").exists()
    cli("verify", "out.txt")


def test_a_planner_gets_labels_loads_and_plain_words(cli):
    text = cli("solve", *SAMPLE_TABLES, "--costs", SAMPLES / "costs.csv").stdout
    assert all(word in text for word in ("Berlin", "load", "opening", "transport", "Proved optimal"))
    assert cli("solve", *SAMPLE_TABLES, "--json").json["assignment"]["Kiel"] == "Hamburg"
    assert "Saarbrücken" in cli("solve", *SAMPLE_TABLES, "--max-distance", 130, status=1).stderr
    assert "only 7 are available" in cli("solve", *SAMPLE_TABLES, "--min-sites", 8, status=1).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve",), "Give an INSTANCE"),
        (("solve", "ga250a1"), "Did you mean ga250a-1"),
        (("solve", "ga250a-1", "--rate", 2), "for tables"),
        (("solve", "ga250a-1", "--config", "paper3"), "Did you mean paper-3"),
        (("solve", "ga250a-1", "--time-limit", "nan"), "not a number"),
        (("solve", "ga750a-1", "--method", "exact", "-o", "missing/out.json"), "cannot write"),
        (("solve", "ga750a-1", "--method", "exact", "-o", "out.geojson"), "needs lat and lon"),
        (("solve", "ga750a-1", "--method", "exact", "--checkpoint", "."), "folder"),
        (("solve", *SAMPLE_TABLES, "-o", SAMPLES / "sites.csv"), "already reads"),
        (("generate", "--size", 5, "-o", "ga250a-1"), "name of an original"),
        (("generate", "--size", 5, "--clients", 6, "--symmetric"), "symmetric"),
        (("export", "ga250a-1", "-o", "model.txt"), ".mps or .lp"),
    ],
)
def test_bad_usage_exits_2_before_any_work(cli, arguments, message):
    assert message in cli(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [
        ("matplotlib", ("--plot", "p.png"), "plot"),
        ("openpyxl", ("-o", "p.xlsx"), "excel"),
        ("distributed", ("--scheduler", "x"), "cluster"),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(cli, monkeypatch, module, option, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in cli("solve", "ga250c-1", *option, status=2).stderr


def test_generate_writes_originals_and_new_instances(cli):
    cli("generate", "gs250b-2")
    assert (splp.read(Path("gs250b-2").absolute()).costs == kg.by_name("gs250b-2").costs).all()
    name = cli("generate", "--size", 7, "--clients", 9, "--class", "c", "--seed", 4, "--json").json["file"]
    assert name == "random-c-7x9-seed4" and splp.read(name).costs.shape == (7, 9)


@pytest.mark.parametrize(("method", "phase"), [("cmcs", "search"), ("exact", "tree"), ("highs", "highs")])
def test_ctrl_c_on_a_terminal_writes_the_best_result(method, phase):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    arguments = ["solve", "ga500b-1", "--method", method, "--time-limit", "500", "-o", "best.json"]
    process = subprocess.Popen(
        [sys.executable, "-m", "splp_hybrid", *arguments], stdout=subprocess.PIPE, stderr=terminal
    )
    try:
        wait_until(lambda: f"{phase}  best 53".encode() in os.read(screen, 4096))
        process.send_signal(signal.SIGINT)
        assert b"interrupted" in process.communicate(timeout=60)[0] and process.returncode == 130
    finally:
        process.kill()
    best = json.loads(Path("best.json").read_text())
    assert best["objective"] == splp.read("ga500b-1").objective(i - 1 for i in best["open_sites"])
    assert best["lower_bound"] is None if method == "cmcs" else best["lower_bound"] < 538060


def test_progress_shows_on_a_terminal_and_leaves_the_result_alone():
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "splp_hybrid", "solve", "ga500b-1", "--time-limit", "2", "--json"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as run:
        os.close(theirs)
        drawn = b""
        with suppress(OSError):  # the terminal closes with the process
            while piece := os.read(ours, 9999):
                drawn += piece
        assert json.loads(run.stdout.read())["status"] == "feasible"
    assert all(word in drawn for word in (b"best 53", b"bound 53", b"gap 0.", b"s left"))
