"""The flows of a plan whose sites are decided: HiGHS on the pairs that the multipliers leave in doubt."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...mip.events import Duals, Solution
from ...mip.job import Job
from ...mip.model import MatrixModel
from ...mip.scaling import objective_unit, scaled
from ...mip.solve import solve
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .ascent import Ascent
from .kernels import Node
from .relaxation import Relaxation

_OPTIONS = {"output_flag": False, "primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-8}
_NOISE = 1e-11  # in scaled units; a value this close to a whole number most likely is one


class Assigner:
    def __init__(self, relaxation: Relaxation, offer: Callable[[Array], bool]) -> None:
        self._relaxation, self._offer = relaxation, offer

    @cached_property
    def _by_column(self) -> Any:
        return self._relaxation.linear.matrix.tocsc()

    @cached_property
    def _slacks(self) -> tuple[Any, Array]:
        """Columns that let the rows on several clients be broken, and what a unit of each row is usually worth."""
        relaxation, pairs = self._relaxation, self._relaxation.formulation.assign
        entries, linear = abs(self._by_column[:, pairs]), relaxation.linear
        weight, shared = entries.sum(axis=1), np.ones(len(linear.row_lower), bool)
        shared[relaxation.rows[relaxation.served]] = False
        worth = (entries > 0) @ (np.abs(linear.cost[pairs]) + relaxation.model.margins)
        sides = (
            np.flatnonzero(shared & (weight > 0) & np.isfinite(side)) for side in (linear.row_lower, linear.row_upper)
        )
        rows = np.concatenate([below := next(sides), next(sides)])
        signs = np.where(np.arange(len(rows)) < len(below), 1.0, -1.0) * weight[rows] / (entries > 0).sum(axis=1)[rows]
        matrix = sparse.csc_array((signs, (rows, np.arange(len(rows)))), (len(shared), len(rows)))
        return matrix, np.abs(signs) * worth[rows] / weight[rows]

    def settle(self, ascent: Ascent, node: Node, cutoff: float, clock: Clock, exactly: bool) -> tuple[bool, float]:
        """The ascent has just solved this node. Returns whether a plan was offered, and a bound for the node.

        The programme's prices show the pairs that it lacks, and ``exactly`` adds them all. Its rows can be broken at
        a penalty, so that it has prices even while it lacks too many.
        """
        relaxation, penalty, bound = self._relaxation, params.PENALTY, -math.inf
        kept, (slacks, worth) = self._excess(ascent, node) <= params.DOUBT, self._slacks
        for _ in range(params.PRICING_ROUNDS):
            model, columns = self._model(node, kept)
            values, duals = _solved(_elastic(model, slacks, penalty * worth), clock)
            if values is None or duals is None:
                break
            values, holds = values[: len(columns)], not values[len(columns) :].any()
            if relaxation.rounded_up(bound := max(bound, ascent.bound_at(node, duals[relaxation.rows]))) >= cutoff:
                break
            value, lacking = model.cost @ values, self._lacking(node, duals, kept)
            is_near = not exactly and value < cutoff and value - bound <= params.NEAR_ENOUGH * abs(value)
            if holds and (is_near or not len(lacking) or (not exactly and cutoff >= relaxation.worst)):
                return self._deliver(ascent, node, model, columns, values, clock), bound
            if not (len(lacking) or exactly) and penalty > params.PENALTY:
                break
            kept[lacking], penalty = True, penalty * (1 if len(lacking) else params.PENALTY**2)
        return False, bound

    def _lacking(self, node: Node, duals: Array, kept: Array) -> Array:
        """Each client's pair of least reduced cost, where that is negative."""
        relaxation, formulation = self._relaxation, self._relaxation.formulation
        own = np.flatnonzero(node.forced[relaxation.site_of_pair] & ~kept)
        columns, client = formulation.assign[own], formulation.pairs.pair_client[own]
        reduced, least = (
            relaxation.linear.cost[columns] - duals @ self._by_column[:, columns],
            np.zeros(formulation.pairs.n_clients),
        )
        np.minimum.at(least, client, reduced)
        return own[(reduced == least[client]) & (reduced < -_NOISE * relaxation.model.margins[own])]

    def _deliver(
        self, ascent: Ascent, node: Node, model: MatrixModel, columns: Array, values: Any, clock: Clock
    ) -> bool:
        """Where whole clients are wanted, those that the programme is least sure of are assigned anew."""
        relaxation, whole = self._relaxation, np.zeros(len(self._relaxation.linear.cost))
        whole[columns] = values
        if not (values[model.integer] % 1).any():
            return self._offer(whole)
        excess, used = self._excess(ascent, node), whole[relaxation.formulation.assign] > 0
        doubtful = np.sort(excess[~used & (excess < np.inf)])
        for count in params.MOVES_PER_SITE * np.array([1, 3]) * int(node.forced.sum()):
            model, columns = self._model(node, used | (excess <= doubtful[:count].max(initial=-np.inf)))
            values = _solved(model, clock.phase(params.TO_ASSIGN), params.ASSIGNED_WELL)[0]
            if values is not None:
                whole[:], whole[columns] = 0, values
                return self._offer(whole)
        return False

    def _excess(self, ascent: Ascent, node: Node) -> Array:
        """Per pair of an open site: its reduced cost above its client's least, or above 0, in its margins."""
        relaxation, work, pairs = self._relaxation, ascent.work, self._relaxation.formulation.pairs
        own = np.flatnonzero(node.forced[relaxation.site_of_pair])
        loads, client, excess = relaxation.loads[own], pairs.pair_client[own], np.full(len(relaxation.loads), np.inf)
        reduced = np.where(
            loads > 0, (work.ratios[own] - work.critical[relaxation.site_of_pair[own]]) * loads, work.ratios[own]
        )
        least = np.full(pairs.n_clients, np.inf)
        np.minimum.at(least, client, reduced)
        excess[own] = (reduced - least[client]) / relaxation.model.margins[own]
        return excess

    def _model(self, node: Node, kept: Array) -> tuple[MatrixModel, Array]:
        relaxation, linear = self._relaxation, self._relaxation.linear
        pairs = relaxation.formulation.assign[kept]
        columns = np.append(relaxation.others, pairs)
        lower, upper = (
            np.append(own[:-1], np.full(len(pairs), end)) for own, end in ((node.lower, 0), (node.upper, 1))
        )
        parts = linear.cost[columns], lower, upper, linear.integer[columns], self._by_column[:, columns].tocsr()
        return MatrixModel(*parts, linear.row_lower, linear.row_upper), columns


def _elastic(model: MatrixModel, slacks: Any, penalties: Array) -> MatrixModel:
    """Its relaxation, with these further columns."""
    cost, lower = np.append(model.cost, penalties), np.append(model.lower, 0 * penalties)
    upper, matrix = (
        np.append(model.upper, np.full(len(penalties), np.inf)),
        sparse.hstack([model.matrix, slacks], "csr"),
    )
    return replace(model, cost=cost, lower=lower, upper=upper, integer=np.zeros(len(cost), bool), matrix=matrix)


def _solved(model: MatrixModel, clock: Clock, gap: float = 0.0) -> tuple[Array | None, Array | None]:
    """Values and prices in the model's own units."""
    (inner, units, row_units), values, duals = scaled(model), None, None
    for event in solve(Job(inner, None, _OPTIONS, objective_unit(inner.cost), gap), clock, entries=0):
        if isinstance(event, Solution):
            whole = np.rint(values := np.clip(event.values * units, model.lower, model.upper))
            values = np.where(model.integer | (np.abs(values - whole) <= _NOISE * units), whole, values)
        elif isinstance(event, Duals):
            duals = event.rows / row_units
    return values, duals
