"""What is known about the 90 Körkel-Ghosh instances. The solvers never read it."""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ...problem.instance import Instance

APPENDIX = "appendix_solutions.txt"


@dataclass(frozen=True)
class Entry:
    objective: int
    published_status: str  # "optimal" or "best-known", as in the paper
    proved_here: bool  # whether this project's exact search proved an instance that the paper left open


def bundled(name: str) -> Path:
    """A data file: inside the package when installed from a wheel, in ``instances/`` in a clone."""
    packaged = Path(__file__).parent / "bundled" / name
    return packaged if packaged.exists() else Path(__file__).parents[3] / "instances" / name


def bundled_rows(name: str) -> list[dict[str, str]]:
    """The rows of a bundled CSV file, without its comment lines."""
    lines = bundled(name).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


@cache
def catalogue() -> dict[str, Entry]:
    proved = {row["instance"]: int(row["objective"]) for row in bundled_rows("proved_optima.csv")}
    entries, status = {}, "optimal"
    for line in bundled(APPENDIX).read_text(encoding="utf-8").splitlines():
        if line.startswith("# Appendix B"):
            status = "best-known"
        elif line and not line.startswith("#"):
            name, objective, _ = line.split("\t")
            entries[name] = Entry(int(objective), status, proved.get(name) == int(objective))
    return entries


def entry_for(instance: Instance) -> Entry | None:
    """The entry of an original. A file that only bears an original's name has none."""
    from . import kg

    plain = instance.min_sites is None and instance.max_sites is None and instance.capacities is None
    plain &= not (instance.has_rules or instance.forced_open or instance.forced_closed)
    plain &= instance.question.objective == "cost" and not instance.source.keys() & {"unserved_cost", "opening_cost"}
    if not plain or instance.name not in kg.NAMES:
        return None
    if "name" not in instance.source:
        original = kg.by_name(instance.name)
        pairs = ((original.opening_costs, instance.opening_costs), (original.costs, instance.costs))
        if not all(ours.shape == theirs.shape and (ours == theirs).all() for ours, theirs in pairs):
            return None
    return catalogue()[instance.name]
