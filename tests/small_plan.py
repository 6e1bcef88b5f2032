"""One invented problem, in the shapes that the cases need, and its answer by brute force."""

import itertools
import json
import math
from types import SimpleNamespace

import openpyxl
from click.testing import CliRunner

from splp_hybrid.cli import commands

OPENING = {"Harbour": 140, "Mill": 155, "Quarry": 130, "Ridge": 270}
DEMAND = {"c1": 3, "c2": 9, "c3": 2, "c4": 7, "c5": 4, "c6": 1}
MINUTES = {
    "Harbour": [5, 8, 30, 25, 44, 21],
    "Mill": [28, 19, 6, 9, 22, 35],
    "Quarry": [33, 26, 18, 12, 7, 29],
    "Ridge": [41, 37, 24, 31, 16, 4],
}


def best(weighted=True, forced=frozenset(), limit=math.inf, p=None):
    """The optimum. With ``p``, at most that many sites open, at no cost."""

    def cost(chosen):
        nearest = [min(MINUTES[s][j] for s in chosen) for j in range(len(DEMAND))]
        serving = sum(t * (d if weighted else 1) for t, d in zip(nearest, DEMAND.values(), strict=True))
        return math.inf if max(nearest) > limit else serving + (0 if p else sum(OPENING[s] for s in chosen))

    plans = (c for k in range(p or len(OPENING)) for c in itertools.combinations(OPENING, k + 1))
    return min(cost(plan) for plan in plans if forced <= set(plan))


def _csv(**columns):
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *zip(*columns.values(), strict=True)])


def sites_csv(**more):
    return _csv(id=OPENING, opening_cost=OPENING.values(), **more)


def clients_csv(**more):
    return _csv(id=DEMAND, demand=DEMAND.values(), **more)


def long_csv(demand=False):
    rows = [(s, c, d, t) for s in MINUTES for (c, d), t in zip(DEMAND.items(), MINUTES[s], strict=True)]
    site, client, weight, cost = zip(*rows, strict=True)
    return _csv(site=site, client=client, **({"demand": weight} if demand else {}), cost=cost)


def workbook(path, merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    book.save(path)


def run(folder, files, *arguments):
    """`solve --json` in the current folder, which is `folder`."""
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    done = CliRunner().invoke(commands, ["solve", *arguments, "--json"], catch_exceptions=False)
    return SimpleNamespace(returncode=done.exit_code, stdout=done.stdout, stderr=done.stderr)


def named(done, cause):
    """In a refusal or a warning; a mention in a note is too easily missed."""
    lines = [line for line in done.stderr.lower().splitlines() if done.returncode or line.startswith("warning")]
    return any(cause.lower() in line for line in lines)


def right_or_named(done, objective, cause):
    """The right value, or else a warning or a refusal that names the cause."""
    assert "Traceback" not in done.stderr, done.stderr
    found = json.loads(done.stdout)["objective"] if done.returncode == 0 else None
    right = found is not None and objective is not None and math.isclose(found, objective)
    assert right or named(done, cause), f"got {found}, not {objective}; said {done.stderr!r}"
