"""How a planner's tables were understood."""

from dataclasses import asdict, dataclass, field
from typing import Any

from .errors import listing, shown


@dataclass(frozen=True)
class TableReading:
    role: str
    name: str
    rows: int
    used: dict[str, str]  # what for: which column, or other part of the table
    ignored: list[str]


@dataclass
class Reading:
    tables: list[TableReading] = field(default_factory=list)
    unit: str = ""
    pairs: int = 0
    forbidden_pairs: int = 0
    warnings: list[str] = field(default_factory=list)
    pins: dict[str, Any] = field(default_factory=dict, repr=False)  # the options that settle each guess as it was made

    def lines(self) -> list[str]:
        lines = [
            f"{table.role.replace('_', ' ').capitalize()}: {table.name}, {table.rows:,} rows. "
            + ("; ".join(f"{what.replace('_', ' ')}: {column}" for what, column in table.used.items()) + ".")
            + (f" Ignored: {listing(map(shown, table.ignored))}." if table.ignored else "")
            for table in self.tables
        ]
        forbidden = f"{self.forbidden_pairs:,} of {self.pairs:,} site-client pairs are forbidden"
        return [*lines, f"Unit of distance: {self.unit}. {forbidden}."]

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "pins"}
