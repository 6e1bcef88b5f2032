"""Which ways each road may be taken, and how long it is in each."""

import numpy as np

from ....problem.arrays import Array
from ....problem.errors import InputError, shown
from ..columns import Table, first_row
from ..costs import no_route_advice
from ..headers import key_of
from ..values import flag_of

BOTH, FORWARD, BACKWARD, NEITHER = 3, 1, 2, 0  # a bit for each direction
_WORDS = {
    **dict.fromkeys(("b", "both", "two-way", "twoway", "alternating", "reversible", "unknown", "nan", "none"), BOTH),
    **dict.fromkeys(("ft", "forward", "one-way", "oneway", "[false, true]", "[true, false]"), FORWARD),
    **dict.fromkeys(("tf", "-1", "reverse", "reversed", "backward"), BACKWARD),
}
_BARRED = 1000  # a way back that costs this many times the way there is a mark for no way


def find_lengths(table: Table) -> None:
    """And the directions. Beside a reverse cost, two columns that say those again are no reason to stop."""
    table.find(["reverse_cost", "length"] if table.settings.weighs_evidence else ["length"])
    is_named = table.settings.header_for("network", "oneway") is not None
    if is_named or "reverse_cost" not in table or len(table.guess("oneway").best) < 2:
        table.find(["oneway"])


def lengths_both_ways(table: Table, measured: Array | None, ends: tuple[Array, Array] | None) -> tuple[Array, Array]:
    """Per row, along it and against it; infinite where that is not allowed.

    ``measured`` stands in for a column of lengths. ``ends`` are the nodes of each row, if it names them.
    """
    there = back = measured if "length" not in table and measured is not None else _lengths(table)
    ways = _stated_ways(table) if "oneway" in table else np.full(len(table), BOTH)
    if "reverse_cost" in table:
        there, back, allowed = _with_reverse(table, there)
        ways &= allowed
    elif ends is not None:
        ways = _without_listed_returns(table, ways, there, *ends)
    marks = table.settings.no_route_marks
    there = np.where((ways & FORWARD > 0) & ~np.isin(there, marks), there, np.inf)
    back = np.where((ways & BACKWARD > 0) & ~np.isin(back, marks), back, np.inf)
    if (negative := np.minimum(there, back) < 0).any():
        advice = no_route_advice(table, "length", np.unique(np.minimum(there, back)[negative]))
        raise InputError(
            f"{table.place(int(negative.argmax()), 'length')}: a length cannot be negative. "
            f"If it means that the road is closed, {advice}"
        )
    table.parts["directions"] = f"{(np.maximum(there, back) < np.inf).sum():,} rows count both ways"
    return there, back


def _lengths(table: Table) -> Array:
    values, given = table.optional_numbers("length")
    if not given.all():
        advice = f". To measure the lines instead, give {table.option('length', '')}" * bool(table.sheet.lines)
        raise InputError(f"{table.place(int(given.argmin()), 'length')}: a finite number is needed here{advice}")
    return values.astype(float)


def _stated_ways(table: Table) -> Array:
    """Yes and no, OpenStreetMap's -1, Geofabrik's B, F and T, and Esri's FT, TF and N."""
    labels, codes = table.words(table.fields["oneway"])
    words = [label.casefold() for label in labels]
    known = _WORDS | ({"f": FORWARD, "t": BACKWARD} if "b" in words else {})
    known |= {"n": NEITHER} if {"ft", "tf"} & set(words) else {}
    ways = [known.get(word, {True: FORWARD, False: BOTH, None: -1}[flag_of(word)]) for word in words]
    if -1 in ways:
        raise InputError(
            f"{table.place(first_row(codes, code := ways.index(-1)), 'oneway')}: {shown(labels[code])} is not yes, "
            f"no or -1, nor B, F or T, nor FT, TF or N. To ignore the column, give {table.option('oneway', '')}"
        )
    header = table.header[table.fields["oneway"]]
    if table.sheet.lines and set(words) <= {"f", "t"} and "oneway" not in table.given:
        letters = table.option("oneway", f"if([{header}]=='F',1,-1)")
        table.warnings.append(
            f"{table.sheet.name}: in {table.title('oneway')}, T and F are taken for true and false. If F is along the "
            f"line and T against it, give {letters} or confirm with {table.option('oneway', header)}"
        )
    found = np.array(ways)[codes]
    for k in (k for k in table.unused() if key_of(table.header[k]) == "junction"):  # OpenStreetMap leaves this unsaid
        kinds, own = table.words(k)
        found[np.array([kind == "roundabout" for kind in kinds])[own] & (np.array(words) == "")[codes]] = FORWARD
    return found


def _with_reverse(table: Table, lengths: Array) -> tuple[Array, Array, Array]:
    """As in pgRouting, a negative cost closes its direction. Beside another length, the two costs say only that."""
    by_key = {key_of(table.header[k]): k for k in range(table.width)}
    own = key_of(table.header[table.fields["length"]]) if "length" in table else ""
    if own and "reverse_cost" not in table.given:  # such as reverse_cost_s beside cost_s
        table.fields["reverse_cost"] = by_key.get(f"reverse{own}", table.fields["reverse_cost"])
    k = table.fields["reverse_cost"]
    reverse = table.numbers(k).astype(float)
    partner = by_key.get(key_of(table.header[k]).removeprefix("reverse"), k)
    is_length = own and (partner in (k, table.fields["length"]) or k >= table.width)
    cost = lengths if is_length or partner == k else table.numbers(partner)
    table.operands.add(partner)
    ways = FORWARD * (cost >= 0) + BACKWARD * (reverse >= 0)
    if is_length:
        return lengths, reverse, ways
    table.parts["reverse_cost"] = f"column {table.title(k)}, for the directions alone"
    return lengths, lengths, ways & ~(BACKWARD * ((cost > 0) & (reverse > _BARRED * cost)))


def _without_listed_returns(table: Table, ways: Array, lengths: Array, tail: Array, head: Array) -> Array:
    """A list may have a row for each direction of a road, with its own length."""
    count, is_stated, two_way = max(tail.max(), head.max()) + 1, "oneway" in table, (ways == BOTH) & (tail != head)
    keys, returns = tail * count + head, head * count + tail
    if not table.settings.weighs_evidence:
        two_way = np.ones(len(ways), bool)
    paired = two_way & np.isin(returns, keys[two_way])
    single, name = (ways == BOTH) & ~paired & (tail != head), table.sheet.name
    is_mostly_paired = (paired & (tail != head)).sum() > single.sum()
    both, one = (table.option("oneway", word) for word in ("'no'", "'yes'"))
    if not is_stated and single.any() and is_mostly_paired:
        table.warnings.append(
            f"{name}: most roads are listed in both directions, so the {single.sum():,} others are taken to be "
            f"one-way. If they are not, give {both} or confirm with {one}"
        )
        return ways & FORWARD
    is_computed = is_stated and table.fields["oneway"] >= table.width
    if table.settings.weighs_evidence and is_stated and (is_computed or not is_mostly_paired):
        return ways
    if (is_stated or single.any()) and _differ(keys[paired], returns[paired], lengths[paired]):
        both = table.option("oneway", f"[{table.header[table.fields['oneway']]}]") if is_stated else both
        table.warnings.append(
            f"{name}: some roads are listed in both directions with different lengths, and each counts for its own "
            f"direction. If both run both ways, give {both}"
        )
    return np.where(paired, ways & FORWARD, ways)


def _differ(keys: Array, returns: Array, lengths: Array) -> bool:
    distinct, pair = np.unique(keys, return_inverse=True)
    least = np.full(len(distinct), np.inf)
    np.minimum.at(least, pair, lengths)
    return not np.allclose(least[pair], least[np.searchsorted(distinct, returns)], rtol=1e-6)
