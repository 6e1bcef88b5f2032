"""A capacitated instance in integers. Costs and demands are never rounded up, and capacities never down."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...engine.gate.plans import checked_flows, loads_of
from ...engine.protocols import Checked
from ...engine.scaled import FREE, HUGE, OPEN, ScaledInstance, Units, check_reached, decimal_places, digest, site_limits
from ...problem.arrays import Array, Number, exact_sum
from ...problem.errors import InfeasibleError, listing
from ...problem.instance import Instance
from ...problem.result import TOLERANCE, fields_of_flows, figure
from ...runtime.simd import WORD, aligned, padded
from . import parameters as params


class Data(NamedTuple):
    """What the kernels read."""

    opening: Array
    costs: Array  # [site, client], above the client's cheapest; HUGE where forbidden
    rough: Array  # the costs, and last the demands, as 32-bit floats, padded for vector code
    rates: Array  # [client, site], cost per unit of demand as a float; infinite where forbidden
    demand: Array
    capacity: Array
    stride: Array  # per client, how far its multiplier steps
    total: int  # of the demands
    divisor: int  # of every capacity
    min_open: int
    max_open: int
    single: bool
    room: int  # no sum of multipliers may exceed this


class Solution(NamedTuple):
    """Open sites, and flows."""

    sites: Array
    site: Array
    client: Array
    share: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class CapacitatedInstance(ScaledInstance[Solution]):
    """Where demand may go unserved, one more site takes it: always open, and large enough for all."""

    instance: Instance
    sites: Array  # the instance's index of each site, or -1 for that one
    costs: Array
    demand: Array
    capacity: Array
    status: Array  # per site, FREE or OPEN
    base: Array  # per client, what cost 0 stands for, in units
    shift: int  # the scale is this many doublings of one that spells the costs; 0 if none does

    @property
    def n(self) -> int:
        return len(self.demand)

    def check(self, solution: Solution) -> Checked[Solution] | None:
        if not np.isin(np.flatnonzero(self.status == OPEN), solution.sites).all():
            return None
        _, site, client, share = solution = self._without_excess(solution) if self.instance.splits_demand else solution
        objective = checked_flows(self.instance, self._open_sites(solution), self.sites[site], client, share)
        return None if objective is None else self.costed(solution, objective)

    def _open_sites(self, solution: Solution) -> list[int]:
        return sorted(i for i in self.sites[solution.sites].tolist() if i >= 0)

    def _without_excess(self, solution: Solution) -> Solution:
        """Scaling rounds capacities up, which can overload a small site. The excess moves to where there is room."""
        sites, site, client, share = solution
        loads, rooms = loads_of(self.instance, self.sites[site], client, share)
        if (loads <= rooms).all():
            return solution
        amounts, share = self.instance.load_amounts, share.astype(float)
        spare = np.append(rooms - loads, np.inf)[self.sites]
        for full in np.flatnonzero(spare < 0).tolist():
            assert self.instance.capacities is not None
            excess = loads[self.sites[full]] - self.instance.capacities[self.sites[full]]
            for flow in np.flatnonzero((site == full) & (amounts[client] * share > excess)).tolist():
                j = client[flow]
                if len(takers := sites[(spare[sites] > excess) & (self.costs[sites, j] < HUGE)]):
                    taker = takers[self.costs[takers, j].argmin()]
                    if not ((site == taker) & (client == j)).any():
                        site, client, share = np.append(site, taker), np.append(client, j), np.append(share, 0)
                    share[flow] -= excess / amounts[j]
                    share[(site == taker) & (client == j)] += excess / amounts[j]
                    spare[taker] -= excess
                    break
        return Solution(sites, site, client, share)

    def plan(self, instance: Instance, best: Checked[Solution]) -> dict[str, Any]:
        flows = fields_of_flows(instance, self.sites[best.solution.site], best.solution.client, best.solution.share)
        return {"objective": best.objective, "open_sites": self._open_sites(best.solution), **flows}

    def target_value(self, cost: Number) -> int:
        """Split flows are floats, so their cost may miss a target by rounding."""
        slack = math.floor(Fraction(TOLERANCE / 100 * abs(cost)) * self.units.scale) * self.instance.splits_demand
        return min(super().target_value(cost) + slack, self.infeasible_from - 1)

    def to_stored(self, solution: Solution) -> list:
        return [each.tolist() for each in solution]

    def from_stored(self, stored: list) -> Solution:
        if min(min(each) for each in stored) < 0:
            raise ValueError
        return Solution(*map(np.array, stored))

    def from_instance(self, sites: object) -> Array:
        return np.flatnonzero(np.isin(self.sites, np.array(sites, int)) | (self.status == OPEN))

    @cached_property
    def allowed(self) -> Array:
        """Per site, a bit for each client that it may serve."""
        bits = np.zeros((self.m, padded(self.n)), bool)
        bits[:, : self.n] = self.costs < HUGE
        words = np.packbits(bits, axis=1, bitorder="little").view("<i8")
        return words.astype(np.int64).reshape(-1, padded(self.n) // WORD)

    def unpacked(self, allowed: Array | None) -> Array:
        """Bits like those of ``allowed``, or else those, as Booleans."""
        bits = self.allowed if allowed is None else allowed
        return np.unpackbits(bits.view(np.uint8), axis=1, count=self.n, bitorder="little").view(bool)

    @cached_property
    def data(self) -> Data:
        usable = self.costs < HUGE
        rough = aligned((self.m + 1, padded(self.n)), np.float32)
        rough[:-1, : self.n], rough[-1, : self.n] = self.costs, self.demand
        return Data(
            opening=self.opening,
            costs=self.costs,
            rough=rough,
            rates=np.ascontiguousarray(np.where(usable, self.costs / np.maximum(self.demand, 1), np.inf).T),
            demand=self.demand,
            capacity=self.capacity,
            stride=self.demand / max(1.0, float(self.demand.mean())) + params.LEAST_STRIDE,
            total=int(self.demand.sum()),
            divisor=max(1, int(np.gcd.reduce(self.capacity[self.status == FREE], initial=0))),
            min_open=self.min_open,
            max_open=self.max_open,
            single=self.instance.single_source,
            room=_room(self.m),
        )

    @cached_property
    def fingerprint(self) -> str:
        rules = self.min_open, self.max_open, str(self.offset), self.instance.single_source
        return digest(rules, self.sites, self.status, self.opening, self.demand, self.capacity, *self.costs)


def _room(m: int) -> int:
    return 2**60 // (m + 4)


def scale_capacitated(instance: Instance, about: Number | None = None) -> CapacitatedInstance:
    """``about`` is a solution's cost. With it, costs far above that no longer make the units coarse.

    Raises InfeasibleError where a client or the total capacity rules out every solution.
    """
    assert instance.capacities is not None
    fewest, most = site_limits(instance)
    sites = np.setdiff1d(np.arange(instance.n_sites), instance.forced_closed)
    costs, opening, rooms = instance.costs[sites], instance.opening_costs[sites], instance.capacities[sites]
    usable = np.ones(costs.shape, bool) if instance.allowed is None else instance.allowed[sites]
    status = np.where(np.isin(sites, instance.forced_open), OPEN, FREE).astype(np.uint8)
    demand, capacity = _whole_amounts(instance.load_amounts, rooms)
    if instance.penalties is None:
        check_reached(instance, usable.sum(axis=0) > 0)
    if instance.single_source:
        usable = usable & (demand <= capacity[:, None])
    if instance.penalties is None:
        _check_room(instance, usable, demand, capacity, rooms, status, most)
    else:
        costs, usable = np.vstack([costs, instance.penalties]), np.vstack([usable, np.ones(len(demand), bool)])
        sites, opening, capacity = np.append(sites, -1), np.append(opening, 0), np.append(capacity, demand.sum())
        status, fewest, most = np.append(status, np.uint8(OPEN)), fewest + 1, most + 1

    fields = _in_units(instance, opening, costs, usable, about)
    fields.update(min_open=fewest, max_open=most)
    return CapacitatedInstance(
        instance=instance, sites=sites, status=status, demand=demand, capacity=capacity, **fields
    )


def _in_units(instance: Instance, opening: Array, costs: Array, usable: Array, about: Number | None) -> dict[str, Any]:
    """The fields that hold costs. Where a few decimals spell them all, the scale is that power of ten, doubled."""
    m, n = costs.shape
    base = costs.min(axis=0, where=usable, initial=costs.max())
    dearest = (costs - base).max(axis=0, where=usable, initial=0)
    worst = float(dearest.sum(dtype=float) + np.abs(opening).sum(dtype=float))
    if about is not None:
        worst = min(worst, 8 * (abs(about - float(base.sum(dtype=float))) + float(np.abs(opening[opening < 0]).sum())))
    # Decimals become integers before they lose their base.
    magnitude = 8 * worst + (0 if instance.is_integer else float(np.abs(base).max()) / (m + 4))
    digits = 0 if instance.is_integer else decimal_places([opening, *costs])
    room = _room(m)
    tens = 10 ** (digits or 0)
    whole = digits is not None and magnitude * tens < room
    whole = whole and (instance.is_integer or max(np.abs(costs).max(), np.abs(opening).max()) * tens < 2**50)
    tens = tens if whole else 1
    doublings = math.floor(math.log2(room / tens) - math.log2(max(magnitude, 1 / tens if whole else 1e-200)))
    scale = tens * Fraction(2) ** doublings
    if whole:
        parts = opening, costs - base, base
        opening, above, base = parts if instance.is_integer else (np.rint(p * tens).astype(np.int64) for p in parts)
        offset, step = Fraction(sum(base.tolist()), tens), 2**doublings
        opening, above = np.minimum(opening, room >> doublings) << doublings, np.minimum(above, 2**60 >> doublings)
        above, base = above << doublings, base.astype(object) * step
    else:
        units, step = Units(scale, False, not instance.is_integer), 1
        opening = np.minimum(units.convert(opening), room)
        if instance.is_integer:
            above, offset, base = units.convert(costs - base), Fraction(sum(base.tolist())), base.astype(object) * scale
        else:
            base = units.convert(base)
            above, offset = units.convert(costs) - base, sum(base.tolist()) / scale
    single = instance.single_source
    return {
        "opening": opening,
        "costs": np.where(usable, np.minimum(above, 2**60), HUGE),
        "base": base,
        "offset": offset,
        "units": Units(scale, whole and single, not (instance.is_integer and single)),
        "objective_step": step if single else 1,
        "infeasible_from": math.floor(Fraction(worst) * scale * 5 / 4) + 2 * step + 2 * n + m,
        "shift": doublings * whole,
    }


def _whole_amounts(demands: Array, capacities: Array) -> tuple[Array, Array]:
    """In a unit that spells them all, or else in a very fine one."""
    total, top = float(demands.sum(dtype=float)), min(2.0**50, 2.0**60 / (len(capacities) + 2))
    binding = capacities < total * (1 + 1e-9)
    limits = np.where(binding, capacities, 0)
    digits = decimal_places([demands.astype(float), limits.astype(float)])
    if digits is not None and total * 10**digits <= top:
        demand, capacity = (np.rint(each * 10.0**digits).astype(np.int64) for each in (demands, limits))
    else:
        scale = 2.0 ** math.floor(math.log2(top / max(total, 1e-200)))
        demand = np.floor(demands * scale).astype(np.int64)
        capacity = np.ceil(limits * scale * (1 + 1e-12)).astype(np.int64)
    divisor = max(1, int(np.gcd.reduce(capacity[binding], initial=0)))
    return demand, np.where(binding, capacity, -(-int(demand.sum()) // divisor) * divisor)


def _check_room(
    instance: Instance, usable: Array, demand: Array, capacity: Array, rooms: Array, status: Array, most: int
) -> None:
    if (too_large := usable.sum(axis=0) == 0).any():
        first = figure(instance.load_amounts[too_large.argmax()].item())
        names = listing((instance.client_labels[j] for j in np.flatnonzero(too_large).tolist()), most=20)
        raise InfeasibleError(
            f"{too_large.sum()} of the clients fit into no site that may serve them, the first with a demand of "
            f"{first}: {names}. Raise a capacity, or let demand be split"
        )
    largest = np.lexsort((-capacity, status != OPEN))[:most]
    if capacity[largest].sum() < demand.sum():
        which = "of all sites" if most == len(capacity) else f"of at most {most} sites"
        raise InfeasibleError(
            f"the total capacity {which} is {figure(exact_sum(rooms[largest]))}, "
            f"but the total demand is {figure(exact_sum(instance.load_amounts))}"
        )
