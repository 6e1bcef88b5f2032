"""Our models of a list of pairs: the strong formulation, and the radius one of García, Labbé and Marín (2011).

The second has the same LP value, with one variable per client and distinct cost.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from ..problem.arrays import Array
from ..problem.pairs import PairList
from .blocks import Blocks
from .job import WITHOUT_HEURISTICS, Job
from .model import MatrixModel
from .scaling import unit_for
from .strong import add_assignment, add_sites


def pairs_job(problem: PairList, start: list[int] | None, value: int, levels: bool = False, **options: Any) -> Job:
    """For whole costs. ``value`` is that of the start, if there is one. Solutions are reported as open sites."""
    if levels or has_many_ties(problem):
        model, values = level_model(problem, start)
        site = np.append(problem.sites, np.full(len(model.cost) - len(problem.sites), -1))
    else:
        model, values, site = _through_pyomo(problem, start)

    def open_sites(x: Array) -> Array:
        return np.union1d(site[(x > 0.5) & (site >= 0)], problem.forced_open)

    unit = max(1.0, unit_for(max(0 if start is None else abs(value), int(problem.pair_cost.max(initial=1)))))
    return Job(model, values, options if start is None else options | WITHOUT_HEURISTICS, unit, decode=open_sites)


def _through_pyomo(problem: PairList, start: list[int] | None) -> tuple[MatrixModel, Array | None, Array]:
    """The strong formulation, the values of the solution that opens ``start``, and each column's site or -1."""
    from .from_pyomo import compile_model
    from .to_pyomo import write

    blocks, labels = Blocks(), (range(int(problem.sites.max()) + 1), range(problem.n_clients))
    add_assignment(blocks, problem, add_sites(blocks, problem, labels[0]), labels)
    built, variables = write(blocks, blocks.model(np.append(problem.opening, problem.pair_cost).astype(float)))
    column_of, compiled = {id(each): k for k, each in enumerate(variables)}, compile_model(built)
    order = np.array([column_of[id(each)] for each in compiled.variables])
    site = np.append(problem.sites, np.full(len(problem.pair_cost), -1))[order]
    if start is None:
        return compiled.model, None, site
    usable = np.flatnonzero(np.isin(problem.pair_site, start))
    by_cost, chosen = usable[np.argsort(problem.pair_cost[usable], kind="stable")], np.zeros(len(problem.pair_cost))
    chosen[by_cost[np.unique(problem.pair_client[by_cost], return_index=True)[1]]] = 1
    return compiled.model, np.append(np.isin(problem.sites, start), chosen)[order], site


def has_many_ties(problem: PairList) -> bool:
    """Whether levels halve the model. Only then is HiGHS faster on it."""
    order = np.lexsort((problem.pair_cost, problem.pair_client))
    steps = (np.diff(problem.pair_client[order]) != 0) | (np.diff(problem.pair_cost[order]) != 0)
    return 2 * (int(steps.sum()) + 1) <= len(order)


def level_model(problem: PairList, start: Collection[int] | None) -> tuple[MatrixModel, Array | None]:
    """A client goes beyond a cost level unless a site is open there, or it stopped at an earlier one.

    The first columns are the problem's sites. Also returns the values of the solution that opens ``start``.
    """
    order, m = np.lexsort((problem.pair_cost, problem.pair_client)), len(problem.sites)
    client, cost = problem.pair_client[order], problem.pair_cost[order]
    site = np.searchsorted(problem.sites, problem.pair_site[order])
    fresh = (np.diff(client, prepend=-1) != 0) | (np.diff(cost, prepend=0) != 0)
    level, client, cost = np.cumsum(fresh) - 1, client[fresh], cost[fresh]
    first = np.diff(client, prepend=-1) != 0
    left = np.flatnonzero(np.append(~first[1:], False))  # the levels that a client can go beyond
    beyond, count = m + np.arange(len(left)), len(client)
    entries = [(level, site, 1), (left, beyond, 1), (left + 1, beyond, -1), (np.full(m, count), np.arange(m), 1)]
    row, column, value = (
        np.concatenate([np.broadcast_to(part[k], len(part[0])) for part in entries]) for k in range(3)
    )
    model = MatrixModel(
        cost=np.append(problem.opening, cost[left + 1] - cost[left]).astype(float),
        lower=np.append(np.isin(problem.sites, problem.forced_open), np.zeros(len(left))),
        upper=np.ones(m + len(left)),
        integer=np.arange(m + len(left)) < m,
        matrix=sparse.csr_array((value.astype(float), (row, column)), (count + 1, m + len(left))),
        row_lower=np.append(first, problem.min_sites or 0).astype(float),
        row_upper=np.append(np.full(count, np.inf), m if problem.max_sites is None else problem.max_sites),
        offset=float(cost[first].sum()),
    )
    if start is None:
        return model, None
    is_open = np.isin(problem.sites, list(start))
    met = np.cumsum(here := np.bincount(level, is_open[site], count))
    met -= (met - here)[first][np.cumsum(first) - 1]
    return model, np.append(is_open, met[left] == 0).astype(float)
