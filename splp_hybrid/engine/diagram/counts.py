"""Choosing one solution from each part of a problem, so that together they keep the limits on the number of sites."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from ...problem.arrays import Array

Solutions = Mapping[int, tuple[int, Array]]  # by their number of sites: the slack, and the sites


def best_together(
    parts: Sequence[Solutions], alone: Array, reduced: Array, of_counts: Callable[[Array], Array], room: int
) -> tuple[int, Array]:
    """The least slack, up to ``room``, and sites that have it. The sites ``alone`` are parts by themselves.

    Where a part's slack is convex in its count, its steps are taken from the cheapest on. The others go through
    a dynamic programme.
    """
    convex: list[Solutions] = []
    others, steps, owners = [], reduced.tolist(), [-1] * len(alone)
    for part in parts:
        counts = sorted(part)
        rises = [part[b][0] - part[a][0] for a, b in pairwise(counts)]
        if counts[-1] - counts[0] == len(rises) and rises == sorted(rises):
            steps += rises
            owners += [len(convex)] * len(rises)
            convex.append(part)
        else:
            others.append(part)
    order = np.argsort(ordered := np.array(steps, np.int64), kind="stable")
    ordered, falling = ordered[order], int((ordered < 0).sum())
    least = sum(min(slack for slack, _ in part.values()) for part in convex)
    sides = _capped_sums(-ordered[:falling][::-1], room)[::-1], [0], _capped_sums(ordered[falling:], room)
    slacks, low, picks = np.concatenate(sides) + min(least, room), sum(map(min, convex)), []
    first = low
    for part in others:
        useful = np.flatnonzero(slacks <= max(slacks.min(), room - 1))
        slacks, low = slacks[useful[0] : useful[-1] + 1].clip(0, room), low + int(useful[0]) + min(part)
        options = np.full((span := max(part) - min(part) + 1, len(slacks) + span - 1), 2 * room + 1)
        for more in range(span):
            options[more, more : more + len(slacks)] = slacks + min(part.get(min(part) + more, [room])[0], room)
        slacks = options.min(axis=0)
        picks.append((low, options.argmin(axis=0).astype(np.min_scalar_type(len(options)))))
    totals = slacks + of_counts(low + np.arange(len(slacks)))
    count, chosen = low + int(totals.argmin()), []
    for part, (low, pick) in zip(others[::-1], picks[::-1], strict=True):
        own = min(part) + int(pick[count - low])
        chosen.append(part.get(own, part[min(part)])[1])
        count -= own
    taken = order[: count - first]
    more = np.bincount(np.array(owners, np.int64)[taken] + 1, minlength=len(convex) + 1)[1:].tolist()
    chosen += [part[min(part) + extra][1] for part, extra in zip(convex, more, strict=True)]
    return min(room, int(totals.min())), np.concatenate([alone[taken[taken < len(alone)]], *chosen])


def _capped_sums(steps: Array, room: int) -> Array:
    """Running sums of steps from 0 to ``room``. Those from the first that reaches it on are ``room``."""
    sums = np.cumsum(steps)
    return np.where(np.maximum.accumulate(sums >= room), room, sums)
