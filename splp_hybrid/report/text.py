"""A result for the terminal."""

from ..problem.errors import listing
from ..problem.instance import Number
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


def describe(result: Result) -> str:
    plan, instance = Plan(result), result.instance
    lines = [
        f"{printable(instance.name)}: {instance.n_sites} sites, {instance.n_clients} clients",
        f"Status       {result.status}",
        f"Objective    {figure(result.objective)}  "
        f"(opening {amount(plan.opening_cost)} + transport {amount(plan.transport_cost)})",
    ]
    if result.lower_bound is not None:
        gap = percent(0 if result.status == "optimal" else result.gap)
        lines.append(f"Lower bound  {figure(result.lower_bound)}  (gap {gap})")
    work = f"{result.iterations:,} iterations" + f", {result.nodes:,} nodes" * bool(result.nodes)
    lines += [
        f"Method       {result.method}: {ROUTES[result.method]}",
        f"Time         {result.seconds:.2f} s, best found at {result.seconds_to_best:.2f} s; {work}; "
        f"stop reason: {result.stop_reason.replace('_', ' ')}",
    ]
    if removed := result.details.get("reduction"):
        lines.append(f"Reduction    {reduction(removed)}")
    if instance.is_labelled:
        rows = [
            [s.label, s.clients, amount(s.load), amount(s.opening_cost), amount(s.transport_cost)] for s in plan.sites
        ]
        lines += [
            "",
            render(["open site", "clients", "load", "opening", "transport"], rows[:_MOST_ROWS]).rstrip(),
        ]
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


def progress_line(progress: Progress) -> str:
    parts = [f"{progress.seconds:6.1f} s", progress.phase, f"best {figure(progress.objective)}"]
    if progress.objective is not None and progress.lower_bound is not None:
        parts.append(f"gap {percent(relative_gap(progress.objective, progress.lower_bound))}")
    parts.append(f"{progress.nodes:,} nodes" if progress.nodes else f"{progress.iterations:,} iterations")
    if progress.explored is not None:
        parts.append(
            f"about {progress.explored:.0%} of the tree" if progress.explored >= 0.01 else "under 1% of the tree"
        )
    return "  ".join(parts)
