"""The Lagrangian bound without a matrix, by column and row generation.

Primal-dual steps work on short lists over a working set of sites. Between rounds of steps every site is priced against
every client, in integers. That gives the bound, which therefore holds for all pairs, and it shows which sites and which
lists the next round needs.
"""

import numpy as np

from ...engine.bounds.ascent import Lists
from ...engine.bounds.limits import cheapest_sites, net_of_limits
from ...engine.bounds.primal_dual import PrimalDual
from ...engine.gate.incumbent import Incumbent
from ...engine.scaled import NO_SOLUTION
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .scaled import SparseInstance


class SparseRelaxation:
    def __init__(self, incumbent: Incumbent[SparseInstance], sites: Array, candidates: Array) -> None:
        self._incumbent, scaled = incumbent, incumbent.problem
        self._cap = np.minimum(scaled.ceiling, scaled.source.horizon)
        paid = np.minimum(scaled.paid(sites, 2), self._cap[:, None])
        guess = 2 * paid.min(axis=1, keepdims=True) + np.median(paid[:, 0])
        paid = np.where(paid < scaled.top, paid, guess).astype(float)
        self.u = np.minimum(paid @ params.FIRST_MIX, self._cap)
        self._second, self.y = paid[:, 1], np.isin(np.arange(scaled.m), sites) * 1.0
        self.working, self.steps, self._weight = candidates, 0, 0.0
        self.total, self.prices, self.reduced = -NO_SOLUTION, np.zeros(scaled.n, np.int64), scaled.opening
        self.estimate = np.inf  # of the LP's value, from above, if the lists were long enough
        self.net_reduced, self.solved = scaled.opening, False  # reduced costs net of the site limit, at the last point
        self._relaxation: PrimalDual | None = None

    def _set_up(self, clock: Clock, threads: int, surcharge: Array | float = 0.0) -> PrimalDual:
        scaled, sites = self._incumbent.problem, self.working
        size = np.maximum(self.u, self._second / 2)
        # Where most clients sit on a site, only their share of the opening costs gives the multipliers a scale.
        share = float(np.abs(scaled.opening) @ self.y) / scaled.n
        small = params.SMALL_SHARE
        size += small * max(np.median(size), small * share) + max(scaled.objective_step, params.LEAST_STEP)
        self._reach = self._whole(np.maximum(params.REACH * self.u + small * size, self._second * (not self.steps)))
        near, scale = scaled.source.near(sites, self._reach, self._reach, clock, threads), size / size.mean()
        sample = slice(None, None, 1 + len(near.order) // (20 * len(sites)) | 1)
        owners = np.searchsorted(near.starts, np.arange(0, len(near.order), sample.step), "right") - 1
        totals, counts = (np.bincount(near.order[sample], each, len(sites) + 1)[:-1] for each in (scale[owners], None))
        opening, most = (scaled.opening + surcharge)[sites], min(scaled.max_open, len(sites))
        lists = Lists(opening, near.starts, near.order, near.cost, scale, scaled.min_open, most)
        # Sites with many clients swing easily, so the weight has a limit.
        heaviest = 0.5 * float(size.mean()) * min(1.0, max(1, self.y.sum()) / scaled.n) ** 0.5
        weight, site_scale = min(self._weight or heaviest, heaviest), (totals + 0.1) / (counts + 0.1)
        return PrimalDual(lists, (self.u, self.y[sites]), weight, heaviest, site_scale, self.steps, params.MEMORY)

    def advance(self, steps: int, clock: Clock, threads: int = 1) -> None:
        """One round of about this many steps."""
        incumbent, scaled = self._incumbent, self._incumbent.problem
        relaxation = self._relaxation = self._relaxation or self._set_up(incumbent.clock, threads)
        last = self.steps + steps
        # Where the gap is far more than these lists can close, it says nothing about when their LP is solved.
        headroom = params.SMALL_SHARE * self._reach.sum(dtype=float)

        def enough() -> bool:
            missing = incumbent.cutoff - 1 - relaxation.lower
            accurate = relaxation.upper - relaxation.lower <= params.ROUND_ACCURACY * min(missing, headroom)
            return relaxation.steps >= last or missing < 0 or accurate

        relaxation.run(clock, enough)
        self.steps, self._weight, self.u = max(relaxation.steps, self.steps + 1), relaxation.weight, relaxation.u
        self.y = np.zeros(scaled.m)
        self.y[self.working] = relaxation.y
        prices = self._whole(self.u)
        reduced = scaled.opening - scaled.source.surplus(prices, incumbent.clock, threads)
        total = int(prices.sum()) + sum(reduced[cheapest_sites(reduced, scaled.min_open, scaled.max_open)].tolist())
        if total > self.total:
            self.total, self.prices, self.reduced = total, prices, reduced
            incumbent.raise_bound(total)

        self._renew_lists(relaxation, reduced, total, headroom)

    def _renew_lists(self, relaxation: PrimalDual, reduced: Array, total: int, headroom: float) -> None:
        """If sites outside the working set would open, or lists are too short."""
        incumbent, scaled = self._incumbent, self._incumbent.problem
        inside = net_of_limits(reduced[self.working], scaled.min_open, min(scaled.max_open, len(self.working)))
        self.net_reduced = reduced - (reduced[self.working[0]] - inside[0])
        missed = np.setdiff1d(np.flatnonzero(self.net_reduced < 0), self.working, assume_unique=True)
        settled = relaxation.upper - total <= params.SOLVED * min(incumbent.cutoff - total, headroom)
        pressing = self.u / (params.NEARLY if settled else 1)
        # A client without demand is always at the horizon, and that matters only if some site cannot reach it.
        held = (pressing >= self._cap) & (self._cap < scaled.ceiling)
        held &= (self._cap > 0) | (settled and incumbent.cutoff - total > params.WIDE_GAP * abs(total))
        if widened := held.any() and scaled.source.widen():
            self._cap = np.minimum(scaled.ceiling, scaled.source.horizon)
        short = (pressing >= self._reach) & (self._reach < self._cap)
        self.estimate = relaxation.upper
        loss, slack = relaxation.lower - total, relaxation.upper - relaxation.lower
        if widened or short.any() or (len(missed) and loss > params.MISSED_LOSS * slack):
            self.estimate, self._relaxation = np.inf, None
            self._second = np.where(short, 2.0 * self._reach, np.minimum(self._second, 2 * self.u))
            self.working = self._next_sites(missed)
        self.solved = self._relaxation is not None and settled

    def likely_gap(self) -> float:
        """Between the LP and the optimum. It grows with the number of sites in doubt, and what a site earns."""
        earned = (self._incumbent.problem.opening - self.reduced)[self.y > params.IN_USE]
        doubtful = (np.abs(self.y - 0.5) < 0.5 - params.ROUNDING_NOISE).sum()
        return (
            params.GAP_PER_DOUBT * float(np.median(earned)) * max(doubtful, params.LEAST_DOUBT) if len(earned) else 0.0
        )

    def room(self) -> int:
        """By how much a better solution can be above the bound."""
        return min(self._incumbent.cutoff - 1 - self.total, 2**61)

    def net_of_limits(self) -> Array:
        """The reduced costs at the best multipliers."""
        return net_of_limits(self.reduced, self._incumbent.problem.min_open, self._incumbent.problem.max_open)

    def _whole(self, u: Array) -> Array:
        return np.minimum(np.clip(np.nan_to_num(u), 0, 2.0**62).astype(np.int64), self._cap)

    def _next_sites(self, missed: Array) -> Array:
        scaled, used = self._incumbent.problem, np.flatnonzero(self.y > 0)
        kept, more = (int(factor * len(used)) + least for factor, least in (params.KEPT, params.ADDED))
        count = max(kept, int(params.ENTRIES * self.y.sum() / scaled.n))
        if scaled.m <= 2 * count:
            return np.arange(scaled.m)
        # Neighbours are attractive together, so a spread of them is worth more than the very best.
        share = np.random.default_rng(self.steps).random(len(missed)) * self.net_reduced[missed]
        added = missed[np.argsort(share)[:more]]
        near = np.flatnonzero((self.net_reduced >= 0) | np.isin(np.arange(scaled.m), self.working))
        return np.union1d(np.append(used, added), near[np.argsort(self.net_reduced[near])[:count]])

    @property
    def longest_round(self) -> int:
        return params.LONG_ROUND if len(self.working) == self._incumbent.problem.m else params.SHORT_ROUND

    @property
    def is_nearly_whole(self) -> bool:
        return bool(np.abs(self.y - np.rint(self.y)).sum() < 2 + params.NEARLY_WHOLE * self.y.sum())

    def promising(self, opened: int) -> Array:
        """The sites that the LP uses, and those of least reduced cost, for a search that opens this many."""
        count = params.GUIDE_FACTOR * opened + params.GUIDE_MORE
        return np.union1d(np.flatnonzero(self.y > params.IN_USE), np.argsort(self.net_reduced)[:count])

    def rounded(self, rng: np.random.Generator) -> Array:
        """Systematic sampling of the sites by their openings, which spreads them as evenly as the openings are."""
        scaled, noise = self._incumbent.problem, params.ROUNDING_NOISE
        y = np.where(self.y > 1 - noise, 1, self.y * (self.y > noise))
        drawn = np.diff(np.floor(np.cumsum(y) + rng.random()), prepend=0) > 0
        count = min(max(int(drawn.sum()), scaled.min_open), scaled.max_open)
        return np.sort(np.argsort(-(self.y + drawn), kind="stable")[:count])
