"""A result for the terminal."""

import math

from ..problem.arrays import Number, exact_sum
from ..problem.errors import listing
from ..problem.plan import Plan
from ..problem.result import Progress, Result, figure, percent, relative_gap
from .tables import printable, render

_MOST_ROWS = 40
ROUTES = {
    "cmcs": "CMCS",
    "exact": "CMCS and Lagrangian branch and bound",
    "highs": "CMCS and HiGHS, warm-started on the reduced model",
}


def amount(value: Number) -> str:
    """With thousands separators, and cents or about six digits."""
    if isinstance(value, int) or value.is_integer():
        return f"{value:,.0f}" if isinstance(value, float) else f"{value:,}"
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value:.5g}"


def bound_name(result: Result) -> str:
    return "Upper bound" if result.instance.question.maximises else "Lower bound"


def route(result: Result) -> str:
    by_covers = result.instance.question.objective != "cost" and result.method == "highs" and not result.iterations
    return "HiGHS on covering models" if by_covers else ROUTES[result.method]


def site_table(plan: Plan) -> tuple[list[str], list[list[str]]]:
    """The header, and a row per open site."""
    instance = plan.instance
    columns = {"clients": "clients", "load": "load"}
    if instance.capacities is not None:
        columns["capacity"] = "capacity"
    if instance.question.objective == "cost":
        columns |= {"opening": "opening_cost", "transport": "transport_cost"}
    values = ([getattr(site, field) for field in columns.values()] for site in plan.sites)
    cells = (["unlimited" if value is None else amount(value) for value in row] for row in values)
    return ["open site", *columns], [[str(site.label), *row] for site, row in zip(plan.sites, cells, strict=True)]


def _meaning(plan: Plan) -> str:
    question, demand = plan.instance.question, exact_sum(plan.instance.amounts)
    if question.objective == "cost":
        unserved = f" + {amount(plan.penalty)} for {amount(plan.unserved_demand)} of demand unserved"
        parts = f"opening {amount(plan.opening_cost)} + transport {amount(plan.transport_cost)}"
        return parts + unserved * (not plan.served.all())
    if question.objective == "coverage":
        return f"demand within {figure(question.radius)}: {plan.result.objective / (demand or 1):.1%} of all"
    return "the longest trip" if question.radius is None else f"sites, to have all within {figure(question.radius)}"


def describe(result: Result) -> str:
    plan, instance = Plan(result), result.instance
    lines = [
        f"{printable(instance.name)}: {instance.n_sites} sites, {instance.n_clients} clients",
        f"Status       {result.status}",
        f"Objective    {figure(result.objective)}  ({_meaning(plan)})",
    ]
    if result.bound is not None:
        gap = percent(0 if result.status == "optimal" else result.gap)
        lines.append(f"{bound_name(result)}  {figure(result.bound)}  (gap {gap})")
    work = f"{result.iterations:,} iterations" + f", {result.nodes:,} nodes" * bool(result.nodes)
    lines += [
        f"Method       {result.method}: {route(result)}",
        f"Time         {result.seconds:.2f} s, best found at {result.seconds_to_best:.2f} s; {work}; "
        f"stop reason: {result.stop_reason.replace('_', ' ')}",
    ]
    if removed := result.details.get("reduction"):
        lines.append(f"Reduction    {reduction(removed)}")
    if instance.is_labelled or instance.capacities is not None:
        header, rows = site_table(plan)
        lines += ["", render(header, rows[:_MOST_ROWS]).rstrip()]
        if len(rows) > _MOST_ROWS:
            lines.append(f"... and {len(rows) - _MOST_ROWS} more; -o FILE writes them all")
    else:
        lines.append(f"Open sites   {listing(result.open_labels, most=200).replace(',', '')}")
        lines.append(f"Clients each {listing((site.clients for site in plan.sites), most=200).replace(',', '')}")
    return "\n".join([*lines, "", result.verdict()])


def reduction(removed: dict[str, int]) -> str:
    return (
        f"{removed['sites_closed']} of {removed['sites']} sites closed, {removed['sites_opened']} fixed open, "
        f"{removed['pairs_dropped']:,} of {removed['pairs']:,} pairs dropped"
    )


def _distance(objective: Number, bound: Number) -> float | None:
    return relative_gap(objective, bound) if bound <= objective else relative_gap(-objective, -bound)


def progress_line(progress: Progress, limit: float) -> tuple[str, float | None]:
    """The text, and the share of the run that is behind: of the time limit, or else of the tree."""
    best, bound, seconds = progress.objective, progress.lower_bound, progress.seconds
    parts = [progress.phase, f"best {'-' if best is None else amount(best)}"]
    if bound is not None:
        parts += [f"bound {amount(bound)}", *([] if best is None else [f"gap {percent(_distance(best, bound))}"])]
    share = max(seconds / limit if limit else 1, progress.explored or 0)
    if share >= 0.01 or limit < math.inf:
        left = min(limit - seconds, seconds * (1 / share - 1) if share else math.inf)
        return "  ".join([*parts, f"{max(0, left):,.0f} s left"]), min(1, share)
    return "  ".join([*parts, f"{seconds:,.0f} s so far"]), None
