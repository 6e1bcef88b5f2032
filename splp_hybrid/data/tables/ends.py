"""Which column of a long cost table holds the sites, and which the clients."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from ...problem.errors import InputError
from .columns import Table
from .headers import NAMING, RANK_WORDS, SIDES, side_named, words_of
from .matching import Roster

Rosters = tuple[Roster | None, Roster | None]  # of the sites and of the clients
ROLES = "sites", "clients"
_ENDS = "site", "client"


def merit(rosters: Rosters, sides: Sequence[Sequence[str]]) -> tuple[float, float]:
    """How well the labels of the sites' side and of the clients' side fit the tables that there are."""
    fits = [roster.fits(labels)[0] for roster, labels in zip(rosters, sides, strict=True) if roster]
    # A cost table may name more places than the other tables do, or fewer.
    return sum(max(fit.found, 0.99 * (fit.covered == 1)) for fit in fits), sum(fit.covered for fit in fits)


def choose_ends(table: Table, rosters: Rosters) -> None:
    """By their contents, and where those tie, by their headers."""
    hinted = {name: table.fields.pop(name) for name in _ENDS if name in table}
    fixed = {name: k for name, k in hinted.items() if name in table.given or table.settings.exact_headers}
    ranks = {k for k in table.unused() if table.settings.weighs_evidence and _says_rank(table, k)} - {*fixed.values()}
    hinted = {name: k for name, k in hinted.items() if k not in ranks}
    if [side_named(table.header[k], table.role) for k in hinted.values()] == list(ROLES) and not any(rosters):
        fixed = hinted
    spare = [k for k in table.unused() if k in hinted.values() or (k not in ranks and _could_be_labels(table, k))]

    def evidence(ends: tuple[int, ...]) -> tuple:
        headers = sum(side_named(table.header[k], table.role) == role for k, role in zip(ends, ROLES, strict=True))
        fit = merit(rosters, [table.columns[k].labels[0] for k in ends])
        hints, texts = len(set(ends) & set(hinted.values())), sum(not table.is_numeric(k) for k in ends)
        return fit[0], headers, fit[1], hints, texts

    options: list[tuple[int, ...]] = [
        ends for ends in permutations(spare, 2) if ends == (fixed.get("site", ends[0]), fixed.get("client", ends[1]))
    ]
    if not options:
        raise InputError(
            f"{table.sheet.place(table.top)}: neither columns of {' and '.join(SIDES[table.role])}, nor a matrix "
            f"with labels on both sides; name the columns with {table.option('site')} and so on"
        )
    weights = {ends: evidence(ends) for ends in options}
    best = max(
        options, key=lambda ends: (weights[ends], ends[0] == hinted.get("site"), ends[1] == hinted.get("client"))
    )
    if table.settings.weighs_evidence:
        for ends in (ends for ends in (best, best[::-1]) if weights.get(ends) == weights[best]):
            _weigh_runners_up(table, ends, weights)
    if weights.get(best[::-1]) == weights[best]:
        best = _oriented(table, best, is_hinted=any(rosters) and best[0] == hinted.get("site"))
    table.fields = dict(zip(_ENDS, best, strict=True)) | table.fields


def _oriented(table: Table, ends: tuple[int, ...], is_hinted: bool) -> tuple[int, ...]:
    """Where the labels fit either way round."""
    settings, sites = table.settings, SIDES[table.role][0]
    if settings.matrix_rows or settings.symmetric or _is_symmetric(table, ends):
        return ends[::-1] if settings.matrix_rows == "clients" else ends  # the origins are a matrix's rows
    choice = f"say which holds the {sites} with {' or '.join(table.option('site', table.header[k]) for k in ends)}"
    if not is_hinted:
        raise InputError(f"{table.sheet.name}: the labels fit either way round; {choice}")
    table.warnings.append(f"{table.sheet.name}: trips are taken to start at the {sites}; {choice}")
    return ends


def _weigh_runners_up(table: Table, best: tuple[int, ...], weights: dict[tuple[int, ...], tuple]) -> None:
    """Another column for one end, which would make other pairs. Against ranks it is refused; in a tie it is named."""
    for ends, weight in weights.items():
        changed = [side for side in (0, 1) if ends[side] != best[side]]
        if len(changed) != 1 or weight[0] < weights[best][0]:
            continue
        ours, theirs, other = best[side := changed[0]], ends[side], best[1 - side]
        is_label = bool(set(words_of(table.header[theirs])) & NAMING or side_named(table.header[theirs], table.role))
        is_label = is_label or (not table.is_numeric(theirs) and len(table.words(theirs)[0]) < len(table))
        if not is_label or count_pairs(table, theirs, other) < len(table) or _are_one(table, ours, theirs):
            continue
        kept = table.option(_ENDS[1 - side], table.header[other])
        choices = " or ".join(f"{kept} {table.option(_ENDS[side], table.header[k])}" for k in (theirs, ours))
        titles = f"{table.title(theirs)} or {table.title(ours)}"
        start = f"{table.sheet.name}: the {SIDES[table.role][side]} could be in {titles}"
        if _holds_ranks(table, ours, other):
            raise InputError(f"{start}, which looks like a rank; say which with {choices}")
        if weight[:4] == weights[best][:4] and not _holds_ranks(table, theirs, other):
            table.warnings.append(f"{start}, and the second is taken; say which with {choices}")


def count_pairs(table: Table, first: int, second: int) -> int:
    """The distinct pairs of labels in two columns."""
    return len(np.unique(table.words(first)[1] * len(table) + table.words(second)[1]))


def _are_one(table: Table, first: int, second: int) -> bool:
    """As a name and a code are."""
    return count_pairs(table, first, second) == len(table.words(first)[0]) == len(table.words(second)[0])


def _says_rank(table: Table, k: int) -> bool:
    """An order may be a client, though."""
    words = words_of(table.meant[k])
    return bool(set(words) & RANK_WORDS - {"order"} or words[1:][-1:] == ["order"]) and table.is_numeric(k)


def _holds_ranks(table: Table, k: int, group: int) -> bool:
    """Whether it numbers the rows of each place in the other column, from the cheapest on."""
    labels, codes = table.words(k)
    if "cost" not in table or not all(label.isdecimal() and len(label) < 9 for label in labels):
        return False
    ranks, owner = np.array(list(map(int, labels)))[codes], table.words(group)[1]
    order = np.lexsort((ranks, owner))
    ranks, costs, within = ranks[order], table.optional_numbers("cost")[0][order], np.diff(owner[order]) == 0
    counts = (np.diff(ranks)[within] == 1).all() and (ranks[np.append(True, ~within)] == min(1, ranks.min())).all()
    return bool(within.any() and counts and (np.diff(costs)[within] >= 0).all())


def _could_be_labels(table: Table, k: int) -> bool:
    """A column of labels in a long table has no blanks, and holds text or repeats itself."""
    column = table.columns[k]
    varied = table.is_numeric(k) and len(table) > 2000 and len(set(column.sample(2000))) == 2000
    if varied and (values := column.plain_numbers) is not None and values.dtype.kind == "f":
        return False
    labels, codes = column.labels
    return "" not in labels and (len(labels) < len(codes) or not table.is_numeric(k))


def _is_symmetric(table: Table, ends: tuple[int, ...]) -> bool:
    (first, one), (second, other) = (table.columns[k].labels for k in ends)
    if set(first) != set(second) or "cost" not in table:
        return False
    index = {label: k for k, label in enumerate(first)}
    other, cost = np.array([index[label] for label in second])[other], table.optional_numbers("cost")[0]
    there, back = np.lexsort((other, one)), np.lexsort((one, other))
    return all((a[there] == b[back]).all() for a, b in ((one, other), (other, one), (cost, cost)))
