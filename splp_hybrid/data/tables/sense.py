"""Whether the problem that came out of the tables makes sense, with advice in the tables' own headers."""

from collections.abc import Iterator

import numpy as np

from ...problem.advice import advised
from ...problem.instance import Instance
from ...problem.sense import idle_clients, stray_points
from . import attributes
from .columns import Table
from .headers import words_of
from .reader import Reader

_CORRELATION, _SITES = 0.5, 20  # of a client's demand with its costs from some sites, which distances do not have


def of_sense(instance: Instance, reader: Reader) -> Iterator[str]:
    objective, sites, costs = instance.question.objective, reader.tables.get("sites"), reader.tables.get("costs")
    weighing = costs if "demand" in reader.extras else reader.tables.get("clients")
    weighing = weighing if weighing and "demand" in weighing else None
    if instance.geography and reader.measures:
        yield from stray_points(instance.geography, (instance.site_labels, instance.client_labels))
    if message := idle_clients(instance, objective, instance.client_labels):
        yield message + (_leaving_out(weighing) if weighing and instance.amounts.any() else "")
    if objective != "cost":
        return
    has_column = "opening_cost" in reader.extras or (sites is not None and "opening_cost" in sites)
    if has_column and not instance.tier.opening_costs.any():
        yield attributes.doubt_of_zeros(sites)
    if costs and weighing and _holds_totals(costs, instance):
        header = costs.header[costs.fields["cost"]]
        options = [weighing.option("demand", "")]
        if costs.settings.capacities and weighing is not costs:
            options.append(weighing.option("load", weighing.header[weighing.fields["demand"]]))
        yield (
            f"{costs.sheet.name}: {costs.title('cost')} is multiplied by the demand. If it is for the whole demand "
            f"already, give {' '.join(options)} or confirm with {costs.option('cost', header)}"
        )


def _leaving_out(table: Table) -> str:
    header = table.header[k := table.fields["demand"]]
    kept = advised("where", f"{table.role}:{f'[{header}]' if k < table.width else f'({header})'}>0")
    return f" To leave such clients out, give {kept} or confirm with {table.option('demand', '')}"


def _holds_totals(costs: Table, instance: Instance) -> bool:
    if (
        "cost" not in costs
        or "cost" in costs.given
        or {"total", "cost"} - {*words_of(costs.meant[costs.fields["cost"]])}
    ):
        return False
    lengths, allowed = instance.trips.rows(np.arange(instance.n_sites)[:: instance.n_sites // _SITES + 1])
    counts = np.full(instance.n_clients, len(lengths)) if allowed is None else allowed.sum(axis=0)
    demands, means = instance.amounts[counts > 0], lengths.sum(axis=0)[counts > 0] / counts[counts > 0]
    return bool(len(means) and demands.std() and means.std() and np.corrcoef(demands, means)[0, 1] > _CORRELATION)
