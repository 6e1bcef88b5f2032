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
from .headers import CLOSING_WORDS, MATTERS, RULES, likely_field, words_of
from .matching import Roster
from .settings import Settings
from .values import status_of


def _spare_numbers(table: Table) -> list[str]:
    """The unused columns that might hold a quantity."""
    rules = [rule for name in ("id", "lat", "lon", "x", "y") for rule in RULES[table.role][name]]
    spare = (k for k in table.idle() if table.header[k] and table.is_numeric(k))
    return [table.title(k) for k in spare if not any(rule.fits_words(table.header[k]) for rule in rules)]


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
            f"{sites.sheet.place(sites.top)}: no opening cost among {listing(spare)}; name it with "
            f"{sites.option('opening_cost')}, or give --opening-cost X or --max-sites N"
        )
    if needed:
        reading.warnings.append("There are no opening costs and no --max-sites, so every useful site opens.")
    return np.zeros(count, np.int64)


def statuses(sites: Table) -> Array:
    """Per row: open, closed, or nothing for a candidate."""
    if "status" not in sites:
        return np.full(len(sites), "")
    k = sites.fields["status"]
    words, codes = sites.columns[k].labels
    closes = k < sites.width and set(words_of(sites.header[k])) & CLOSING_WORDS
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
                    f"{table.sheet.name}: no {field.replace('_', ' ')} among {listing(spare)}, so it is {default}. "
                    f"Name one with {table.option(field)}."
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
                f"{clients.sheet.name}: no demand column among {listing(spare)}, so every demand is 1. "
                "Name one with --column demand=HEADER."
            )
        return np.ones(len(clients), np.int64)
    values, given = not_negative(clients, "demand")
    if not given.all():
        place = clients.place(int(given.argmin()), "demand")
        if clients.settings.capacities:
            raise InputError(f"{place}: with capacities every client needs a demand")
        clients.warnings.append(f"{place}: {(~given).sum()} clients have no demand and count as 1.")
    return np.where(given, values, 1)


def warn_of_ignored(table: Table, ignored: list[str], settings: Settings, prices_count: bool) -> None:
    """Of the columns that look as if they matter."""
    guessed = table.fields.get("opening_cost") if "opening_cost" not in table.given else None
    if guessed in table.operands and "unit_cost" in table and table.fields["unit_cost"] >= table.width:
        table.warnings.append(
            f"{table.sheet.name}: the column {table.title('opening_cost')} is in an expression, and also the opening "
            f"cost. If it is not that, give {table.option('opening_cost', '')}."
        )
    for header in ignored:
        words, start = set(words_of(header)), f"{table.sheet.name}: the column {shown(header)} is ignored"
        is_capacity = RULES["sites"]["capacity"][0].fits_words(header) and table.role not in (
            "clients",
            "plants",
            "supply_costs",
        )
        if (field := likely_field(table.role, header)) and field not in table.given:
            if prices_count or not field.endswith("cost"):
                table.warnings.append(f"{start}. It counts only with {table.option(field, header)}.")
        elif is_capacity and not settings.capacities:
            table.warnings.append(f"{start}: capacities count only with --capacities split or --capacities single.")
        elif words & MATTERS[table.role] and not words & {"id", "name"}:
            table.warnings.append(f"{start}. If it matters, name it with --column FIELD=HEADER.")
