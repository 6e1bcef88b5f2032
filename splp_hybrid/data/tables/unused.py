"""Options that nothing took up. The user must not believe that they count."""

from collections.abc import Collection, Iterator, Mapping

from ...problem.errors import InputError, listing, shown
from .columns import Table
from .ends import ROLES
from .expressions import as_formula
from .headers import NAMED_FIELDS, fields_of
from .naming import why_not
from .places import COORDINATES
from .settings import Settings


def unused_columns(tables: Mapping[str, Table], settings: Settings, replaced: Collection[str]) -> Iterator[str]:
    """A rule or an expression whose columns are in another table is refused. Options have ``replaced`` some fields."""
    for key, text in settings.columns.items():
        role, _, field = key.rpartition(".")
        is_taken = any(field in table.given for table in tables.values())
        sought = any(field in table.sought for table in tables.values())
        matters = field in NAMED_FIELDS or (sought and as_formula(text) is not None)
        if text and matters and not (role in tables if role else is_taken):  # a table checks the names for it alone
            homes = [role] if role else [each for each in (*ROLES, "costs", "network") if field in fields_of(each)]
            headers = [cell for table in tables.values() if table.role in homes for cell in table.header]
            cause = why_not(text, [headers], headers)
            raise InputError(f"no table of {listing(homes[:1])} has a column {shown(text)} to use as {field}{cause}")
        if not text or is_taken or field in {*replaced, *COORDINATES} - {"capacity"}:
            continue
        reason = f": no table that has a {field.replace('_', ' ')} has that column."
        if field == "capacity" and field in replaced:
            reason = (
                ": --capacity replaces it."
                if settings.capacities
                else " without --capacities split or --capacities single"
            )
        elif field == "cost" and "network" in tables:
            reason = f" on roads; give {tables['network'].option('length', text)} instead"
        yield f"{key}={text} has no effect{reason}"


def unused_options(tables: Mapping[str, Table], settings: Settings, has_streets: bool, is_round: bool) -> Iterator[str]:
    """``is_round`` says that distances are measured on the globe."""
    lacks_system = any("system" in table.parts or table.sheet.fields for table in tables.values())
    needs = {
        "--crs": (settings.crs, lacks_system, "a table whose x and y have no system of their own"),
        "--measure plane": (settings.measure == "plane", not is_round, "places that are not in degrees"),
        "--snap": (settings.snap, has_streets, "places that are joined to the lines of a --network"),
        "--join-within": (settings.join_within is not None, has_streets, "the lines of a --network"),
        "--diagonal": (settings.diagonal, "costs" in tables, "a cost table with labels"),
        "--symmetric": (settings.symmetric, "costs" in tables, "a cost table with labels"),
    }
    for name, (is_given, is_used, subject) in needs.items():
        if is_given and not is_used:
            yield f"{name} has no effect: it is for {subject}."
