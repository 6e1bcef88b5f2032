"""The multi-source Weber problem, by jumps: one site goes to a client that pays much, and all then settle.

Many sites are searched region by region, as in POPMUSIC (Taillard and Voss 2002).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...problem.arrays import Array
from ...problem.trips import tree_of
from ...runtime.clock import Clock
from ...runtime.threads import in_parallel
from . import parameters as params
from .geometry import Surface
from .kernels import Clients, descend, work_for


def clients_for(surface: Surface, weights: Array, ceilings: Array) -> Clients:
    x, y, z = np.pad(surface.clients, ((0, 0), (0, 3 - surface.clients.shape[1]))).T.copy()
    weights = weights * surface.radius
    return Clients(x, y, z, weights, ceilings.astype(float), surface.is_round)


class Found(NamedTuple):
    value: float
    sites: Array  # in space


class Search:
    def __init__(self, clients: Clients, opening: float, limits: tuple[int, int], seed: int, threads: int) -> None:
        """``limits`` are the fewest and the most sites."""
        self._clients, self._opening, self._limits, self._threads = clients, opening, limits, threads
        self._rng, self._points = np.random.default_rng(seed), np.column_stack(clients[:3])
        self._descend = descend.prepare(clients, np.zeros((1, 3)), work_for(1, 1), 0, 0.0)
        self.jumps = 0

    def improvements(self, sites: Array, clock: Clock) -> Iterator[Array]:
        """Until time is up, or long nothing is gained."""
        sites, gained_at = np.pad(sites, ((0, 0), (0, 3 - sites.shape[1]))), 0
        while not clock.expired() and self.jumps - gained_at < params.IDLE_JUMPS * len(sites):
            sites, has_gained = self._round(sites, clock)
            if has_gained:
                gained_at = self.jumps
                yield sites

    def _round(self, sites: Array, clock: Clock) -> tuple[Array, bool]:
        regions = self._regions(sites)
        owner = tree_of(sites).query(self._points)[1] if len(regions) > 1 else np.zeros(len(self._points), np.int64)
        region_of = np.zeros(len(sites), np.int64)
        for number, members in enumerate(regions):
            region_of[members] = number
        order = np.argsort(region_of[owner], kind="stable")
        served = np.split(order, np.searchsorted(region_of[owner][order], np.arange(1, len(regions))))
        # The regions share out the room that the limits leave, and threads beyond the regions repeat them.
        below, above = (
            (abs(limit - len(sites)) + self._rng.permutation(len(regions))) // len(regions) for limit in self._limits
        )
        tasks = list(
            zip(range(max(len(regions), self._threads)), self._rng.spawn(len(regions) + self._threads), strict=False)
        )
        best, gains = [Found(math.inf, sites[members]) for members in regions], list[tuple[int, Found]]()

        def work(thread: int, _: object) -> None:
            for task, rng in tasks[thread :: self._threads]:
                k, clients = task % len(regions), self._clients
                if clock.expired() or not len(served[k]):
                    continue
                own = clients.only(served[k])
                count = len(regions[k])
                limits = max(1, count - int(below[k])), count + min(int(above[k]), params.REGION)
                if found := self._jump_about(own, best[k].sites, limits, rng, clock):
                    gains.append((k, found))

        in_parallel(work, self._threads)
        self.jumps += len(tasks) * params.JUMPS_IN_A_ROUND
        for k, found in gains:
            best[k] = min(best[k], found, key=lambda each: each.value)
        return np.vstack([each.sites for each in best]), bool(gains)

    def _regions(self, sites: Array) -> list[Array]:
        """By halving along random directions, so that no border stays."""
        waiting, regions = [np.arange(len(sites))], []
        while waiting:
            if len(members := waiting.pop()) <= params.REGION:
                regions.append(members)
                continue
            spread = sites[members] - sites[members].mean(axis=0)
            along = spread @ (spread.T @ self._rng.normal(size=len(members)))
            waiting += np.array_split(members[np.argsort(along)], 2)
        return regions

    def _jump_about(
        self, clients: Clients, sites: Array, limits: tuple[int, int], rng: np.random.Generator, clock: Clock
    ) -> Found | None:
        """The best sites found, if they are better."""
        work, points = work_for(len(clients.x), limits[1]), np.column_stack(clients[:3])
        steps = max(1, params.STEPS_AT_ONCE // (len(points) * len(sites)))

        def settled(trial: Array, goal: float, steps: int) -> Found:
            fixed, ended = self._opening * len(trial), False
            while not ended:
                cost, ended = self._descend(clients, trial, work, steps, goal - fixed)
                ended = ended or not steps or clock.expired()
            return Found(cost + fixed, trial)

        start = settled(sites.copy(), math.inf, 0).value
        best = now = settled(sites.copy(), math.inf, steps)
        shares, heat = np.cumsum(work.paid), params.TOLERATED * rng.random() ** 2
        for _ in range(params.JUMPS_IN_A_ROUND):
            if clock.expired() or shares[-1] <= 0:
                break
            place, count = points[shares.searchsorted(rng.random() * shares[-1])], len(now.sites)
            change = int(rng.choice([-1, 0, 0, 1]))
            change *= limits[0] <= count + change <= limits[1]
            kept = now.sites if change > 0 else np.delete(now.sites, rng.integers(count), axis=0)
            goal = max(now.value, best.value + heat * rng.random() * abs(best.value))
            if (found := settled(kept if change < 0 else np.vstack([kept, place]), goal, steps)).value < goal:
                now, shares = found, np.cumsum(work.paid)
                best = min(best, now, key=lambda each: each.value)
        return best if best.value < start - params.WORTH_ANOTHER * abs(start) * 10 else None
