"""A result for the terminal."""

import math

from ..problem.arrays import Number, exact_sum
from ..problem.errors import listing
from ..problem.limits import limits_of
from ..problem.plan import Plan
from ..problem.result import Progress, Result, figure, percent, relative_gap
from .rules import COST_NAMES, amount, binding, limit_cells, place_table
from .tables import printable, render

_MOST_ROWS = 40
ROUTES = {
    "cmcs": "CMCS",
    "exact": "CMCS and Lagrangian branch and bound",
    "highs": "CMCS and HiGHS, warm-started on the reduced model",
    "general": "the linear model of the rules",
    "anywhere": "plans on candidates, and a search of the map",
}


def bound_name(result: Result) -> str:
    return "Upper bound" if result.instance.question.maximises else "Lower bound"


def route(result: Result) -> str:
    taken = result.details.get("route")
    if result.method == "highs" and not result.iterations and (taken or result.instance.question.objective != "cost"):
        return taken or "HiGHS on covering models"
    return ROUTES[result.method] + f", {taken}" * bool(taken and result.method == "general")


def _meaning(plan: Plan) -> str:
    question, rules, demand = plan.instance.question, plan.instance.rules, exact_sum(plan.instance.amounts)
    if question.objective == "cost":
        parts = [f"{COST_NAMES[kind]} {amount(cost)}" for kind, cost in plan.costs.items() if kind != "unserved"]
        if not plan.served.all():
            parts.append(f"{amount(plan.costs['unserved'])} for {amount(plan.unserved_demand)} of demand unserved")
        return " + ".join(parts)
    within = f"within {figure(question.radius)}" + f" of {rules.cover_times} sites" * ((rules.cover_times or 1) > 1)
    if question.objective == "coverage":
        counted = (
            f"demand, with {rules.decay} decay at radius {figure(question.radius)}"
            if rules.decay
            else f"demand {within}"
        )
        return f"{counted}: {plan.result.objective / (demand or 1):.1%} of all"
    if question.objective == "worst-distance":
        return "the longest trip"
    return (
        f"sites, to have all {within}" if question.radius is not None else f"sites, to serve {listing(rules.service)}"
    )


def _rule_lines(plan: Plan) -> list[str]:
    lines = []
    for limit in limits_of(plan.decisions):
        name, reached, most = limit_cells(limit)
        if limit.rule == "budget":
            lines.append(f"Budget       {reached} of {most} spent")
        elif limit.rule == "service level":
            lines.append(f"Service      {reached} {name}; at least {most} asked")
    if extensions := plan.result.extensions:
        lines.append(f"Extended by  {printable(listing(extensions))}")
    return lines + [f"Binding      {printable(text)}" for text in filter(None, [binding(plan)])]


def describe(result: Result) -> str:
    plan, instance = Plan(result), result.instance
    sites = "sites anywhere" if instance.rules.anywhere else f"{instance.n_sites} sites"
    lines = [
        f"{printable(instance.name)}: {sites}, {instance.n_clients} clients",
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
    lines += _rule_lines(plan) if result.has_rules else []
    if instance.is_labelled or plan.has_flows:
        for of_plants in (False, True)[: len(instance.tiers)]:
            header, rows = place_table(plan, of_plants)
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
