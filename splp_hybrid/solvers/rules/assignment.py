"""The flows of a plan whose sites are decided: HiGHS on the pairs that the multipliers leave in doubt."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...mip.events import Duals, Ended, Solution, Status
from ...mip.job import Job
from ...mip.model import MatrixModel
from ...mip.scaling import objective_unit, scaled
from ...mip.solve import solve
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .kernels import Node
from .relaxation import Ascent, Relaxation

_OPTIONS = {"output_flag": False, "primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-8}
_NOISE = 1e-11  # in scaled units; a value this close to a whole number most likely is one


class Assigner:
    def __init__(self, relaxation: Relaxation, offer: Callable[[Array], bool]) -> None:
        self._relaxation, self._offer = relaxation, offer

    @cached_property
    def _by_column(self) -> Any:
        return self._relaxation.linear.matrix.tocsc()

    def settle(self, ascent: Ascent, node: Node, cutoff: float, clock: Clock, exactly: bool) -> tuple[bool, float]:
        """The ascent has just solved this node. Returns whether a plan was offered, and a bound for the node.

        The programme's prices serve as multipliers, which shows the pairs that it lacks. ``exactly`` adds them all.
        """
        relaxation, margins, bound = self._relaxation, iter(params.DOUBTS), -math.inf
        kept = (excess := self._excess(ascent, node)) <= next(margins)
        for _ in range(params.PRICING_ROUNDS):
            model, columns = self._model(node, kept)
            values, duals, status = _solved(replace(model, integer=model.integer & False), clock)
            if status is Status.INFEASIBLE and (margin := next(margins, None)) is not None:
                kept |= excess <= margin
                continue
            if status is Status.INFEASIBLE:
                return False, ascent.solve(node, ascent.start(), cutoff, params.AT_THE_ROOT, clock)
            if values is None or duals is None:
                break
            bound = max(bound, ascent.bound_at(node, duals[relaxation.rows]))
            value, lacking = model.cost @ values, ~kept & (self._excess(ascent, node) <= 0)
            if bound >= cutoff:
                break
            if not lacking.any() or (not exactly and value < cutoff and value - bound <= params.NEAR_ENOUGH * abs(value)):
                return self._deliver(ascent, node, model, columns, values, clock), bound
            kept |= lacking
        return False, bound

    def _deliver(self, ascent: Ascent, node: Node, model: MatrixModel, columns: Array, values: Any, clock: Clock) -> bool:
        """Where whole clients are wanted, those that the programme is least sure of are assigned anew."""
        relaxation, whole = self._relaxation, np.zeros(len(self._relaxation.linear.cost))
        whole[columns] = values
        if not (values[model.integer] % 1).any():
            return self._offer(whole)
        excess, used = self._excess(ascent, node), whole[relaxation.formulation.assign] > 0
        doubtful = np.sort(excess[~used & (excess < np.inf)])
        for count in params.MOVES_PER_SITE * np.array([1, 3]) * int(node.forced.sum()):
            model, columns = self._model(node, used | (excess <= doubtful[:count].max(initial=-np.inf)))
            values = _solved(model, clock.phase(params.TO_ASSIGN), params.NEAR_ENOUGH)[0]
            if values is not None:
                whole[:], whole[columns] = 0, values
                return self._offer(whole)
        return False

    def _excess(self, ascent: Ascent, node: Node) -> Array:
        """Per pair of an open site: its reduced cost above its client's least, or above 0, in its margins."""
        relaxation, work, pairs = self._relaxation, ascent.work, self._relaxation.formulation.pairs
        own = np.flatnonzero(node.forced[relaxation.site_of_pair])
        loads, client, excess = relaxation.loads[own], pairs.pair_client[own], np.full(len(relaxation.loads), np.inf)
        reduced = np.where(loads > 0, (work.ratios[own] - work.critical[relaxation.site_of_pair[own]]) * loads, work.ratios[own])
        least = np.full(pairs.n_clients, np.inf)
        np.minimum.at(least, client, reduced)
        excess[own] = (reduced - least[client]) / relaxation.model.margins[own]
        return excess

    def _model(self, node: Node, kept: Array) -> tuple[MatrixModel, Array]:
        relaxation, linear = self._relaxation, self._relaxation.linear
        pairs = relaxation.formulation.assign[kept]
        columns = np.append(relaxation.others, pairs)
        lower, upper = (np.append(own[:-1], np.full(len(pairs), end)) for own, end in ((node.lower, 0), (node.upper, 1)))
        parts = linear.cost[columns], lower, upper, linear.integer[columns], self._by_column[:, columns].tocsr()
        return MatrixModel(*parts, linear.row_lower, linear.row_upper), columns


def _solved(model: MatrixModel, clock: Clock, gap: float = 0.0) -> tuple[Array | None, Array | None, Status | None]:
    """Values and prices in the model's own units."""
    (inner, units, row_units), values, duals, status = scaled(model), None, None, None
    for event in solve(Job(inner, None, _OPTIONS, objective_unit(inner.cost), gap), clock, entries=0):
        if isinstance(event, Solution):
            whole = np.rint(values := np.clip(event.values * units, model.lower, model.upper))
            values = np.where(model.integer | (np.abs(values - whole) <= _NOISE * units), whole, values)
        elif isinstance(event, Duals):
            duals = event.rows / row_units
        elif isinstance(event, Ended):
            status = event.status
    return values, duals, status
