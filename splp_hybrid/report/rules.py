"""What the rules add to a plan, in words and tables for people."""

from itertools import groupby

from ..problem.arrays import Number
from ..problem.errors import listing
from ..problem.limits import Limit, limits_of
from ..problem.plan import OpenSite, Plan

COST_NAMES = {
    "opening": "opening",
    "transport": "transport",
    "handling": "handling",
    "unserved": "unserved",
    "plant_opening": "plant opening",
    "supply": "supply",
    "production": "production",
}


def amount(value: Number) -> str:
    """With thousands separators, and cents or about six digits."""
    if isinstance(value, int) or value.is_integer():
        return f"{value:,.0f}" if isinstance(value, float) else f"{value:,}"
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value:.5g}"


def what_is_built(place: OpenSite) -> str:
    """Nothing for one unit of the only size."""
    if place.units == 1:
        return place.size or ""
    return f"{place.units} x {place.size}" if place.size else f"{place.units} units"


def place_table(plan: Plan, of_plants: bool = False) -> tuple[list[str], list[list[str]]]:
    """The header, and a row per open site or plant."""
    tier, places = (plan.instance.tiers[-1], plan.plants) if of_plants else (plan.instance.tier, plan.sites)
    own, is_cost = plan.columns(tier), plan.instance.question.objective == "cost"
    columns: dict[str, str] = {name: name for name in ("size", "units", "group") if name in own}
    columns |= {"sites" if of_plants else "clients": "clients", "load": "load"}
    columns |= {"least": "min_load"} if "min_load" in own else {}
    columns |= {"capacity": "capacity"} if tier.capacities is not None else {}
    columns |= {"opening": "opening_cost"} if is_cost or plan.instance.rules.budget is not None else {}
    columns |= {"supply" if of_plants else "transport": "transport_cost"} if is_cost else {}
    columns |= {"production" if of_plants else "handling": "handling_cost"} if "handling_cost" in own else {}

    def cell(place: OpenSite, field: str) -> str:
        value = getattr(place, field)
        if field in ("size", "group"):
            return "" if value is None else str(value)
        return "unlimited" if value is None else amount(round(value, 9) if field == "load" else value)

    positions = [{} if of_plants else plan.position_of(place) for place in places]
    rows = [
        [
            str(place.label),
            *(f"{value:.8g}" for value in at.values()),
            *(cell(place, field) for field in columns.values()),
        ]
        for place, at in zip(places, positions, strict=True)
    ]
    return [f"open {tier.noun}", *(positions[0] if positions else ()), *columns], rows


def limit_cells(limit: Limit) -> list[str]:
    """Its name, what the plan reaches, and the limit itself."""
    rule, at, value, most, _ = limit
    if rule == "service level":
        return [f"served within {at.removeprefix('distance ')}", f"{value:.2%}", f"{100 * most:.10g}%"]
    return [f"{rule}{', ' * bool(at)}{at}", amount(round(value, 9)), amount(most)]


def binding(plan: Plan) -> str:
    """The limits that bind, by rule."""
    parts = []
    for rule, own in groupby((limit for limit in limits_of(plan.decisions) if limit.binds), lambda limit: limit.rule):
        places = [limit.at for limit in own if limit.at]
        parts.append(rule + f" ({listing(places, 5)})" * bool(places))
    return "; ".join(parts)
