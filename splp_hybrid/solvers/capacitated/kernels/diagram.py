"""A decision diagram that gives whole clients to sites, one client to a layer.

A state holds the capacity that is left at each site that has both decided and undecided clients. Its slack is what it
has lost against the Lagrangian bound, in which each site fills what it has left with the best of its undecided clients.
Tables hold those knapsacks, for every amount.
"""

from typing import NamedTuple

import numpy as np

from ....engine.diagram.states import (
    BITS,
    CHOICE,
    COUNT,
    SLACK,
    States,
    add_state,
    begin_layer,
    end_layer,
    has_room_on_the_trail,
)
from ....problem.arrays import Array
from ....runtime.jit import Kernel, inlined, int64, uint32

# What is known of a pair, in the order of its client. HERE and NEXT are its site's tables with and without the client.
SITE, PROFIT, SLOT, HERE, NEXT, MOST_HERE, MOST_NEXT, TO_COME, IS_LAST = range(9)


class Choices(NamedTuple):
    starts: Array  # [client], into `pairs`
    pairs: Array  # [pair, column]
    demand: Array
    capacity: Array  # [site]
    opening: Array  # [site], at least 0; paid with its first client
    counted: Array  # [site], 1 if it then counts as one more open site
    shift: int  # tables take amounts in steps of 2 to this power
    tables: Array
    following: Array  # [site], scratch: its next pair
    free: Array  # scratch: slots
    gains: Array  # scratch, per pair of a client


@Kernel
def lay_out(choices: Choices) -> tuple[int, int]:
    """Fill in the pairs, and the tables if there is room for them. Returns the room that they take, and the slots."""
    pairs, tables, following, shift = choices.pairs, choices.tables, choices.following, choices.shift
    following[:], tables[0], size, slots, free = -1, 0, int64(1), int64(0), int64(0)
    for j in range(len(choices.demand) - 1, -1, -1):
        weight = choices.demand[j] >> shift
        for pair in range(choices.starts[j], choices.starts[j + 1]):
            own, site = pairs[pair], pairs[pair, SITE]
            after, following[site] = following[site], pair
            own[IS_LAST], own[NEXT], own[MOST_NEXT], own[TO_COME] = after < 0, 0, 0, 0
            if after >= 0:
                own[NEXT], own[MOST_NEXT] = pairs[after, HERE], pairs[after, MOST_HERE]
                own[TO_COME] = pairs[after, TO_COME] + pairs[after, SLOT]
            own[SLOT] = choices.demand[j]  # until the slots are given out
            own[HERE], own[MOST_HERE] = own[NEXT], own[MOST_NEXT]
            if own[PROFIT] > 0:
                own[HERE], own[MOST_HERE] = size, min(own[MOST_NEXT] + weight, choices.capacity[site] >> shift)
                size += own[MOST_HERE] + 1
                here, rest, most, profit = own[HERE], own[NEXT], own[MOST_NEXT], own[PROFIT]
                for room in range((own[MOST_HERE] + 1) * (size <= len(tables))):
                    taken = profit + tables[np.uint64(rest + min(max(room - weight, 0), most))] if room >= weight else 0
                    tables[np.uint64(here + room)] = max(taken, tables[np.uint64(rest + min(room, most))])
    following[:] = -1
    for j in range(len(choices.demand)):
        for pair in range(choices.starts[j], choices.starts[j + 1]):
            site = pairs[pair, SITE]
            if following[site] < 0:
                following[site] = choices.free[free - 1] if free else slots
                slots, free = slots + (free == 0), max(0, free - 1)
            pairs[pair, SLOT] = following[site]
        for pair in range(choices.starts[j], choices.starts[j + 1]):
            choices.free[free] = pairs[pair, SLOT]
            free += pairs[pair, IS_LAST]
    return size, slots


@inlined
def _best(choices: Choices, table: int, most: int, room: int) -> int:
    return choices.tables[np.uint64(table + min(room >> choices.shift, most))]


@Kernel
def assign(choices: Choices, states: States, views: tuple, limit: int, effort: int) -> int:
    """Go on for about ``effort`` states, or until the trail is full. Returns a slack that all dropped states reach.

    ``views`` show the kept and the made states as 32-bit slots: 0 for a site without clients, or 1 more than its room.
    """
    counters, kept, made, pairs, gains = states.counters, states.kept[0], states.made, choices.pairs, choices.gains
    (rooms, new_rooms), least = views, limit
    while counters.layer < len(choices.demand) and effort > 0 and has_room_on_the_trail(states):
        first, stop = uint32(choices.starts[counters.layer]), uint32(choices.starts[counters.layer + 1])
        demand, effort = choices.demand[counters.layer], effort - states.sizes[0] - 1
        begin_layer(states, int64(0), limit)
        for source in range(states.sizes[0]):
            slack = kept[source, SLACK]
            for pair in range(first, stop):
                own = pairs[pair]
                site, code = uint32(own[SITE]), int64(rooms[source, uint32(2 * BITS + own[SLOT])])
                room, due = code - 1 if code else choices.capacity[site], 0 if code else choices.opening[site]
                without = max(0, _best(choices, own[NEXT], own[MOST_NEXT], room) - due)
                slack += max(0, _best(choices, own[HERE], own[MOST_HERE], room) - due) - without
                gain = own[PROFIT] + _best(choices, own[NEXT], own[MOST_NEXT], max(0, room - demand)) - due - without
                gains[uint32(pair - first)] = gain if room >= demand else -(2**61)
            for pair in range(first, stop):
                if slack - gains[uint32(pair - first)] < counters.limit:
                    new, site, slot = uint32(counters.size), pairs[pair, SITE], uint32(2 * BITS + pairs[pair, SLOT])
                    for column in range(made.shape[1]):
                        made[new, column] = kept[source, column]
                    code = rooms[source, slot]
                    made[new, SLACK], made[new, CHOICE] = slack - gains[uint32(pair - first)], pair - first
                    made[new, COUNT] += choices.counted[site] * (code == 0)
                    new_rooms[new, slot] = (code if code else choices.capacity[site] + 1) - demand
                    for other in range(first, stop):
                        slot = uint32(2 * BITS + pairs[other, SLOT])  # room that cannot be used tells no states apart
                        new_rooms[new, slot] = min(
                            new_rooms[new, slot], pairs[other, TO_COME] + 1 - pairs[other, IS_LAST]
                        )
                    add_state(states)
        least = min(least, end_layer(states, int64(0)))
        counters.layer += 1
    return least
