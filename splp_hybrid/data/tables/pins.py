"""Each guess about the tables, as the option that settles it the same way."""

from collections.abc import Collection, Mapping
from typing import Any

from .columns import Table
from .headers import RULES, SIDES, fields_of
from .settings import Settings, key_for
from .sheet import label_of


def pins_of(tables: Mapping[str, Table], settings: Settings, in_costs: Collection[str]) -> dict[str, Any]:
    """``in_costs`` names the fields that the cost table supplies."""
    columns = {key: text for key, text in settings.columns.items() if "." in key or not _is_used(key, tables)}
    pins: dict[str, Any] = {"diagonal": "zero"} if any("diagonal" in table.parts for table in tables.values()) else {}
    for role, table in tables.items():
        if role in SIDES and "client" not in table:
            pins |= (
                {"matrix_rows": "sites" if table.parts["sites"] == "the rows" else "clients"} if role == "costs" else {}
            )
        elif table.sheet.fields:  # several tables, each with headers of its own
            columns |= {
                key_for(role, name): text
                for name in table.given
                if (text := settings.header_for(role, name)) is not None
            }
        elif table.top >= 0:
            columns |= _columns(table, in_costs)
    pins |= {
        "columns": columns,
        "sheets": {role: each.sheet.title for role, each in tables.items() if each.sheet.title},
    }
    # One option holds for all tables, so these are pinned where the tables agree.
    marks = {{".": "point", ",": "comma"}[mark] for table in tables.values() if (mark := vars(table).get("found_mark"))}
    encodings = {table.sheet.encoding for table in tables.values() if table.sheet.encoding}
    return pins | {key: found.pop() for key, found in (("decimal", marks), ("encoding", encodings)) if len(found) == 1}


def _is_used(field: str, tables: Mapping[str, Table]) -> bool:
    return any(field in table.given for table in tables.values())


def _columns(table: Table, in_costs: Collection[str]) -> dict[str, str]:
    """An empty name pins that there is no such column. One whose header is empty or repeated cannot be named."""
    headers, role, columns = [label_of(cell) for cell in table.header], table.role, {}
    for field in fields_of(role):
        if field in table:
            if (header := headers[k := table.fields[field]]) and (
                k >= table.width or headers[: table.width].count(header) == 1
            ):
                columns[key_for(role, field)] = header
        elif field in table.sought and field in RULES[role] and field not in in_costs and role not in SIDES:
            columns[key_for(role, field)] = ""
    return columns
