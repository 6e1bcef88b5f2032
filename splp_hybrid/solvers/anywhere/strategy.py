"""The run for sites that are placed anywhere: a plan on candidates, whose sites then move freely."""

import math
from collections.abc import Callable

import numpy as np

from ...engine.plans import PlanSolver
from ...engine.scaled import site_limits
from ...engine.solver import Call
from ...problem.arrays import Array, check_size, exact_sum
from ...problem.decisions import Decisions
from ...problem.errors import InfeasibleError, NoSolutionError, SplpError
from ...problem.instance import Instance
from ...problem.placement import placed_at, points_of
from ...problem.result import Result
from ...problem.tier import patterns_of
from ...runtime.clock import interrupted
from . import parameters as params
from .geometry import Surface, centre, medians
from .moves import moved
from .one_site import OneSite, ceilings_of

_CELLS = "the cells of the map"
_AT_A_TIME = 5  # Weiszfeld steps between looks at the clock


class AnywhereSolver(PlanSolver):
    def __init__(self, instance: Instance, call: Call, solve_listed: Callable[[Instance, Call], Result]) -> None:
        super().__init__(instance, call)
        trips = points_of(instance)
        self._trips, self._surface, self._solve_listed = trips, Surface(trips.places), solve_listed
        self.method, self._rng, self._failure = "anywhere", np.random.default_rng(self.options.seed), ""
        self._existing, self._pattern = len(instance.forced_open), patterns_of(instance.tier)[0]
        self._opening = float(instance.opening_costs[self._pattern])
        check_size(enough := max(instance.min_sites or 0, 1), instance.n_clients)
        fewest = site_limits(placed_at(instance, trips.places.clients[np.zeros(enough, int)]))[0]
        self._fewest, self._most, self._ideal = max(0, fewest - self._existing), self._most_new(), -math.inf
        self._has_all_clients = False  # as candidates, so that a bound on those holds for any plan at clients

    def _most_new(self) -> int:
        instance, budget = self.instance, self.instance.rules.budget
        most = 2**31 if instance.max_sites is None else instance.max_sites - self._existing
        if budget is not None and self._opening > 0 and not instance.plants:
            left = budget - exact_sum(instance.opening_costs[list(instance.forced_open)])
            most = min(most, max(0, math.floor(min(left / self._opening * (1 + 1e-12), 2**31))))
        return most

    def solve(self) -> None:
        instance, rules = self.instance, self.instance.rules
        is_simple = not (instance.has_flows or rules.cover_times) and instance.question.objective != "fewest-sites"
        if self._most == 1 and is_simple:
            self._one_site()
            return
        self._bound_by_inspection()
        is_free = (
            is_simple and instance.question.objective == "cost" and not rules.service and self._trips.limit == math.inf
        )
        self._on_candidates(self._clients_as_candidates(), params.FIRST_SHARE if is_free else params.ROUND_SHARE, True)
        if is_free and self.incumbent.best:
            self._search_the_plane()
        else:
            self._in_rounds()
        self.ending = "stalled"

    # Plans.

    def _new_points(self) -> Array:
        """Of the best plan's new sites."""
        if (plan := self.incumbent.solution) is None or plan.instance.geography is None:
            return self._trips.places.clients[:0]
        return plan.instance.geography.sites[[i for i in plan.open_sites if i >= self._existing]]

    def _offer_points(self, points: Array) -> bool:
        """Each client takes its cheapest."""
        return self.incumbent.offer(
            Decisions.of_sites(placed_at(self.instance, points), list(range(self._existing + len(points))))
        )

    def _offer_plan(self, plan: Decisions, points: Array) -> bool:
        """The same plan with its sites at these points, and without the closed ones."""
        kept = np.array(plan.open_sites, np.int64)
        placed, index = placed_at(self.instance, points[kept[self._existing :]]), np.full(len(points) + 1, -1)
        if not self.instance.has_flows:
            return self.incumbent.offer(Decisions.of_sites(placed, list(range(len(kept)))))
        index[kept], units = np.arange(len(kept)), np.zeros(placed.n_sites, np.int64)
        units[: len(kept)] = plan.built.units[kept]
        built = plan.built._replace(units=units, supplied=index[plan.built.supplied])
        return self.incumbent.offer(Decisions(placed, built, index[plan.site], plan.client, plan.share))

    def _bound_by_inspection(self) -> None:
        """It is entered only if a plan reaches it, since it says nothing otherwise."""
        instance, objective = self.instance, self.instance.question.objective
        self._ideal = {"coverage": -exact_sum(instance.amounts), "fewest-sites": self._existing + self._fewest}.get(
            objective, 0
        )
        prices = [each for tier in instance.tiers for each in (tier.opening_costs, tier.unit_costs) if each is not None]
        if objective == "cost" and any((each < 0).any() for each in prices):
            self._ideal = -math.inf

    @property
    def over(self) -> bool:
        if self.incumbent.value <= self._ideal:
            self.incumbent.raise_bound(self._ideal)
        return super().over

    # One site.

    def _one_site(self) -> None:
        instance, surface, incumbent = self.instance, self._surface, self.incumbent
        incumbent.phase, clients = "cells", surface.clients
        without = math.inf
        if not self._fewest and self._offer_points(self._trips.places.clients[:0]):
            without = incumbent.value
        start = centre(surface, clients)
        if instance.question.objective != "worst-distance":
            weights = np.ones(len(clients)) if instance.weights is None else instance.weights.astype(float)
            for _ in range(params.MOVES // _AT_A_TIME):
                before, owner = start, np.zeros(len(clients), np.int64)
                start = medians(surface, start[None], owner, clients, weights, _AT_A_TIME)[0]
                if self.clock.expired() or (start == before).all():
                    break
        self._offer_points(self._surface.coordinates(start[None]))
        cells, special = OneSite(instance, surface), self._special_places(params.MOST_PAIRS_IN_A_MODEL // len(clients))
        special = np.vstack(
            [special, clients[self._rng.permutation(len(clients))[: params.MOST_PAIRS_IN_A_MODEL // len(clients) + 1]]]
        )
        self._offer_points(
            self._surface.coordinates(special[[cells.evaluate(special, np.zeros(len(special)))[0].argmin()]])
        )
        for found, bound in cells.search(start, incumbent.value, self.options.gap * 0.99, self.clock):
            if found is not None and self._offer_points(found[None]):
                self._move()
            incumbent.raise_bound(min(bound, without), _CELLS)
            if incumbent.done():
                break

    # Several.

    def _room(self) -> int:
        """For so many candidates."""
        instance = self.instance
        if instance.has_side_rules:
            room = params.MOST_PAIRS_IN_A_MODEL // instance.n_clients
        elif instance.question.objective == "cost" and not instance.has_flows and instance.unit_costs is None:
            room = params.MOST_CANDIDATES
        else:
            room = params.MOST_PAIRS // instance.n_clients
        wanted = self._most if self._most < instance.n_clients else self._fewest
        return max(room, 2 * wanted + params.LEAST_SPARE)

    def _clients_as_candidates(self, share: float = 1.0) -> Array:
        """A client that no one site can hold stands more than once."""
        instance, clients = self.instance, self._trips.places.clients
        points, place = np.unique(clients, axis=0, return_inverse=True)
        self._has_all_clients = len(points) <= (room := max(1, int(share * self._room())))
        times = np.full(len(points), instance.rules.cover_times or 1)
        if (
            instance.capacities is not None
            and (most := instance.capacities[self._pattern] * instance.tier.most_units[self._pattern]) > 0
        ):
            times = np.maximum(
                times, np.ceil(np.bincount(place, instance.load_amounts) / most).clip(1, room).astype(int)
            )
        times = np.maximum(times, -(-self._fewest // len(points)))
        self._has_all_clients &= not (instance.has_flows or instance.rules.cover_times)
        chosen = np.sort(self._rng.permutation(len(points))[:room])
        return np.repeat(points[chosen], times[chosen], axis=0)

    def _special_places(self, most: int) -> Array:
        """In space: the crossings of circles, of each radius that matters."""
        instance = self.instance
        radii = {
            instance.question.radius,
            self._trips.stated_limit,
            *(level.distance for level in instance.rules.service),
        }
        if instance.question.objective == "worst-distance":
            radii.add(params.SHORTER * self.incumbent.value)
        finite = sorted(radius for radius in radii if radius is not None and radius < math.inf)
        parts = [self._surface.crossings(radius, most // len(finite), self._rng) for radius in finite]
        return np.vstack([self._surface.clients[:0], *parts])

    def _on_candidates(self, others: Array, share: float, is_first: bool = False) -> bool:
        """The best plan on the present sites and these others. Returns whether it is better."""
        incumbent, present = self.incumbent, self._new_points()
        incumbent.phase = "candidates"
        listed = placed_at(self.instance, np.vstack([present, others]), anywhere=False)
        start = range(self._existing + len(present)) if incumbent.best else None
        seconds = share * self.clock.remaining() if self.clock.limit < math.inf else params.LONGEST_ROUND
        call = Call(self.options, self.clock.anew(seconds), start, configuration=self.call.configuration)
        try:
            result = self._solve_listed(listed, call)
        except (InfeasibleError, NoSolutionError) as error:
            self._failure = self._failure or f" With new sites at clients, {error}" * isinstance(error, InfeasibleError)
            return False
        incumbent.iterations, incumbent.nodes = incumbent.iterations + result.iterations, incumbent.nodes + result.nodes
        if is_first and self._has_all_clients:
            incumbent.details |= {"objective_at_clients": result.objective, "bound_at_clients": result.bound}
        assert listed.geography is not None
        return self._offer_plan(result.decisions, listed.geography.sites)

    def _move(self) -> bool:
        """Returns whether that has gained enough for clients to change their sites."""
        if (plan := self.incumbent.solution) is None:
            return False
        before, steps = self.incumbent.value, params.MOVES if not self.clock.expired() else 1
        steps = max(1, min(steps, params.STEPS_AT_ONCE // (20 * len(plan.site))))
        self._offer_plan(plan, self._surface.coordinates(moved(plan, self._surface, steps)))
        return before - self.incumbent.value > params.WORTH_ANOTHER * abs(before)

    def _in_rounds(self) -> None:
        """Under any rules: move and assign in turn, and then choose afresh among more candidates."""
        incumbent, idle = self.incumbent, 0
        while not self.over and idle < params.IDLE_ROUNDS:
            before = incumbent.value
            while not self.over and self._move():
                if self.instance.has_flows:
                    self._on_candidates(self._new_points()[:0], params.ROUND_SHARE / 4)
            if not self.over:
                special = self._surface.coordinates(self._special_places(self._room() * 3 // 4))
                clients = self._clients_as_candidates(1 - len(special) / self._room())
                self._on_candidates(np.vstack([special, clients]), params.ROUND_SHARE)
            has_gained = incumbent.best and (
                before == math.inf or before - incumbent.value > params.WORTH_ANOTHER * abs(before)
            )
            idle = 0 if has_gained else idle + 1

    def _search_the_plane(self) -> None:
        from .search import Search, clients_for

        instance, surface, incumbent = self.instance, self._surface, self.incumbent
        if self.over or not len(points := self._new_points()):
            return
        incumbent.phase = "search"
        weights = np.ones(instance.n_clients) if instance.weights is None else instance.weights
        clients = clients_for(surface, weights, ceilings_of(instance))
        search = Search(clients, self._opening, (self._fewest, self._most), self.options.seed, self.options.threads)
        for sites in search.improvements(surface.lifted(points), self.clock.share(0.97)):
            self._offer_points(self._surface.coordinates(sites))
            if self.over:
                break
        incumbent.iterations += search.jumps
        while self._move() and not self.over:
            pass

    def _no_solution(self) -> SplpError:
        if self.incumbent.closed():
            return InfeasibleError("no place for one new site meets all the rules")
        return NoSolutionError(f"no plan was found, though one may exist.{self._failure}", interrupted())
