"""The options that say which problem a command works on."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..problem.errors import InputError
from .common import PATH, options

if TYPE_CHECKING:
    from ..problem.instance import Instance

problem_options = options(
    click.argument("source", metavar="[INSTANCE]", required=False),
    click.option("--sites", type=PATH, help="Table of sites: id, opening_cost, status, coordinates."),
    click.option("--clients", type=PATH, help="Table of clients: id, demand, coordinates."),
    click.option("--costs", type=PATH, help="Table of site, client and cost, or a labelled matrix."),
    click.option("--rate", type=float, help="Cost per unit of demand and distance.  [default: 1]"),
    click.option("--max-distance", type=float, help="Forbid longer pairs (km for lat and lon)."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="FIELD=HEADER",
        help="Name a column, as in sites.id=Depot.",
    ),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="The tables' decimal mark."),
    click.option("--encoding", help="The tables' encoding, such as cp1250."),
    click.option("--matrix-rows", type=click.Choice(["sites", "clients"]), help="What a cost matrix's rows are."),
    click.option("--min-sites", type=click.IntRange(0), metavar="N", help="Open at least this many sites."),
    click.option("--max-sites", type=click.IntRange(0), metavar="N", help="Open at most this many sites."),
)


def load_problem(source: str | None, min_sites: int | None, max_sites: int | None, **tables: Any) -> Instance:
    given = {key: value for key, value in tables.items() if value not in (None, ())}
    if source is not None:
        from ..formats.instances import read

        if given:
            option = next(iter(given)).replace("_", "-").replace("columns", "column")
            raise click.UsageError(f"--{option} is for tables, and cannot go with INSTANCE.")
        return read(source).with_limits(min_sites, max_sites)
    if "sites" not in given:
        raise click.UsageError(
            "Give an INSTANCE (a file, or a name such as ga250a-1), or --sites with --clients or --costs."
        )
    from ..tables.problem import from_tables

    if any("=" not in each for each in tables["columns"]):
        raise click.UsageError("--column takes FIELD=HEADER, as in --column demand=Pallets.")
    given["columns"] = dict(each.split("=", 1) for each in tables["columns"])
    return from_tables(**given, min_sites=min_sites, max_sites=max_sites)


def check_distinct(inputs: list[Any], outputs: list[Path | None]) -> None:
    """No output may overwrite an input, or another output."""
    taken = {Path(each).resolve() for each in inputs if isinstance(each, str | Path) and Path(each).is_file()}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path}: this command already reads or writes that file; choose another name")
        taken.add(path.resolve())
