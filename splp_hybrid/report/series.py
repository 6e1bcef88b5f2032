"""The two bounds over time, ready to draw."""

from ..problem.result import Result

_EARLIEST = 1e-4  # seconds; time is drawn on a log scale


def bound_series(result: Result) -> list[list[tuple[float, float]]]:
    """(seconds, cost) of the best solution and of the lower bound, each carried to the end."""
    series = []
    for field, last in (("objective", result.objective), ("lower_bound", result.bound)):
        steps = [*((step.seconds, getattr(step, field)) for step in result.trace), (result.seconds, last)]
        series.append([(max(seconds, _EARLIEST), float(cost)) for seconds, cost in steps if cost is not None])
    return series


def cost_range(result: Result) -> tuple[float, float]:
    """The part of the cost axis that matters; the first, random solutions lie far outside it."""
    found, bounds = bound_series(result)
    best = float(result.objective)
    to_bound, to_first = abs(best - bounds[0][1]) if bounds else 0.0, abs(found[0][1] - best)
    spread = max(to_bound, min(to_first, 0.005 * abs(best)), 1e-6 * abs(best)) or 1.0
    better, worse = (1.15 if bounds else 0.15) * spread, 1.5 * spread
    return (best - worse, best + better) if result.instance.question.maximises else (best - better, best + worse)
