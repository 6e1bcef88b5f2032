"""CMCS on the sites of a linear model. A component frees a few sites, and the relaxation's prices move them."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...engine.cmcs.components import EXCHANGES, FORCED, HALF_FIXED, OPENS, RANDOM, component
from ...engine.cmcs.configuration import Configuration
from ...engine.gate.incumbent import Incumbent
from ...engine.protocols import Checked
from ...mip.entries import by_rows, ranks
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .diving import Diver
from .methods import Start
from .pool import Pool, WorkingSet
from .scaled import SiteModel

PRICED = Configuration.deterministic(
    "priced",
    {
        "exchange-best": ("exchange-best", "exchange-half-fixed"),
        "exchange-half-fixed": ("exchange-best", "open-promising-1"),
        "open-promising-1": ("exchange-best", "exchange-best"),
    },
)


class Guide:
    """What the chains know of the root's relaxation, which may still be unfinished."""

    def __init__(self, problem: SiteModel, pool: Pool) -> None:
        self.problem, self.pool, self.x = problem, pool, problem.model.lower
        self.start: Start = pool.first
        self.bound, self.is_known, self.is_final = -math.inf, False, False

    def update(self, start: Start, x: Array, bound: float, is_final: bool) -> None:
        self.start, self.x, self.bound, self.is_known, self.is_final = start, x, max(bound, self.bound), True, is_final

    @cached_property
    def nearness(self) -> Any:
        """Between sites: how far they are among the cheapest suppliers of the same rows."""
        problem, sides = self.problem, self.problem.sides
        count = sides.per_row(supplies := sides.contested(problem.is_site))
        supplies &= ((count > 1) & ~sides.carried)[sides.row]
        row, column = sides.row[supplies], sides.column[supplies]
        rank, rivals = ranks(row, problem.model.cost[column] / np.abs(sides.value[supplies])), count[row]
        # Sites that supply a row themselves, as in covering, are all equally near, unless it lists most sites.
        direct = problem.is_site[column]
        near = np.where(direct, 2 * rivals < len(problem.sites.own), rank < params.NEAR)
        weight = 1 / np.where(direct, rivals, 1 + rank)
        serves = problem.sites.reach @ by_rows(row[near], column[near], weight[near], sides.supplies.shape).T
        return sparse.csr_array(serves @ serves.T)


class SiteChain:
    """It returns to the incumbent whenever that improves, and when it has strayed for long."""

    def __init__(
        self, incumbent: Incumbent[SiteModel], enter: Callable[[Checked[Array]], bool], guide: Guide, seed: list[int]
    ) -> None:
        self._incumbent, self._enter, self._guide, self._problem = incumbent, enter, guide, guide.problem
        self._rng = np.random.default_rng(seed)
        self._diver, self._next = Diver(guide.problem, guide.pool, self._rng), 0
        self._attempt, self._is_final = 0, False  # one that is cut short is followed by another kind
        self._best: Checked[Array] | None = None
        self._value, self._sites, self._strayed = math.inf, np.zeros(0), 0
        self._size = params.FIRST_SIZE  # open sites that a move frees

    def construct(self, clock: Clock) -> None:
        """Dive among the sites that the root uses, and then among all. Before the root is done, without cuts first."""
        guide, model, own = self._guide, self._problem.model, self._problem.sites.own
        x, (lower, upper) = guide.x, (model.lower.copy(), model.upper.copy())
        lower[own], upper[own] = np.floor(x[own] + params.WHOLE), np.ceil(x[own] - params.WHOLE)
        effort = params.IN_A_DIVE if isinstance(guide.start, WorkingSet) else params.WITHOUT_CUTS
        attempts = [(guide.start, lower, upper, effort), (guide.start, model.lower, model.upper, effort)]
        if not guide.is_final and isinstance(guide.start, WorkingSet):
            fullest = lower.copy()
            for tier in self._problem.sites.tiers:
                part = x[tier] - lower[tier]
                fullest[tier[np.argsort(-part)[: int(part.sum() + params.WHOLE)]]] += 1
            for low in (lower, np.minimum(fullest, upper)):
                attempts.insert(0, (guide.pool.first, low, model.upper, params.WITHOUT_CUTS))
        self._attempt *= self._is_final == guide.is_final
        self._is_final = guide.is_final
        for _ in attempts:
            if clock.expired():
                return
            (start, low, high, effort), self._attempt = attempts[self._attempt % len(attempts)], self._attempt + 1
            bounds = np.maximum(low, model.lower), np.minimum(high, model.upper)
            if found := self._diver.dive(start, bounds, self._incumbent.cutoff, clock, params.FIRST_FAILURES, effort):
                self._enter(found)
            if self._incumbent.best:
                return

    def run(self, clock: Clock, overrun: float) -> None:
        """A move that has begun may go on for so many seconds past the clock."""
        incumbent = self._incumbent
        while not (clock.expired() or incumbent.done()) and (best := incumbent.best):
            if best is not self._best or self._strayed > params.LONGEST_STRAY:
                self._best, self._strayed = best, 0
                self._move_to(best)
            before, rule = self._value, component(PRICED.components[self._next]).rule
            if found := self._apply(
                rule, best, incumbent.clock.phase(clock.remaining() + overrun) if overrun else clock
            ):
                self._move_to(found)
                self._enter(found)
            self._strayed += self._value > best.value
            incumbent.iterations += 1
            weights = np.cumsum((PRICED.success if self._value < before else PRICED.failure)[self._next])
            self._next = int(weights.searchsorted(self._rng.random() * weights[-1], "right"))

    def _move_to(self, solution: Checked[Array]) -> None:
        self._value, self._sites = solution.value, self._problem.columns_of(solution.solution)[self._problem.sites.own]

    def _apply(self, rule: int, best: Checked[Array], clock: Clock) -> Checked[Array] | None:
        problem, own, now = self._problem, self._problem.sites.own, self._sites
        lower, upper, opens = problem.model.lower.copy(), problem.model.upper.copy(), bool(rule & OPENS)
        seed, freed = self._neighbourhood(opens, self._size * (1 if rule == EXCHANGES else params.AROUND_A_FLIP))
        held = np.ones(len(own), bool)
        held[freed] = False
        lower[own[held]] = upper[own[held]] = now[held]
        if rule & (RANDOM | HALF_FIXED):
            (lower if opens else upper)[own[seed]] = now[seed] + (1 if opens else -1)
        cutoff = problem.cutoff(self._value)
        if rule & (RANDOM | FORCED):
            cutoff = best.value + params.LOSS * min(best.value - self._guide.bound, params.MOST_LOSS * abs(best.value))
        relaxation = self._diver.relaxation
        start = relaxation.start() if relaxation.is_loaded and not relaxation.is_rough else self._guide.pool.first
        found = self._diver.dive(start, (lower, upper), cutoff, clock, params.FAILURES, params.IN_A_DIVE)
        if rule == EXCHANGES and not found:
            self._size = min(
                max(1, self._size * params.GROWTH ** (1 if self._diver.exhausted else -1)), (now > 0).sum() + 1
            )
        return found

    def _neighbourhood(self, from_shut: bool, size: float) -> tuple[int, Array]:
        """A site, and the open and shut ones near it. Those on which the root disagrees are preferred."""
        own, rng, nearness = self._problem.sites.own, self._rng, self._guide.nearness
        is_open = self._sites > self._problem.model.lower[own]
        doubt = params.LEAST_DOUBT + np.abs(self._guide.x[own] - self._sites).clip(0, 1)
        seed = int((rng.random(len(own)) ** (1 / doubt) + (is_open != from_shut)).argmax())
        near, span = np.zeros(len(own)), slice(*nearness.indptr[seed : seed + 2])
        near[nearness.indices[span]] = nearness.data[span]
        appeal = (
            (near / (near.max() or 1) + params.LEAST_NEARNESS) * doubt * rng.uniform(params.LEAST_LUCK, 1, len(own))
        )
        appeal[seed] = np.inf
        order, count = np.argsort(-appeal), int(size) + 1
        return seed, np.append(order[is_open[order]][:count], order[~is_open[order]][: params.SHUT_PER_OPEN * count])
