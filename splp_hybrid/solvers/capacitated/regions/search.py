"""The regional search, as in POPMUSIC (Taillard and Voss 2002). Each thread solves one region at a time.

Where the number of sites is limited, a region may offer to open one more or one fewer. Such offers wait for each other.
"""

import threading
from functools import partial

import numpy as np

from ....engine.gate.incumbent import Incumbent
from ....problem.arrays import Array
from ....problem.options import Options
from ....runtime.clock import Clock
from ....runtime.threads import in_parallel
from ..diagram import LARGEST_CAPACITY
from ..loaded import LoadedInstance
from . import parameters as params
from .crossover import crossed
from .plan import Move, Plan
from .region import Region, neighbourhood
from .relaxation import MapRelaxation
from .rounding import assigned, rounded_sites
from .solving import by_beam, by_tree


class Descent:
    """One plan, with what is known about improving it."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.effort, self.gain, self.looked = plan, 1.0, 0.0, 0
        self.offers: list[Move] = []
        self.visits = np.zeros(
            plan.scaled.n
        )  # per client, of the regions that have held it, less for those that gained


class RegionSearch:
    """When the best plan is stale, a descent from another rounding takes turns with it, and the two are crossed."""

    def __init__(self, incumbent: Incumbent[LoadedInstance], bound: MapRelaxation, options: Options) -> None:
        self._incumbent, self.bound, self._options = incumbent, bound, options
        self._rngs = [np.random.default_rng([options.seed, k]) for k in range(options.threads)]
        self._lock, self._next_offer, self._known = threading.Lock(), 0.0, incumbent.value  # the best value it has seen
        self._now: Descent | None = None
        self.effort, self.descents = 1.0, 0  # on the best plan; and how many have ended

    @property
    def exhausted(self) -> bool:
        return self._options.iterations is not None and self._incumbent.iterations >= self._options.iterations

    def begin(self, clock: Clock) -> None:
        """From the relaxation's rounded openings, which get some noise after the first time."""
        scaled, guide = self._incumbent.problem, self.bound.guide
        assert guide is not None
        noise = self._rngs[0].normal(0, params.ROUNDING_NOISE * (self.descents > 0), scaled.m) * (
            guide.y > params.IN_USE
        )
        self.begin_at(rounded_sites(scaled, guide, noise), clock)

    def begin_at(self, sites: Array, clock: Clock) -> None:
        self._now, self._is_best = Descent(assigned(self._incumbent.problem, sites, clock)), False
        self._offer(self._now.plan)

    def run(self, clock: Clock, threads: int | None = None) -> None:
        """Under a budget of iterations it uses one thread, so that runs repeat."""
        incumbent = self._incumbent

        def over() -> bool:
            return clock.expired() or incumbent.done() or self.exhausted

        def work(now: Descent, until: float, k: int, stop: threading.Event) -> None:
            while not (stop.is_set() or over() or now.effort > until):
                self._improve(now, self._rngs[k], clock)

        while (now := self._now) and not over():
            until = self.effort if self._is_best else params.DESCENT_EFFORT
            in_parallel(
                partial(work, now, until), 1 if self._options.iterations is not None else threads or len(self._rngs)
            )
            self._offer(now.plan)
            if now.effort > until:
                self._go_on(now, clock)

    def _go_on(self, now: Descent, clock: Clock) -> None:
        incumbent, own = self._incumbent, now.plan.solution()
        if own is not None and incumbent.solution is not None:
            incumbent.offer(crossed(incumbent.problem, incumbent.solution, own))
        self.descents += not self._is_best
        if self._is_best or incumbent.solution is None:
            self.begin(clock)
            return
        self._now, self._is_best = Descent(Plan.of(incumbent.problem, incumbent.solution)), True
        improved, self._known = incumbent.value < self._known, incumbent.value
        self.effort = (
            max(self.effort, now.effort) if improved else min(params.MOST_EFFORT, params.EFFORT_GROWTH * self.effort)
        )
        self._now.effort = self.effort

    def _improve(self, now: Descent, rng: np.random.Generator, clock: Clock) -> None:
        plan, scaled, guide, effort = now.plan, now.plan.scaled, self.bound.guide, now.effort
        assert guide is not None
        with self._lock:
            seed, size = (
                self._seed(now, rng),
                params.CLIENTS * effort**params.SIZE_GROWTH * rng.uniform(*params.SIZE_NOISE),
            )
            least = round(params.SITES * effort**params.SIZE_GROWTH * rng.uniform(*params.SIZE_NOISE))
            region = Region(plan, neighbourhood(plan, seed, int(size), least, rng), seed, guide, self.bound.ceiling)
            now.visits[region.clients] += 1
            now.visits[seed] += 1
            self._incumbent.iterations += params.ITERATIONS
        moves = []
        if len(region.clients) and region.relax(rng):
            single = scaled.instance.single_source
            beam = single and region.is_fine and region.capacity.max() <= LARGEST_CAPACITY
            moves = list(by_beam(region, effort, rng, clock) if beam else by_tree(region, effort, rng, clock, single))
        with self._lock:
            for move in sorted(
                (each for each in moves if each), key=lambda each: each.change + guide.charge * each.more
            ):
                if self._consider(now, move, guide.charge):
                    break
            self._review(now, len(region.clients))

    def _seed(self, now: Descent, rng: np.random.Generator) -> int:
        """A client that must be served and is not, or else one that few regions have held."""
        plan = now.plan
        waiting = np.flatnonzero(plan.left) if plan.scaled.real_sites == plan.scaled.m else plan.left[:0]
        drawn = (
            rng.choice(waiting, 1)
            if len(waiting) and rng.integers(2)
            else rng.integers(len(now.visits), size=params.DRAWS)
        )
        return int(drawn[(now.visits[drawn] + len(now.visits) * (plan.scaled.demand[drawn] == 0)).argmin()])

    def _consider(self, now: Descent, move: Move, charge: float) -> bool:
        """Make it if it gains, alone or with an offer. Otherwise it may become one."""
        plan = now.plan
        if move.change <= 0 and plan.allows(move):
            return self._make(now, move)
        if not (move.more and charge and plan.is_current(move)):
            return False
        for other in [each for each in now.offers if each.more == -move.more and each.change + move.change < 0]:
            if plan.allows(move, other):
                return self._make(now, move, other)
            if not plan.is_current(other):
                now.offers = [each for each in now.offers if each is not other]
        now.offers = sorted([*now.offers, move], key=lambda each: each.change + charge * each.more)
        now.offers = [each for each in now.offers if (plan.stamps[each.emptied] == each.stamps).all()]
        return False

    def _make(self, now: Descent, *moves: Move) -> bool:
        plan = now.plan
        if (gain := -sum(each.change for each in moves)) <= params.NEGLIGIBLE * abs(
            self._known
        ) / plan.scaled.n and len(moves) == 1:
            return False
        for move in moves:
            plan.make(move)
            now.visits[move.flows.client] = np.maximum(now.visits[move.flows.client] - params.AFTER_A_GAIN, 0)
        now.gain += gain
        return True

    def _review(self, now: Descent, clients: int) -> None:
        """Regions grow and get more work once passes over the map gain little."""
        plan = now.plan
        incumbent, now.looked = self._incumbent, now.looked + max(1, clients)
        if now.gain and incumbent.clock.elapsed() >= self._next_offer:
            self._offer(plan)
        if now.looked >= params.PASSES * plan.scaled.n:
            if now.gain < params.SLOW * abs(incumbent.value):
                now.effort *= params.EFFORT_GROWTH
            now.gain, now.looked = 0.0, 0

    def _offer(self, plan: Plan) -> None:
        incumbent, began = self._incumbent, self._incumbent.clock.elapsed()
        incumbent.offer(plan.solution())
        self._next_offer = began + params.BETWEEN_OFFERS * (incumbent.clock.elapsed() - began)
