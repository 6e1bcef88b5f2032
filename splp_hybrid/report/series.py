"""The two bounds over time, ready to draw."""

from ..problem.result import Result

_EARLIEST = 1e-4  # seconds; time is drawn on a log scale


def bound_series(result: Result) -> list[list[tuple[float, float]]]:
    """(seconds, cost) of the best solution and of the lower bound, each carried to the end."""
    series = []
    for field in ("objective", "lower_bound"):
        steps = [(step.seconds, getattr(step, field)) for step in result.trace] + [
            (result.seconds, getattr(result, field))
        ]
        series.append([(max(seconds, _EARLIEST), float(cost)) for seconds, cost in steps if cost is not None])
    return series


def cost_range(result: Result) -> tuple[float, float]:
    """The part of the cost axis that matters; the first, random solutions lie far above it."""
    upper, lower = bound_series(result)
    best = float(result.objective)
    spread = (
        max(best - lower[0][1] if lower else 0.0, min(upper[0][1] - best, 0.005 * abs(best)), 1e-6 * abs(best)) or 1.0
    )
    return best - (1.15 if lower else 0.15) * spread, best + 1.5 * spread
