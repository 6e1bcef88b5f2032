"""The decision diagrams, from the slack model up, against enumeration."""

import itertools

import numpy as np
import pytest
from soak_covers import CRAMPED, thresholds

from splp_hybrid.engine.diagram.counts import best_together
from splp_hybrid.engine.diagram.decomposition import Decomposition
from splp_hybrid.engine.diagram.diagram import Diagram, Part
from splp_hybrid.engine.diagram.slack import slack_model
from splp_hybrid.mip.entries import starts_of
from splp_hybrid.runtime.clock import Clock


def choices(m):
    return (np.arange(2**m)[:, None] >> np.arange(m)) & 1


def slacks(member, reduced, rows, weight):
    counts = np.column_stack([member[:, row].sum(axis=1) for row in rows] or [np.zeros((len(member), 0), int)])
    of_rows = np.where(weight > 0, weight * np.maximum(counts - 1, 0), -weight * (counts == 0))
    return member @ reduced - np.minimum(reduced, 0).sum() + of_rows.sum(axis=1)


def test_each_sweep_brackets_the_least_slack_of_each_count_and_the_last_finds_it():
    relaxed = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        m, unit = int(rng.integers(4, 14)), rng.choice([1, 10**13])
        rows = [np.unique(rng.integers(0, m, rng.integers(2, 5))) for _ in range(rng.choice([5, 20, 90]))]
        rows += [np.array([i, i + 1]) for i in range(m - 1)]
        weight, reduced = rng.choice([-9, -2, -1, 1, 3], len(rows)) * unit, rng.integers(-4, 9, m) * unit
        member = choices(m)
        naive, counts = slacks(member, reduced, rows, weight), member.sum(axis=1)
        limit, starts = int(naive.min() + rng.integers(0, 12) * unit), starts_of(np.array(list(map(len, rows))))
        with thresholds(CRAMPED):
            diagram = Diagram(Part(np.arange(m), reduced, rng.random(m), starts, np.concatenate(rows), weight))
            while diagram.floor < limit:
                assert diagram.widen(limit, Clock()) and diagram.sweeps < 9
                relaxed += diagram.floor < limit
                for count in range(m + 1):
                    found, sites = diagram.solutions.get(count, (limit, None))
                    assert min(found, diagram.floor, limit) <= naive[counts == count].min()
                    assert sites is None or (len(sites), naive[(2**sites).sum()]) == (count, found)
    assert relaxed > 30


def test_parts_are_combined_at_the_least_slack():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        sizes = [rng.choice(5, rng.integers(1, 4), replace=False).tolist() for _ in range(rng.integers(0, 4))]
        parts = [{c: (int(rng.integers(0, 9)), 10 * k + 10 + np.arange(c)) for c in own} for k, own in enumerate(sizes)]
        reduced, of_count, room = rng.integers(-5, 6, rng.integers(0, 4)), rng.integers(0, 9, 20), rng.integers(1, 25)
        alone = [{0: (max(0, -r), []), 1: (max(0, r), [i])} for i, r in enumerate(reduced.tolist())]
        naive = {}
        for picks in itertools.product(*(part.values() for part in parts + alone)):
            sites = frozenset(int(site) for _, own in picks for site in own)
            naive[sites] = sum(slack for slack, _ in picks) + of_count[len(sites)]
        least, sites = best_together(parts, np.arange(len(reduced)), reduced, of_count.__getitem__, room)
        assert least == min(room, *naive.values())
        assert least == room or naive[frozenset(sites.tolist())] == least


@pytest.mark.parametrize("changes", [{}, CRAMPED], ids=["wide", "narrow"])
def test_any_multipliers_lead_to_the_optimum_below_the_cutoff(changes):
    for seed in range(120):
        rng = np.random.default_rng(seed)
        m, n = int(rng.integers(2, 11)), int(rng.integers(1, 16))
        opening, last = rng.integers(-3, 25, m), rng.integers(5, 40, n)
        costs = np.minimum(rng.integers(0, 60, (m, n)), last)
        fewest, most = sorted(rng.integers(0, m + 1, 2).tolist()) if seed % 2 else (0, m)
        order = [[*np.argsort(each)[: (each < top).sum()], m] for each, top in zip(costs.T, last, strict=True)]
        cost = np.concatenate([np.append(costs[own[:-1], j], last[j]) for j, own in enumerate(order)])
        lists = starts_of(np.array(list(map(len, order)))), np.concatenate(order), cost
        member = choices(m)
        values = member @ opening + np.where(member[:, :, None], costs, last).min(axis=1).sum(axis=1)
        optimum = values[(fewest <= member.sum(axis=1)) & (member.sum(axis=1) <= most)].min()
        cutoff = int(optimum + rng.integers(-2, 6))
        model = slack_model(opening, lists, (fewest, most), rng.integers(0, 30, n), cutoff)
        if model.bound >= cutoff:
            assert optimum >= cutoff
            continue
        with thresholds(changes):
            parts, room, best = Decomposition(model, rng.random(len(model.sites))), cutoff - model.bound, cutoff
            while not parts.ended and parts.bound < room:
                if (chosen := parts.advance(room, Clock())) is not None:
                    sites = np.union1d(model.sure, model.sites[chosen])
                    best = min(best, values[(2**sites).sum()]) if fewest <= len(sites) <= most else best
        assert model.bound + parts.bound == min(optimum, cutoff) == best, seed
