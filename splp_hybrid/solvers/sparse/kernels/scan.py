"""Finding, for each client, the sites that cost less than its reach, from coordinates alone.

Sites and clients are in the order of a k-d tree, so that a run of them fits in a small box.
"""

from typing import NamedTuple

import numpy as np

from ....problem.arrays import Array
from ....runtime.jit import Kernel, inlined, int64

RUN = 32  # points in a box, and boxes in a larger box
COUNT, LIST, ADD_UP = range(3)
ROUNDINGS = {"none": 0, "floor": 1, "nearest": 2, "ceiling": 3}
_GAPS = (40_000, 15_000, 6000, 2500, 1000, 400, 132, 57, 23, 10, 4, 1)


class Space(NamedTuple):
    clients: Array  # [client, axis]
    weights: Array  # [client], scaled units per unit of length
    sites: Array  # [axis, site]
    boxes: Array  # [run of sites, low or high, axis]
    regions: Array  # the same for runs of boxes
    radius: float  # of the globe, or 0 in the plane
    rounding: int
    limit: float


def boxes_of(low: Array, high: Array) -> Array:
    starts = np.arange(0, len(low), RUN)
    return np.stack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)], axis=1)


@inlined
def _apart(boxes: Array, k: int, low: tuple, high: tuple) -> float:
    """The squared distance between two boxes."""
    total = 0.0
    for axis in range(3):
        gap = max(0.0, max(boxes[k, 0, axis] - high[axis], low[axis] - boxes[k, 1, axis]))
        total += gap * gap
    return total


@inlined
def _length(space: Space, square: float) -> float:
    """As ``Points.length_of``, and never more, though the two may take their arcsine from different libraries."""
    length = np.sqrt(square)
    if space.radius:
        length = 2 * space.radius * np.arcsin(min(length / 2, 1.0)) * (1 - 2.0**-50)
    if space.rounding == 3:
        return np.ceil(length)
    return np.floor(length + 0.5 * (space.rounding == 2)) if space.rounding else length


@inlined
def _sort(sites: Array, costs: Array, start: int, stop: int) -> None:
    for gap in _GAPS:
        for k in range(start + gap, stop):
            site, cost, place = sites[k], costs[k], k
            while place >= start + gap and costs[place - gap] > cost:
                sites[place], costs[place] = sites[place - gap], costs[place - gap]
                place -= gap
            sites[place], costs[place] = site, cost


@Kernel
def scan(
    space: Space,
    chords: Array,
    reach: Array,
    span: tuple,
    task: int,
    starts: Array,
    sites: Array,
    costs: Array,
    near: Array,
) -> None:
    """For the clients of ``span``, visit the sites within ``chords``.

    COUNT writes their number to ``starts``. LIST writes those below ``reach`` from ``starts`` on, sorted.
    ADD_UP adds what they are below it to each site's entry of ``costs``. ``near`` is scratch.
    """
    m, points, (xs, ys, zs) = space.sites.shape[1], space.clients, (space.sites[0], space.sites[1], space.sites[2])
    for first in range(span[0], span[1], RUN):
        last, widest, found = min(first + RUN, span[1]), 0.0, 0
        low = high = (points[first, 0], points[first, 1], points[first, 2])
        for j in range(first, last):
            low = min(low[0], points[j, 0]), min(low[1], points[j, 1]), min(low[2], points[j, 2])
            high = max(high[0], points[j, 0]), max(high[1], points[j, 1]), max(high[2], points[j, 2])
            widest = max(widest, chords[j] * chords[j])
        for region in range(len(space.regions)):
            if _apart(space.regions, region, low, high) <= widest:
                for box in range(region * RUN, min(len(space.boxes), (region + 1) * RUN)):
                    near[found] = box
                    found += _apart(space.boxes, box, low, high) <= widest
        for j in range(first, last):
            point, square, weight = (points[j, 0], points[j, 1], points[j, 2]), chords[j] * chords[j], space.weights[j]
            count = starts[j] if task == LIST else int64(0)
            for box in near[: found * (reach[j] > 0)]:
                if _apart(space.boxes, box, point, point) > square:
                    continue
                for i in range(np.uint64(box * RUN), np.uint64(min(m, (box + 1) * RUN))):
                    distance = (xs[i] - point[0]) ** 2 + (ys[i] - point[1]) ** 2 + (zs[i] - point[2]) ** 2
                    if task == COUNT:
                        count += distance <= square
                    elif distance <= square:
                        length = _length(space, distance)
                        cost = int64(min(length * weight, 2.0**62) if length <= space.limit else 2.0**62)
                        if task == ADD_UP:
                            costs[i] += max(0, reach[j] - cost)
                        elif cost < reach[j]:
                            sites[count], costs[count] = i, cost
                            count += 1
            if task == COUNT:
                starts[j] = count
            elif task == LIST:
                _sort(sites, costs, starts[j], count)
                for place in range(count, starts[j + 1]):
                    sites[place] = m
