"""A smaller model with the strong formulation's LP value: one variable per client and distinct cost."""

from collections.abc import Collection
from itertools import groupby

import numpy as np
import pyomo.environ as pyo

from ..problem.pairs import PairList
from .model import site_model


def has_many_ties(problem: PairList) -> bool:
    """Whether levels halve the model. Only then is HiGHS faster on it."""
    order = np.lexsort((problem.pair_cost, problem.pair_client))
    steps = (np.diff(problem.pair_client[order]) != 0) | (np.diff(problem.pair_cost[order]) != 0)
    return 2 * (int(steps.sum()) + 1) <= len(order)


def level_model(problem: PairList, start: Collection[int] | None) -> pyo.ConcreteModel:
    """A client goes beyond a cost level unless a site is open there, or it stopped at an earlier one."""
    model = site_model(problem, range(int(problem.sites.max()) + 1))
    model.beyond, model.stops = pyo.VarList(bounds=(0, 1)), pyo.ConstraintList()
    opened = set(start or ())
    for i, variable in model.open.items():
        variable.value = float(i in opened)
    terms = [cost * each for cost, each in zip(problem.opening.tolist(), model.open.values(), strict=True)]
    pairs = sorted(
        zip(problem.pair_client.tolist(), problem.pair_cost.tolist(), problem.pair_site.tolist(), strict=True)
    )
    for _, own in groupby(pairs, lambda pair: pair[0]):
        levels = [(cost, [pair[2] for pair in tied]) for cost, tied in groupby(own, lambda pair: pair[1])]
        arrives, paid, unserved = 1, 0, True
        for k, (cost, sites) in enumerate(levels, 1):
            unserved = unserved and opened.isdisjoint(sites)
            leaves = 0
            if k < len(levels):
                leaves = model.beyond.add()
                leaves.value = float(unserved)
            model.stops.add(pyo.quicksum(model.open[i] for i in sites) + leaves >= arrives)
            terms.append((cost - paid) * arrives)
            arrives, paid = leaves, cost
    model.cost = pyo.Objective(expr=pyo.quicksum(terms))
    return model
