"""The check of a plan on the user's own instance, and of a bound against that plan."""

import logging
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...problem.arrays import Array, Number, exact_sum
from ...problem.decisions import Decisions
from ...problem.errors import SplpError
from ...problem.instance import Instance, objective_of_plan
from ...problem.limits import LOAD_TOLERANCE, first_fault
from ...problem.result import TOLERANCE, fields_of_flows

log = logging.getLogger("splp_hybrid")
_OUR_FAULT = "the best solution does not pass the check on the instance; please report this"
_WHOLE_DEMAND = 1e-13  # by which a client's shares may miss 1
_OF_THE_TOLERANCE = 0.5  # of `verify`, so that it accepts a plan whatever order it adds the loads in


class Plan(NamedTuple):
    objective: Number
    served_by: Array

    def fields(self, sites: Sequence[int]) -> dict[str, Any]:
        """Of a result."""
        return {"objective": self.objective, "open_sites": sites, "assignment": self.served_by.tolist()}


def keeps_site_rules(instance: Instance, sites: Sequence[int]) -> bool:
    chosen, most = set(sites), instance.n_sites if instance.max_sites is None else instance.max_sites
    counted = (instance.min_sites or 0) <= len(chosen) == len(sites) <= most
    return counted and chosen.issuperset(instance.forced_open) and chosen.isdisjoint(instance.forced_closed)


def checked_sites(instance: Instance, sites: Sequence[int]) -> Plan | None:
    """Without capacities. None if the sites break a rule."""
    if not keeps_site_rules(instance, sites):
        return None
    served_by = instance.assign(sites)
    if instance.has_side_rules:
        objective = checked_plan(Decisions.of_sites(instance, list(sites), served_by))
        return None if objective is None else Plan(objective, served_by)
    objective = objective_of_plan(instance, sites, served_by)
    return None if objective == math.inf else Plan(objective, served_by)


def checked_plan(plan: Decisions) -> Number | None:
    """Under any rules: the objective, or None if one is broken."""
    instance = plan.instance
    holds = (
        (plan.share > 0).all()
        and not (instance.single_source and len(plan.client) != instance.n_clients)
        and np.abs(np.bincount(plan.client, plan.share, instance.n_clients) - 1).max() < _WHOLE_DEMAND
        and not len(plan.stranded)
        and first_fault(plan, _OF_THE_TOLERANCE) is None
    )
    return plan.objective() if holds else None


def confirmed_sites(instance: Instance, sites: Sequence[int]) -> Plan:
    """For the best solution of a run, which only a fault of ours can make fail."""
    if (plan := checked_sites(instance, sites)) is None:
        raise SplpError(_OUR_FAULT)
    return plan


def confirmed_flows(
    instance: Instance, sites: Sequence[int], site: Array, client: Array, share: Array
) -> dict[str, Any]:
    """Likewise with capacities, as fields of a result."""
    if (objective := checked_flows(instance, sites, site, client, share)) is None:
        raise SplpError(_OUR_FAULT)
    return {"objective": objective, "open_sites": sites, **fields_of_flows(instance, site, client, share)}


def loads_of(instance: Instance, site: Array, client: Array, share: Array) -> tuple[Array, Array]:
    """Each site's load, and the most that it may be."""
    assert instance.capacities is not None
    amounts = instance.load_amounts[client] * share
    loads = np.zeros(instance.n_sites + 1, amounts.dtype)
    np.add.at(loads, site, amounts)
    return loads[:-1], instance.capacities * (
        1 if amounts.dtype.kind == "i" else 1 + LOAD_TOLERANCE * _OF_THE_TOLERANCE
    )


def checked_flows(instance: Instance, sites: Sequence[int], site: Array, client: Array, share: Array) -> Number | None:
    """With capacities: the cost, or None if a rule is broken. Site -1 takes what goes unserved."""
    served, opened = site >= 0, np.array(sites, np.int64)
    holds = (
        keeps_site_rules(instance, sites)
        and np.isin(site[served], opened).all()
        and (served | ~instance.must_serve[client]).all()
        and (share > 0).all()
        and (instance.splits_demand or len(client) == instance.n_clients)
        and np.abs(np.bincount(client, share, instance.n_clients) - 1).max() < _WHOLE_DEMAND
        and np.less_equal(*loads_of(instance, site, client, share)).all()
        and (instance.trips.at(np.maximum(site, 0), client)[1] | ~served).all()
    )
    return exact_sum(instance.opening_costs[opened], instance.costs_at(site, client) * share) if holds else None


def unrefuted(bound: Number | None, objective: Number) -> Number | None:
    """A lower bound as it may be reported beside a checked plan: not at all, if the plan beats it."""
    if bound is not None and bound - objective > (0 if isinstance(objective, int) else TOLERANCE * abs(objective)):
        log.info("A checked solution beats the bound of %s, so that bound is dropped.", bound)
        return None
    return None if bound is None else min(bound, objective)
