"""A start for single sourcing from the split problem, whose steps and plans are several times cheaper."""

import math
from dataclasses import replace

import numpy as np

from ...engine.gate.incumbent import Incumbent
from ...engine.scaled import Units
from ...runtime.clock import Clock
from . import parameters as params
from .relaxation import CapacitatedRoot, offer_first_solution
from .scaled import CapacitatedInstance


def start_from_split(incumbent: Incumbent[CapacitatedInstance], root: CapacitatedRoot, clock: Clock) -> None:
    """Pack its sites and take its multipliers. Its sites are a little smaller, so its bound does not carry over."""
    scaled = incumbent.problem
    split = replace(
        scaled,
        instance=scaled.instance.variant(single_source=False),
        units=Units(scaled.units.scale, False, True),
        objective_step=1,
        capacity=np.maximum(scaled.capacity - round(params.SPLIT_HEADROOM * scaled.demand.mean()), 0),
    )
    relaxed = CapacitatedRoot(inner := Incumbent(split, clock))
    offer_first_solution(inner, relaxed.worker.assignment)
    if inner.solution is None:
        return
    relaxed.solve(clock.share(params.ROOT))
    relaxed.dive(clock)
    root.node = root.node._replace(multipliers=relaxed.node.multipliers)
    if not incumbent.clock.expired():
        incumbent.offer(root.worker.assignment.plan(inner.solution.sites, math.inf).solution)
