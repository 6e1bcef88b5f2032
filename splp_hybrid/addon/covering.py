"""The covering problem inside a linear model, read off its rows as they are.

A client is a row that any one of its binaries satisfies. It is optional if the row has a column of its own, which is
in no other row: a *hit* that earns, as in ``hit <= sum y``, or a *miss* that costs, as in ``sum y + miss >= 1``.
"""

import numpy as np

from ..mip.reformulation import Reformulation
from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.result import Result
from .embedding import Embedding
from .structure import Structure, single_bounds


def find_cover(reform: Reformulation, may_open: Array | None = None) -> Structure:
    """Its pairs are the hits and the misses, which need no site."""
    rows, model = reform.rows, reform.model
    (lower, upper), column, row = single_bounds(model), rows.column, rows.row
    own, may_open = (rows.uses == 1) & (lower == 0), rows.binary if may_open is None else rows.binary & may_open
    hit = (rows.value > 0) & (own & (model.cost <= 0) & (upper == 1))[column] & (rows.side == 0)[row]
    miss = (rows.value < 0) & (own & (model.cost >= 0))[column] & (rows.side < 0)[row] & (rows.length > 1)[row]
    miss &= (-rows.value * upper[column] >= -rows.side[row]) & (~model.integer | (upper == 1))[column]
    # A binary of its own may just as well be a site that covers one client, unless every such row has one.
    needs = rows.inequality & (rows.side < 0) & (rows.negative == rows.length) & (rows.length > 1)
    miss &= ~may_open[column] | (rows.per_row(miss) == 1)[needs].all()
    private, site = hit | miss, (rows.value < 0) & may_open[column] & ~miss
    needed = np.where(rows.side == 0, rows.per_row(hit * rows.value), -rows.side)
    site &= -rows.value >= needed[row]
    covering = rows.inequality & (needed > 0) & (rows.per_row(private) <= 1) & (rows.per_row(site) > 0)
    covering &= rows.per_row(site | private) == rows.length
    if not covering.any():
        raise InputError("no covering rows found in the model")
    private, client_of = np.flatnonzero(private & covering[row]), np.cumsum(covering) - 1
    pairs, is_site = column[private], np.bincount(column[site & covering[row]], minlength=len(lower)) > 0
    for counting in np.flatnonzero(~covering & (rows.per_row(is_site[column]) == is_site.sum())).tolist():
        columns, values = rows.of(counting)
        if may_open[columns].all() and (values == values[0]).all():  # it may list sites that cover nobody
            is_site[columns] = True
    full = np.where(hit[private] | model.integer[pairs], 1.0, needed[row[private]] / np.abs(rows.value[private]))
    sites, implied = np.flatnonzero(is_site), covering | (rows.length == 1)
    per_pair = pairs, np.full(len(pairs), len(sites)), client_of[row[private]], full, upper[pairs]
    return Structure(lower, upper, sites, np.flatnonzero(covering), *per_pair, implied)


class CoverEmbedding(Embedding):
    def _instance(self, cost: Array, offset: float) -> Instance:
        s, rows = self.structure, self.model.matrix[self.structure.client_rows]
        self.notes.append("covering rows")
        self._reach = (rows != 0)[:, s.sites].tocoo()
        self._is_hit = (self.reformulation.rows.side[s.client_rows] == 0)[s.pair_client]
        penalties = np.full(len(s.client_rows), np.inf)
        penalties[s.pair_client] = np.abs(cost[s.pairs]) * s.full
        self.constant += float(cost[s.pairs[self._is_hit]].sum())
        return Instance.from_pairs(
            cost[s.sites],
            self._reach.col,
            self._reach.row,
            np.zeros(self._reach.nnz, np.int64),
            n_clients=len(penalties),
            unserved_cost=penalties if len(s.pairs) else None,
            **self._rules(0),
        )

    def _assign(self, x: Array, result: Result, is_open: Array) -> None:
        s = self.structure
        covered = np.bincount(self._reach.row[is_open[self._reach.col]], minlength=len(s.client_rows)) > 0
        x[s.pairs] = s.full * (covered[s.pair_client] == self._is_hit)
