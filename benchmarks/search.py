"""CMCS: start-up, iterations per second, and time to the published values."""

import os
import subprocess
import sys
import tempfile
from statistics import median

import paper_baseline
from common import GROUPS, geometric_mean, show, timed, ufllib

import splp_hybrid as splp
from splp_hybrid.library import kg
from splp_hybrid.library.catalogue import catalogue


def start_up(quick):
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*arguments):
            command = [sys.executable, "-m", "splp_hybrid", *arguments]
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            return timed(subprocess.run, command, cwd=folder, env=environment, check=True, capture_output=True)[1]

        search = ("solve", "ga750a-1", "--method", "cmcs", "--iterations", "10")
        rows = [
            ["--help", seconds("--help")],
            ["verify, all 90, first run", seconds("verify", "appendix_solutions.txt")],
            ["first default solve of ga250c-1, compiling every kernel", seconds("solve", "ga250c-1")],
            ["later run on ga750a-1, from launch through 10 iterations to exit", seconds(*search)],
        ]
    show("Start-up", ["command", "seconds"], rows)


def iterations(quick):
    rows = []
    for group in GROUPS:
        instance = splp.read(f"ga{group}-1")
        baseline = paper_baseline.prepare(instance)
        baseline(10)
        ours, theirs = [], []
        for seed in range(1 if quick else 3):
            theirs.append(20_000 / timed(baseline, 20_000)[1])
            result = splp.solve(instance, method="cmcs", config="paper-3", iterations=200_000, threads=1, seed=seed)
            ours.append(result.iterations / result.seconds)
        rows.append([group, median(theirs), median(ours), median(ours) / median(theirs)])
    rows.append(["geometric mean", None, None, geometric_mean(row[3] for row in rows)])
    show("Iterations per second of paper-3, one thread", ["group", "as in the paper", "ours", "ratio"], rows)


def _median_seconds(instance, target, config, seeds, cap, threads):
    """Set-up included. A run that misses counts as the cap."""
    options = {"method": "cmcs", "target": target, "config": config, "time_limit": cap, "threads": threads}
    runs = (splp.solve(instance, seed=seed, **options) for seed in range(seeds))
    return median(run.seconds_to_best if run.stop_reason == "target" else cap for run in runs)


def _compare(title, cases, seeds, cap):
    times = {}
    for family, instance, target in cases:
        pair = [_median_seconds(instance, target, config, seeds, cap, 2) for config in ("paper-3", "default")]
        times.setdefault(family, []).append(pair)
    times["all"] = [pair for pairs in times.values() for pair in pairs]
    rows = []
    for family, pairs in times.items():
        paper, default = zip(*pairs, strict=True)
        means = geometric_mean(paper), geometric_mean(default)
        rows.append([family, means[0], max(paper), means[1], max(default), means[0] / means[1]])
    header = ["family", "paper-3 mean", "paper-3 worst", "default mean", "default worst", "speed-up"]
    show(f"{title}: median of {seeds} seeds, 2 threads, cap {cap} s; geometric mean and worst instance", header, rows)


def kg_targets(quick):
    names = kg.NAMES[::5] if quick else kg.NAMES
    cases = ((name[2:6], splp.read(name), catalogue()[name].objective) for name in names)
    _compare("Seconds to the published value", cases, 3 if quick else 10, 2)


def ufllib_targets(quick):
    if found := ufllib()[:: 5 if quick else 1]:
        cases = ((family, splp.read(path), value + slack) for family, path, value, slack in found)
        _compare("Seconds to the recorded value", cases, 3 if quick else 5, 1)
