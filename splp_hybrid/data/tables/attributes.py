"""What the tables say of each site and client: opening cost, status, capacity and demand.

``extras`` holds those that stood in the cost table.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import InputError, listing, shown
from ...problem.reading import Reading
from .columns import Table, first_row
from .evidence import is_rate
from .headers import CLOSING_WORDS, RULES, words_of
from .matching import Roster
from .settings import Settings
from .values import status_of


def _spare_numbers(table: Table) -> list[int]:
    """The unused columns that might hold a quantity."""
    rules = [rule for name in ("id", "lat", "lon", "x", "y") for rule in RULES[table.role][name]]
    if table.is_shared and table.role == "clients":  # these columns are the sites'
        rules += [*RULES["sites"]["opening_cost"], *RULES["sites"]["capacity"]]
    spare = (k for k in table.idle() if table.header[k] and table.is_numeric(k))
    return [k for k in spare if not any(rule.fits_words(table.meant[k]) for rule in rules)]


def _titles(table: Table, columns: list[int]) -> str:
    return listing(map(table.title, columns))


def _naming(table: Table, field: str, spare: list[int]) -> str:
    """The option that names one of these columns, in full if only one may be meant."""
    only = len(spare) == 1 and not is_rate(table.meant[spare[0]], field)
    return table.option(field, table.header[spare[0]] if only else "HEADER")


def opening_costs(
    sites: Table | None, extras: Mapping[str, Array], settings: Settings, count: int, needed: bool, reading: Reading
) -> Array | None:
    """None if the table has them. ``needed`` says that nothing else would keep every site from opening."""
    if settings.opening_cost is not None:
        return np.full(count, settings.opening_cost)
    if sites and "opening_cost" in sites:
        return None
    if "opening_cost" in extras:
        return extras["opening_cost"]
    if needed and sites and "opening_cost" not in sites.given and (spare := _spare_numbers(sites)):
        raise InputError(
            f"{sites.sheet.place(sites.top)}: no opening cost among {_titles(sites, spare)}; name it with "
            f"{_naming(sites, 'opening_cost', spare)} or give --opening-cost X or --max-sites N"
        )
    if needed:
        reading.warnings.append(
            "There are no opening costs and no limit on the sites, so every useful site opens. "
            "Give --opening-cost X or --max-sites N"
        )
    return np.zeros(count, np.int64)


def doubt_of_zeros(sites: Table | None) -> str:
    """The warning of opening costs that are all 0."""
    where, advice = "", "Mend them,"
    if sites is not None and "opening_cost" in sites:
        where, spare = f" in {sites.title('opening_cost')} of {sites.sheet.name}", _spare_numbers(sites)
        advice = f"Give {_naming(sites, 'opening_cost', spare)}" if spare else "Mend that,"
    return f"Every opening cost is 0{where}. {advice} or confirm with --opening-cost 0"


def statuses(sites: Table) -> Array:
    """Per row: open, closed, or nothing for a candidate."""
    if "status" not in sites:
        return np.full(len(sites), "")
    k = sites.fields["status"]
    words, codes = sites.columns[k].labels
    closes = k < sites.width and set(words_of(sites.meant[k])) & CLOSING_WORDS
    meanings = [status_of(word, "closed" if closes else "open") for word in words]
    if None in meanings:
        code = meanings.index(None)
        raise InputError(
            f"{sites.place(first_row(codes, code), k)}: {shown(words[code])} is not open, existing, closed, candidate, "
            f"yes, no or empty. To ignore the column, give {sites.option('status', '')}"
        )
    found, origin = np.array(meanings)[codes], sites.reading().used["status"]
    sites.parts["status"] = f"{origin} ({(found == 'open').sum():,} must be open, {(found == 'closed').sum():,} closed)"
    return found


def capacities(
    sites: Table | None, extras: Mapping[str, Array], settings: Settings, count: int, optional: bool
) -> Array | None:
    """None if there are none, or the table has them."""
    if not settings.capacities:
        return None
    if settings.capacity is not None:
        return np.full(count, settings.capacity)
    if "capacity" in extras:
        return extras["capacity"]
    if optional and settings.capacities == "single":
        if sites:
            warn_of_lacking(sites, ["capacity"])
        return None
    if sites is None:
        raise InputError("--capacities needs a table of sites with their capacities, or --capacity X")
    sites.require("capacity")
    return None


def warn_of_lacking(table: Table, fields: list[str]) -> None:
    """Of the fields that an unused column might hold."""
    for field in fields:
        default = "unlimited" if field == "capacity" else "0"
        if field not in table and field not in table.given:
            table.parts[field] = default
            if spare := _spare_numbers(table):
                table.warnings.append(
                    f"{table.sheet.name}: no {field.replace('_', ' ')} among {_titles(table, spare)}, so it is "
                    f"{default}. Name one with {_naming(table, field, spare)} or confirm with {table.option(field, '')}"
                )


def not_negative(table: Table, field: str) -> tuple[Array, Array]:
    """The values, with 0 for an empty cell, and which are given."""
    values, given = table.optional_numbers(field)
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise InputError(f"{table.place(row, field)}: the {field.replace('_', ' ')} {values[row]} is negative")
    return values, given


def of_clients(roster: Roster | None, extras: Mapping[str, Array], needed: bool, unserved: Any) -> dict[str, Any]:
    """Arguments of ``Instance``. ``unserved`` is the cost for the clients that have none of their own."""
    if roster is None:
        return {"demands": extras.get("demand")}
    table = roster.table
    found = {"demands": extras["demand"] if "demand" in extras else roster.summed(_demands(table, needed))}
    if "load" in table:
        found["loads"] = roster.summed(table.numbers("load", 0, rule="a load cannot be negative"))
    if "unserved_cost" in table:
        values, given = not_negative(table, "unserved_cost")
        values = values if given.all() else np.where(given, values, np.inf if unserved is None else unserved)
        found["unserved_cost"] = roster.same(values, "unserved cost")
        if unserved is None and not given.all():
            table.parts["unserved_cost"] = (
                f"{table.reading().used['unserved_cost']} ({(~given).sum():,} must be served)"
            )
    return found


def _demands(clients: Table, needed: bool) -> Array:
    if "demand" not in clients:
        if needed and "demand" not in clients.given and (spare := _spare_numbers(clients)):
            clients.warnings.append(
                f"{clients.sheet.name}: no demand column among {_titles(clients, spare)}, so every demand is 1. "
                f"Name one with {_naming(clients, 'demand', spare)} or confirm with {clients.option('demand', '')}"
            )
        return np.ones(len(clients), np.int64)
    values, given = not_negative(clients, "demand")
    if not given.all():
        place = clients.place(int(given.argmin()), "demand")
        if clients.settings.capacities:
            raise InputError(f"{place}: with capacities every client needs a demand")
        clients.warnings.append(f"{place}: {(~given).sum()} clients have no demand and count as 1.")
    return np.where(given, values, 1)
