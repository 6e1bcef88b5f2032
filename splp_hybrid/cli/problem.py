"""The options that say which problem a command works on."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click import option

from ..problem.advice import CHOICES
from ..problem.errors import InputError
from ..problem.question import OBJECTIVES
from ..problem.rules import DECAYS
from .common import PATH, capacity_options, grouped, number, options, rounding_option

if TYPE_CHECKING:
    from ..data.formats.problems import Study

_FILES = ("instance", "sites", "clients", "costs", "network", "plants", "supply_costs")
_ONE_OR_MORE = ("sites", "clients", "plants", "no_route")
_COLUMN_HELP = 'As in sites.id=Depot, or "opening_cost=rent+[Staff cost]". The fields are listed below.'
FIELDS_HELP = """\b
Fields for --column FIELD=HEADER or TABLE.FIELD=HEADER (FIELD= ignores one):
  sites, plants  id, opening_cost, status, capacity, lat, lon, x, y; only when
                 named: unit_cost, min_load, size, max_units, group, node
  clients        id, demand, lat, lon, x, y; only when named: unserved_cost,
                 load, node
  costs          site, client, cost, opening_cost, capacity, demand
  supply_costs   plant, site, cost
  network        from, to, length, oneway, reverse_cost
"""

problem_options = options(
    click.argument("source", metavar="[INSTANCE]", required=False),
    grouped(
        "Tables",
        option("--sites", type=PATH, multiple=True, help="Table of sites. Repeat to join several."),
        option("--clients", type=PATH, multiple=True, help="Table of clients. Repeat to join several."),
        option("--costs", type=PATH, help="Table of site, client and cost, or a matrix."),
        option("--network", type=PATH, help="Roads: a layer of lines, GraphML, or a table of from, to, length."),
        option("--plants", type=PATH, multiple=True, help="Table of plants that supply the sites."),
        option("--supply-costs", type=PATH, help="Table of plant, site and cost, or a matrix."),
        option("--scenario", metavar="NAME", help="Of the problem file that is given as INSTANCE."),
    ),
    grouped(
        "The question",
        option("--objective", type=click.Choice(list(OBJECTIVES)), help="What to optimise.  [default: cost]"),
        option("--radius", type=number, metavar="R", help="How far a site reaches when it covers a client."),
        option("--min-sites", type=click.IntRange(0), metavar="N", help="Open at least this many sites."),
        option("--max-sites", type=click.IntRange(0), metavar="N", help="Open at most this many sites."),
        option("--opening-cost", type=number, metavar="X", help="The same opening cost for every site."),
        option("--rate", type=float, help="Cost per unit of demand and distance.  [default: 1]"),
        option("--unserved-cost", type=number, metavar="X", help="Let demand go unserved, at this cost per unit."),
        option("--max-distance", type=float, help="Forbid longer trips, in the unit of the costs or coordinates."),
        option("--max-straight-line", type=float, help="Forbid pairs further apart on the map."),
        *capacity_options,
    ),
    grouped(
        "Rules",
        option("--open", multiple=True, metavar="ID", help="This site or plant must be open. Repeat for more."),
        option("--close", multiple=True, metavar="ID", help="This site or plant must be closed. Repeat for more."),
        option("--budget", type=number, metavar="X", help="The most that opening may cost."),
        option("--service", multiple=True, metavar="SHARE:DISTANCE", help="As in 0.8:500: 80% of demand within 500."),
        option("--min-per-group", type=click.IntRange(0), metavar="N", help="Open at least N sites in each group."),
        option("--max-per-group", type=click.IntRange(0), metavar="N", help="Open at most N sites in each group."),
        option("--cover-times", type=click.IntRange(1), metavar="K", help="Have K open sites within the radius."),
        option("--decay", type=click.Choice(DECAYS), help="Covered demand counts less with distance."),
        option("--supply-rate", type=float, metavar="X", help="As --rate, from plants to sites.  [default: --rate]"),
        option("--anywhere", is_flag=True, help="Place sites freely, with no list of candidates."),
    ),
    grouped(
        "Reading",
        option("--column", "columns", multiple=True, metavar="FIELD=HEADER", help=_COLUMN_HELP),
        option("--where", multiple=True, metavar="TABLE:EXPRESSION", help='Keep rows, as in "clients:year==2026".'),
        option("--sum-repeated", is_flag=True, help="Add up the demands of clients that share an id."),
        option("--sheet", "sheets", multiple=True, metavar="ROLE=NAME", help="As in costs=Minutes."),
        option("--decimal", type=click.Choice(["point", "comma"]), help="The tables' decimal mark."),
        option("--encoding", help="The tables' encoding, such as cp1250."),
        option("--matrix-rows", type=click.Choice(["sites", "clients"]), help="What a cost matrix's rows are."),
        option(
            "--no-route", type=number, multiple=True, metavar="X", help="An entry that means no route. Repeat for more."
        ),
        option("--diagonal", type=click.Choice(CHOICES["diagonal"]), help="A place's trip to itself, if not listed."),
        option("--symmetric", is_flag=True, help="A cost that is listed one way holds for the way back too."),
        option("--format", metavar="NAME", help="Of INSTANCE: ufllib, orlib, holmberg, pmedian, cpmp or tsplib."),
    ),
    grouped(
        "Maps",
        option("--crs", metavar="CODE", help="The coordinate system of tables that name none, as in EPSG:27700."),
        option("--measure", type=click.Choice(CHOICES["measure"]), help="[default: the plane, unless it stretches]"),
        option("--snap", type=click.Choice(CHOICES["snap"]), help="Join places to any road, or to the main network."),
        option(
            "--join-within", type=float, metavar="X", help="Join roads that end this near another.  [default: 0.8 m]"
        ),
        rounding_option,
    ),
)


def input_files(options: dict[str, Any]) -> list[Any]:
    return [each for own in map(options.get, _FILES) for each in (own if isinstance(own, list) else [own])]


def stated(options: dict[str, Any]) -> dict[str, Any]:
    """Those that stand on the command line."""
    origin = click.get_current_context().get_parameter_source
    return {key: value for key, value in options.items() if origin(key) == click.core.ParameterSource.COMMANDLINE}


def with_problem_file(given: dict[str, Any]) -> tuple[dict[str, Any], Study | None]:
    """A command's options under the keys of a problem file. If INSTANCE is one, its keys replace the defaults."""
    from ..data.formats.problems import is_problem_file, overridden, pairs_of, read_study

    given = given | {key: pairs_of(key, given[key]) for key in ("columns", "sheets")}
    given |= {key: list(given[key]) if given[key][1:] else next(iter(given[key]), None) for key in _ONE_OR_MORE}
    source, scenario = given.pop("source"), given.pop("scenario")
    if not is_problem_file(source):
        if scenario is not None:
            raise click.UsageError("--scenario needs a problem file as INSTANCE.")
        return given | {"instance": source}, None
    study = read_study(Path(source))
    options = overridden(study.options(scenario), stated(given))
    options["as_json"] = options.get("as_json") or options.get("json", False)
    return {key: options.get(key, default) for key, default in (given | {"instance": None}).items()}, study


def check_distinct(inputs: list[Any], outputs: list[Path | None]) -> None:
    """No output may overwrite an input, or another output."""
    taken = {Path(each).resolve() for each in inputs if isinstance(each, str | Path) and Path(each).is_file()}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path}: this command already reads or writes that file; choose another name")
        taken.add(path.resolve())
