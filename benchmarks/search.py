"""CMCS: start-up, iterations per second, and time to the published values."""

import os
import subprocess
import sys
import tempfile
from statistics import median

import paper_baseline
from common import GROUPS, ROOT, geometric_mean, show, timed, ufllib

import splp_hybrid as splp
from splp_hybrid.data.library import kg
from splp_hybrid.data.library.catalogue import catalogue


def _process_seconds(cache, *arguments):
    command = [sys.executable, "-m", "splp_hybrid", *map(str, arguments)]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return timed(subprocess.run, command, cwd=cache, env=environment, check=True, capture_output=True)[1]


def start_up(quick):
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as other:
        search = ("solve", "ga750a-1", "--method", "cmcs", "--iterations", "10")
        rows = [
            ["--help", _process_seconds(folder, "--help")],
            ["verify, all 90, first run", _process_seconds(folder, "verify", "appendix_solutions.txt")],
            ["first default solve of ga250c-1, which compiles", _process_seconds(folder, "solve", "ga250c-1")],
            ["later run on ga750a-1, from launch through 10 iterations to exit", _process_seconds(folder, *search)],
            ["compile", _process_seconds(other, "compile")],
        ]
    show("Start-up", ["command", "seconds"], rows)


def first_answers(quick):
    tables = "--sites", ROOT / "instances" / "sites.csv", "--clients", ROOT / "instances" / "clients.csv"
    kinds = [
        "--objective cost",
        "--max-sites 3 --rounding nearest",
        "--capacities split --capacity 900",
        "--capacities single --capacity 900",
        "--unserved-cost 150",
        "--objective coverage --radius 150 --max-sites 2",
        "--objective coverage --radius 300 --max-sites 2 --decay linear",
        "--objective fewest-sites --radius 300",
        "--objective worst-distance --max-sites 3",
        "--budget 160000",
        "--anywhere --max-sites 2",
        "--anywhere --max-sites 4",
    ]
    with tempfile.TemporaryDirectory() as full:
        _process_seconds(full, "compile")
        rows = []
        for kind in kinds:
            runs, given = [], (*tables[2 * ("anywhere" in kind) :], *kind.split())
            for _ in range(1 if quick else 3):
                with tempfile.TemporaryDirectory() as empty:
                    runs.append([_process_seconds(cache, "solve", *given) for cache in (empty, full)])
            cold, warm = map(median, zip(*runs, strict=True))
            rows.append([kind, cold, warm, cold / warm])
    show("Whole processes on 8 sites and 14 clients", ["options", "empty cache s", "full cache s", "ratio"], rows)


def iterations(quick):
    rows = []
    for group in GROUPS:
        instance = splp.read(f"ga{group}-1")
        baseline = paper_baseline.prepare(instance)
        baseline(10)
        ours, theirs = [], []
        for seed in range(1 if quick else 7):  # in turns, and neither side's tables count
            theirs.append(20_000 / timed(baseline, 20_000)[1])
            result = splp.solve(instance, method="cmcs", config="paper-3", iterations=200_000, threads=1, seed=seed)
            ours.append(result.iterations / (result.seconds - result.details["setup_seconds"]))
        rows.append([group, median(theirs), median(ours), median(ours) / median(theirs)])
    rows.append(["geometric mean", None, None, geometric_mean(row[3] for row in rows)])
    show("Iterations per second of paper-3, one thread", ["group", "as in the paper", "ours", "ratio"], rows)


def _median_seconds(instance, target, config, seeds, cap):
    """Of the search alone, and with the set-up before it. A run that misses counts as the cap."""
    options = {"method": "cmcs", "target": target, "config": config, "time_limit": cap, "threads": 2}
    runs = [splp.solve(instance, seed=seed, **options) for seed in range(seeds)]
    whole = [run.seconds_to_best if run.stop_reason == "target" else cap for run in runs]
    alone = [max(1e-5, t - run.details.get("setup_seconds", 0)) for t, run in zip(whole, runs, strict=True)]
    return median(alone), median(whole)


def _compare(title, cases, seeds, cap):
    times = {}
    for family, instance, target in cases:
        paper, default = (_median_seconds(instance, target, config, seeds, cap) for config in ("paper-3", "default"))
        times.setdefault(family, []).append((*paper, *default))
    times["all"] = [row for rows in times.values() for row in rows]
    table = []
    for family, rows in times.items():
        paper, paper_whole, default, default_whole = zip(*rows, strict=True)
        means = 1000 * geometric_mean(paper), 1000 * geometric_mean(default)
        with_setup = geometric_mean(paper_whole) / geometric_mean(default_whole)
        table.append([family, *means, means[0] / means[1], with_setup, max(paper_whole), max(default_whole)])
    header = ["family", "paper-3 ms", "default ms", "speed-up", "with set-up", "worst paper-3 s", "worst default s"]
    show(f"{title}: medians of {seeds} seeds, 2 threads, cap {cap} s", header, table)


def kg_targets(quick):
    names = kg.NAMES[::5] if quick else kg.NAMES
    cases = ((name[2:6], splp.read(name), catalogue()[name].objective) for name in names)
    _compare("Time to the published value", cases, 3 if quick else 10, 2)


def ufllib_targets(quick):
    if found := ufllib()[:: 5 if quick else 1]:
        cases = ((family, splp.read(path), value + slack) for family, path, value, slack in found)
        _compare("Time to the recorded value", cases, 3 if quick else 5, 1)
