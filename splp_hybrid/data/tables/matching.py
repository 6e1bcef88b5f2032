"""Joining tables by their contents: a table's id is the column that holds the other table's labels."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

import numpy as np

from ...problem.arguments import DistinctLabels, LazyLabels
from ...problem.arrays import MAX_INTEGER, Array
from ...problem.errors import InputError, listing, shown, suggestion
from .columns import TOTAL, Table, first_repeat
from .headers import NAMING, words_of
from .values import is_blank

_SAMPLE = 2000
_FROM_0, _FROM_1 = -1, -2  # stand for a column of row numbers
_JUNCTION_WORDS = {"junction", "vertex", "intersection", "nearest", "osmid"}
_FILTERED = -2  # the place of a label whose rows were all filtered out


class Fit(NamedTuple):
    """How well a column of a table matches some labels. Larger is better."""

    found: float  # the share of the labels that it holds
    covered: float  # the share of its rows that they name
    named: bool  # its header says that it is the id
    exact: bool
    column: int


def _loosely(label: str) -> str:
    """Without what a spreadsheet or a typist changes: case, spacing, and zeros around a number."""
    if re.fullmatch(r"[0-9]{1,30}(\.[0-9]{0,30})?", label):
        with suppress(InvalidOperation):
            return format(Decimal(label).normalize(), "f") if len(label) < 28 else label
    return " ".join(label.casefold().split())


def warn_of_lookalikes(table: Table, labels: Sequence[str]) -> None:
    """Where no other table lists the places, a label spelt in two ways would quietly make two of them."""
    seen: dict[str, str] = {}
    for label in labels[:100_000]:
        first = seen.setdefault(" ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip("."), label)
        if first != label:
            table.warnings.append(f"{table.sheet.name}: {shown(first)} and {shown(label)} count as different places.")
            return


def are_serials(labels: Iterable[str], count: int) -> bool:
    """Whether they are small whole numbers, which two lists of about so many things share by chance."""
    return all(label.isdecimal() and len(label) < 12 and int(label) <= 2 * count + 10 for label in labels)


class Roster:
    """The rows of a table of sites or clients, as something to look labels up in."""

    def __init__(self, table: Table, repeats: bool = False) -> None:
        """With ``repeats``, rows that share an id are one place."""
        self.table, self.noun, self._repeats = table, table.role.removesuffix("s"), repeats
        self._ids: dict[int, Sequence[str]] = {}
        self._indices: dict[tuple[int, bool], dict[str, int]] = {}
        self.places = self._first = np.arange(len(table))  # of each row, and the first row of each
        if repeats:
            if "id" not in table and "id" not in table.given:
                table.fields.update(zip(["id"], (k for k in table.unused() if not table.is_numeric(k)), strict=False))
            self.places = table.labels("id")[1]
            self._first = np.unique(self.places, return_index=True)[1]
            table.parts[f"{self.noun}s"] = f"{len(self._first):,} distinct"

    def same(self, values: Array, what: str) -> Array:
        """Per place, from values per row that must agree."""
        if not self._repeats:
            return values
        own = values[self._first]
        if (differs := (own[self.places] != values).reshape(len(values), -1).any(axis=1)).any():
            place = self.places[row := int(differs.argmax())]
            raise InputError(
                f"{self.table.place(row)}: {self.noun} {shown(self.ids()[place])} has another {what} in "
                f"{self.table.place(self._first[place])}"
            )
        return own

    def summed(self, values: Array) -> Array:
        if not self._repeats:
            return values
        sums = np.zeros(len(self._first), values.dtype if values.sum(dtype=float) < MAX_INTEGER else float)
        np.add.at(sums, self.places, values)
        return sums

    def in_order(self, count: int) -> Array | None:
        """For a list without labels, of the places or of all rows before a filter: each entry's place, or -1."""
        if count == len(self._first):
            return np.arange(count)
        if self._repeats or count != self.table.n_unfiltered:
            return None
        places = np.full(count, -1)
        places[self.table.origin] = self.places
        return places

    def _filtered_out(self, k: int) -> Sequence[str]:
        """And some labels that were kept."""
        table = self.table
        if len(table) == table.n_unfiltered:
            return ()
        return (
            table.unfiltered[k].labels[0]
            if k >= 0
            else [str(row + (k == _FROM_1)) for row in range(table.n_unfiltered)]
        )

    def _labels(self, k: int) -> Sequence[str]:
        if k < 0:
            return [str(row + (k == _FROM_1)) for row in self.table.origin.tolist()]
        labels, codes = self.table.columns[k].labels
        return labels if len(labels) == len(codes) else [labels[code] for code in codes.tolist()]

    def _index(self, k: int, exact: bool) -> dict[str, int]:
        if (k, exact) not in self._indices:
            labels = self._labels(k)
            index = dict.fromkeys(self._filtered_out(k) if exact else map(_loosely, self._filtered_out(k)), _FILTERED)
            index.update(zip(labels if exact else map(_loosely, labels), self.places.tolist(), strict=True))
            self._indices[k, exact] = index if exact or len(index) == len(self._index(k, True)) else {}
        return self._indices[k, exact]

    def _candidates(self) -> list[int]:
        table = self.table
        if "id" in table.fields and ("id" in table.given or table.settings.exact_headers or self._repeats):
            return [table.fields["id"]]
        own = [table.fields["id"]] if "id" in table else []
        return [*own, *table.unused(), *([] if own else [_FROM_0, _FROM_1])]

    def fits(self, labels: Sequence[str]) -> list[Fit]:
        """Every column's fit, the best first. Labels are compared loosely only if no column holds them all."""
        sample, own, fits = labels[:: len(labels) // _SAMPLE + 1], self.table.fields.get("id"), []
        for exact in (True, False):
            keys = sample if exact else [_loosely(label) for label in sample]
            for k in self._candidates():
                index = self._index(k, exact)
                found = sum(key in index for key in keys) / len(keys)
                count = len(self._first) if len(self.table) == self.table.n_unfiltered else max(1, len(index))
                fits.append(Fit(found, min(1.0, found * len(labels) / count), k == own, exact, k))
                if fits[-1][:3] == (1, 1, True):
                    return fits[-1:]
            if max(fits).found == 1:
                break
        return sorted(fits, key=lambda fit: fit[:4], reverse=True)

    def rows_of(self, labels: Sequence[str], place: Callable[[int], str]) -> Array:
        """Settle the id column, and give each label's place: -1 if it is filtered out, or if all places are named."""
        table, (best, *others) = self.table, self.fits(labels)
        rows = self._rows(labels, best)
        for other in others:
            is_own = other.column >= 0 and table.sheet.key not in (other.column, best.column)
            if best.found and other[:4] == best[:4] and is_own and (self._rows(labels, other) != rows).any():
                raise InputError(
                    f"{table.sheet.name}: the columns {table.title(best.column)} and {table.title(other.column)} both "
                    f"hold the {self.noun} labels, in different rows; say which with "
                    + " or ".join(table.option("id", table.header[each.column]) for each in (best, other))
                )
        self._settle(best.column)
        self.ids()
        known = rows >= 0
        if (unknown := rows == -1).any():
            k = int(unknown.argmax())
            if len(np.unique(rows[known])) < len(self._first):
                hint = suggestion(labels[k], self._labels(best.column)[:5000])
                raise InputError(
                    f"{place(k)}: unknown {self.noun} {shown(labels[k])}, not in {table.sheet.name}.{hint}"
                )
            names = listing(shown(labels[k]) for k in np.flatnonzero(unknown).tolist())
            table.warnings.append(f"{place(k)}: not in {table.sheet.name}, and so left out: {self.noun} {names}.")
        if len(np.unique(rows[known])) < known.sum():
            again, first = np.flatnonzero(known)[list(first_repeat(rows[known]))].tolist()
            raise InputError(
                f"{place(again)}: {shown(labels[again])} and {shown(labels[first])} name the same {self.noun}"
            )
        return np.maximum(rows, -1)

    def says_node(self, k: int) -> bool:
        return "node" in str(self.table.header[k]).lower()

    def node_columns(self, index: Mapping[str, int]) -> list[int]:
        """Those whose cells are all nodes, the likeliest first: by "node" in the header, and then the id."""
        table = self.table
        candidates = [table.fields["node"]] if "node" in table else self._candidates() + table.unused() * self._repeats
        found = [k for k in dict.fromkeys(candidates) if k >= 0 and all(map(index.__contains__, table.words(k)[0]))]
        return sorted(found, key=lambda k: not self.says_node(k))

    def nodes_in(self, index: Mapping[str, int], network: str) -> Array:
        """Each place's node, from the nodes' labels."""
        table = self.table
        if not (found := self.node_columns(index)):
            candidates = [table.fields["node"]] if "node" in table else [k for k in self._candidates() if k >= 0]
            best = max(
                candidates or [table.require("id")], key=lambda k: sum(each in index for each in self._labels(k))
            )
            row, label = next(each for each in enumerate(self._labels(best)) if each[1] not in index)
            raise InputError(f"{table.place(row, best)}: {shown(label)} is not a node of {network}")
        labels = self._labels(best := found[0])
        for k in found[1:] if "node" not in table else ():
            # Beside a column that says "node", only another such is as likely. Small numbers are nodes by chance.
            is_label = not table.is_numeric(k) or bool(set(words_of(table.header[k])) & (NAMING | _JUNCTION_WORDS))
            if self.says_node(best) == self.says_node(k) and is_label and list(self._labels(k)) != list(labels):
                table.warnings.append(
                    f"{table.sheet.name}: the node is taken from {table.title(best)}, but could be {table.title(k)}. "
                    f"Give {table.option('node', table.header[k])} "
                    f"or confirm with {table.option('node', table.header[best])}"
                )
        table.fields["node"] = best
        if "id" not in table and len(set(labels)) == len(labels):
            self._settle(best)
        return self.same(np.array([index[label] for label in labels]), "node")

    def _rows(self, labels: Sequence[str], fit: Fit) -> Array:
        index = self._index(fit.column, fit.exact)
        return np.array([index.get(label, -1) for label in (labels if fit.exact else map(_loosely, labels))])

    def _settle(self, k: int) -> None:
        if k >= 0:
            self.table.fields["id"] = k
        else:
            self.table.parts["id"] = f"row numbers from {int(k == _FROM_1)}"

    def ids(self) -> Sequence[str]:
        """From the id column. Failing that, from the first column of distinct text, or else the row numbers."""
        table = self.table
        guessed = "id" in table and "id" not in table.given and not (table.parts.get("id") or self._repeats)
        if guessed and table.sheet.points is not None and not self._is_distinct(table.fields["id"]):
            del table.fields["id"]  # names on a map often repeat
        if "id" not in table and "id" not in table.parts:
            spare = [] if "id" in table.given else table.unused()
            texts = (k for k in spare if not table.is_numeric(k) or is_blank(table.header[k]))
            key = table.sheet.key if table.sheet.key in spare else _FROM_1
            self._settle(next(filter(self._is_distinct, texts), key))
        if "id" not in table:
            return DistinctLabels(self._labels(_FROM_1 if table.parts["id"].endswith("1") else _FROM_0))
        if table.fields["id"] not in self._ids:
            self._ids[table.fields["id"]] = self._checked_ids()
        return self._ids[table.fields["id"]]

    def _checked_ids(self) -> Sequence[str]:
        table = self.table
        labels, codes = table.labels("id")
        if len(labels) < len(codes) and not self._repeats:
            row, earlier = first_repeat(codes)
            adds_up = self.noun == "client" or table.is_shared
            merge = (
                "To add them up, give --sum-repeated" if adds_up else f"If they are sizes, give {table.option('size')}"
            )
            raise InputError(
                f"{table.place(row)}: duplicate id {shown(labels[codes[row]])}, first seen in {table.place(earlier)}. "
                f"{merge} or to number the rows, {table.option('id', '')}"
            )
        if len(labels) > 1 and TOTAL.fullmatch(labels[-1]):
            raise InputError(
                f"{table.place(len(labels) - 1)}: {shown(labels[-1])} looks like a row of totals; remove it"
            )
        return labels if isinstance(labels, LazyLabels) else DistinctLabels(labels)

    def _is_distinct(self, k: int) -> bool:
        labels, codes = self.table.columns[k].labels
        return len(labels) == len(codes) and "" not in labels
