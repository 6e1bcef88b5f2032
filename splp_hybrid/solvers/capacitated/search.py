"""CMCS over the open sites, with moves that know about capacity.

A component ranks its moves by what the last transport problem's prices say of them, which is never too much, and
solves the transport problem for the best few. One that leaves too little capacity opens further sites.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...engine.cmcs.chain import Configured
from ...engine.cmcs.components import CLOSES, EXCHANGES, FORCED, HALF_FIXED, OPENS, PROMISING, RANDOM, TABU
from ...engine.cmcs.configuration import Configuration
from ...engine.scaled import FREE, NO_SOLUTION, OPEN
from ...problem.arrays import Array
from . import parameters as params
from .assignment import AssignmentSubproblem
from .kernels.evaluation import new_work
from .kernels.node import price_sites
from .loaded import Solution
from .scaled import CapacitatedInstance

# From the generator; docs/algorithms.md gives the command.
LOADED = Configuration(
    ("exchange-half-fixed", "exchange-forced", "close-best", "close-random-2"),
    success=[[0, 0, 0, 1], [0, 0, 1, 0], [7, 0, 0, 1], [0, 0, 1, 0]],
    failure=[[0, 0, 0, 1], [0, 1, 0, 0], [0, 1, 0, 0], [0, 1, 0, 0]],
    name="loaded",
)


class CapacitatedChain(Configured):
    def __init__(self, scaled: CapacitatedInstance, configuration: Configuration) -> None:
        super().__init__(configuration)
        self._scaled, self._assignment, self._work = scaled, AssignmentSubproblem(scaled), new_work(scaled.data)
        self._price = price_sites.prepare(scaled.data, self._work, scaled.allowed, np.zeros(scaled.n), scaled.sites)
        self._known: dict[bytes, tuple[float, float]] = {}  # a set's value if split, and as far as it is known
        self._markup = 0.0  # what whole clients have lately cost more
        self._rng, self.iterations = np.random.default_rng(0), 0

    def configure(self, configuration: Configuration) -> None:
        super().configure(configuration)
        self._component = 0

    def restart(self, sites: Array, seed: int | None) -> None:
        scaled = self._scaled
        self._rng = self._rng if seed is None else np.random.default_rng(seed)
        self._last_flip = np.full(scaled.m, -NO_SOLUTION)
        self._open, self._value = (scaled.status == OPEN) | np.isin(np.arange(scaled.m), sites), math.inf
        self._prices, self._multipliers = np.zeros(scaled.m), np.zeros(scaled.n)
        self.best_value, self._best_at = NO_SOLUTION, self.iterations
        self._trace: list[tuple[int, int]] = []
        self.best_solution: Solution | None = None
        self._known.clear()
        self._accept(self._repaired(self._open.copy(), []), forced=True)

    def advance(self, iterations: int, target: int = -NO_SOLUTION) -> Array:
        program, last = self.program, self.iterations + iterations
        self._trace = []
        while self.iterations < last and self.best_value > target:
            before, current = self._value, self._component
            self.iterations += 1
            self._run(int(program.rules[current]), int(program.sizes[current]))
            outcome = int(self._value < before)
            self._component = int(np.searchsorted(program.wheels[outcome, current], self._rng.random(), "right"))
            program.transitions[outcome, current, self._component] += 1
            if self.best_solution and self.iterations > self._best_at + params.PATIENCE * len(self.best_solution.sites):
                self._best_at = self.iterations
                self._accept(np.isin(np.arange(self._scaled.m), self.best_solution.sites), forced=True)
        return np.array(self._trace, np.int64).reshape(-1, 2)

    def _run(self, rule: int, k: int) -> None:
        rng, forced = self._rng, bool(rule & FORCED)
        opened, closed = np.flatnonzero(self._open & (self._scaled.status == FREE)), np.flatnonzero(~self._open)
        if rule & RANDOM or self._value == math.inf:
            pool = opened if rule == CLOSES | RANDOM else closed
            if rule & PROMISING:
                pool = closed[np.argsort(self._opening_deltas(closed, self._multipliers))[: params.PROMISING_POOL * k]]
            flipped = rng.permutation(pool)[: max(1, k)]
            self._accept(self._repaired(self._flipped(flipped), flipped), forced=True)
            return
        if rule & TABU:
            allowed = self._last_flip < self.iterations - 1 - rng.integers(k)
            opened, closed = opened[allowed[opened]], closed[allowed[closed]]
        moves = [*(self._openings(closed) if rule & OPENS else ()), *(self._closings(opened) if rule & CLOSES else ())]
        if rule & EXCHANGES:
            for leaving in rng.permutation(opened)[: 1 if rule & HALF_FIXED else params.PRICED_CLOSINGS].tolist():
                moves += self._exchanges(leaving, closed)
        trials = (self._flipped(move) for delta, move in sorted(moves) if forced or delta < 0)
        fresh = (each for each in trials if forced or self._known.get(each.tobytes(), (0, -math.inf))[1] < self._value)
        any(self._accept(trial, forced) for trial in islice(fresh, params.TRIES))

    def _flipped(self, sites: Array | list[int]) -> Array:
        trial = self._open.copy()
        trial[sites] ^= True
        return trial

    def _opening_deltas(self, sites: Array, multipliers: Array) -> Array:
        self._price(self._scaled.data, self._work, self._scaled.allowed, multipliers, sites)
        return self._work.reduced[sites].astype(float)

    def _best(self, deltas: Array, sites: Array, also: list[int]) -> Iterator[tuple[float, list[int]]]:
        return ((deltas[k], [int(sites[k]), *also]) for k in np.argsort(deltas)[: params.SHORTLIST].tolist())

    def _openings(self, closed: Array) -> Iterator[tuple[float, list[int]]]:
        closed = closed[: len(closed) * (self._open.sum() < self._scaled.max_open)]
        return self._best(self._opening_deltas(closed, self._multipliers), closed, [])

    def _without(self, leaving: int) -> tuple[Array, float]:
        """The multipliers if a site closed and no price of capacity rose, and the change of cost that they imply."""
        scaled, raised = self._scaled, self._multipliers.copy()
        others = np.flatnonzero(self._flipped([leaving]))
        own = np.flatnonzero(scaled.costs[leaving] + self._prices[leaving] * scaled.demand <= raised * (1 + 1e-9))
        second = scaled.costs[others[:, None], own] + self._prices[others, None] * scaled.demand[own]
        raised[own] = second.min(axis=0, initial=scaled.data.room / scaled.n)
        change = (raised - self._multipliers)[own].sum() + self._prices[leaving] * scaled.capacity[leaving]
        return raised, float(change - scaled.opening[leaving])

    def _spare(self, chosen: Array) -> int:
        return int(self._scaled.capacity @ chosen) - self._scaled.data.total

    def _closings(self, opened: Array) -> Iterator[tuple[float, list[int]]]:
        fits = (self._scaled.capacity[opened] <= self._spare(self._open)) & (self._open.sum() > self._scaled.min_open)
        sites = self._rng.permutation(opened[fits])[: params.PRICED_CLOSINGS]
        return self._best(np.array([self._without(i)[1] for i in sites.tolist()]), sites, [])

    def _exchanges(self, leaving: int, closed: Array) -> Iterator[tuple[float, list[int]]]:
        closed = closed[self._scaled.capacity[closed] >= self._scaled.capacity[leaving] - self._spare(self._open)]
        raised, change = self._without(leaving)
        return self._best(self._opening_deltas(closed, raised) + change, closed, [leaving])

    def _repaired(self, trial: Array, keep: Array | list[int]) -> Array:
        """With room for all demand, and within the limits on the count, as far as that leaves ``keep`` alone."""
        scaled, rng = self._scaled, self._rng
        movable = (scaled.status == FREE) & ~np.isin(np.arange(scaled.m), keep)
        surplus = trial.sum() - scaled.max_open
        if surplus > 0:
            sites = np.flatnonzero(trial & (movable if (trial & movable).sum() >= surplus else scaled.status == FREE))
            trial[sites[np.argsort(scaled.capacity[sites] * rng.random(len(sites)))[:surplus]]] = False
        while trial.sum() < scaled.max_open and len(closed := np.flatnonzero(~trial & movable)):
            short, stranded = -self._spare(trial), ~np.bitwise_or.reduce(scaled.allowed[trial], axis=0, initial=0)
            helps = np.bitwise_count((scaled.allowed[closed] & stranded).view(np.uint64)).sum(axis=1)
            if short <= 0 and trial.sum() >= scaled.min_open and not helps.any():
                break
            deltas = self._opening_deltas(closed, self._multipliers)
            useful = np.minimum(scaled.capacity[closed], max(short, 1)) + 1e-9
            cost = deltas - min(0, deltas.min()) + 1 + params.REPAIR_FLOOR * abs(deltas).mean()
            score = helps if helps.any() else useful / cost
            trial[closed[(score * rng.uniform(params.REPAIR_NOISE, 1, len(closed))).argmax()]] = True
        return trial

    def _accept(self, trial: Array, forced: bool) -> bool:
        """Go to these sites if they are better, or if forced and they have a solution or the present ones have none."""
        scaled, assignment, sites, key = self._scaled, self._assignment, np.flatnonzero(trial), trial.tobytes()
        assignment.flows.prices[:] = self._prices * self._open
        within = scaled.min_open <= len(sites) <= scaled.max_open and len(sites) > 0
        value = relaxed = assignment.relaxed(sites) if within else math.inf
        prices, multipliers = assignment.flows.prices.copy(), assignment.flows.multipliers.copy()
        if key in self._known and not (forced and relaxed + params.REPACK_AT * self._markup < self.best_value):
            value = self._known[key][1]
        elif relaxed < math.inf:
            value = self._completed(sites, relaxed)
        if len(self._known) * scaled.m > params.REMEMBERED_BYTES:
            self._known.clear()
        self._known[key] = relaxed, value
        moves = value < self._value - 1e-12 * abs(value) or (forced and (value < math.inf or self._value == math.inf))
        if moves:
            self._last_flip[trial != self._open] = self.iterations
            self._open, self._value = trial, value
            if value < math.inf:
                self._prices, self._multipliers = prices, multipliers
        return moves

    def _completed(self, sites: Array, relaxed: float) -> float:
        """The value of these sites, or a guess at it. A new best solution is kept."""
        cutoff, value = self.best_value - params.PACK_AT * self._markup, relaxed
        found = self._assignment.completed(sites, relaxed, cutoff, params.SEARCH_ROUNDS)
        if self._scaled.data.single:
            if found.solution and found.value < self.best_value:
                self._markup = found.value - relaxed
            guess = relaxed + (params.IF_UNPACKED if relaxed < cutoff else 1) * self._markup
            value = found.value if found.solution else guess
        if found.solution and math.ceil(found.value) < self.best_value:
            self.best_value, self.best_solution, self._best_at = math.ceil(found.value), found.solution, self.iterations
            self._trace.append((self.iterations, self.best_value))
        return value


class CapacitatedChains:
    first_steps = 1

    def __init__(self, scaled: CapacitatedInstance) -> None:
        self._scaled = scaled

    def portfolio(self) -> tuple[Configuration, ...]:
        return (LOADED,)

    def chain(self, configuration: Configuration) -> CapacitatedChain:
        return CapacitatedChain(self._scaled, configuration)

    def start(self, rng: np.random.Generator) -> Array:
        scaled, order = self._scaled, rng.permutation(self._scaled.m)
        return order[
            : int(np.searchsorted(np.cumsum(scaled.capacity[order]), params.START_ROOM * scaled.data.total)) + 1
        ]
