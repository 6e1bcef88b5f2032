"""A capacitated instance in integers, with its matrix."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...engine.scaled import FREE, HUGE, OPEN, Units, check_reached, decimal_places, digest, site_limits
from ...mip.entries import starts_of
from ...problem.arrays import Array, Number
from ...problem.instance import Instance
from ...runtime.clock import Clock
from ...runtime.simd import WORD, aligned, padded
from . import parameters as params
from .loaded import LoadedInstance, check_room, whole_amounts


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


@dataclass(frozen=True, eq=False, kw_only=True)
class CapacitatedInstance(LoadedInstance):
    costs: Array
    base: Array  # per client, what cost 0 stands for, in units
    shift: int  # the scale is this many doublings of one that spells the costs; 0 if none does

    def at(self, site: Array, client: Array) -> Array:
        return self.costs[site, client]

    def listed(self, sites: Array, reach: Array, clock: Clock) -> tuple[Array, Array, Array]:
        site, client = np.nonzero((costs := self.costs[sites]) < reach)
        return starts_of(np.bincount(site, minlength=len(sites))), client.astype(np.uint32), costs[site, client]

    def nearest(self, sites: Array, count: int) -> tuple[Array, Array]:
        costs = np.vstack([self.costs[sites], np.full((max(0, count - len(sites)), self.n), HUGE)]).T
        places = np.argpartition(costs, count - 1, axis=1)[:, :count]
        places = np.take_along_axis(places, np.argsort(np.take_along_axis(costs, places, 1), axis=1), 1)
        return np.append(sites, np.full(count, -1))[places], np.take_along_axis(costs, places, 1)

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
    demand, capacity = whole_amounts(instance.load_amounts, rooms)
    if instance.penalties is None:
        check_reached(instance, usable.sum(axis=0) > 0)
    if instance.single_source:
        usable = usable & (demand <= capacity[:, None])
    if instance.penalties is None:
        check_room(instance, np.asarray(usable.any(axis=0)), demand, capacity, rooms, status, most)
    else:
        costs, usable = np.vstack([costs, instance.penalties]), np.vstack([usable, np.ones(len(demand), bool)])
        sites, opening, capacity = np.append(sites, -1), np.append(opening, 0), np.append(capacity, demand.sum())
        status, fewest, most = np.append(status, np.uint8(OPEN)), fewest + 1, most + 1

    fields = _in_units(instance, opening, costs, usable, about)
    fields.update(min_open=fewest, max_open=most, clients=np.arange(len(demand)))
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
