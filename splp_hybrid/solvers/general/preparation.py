"""From the race's model to the one that branch and cut solves."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...mip.entries import by_rows, row_of_entries
from ...mip.model import MatrixModel
from ...mip.reformulation import Reformulation
from ...problem.arrays import Array
from ...problem.options import INNER_GAP
from .cuts import row_scales
from .implications import with_switched_limits, with_tight_conditions
from .presolve import presolved
from .race import Race
from .scaled import TYPICAL_COST, SiteModel
from .sides import Sides, rounded_up, with_carried_limits
from .sites import with_sites

_WIDEST_UNIT = 2.0**14  # a column with larger values, or only smaller than the inverse, has a bound that misleads


def site_model(race: Race, may_open: Array | None = None) -> SiteModel | None:
    """None if the race's model has no sites."""
    user, settings = race.gate.problem, race.settings
    if not race.model.integer.any() or (reform := presolved(race.model)) is None:
        return None
    if may_open is not None:
        may_open = may_open @ abs(reform.expand) > 0
    if (found := with_sites(reform, may_open)) is None:
        return None
    reform, sites = with_switched_limits(with_tight_conditions(*found), found[1]), found[1]
    reform, inner = _equilibrated(reform)
    sides = with_carried_limits(reform.model, np.bincount(sites.columns, minlength=len(inner)) > 0)
    reform = reform.changed(upper=_within_capacities(reform.model, sides))
    costs = np.abs(reform.model.cost[reform.model.cost != 0])
    unit = float(_power_of_two(max(np.median(costs) / TYPICAL_COST, costs.max() / 2.0**40))) if len(costs) else 1.0
    gaps = INNER_GAP * settings.gap, INNER_GAP * settings.absolute_gap
    return SiteModel(user, race.units, reform, sites, sides, inner, unit, *gaps, settings.step)


def _within_capacities(model: MatrixModel, sides: Sides) -> Array:
    """Upper bounds, with what the carried limits add to them."""
    upper, capacity = model.upper.copy(), sides.capacities(model.upper)
    carried = (sides.value > 0) & (sides.carried & (capacity < np.inf))[sides.row]
    most = capacity[sides.row[carried]] / sides.value[carried]
    np.minimum.at(upper, sides.column[carried], rounded_up(most, np.abs(most)))
    return np.maximum(np.where(model.integer, np.floor(upper), upper), model.lower)


def _power_of_two(values: Any) -> Any:
    return np.exp2(np.rint(np.log2(values)))


def _equilibrated(reform: Reformulation) -> tuple[Reformulation, Array]:
    """Continuous columns reach about 1, and so does each row's typical coefficient. Returns the columns' units too."""
    model = reform.model
    reach = np.maximum(np.abs(model.lower), np.abs(model.upper))
    units = _power_of_two(np.where(model.integer | (reach > _WIDEST_UNIT) | (reach < 1 / _WIDEST_UNIT), 1, reach))
    row, column = row_of_entries(model.matrix), model.matrix.indices
    data = model.matrix.data * units[column]
    row_units = row_scales(row, data, model.matrix.shape[0])
    scaled = replace(
        model,
        cost=model.cost * units,
        lower=model.lower / units,
        upper=model.upper / units,
        matrix=by_rows(row, column, data / row_units[row], model.matrix.shape),
        row_lower=model.row_lower / row_units,
        row_upper=model.row_upper / row_units,
    )
    return replace(reform, model=scaled, expand=sparse.csr_array(reform.expand @ sparse.diags_array(units))), units
