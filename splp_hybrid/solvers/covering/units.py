"""Which instances are covering problems, and the integers that stand for their costs."""

import math
from fractions import Fraction

import numpy as np

from ...engine.scaled import Units, decimal_places
from ...problem.arrays import Array
from ...problem.instance import Instance
from ...problem.trips import Pairs

_ROOM = 2**56  # for the multipliers of all clients together, and a few slacks of that size
_LEAST_DOUBLINGS = 4  # below these, whole costs leave the multipliers too coarse


def is_covering(instance: Instance) -> bool:
    """Whether all that counts is which sites open and which clients they reach, in numbers that fit one scale."""
    if instance.has_side_rules or instance.has_flows or instance.rules.decay or instance.rules.anywhere:
        return False
    trips = instance.trips
    costless = isinstance(trips, Pairs) and trips.longest == 0 and instance.unit_costs is None
    applies = costless if instance.question.objective == "cost" else instance.question.covers
    return applies and units_of(instance) is not None


def costs_of(instance: Instance) -> tuple[Array, Array]:
    """Of opening each site, and of leaving each client uncovered unless it must be served."""
    m, n, objective = instance.n_sites, instance.n_clients, instance.question.objective
    if objective == "cost":
        return instance.opening_costs, np.zeros(n, np.int64) if instance.penalties is None else instance.penalties
    return np.full(m, int(objective == "fewest-sites")), instance.amounts * (objective == "coverage")


def units_of(instance: Instance) -> tuple[Units, int] | None:
    """With the objective step. None if the costs differ too much in size."""
    costs = np.abs(np.concatenate(costs_of(instance)))
    room = _ROOM / (1 + 2 * int(instance.must_serve.sum())) / max(costs.sum(dtype=float), 1e-200)
    decimal = costs.dtype.kind == "f"
    digits = decimal_places([costs]) if decimal else 0
    if digits is not None and not (decimal and costs.max() * 10**digits > 2**50):
        doublings = math.floor(math.log2(min(room / 10**digits, 2**40)))
        if doublings >= _LEAST_DOUBLINGS:
            return Units(Fraction(10**digits * 2**doublings), True, decimal), 2**doublings
    scale = Fraction(2) ** math.floor(math.log2(room))
    fine = decimal and float(scale) * costs[costs > 0].min() * 1e-9 > 8
    return (Units(scale, False, True), 1) if fine else None


def in_units(costs: Array, units: Units, step: int) -> Array:
    """Never rounded up."""
    if not units.exact:
        return np.floor(costs * float(units.scale)).astype(np.int64)
    return (np.rint(costs * float(units.scale / step)).astype(np.int64) if units.decimal else costs) * step
