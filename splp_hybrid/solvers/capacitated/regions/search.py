"""The regional search, as in POPMUSIC (Taillard and Voss 2002). Each thread solves one region at a time.

Where the number of sites is limited, a region may offer to open one more or one fewer. Such offers wait for each other.
"""

import threading

import numpy as np

from ....engine.gate.incumbent import Incumbent
from ....problem.options import Options
from ....runtime.clock import Clock
from ....runtime.threads import in_parallel
from ..diagram import LARGEST_CAPACITY
from ..loaded import LoadedInstance
from . import parameters as params
from .plan import Move, Plan
from .region import Region, neighbourhood
from .relaxation import MapRelaxation
from .rounding import assigned, rounded_sites
from .solving import by_beam, by_tree


class RegionSearch:
    def __init__(self, incumbent: Incumbent[LoadedInstance], bound: MapRelaxation, options: Options) -> None:
        self._incumbent, self._bound, self._options, scaled = incumbent, bound, options, incumbent.problem
        self._rngs = [np.random.default_rng([options.seed, k]) for k in range(options.threads)]
        self._lock, self._offers, self._plan = threading.Lock(), list[Move](), None
        self._visits = np.zeros(scaled.n)  # per client, of the regions that have held it since it last gained
        self.effort, self._gain, self._looked, self._next_offer = 1.0, 0.0, 0, 0.0
        self._known = incumbent.value  # of the best plan that it has seen

    @property
    def exhausted(self) -> bool:
        return self._options.iterations is not None and self._incumbent.iterations >= self._options.iterations

    def begin(self, clock: Clock) -> None:
        """From the relaxation's rounded openings."""
        scaled, guide = self._incumbent.problem, self._bound.guide
        assert guide is not None
        self._plan = assigned(scaled, rounded_sites(scaled, guide), guide, self._bound.ceiling, clock)
        self._offer(self._plan)

    def run(self, clock: Clock, threads: int | None = None) -> None:
        """Under a budget of iterations it uses one thread, so that runs repeat."""
        incumbent = self._incumbent
        if incumbent.solution is not None and (self._plan is None or incumbent.value < self._known):
            self._plan, self._offers, self._known = Plan.of(incumbent.problem, incumbent.solution), [], incumbent.value
        if (plan := self._plan) is None:
            return

        def work(k: int, stop: threading.Event) -> None:
            while not (stop.is_set() or clock.expired() or incumbent.done() or self.exhausted):
                self._improve(plan, self._rngs[k], clock)

        in_parallel(work, 1 if self._options.iterations is not None else threads or len(self._rngs))
        self._offer(plan)

    def _improve(self, plan: Plan, rng: np.random.Generator, clock: Clock) -> None:
        scaled, guide, effort = plan.scaled, self._bound.guide, self.effort
        assert guide is not None
        with self._lock:
            seed, size = self._seed(plan, rng), params.CLIENTS * effort**params.SIZE_GROWTH * rng.uniform(*params.SIZE_NOISE)
            least = round(params.SITES * effort**params.SIZE_GROWTH * rng.uniform(*params.SIZE_NOISE))
            region = Region(plan, neighbourhood(plan, seed, int(size), least, rng), seed, guide, self._bound.ceiling)
            self._visits[region.clients] += 1
            self._visits[seed] += 1
            self._incumbent.iterations += params.ITERATIONS
        moves = []
        if len(region.clients) and region.relax(rng):
            single = scaled.instance.single_source
            beam = single and region.is_fine and region.capacity.max() <= LARGEST_CAPACITY
            moves = list(by_beam(region, effort, rng, clock) if beam else by_tree(region, effort, rng, clock, single))
        with self._lock:
            for move in sorted((each for each in moves if each), key=lambda each: each.change + guide.charge * each.more):
                if self._consider(plan, move, guide.charge):
                    break
            self._review(plan, len(region.clients))

    def _seed(self, plan: Plan, rng: np.random.Generator) -> int:
        """A client that must be served and is not, or else one that few regions have held."""
        waiting = np.flatnonzero(plan.left) if plan.scaled.real_sites == plan.scaled.m else plan.left[:0]
        drawn = rng.choice(waiting, 1) if len(waiting) and rng.integers(2) else rng.integers(len(self._visits), size=params.DRAWS)
        return int(drawn[(self._visits[drawn] + len(self._visits) * (plan.scaled.demand[drawn] == 0)).argmin()])

    def _consider(self, plan: Plan, move: Move, charge: float) -> bool:
        """Make it if it gains, alone or with an offer. Otherwise it may become one."""
        if move.change <= 0 and plan.allows(move):
            return self._make(plan, move)
        if not (move.more and charge and plan.is_current(move)):
            return False
        for other in [each for each in self._offers if each.more == -move.more and each.change + move.change < 0]:
            if plan.allows(move, other):
                return self._make(plan, move, other)
            if not plan.is_current(other):
                self._offers = [each for each in self._offers if each is not other]
        self._offers = sorted([*self._offers, move], key=lambda each: each.change + charge * each.more)
        self._offers = [each for each in self._offers if (plan.stamps[each.emptied] == each.stamps).all()]
        return False

    def _make(self, plan: Plan, *moves: Move) -> bool:
        if (gain := -sum(each.change for each in moves)) <= params.NEGLIGIBLE * abs(self._known) / plan.scaled.n and len(moves) == 1:
            return False
        for move in moves:
            plan.make(move)
            self._visits[move.flows.client] = np.maximum(self._visits[move.flows.client] - params.AFTER_A_GAIN, 0)
        self._gain += gain
        return True

    def _review(self, plan: Plan, clients: int) -> None:
        """Regions grow and get more work once passes over the map gain little."""
        incumbent, self._looked = self._incumbent, self._looked + max(1, clients)
        if self._gain and incumbent.clock.elapsed() >= self._next_offer:
            self._offer(plan)
        if self._looked >= params.PASSES * plan.scaled.n:
            import os
            if os.environ.get("V"): print(f"{incumbent.clock.elapsed():.1f}s effort {self.effort:.1f} regions {incumbent.iterations//params.ITERATIONS} gap {1-(incumbent.bound or 0)/incumbent.value:.3%} gain {self._gain/incumbent.value:.3%} open {plan.is_open.sum()} left {(plan.left>0).sum()} offers {len(self._offers)}")
            if self._gain < params.SLOW * abs(incumbent.value):
                self.effort = min(params.MOST_EFFORT, self.effort * params.EFFORT_GROWTH)
            self._gain, self._looked = 0.0, 0

    def _offer(self, plan: Plan) -> None:
        incumbent, began = self._incumbent, self._incumbent.clock.elapsed()
        if incumbent.offer(plan.solution()):
            self._known = incumbent.value
        self._next_offer = began + params.BETWEEN_OFFERS * (incumbent.clock.elapsed() - began)
