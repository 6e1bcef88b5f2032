"""The report's graphs, as SVG."""

import math

import numpy as np

from ..problem.arrays import Array
from ..problem.result import Result
from .series import bound_series, cost_range


def histogram(lengths: Array, demands: Array) -> str:
    """The share of demand by length of trip, in about twenty bins of a round width."""
    rough = max(float(np.ptp(np.append(lengths, 0))), 1e-9) / 20
    power = 10.0 ** math.floor(math.log10(rough))
    width = max(next(k * power for k in (1, 2, 5, 10) if k * power >= rough), float(not (lengths % 1).any()))
    first = min(0, math.floor(lengths.min() / width))
    shares = np.bincount((lengths // width - first).astype(int), demands if demands.any() else None)
    shares, bar = shares / shares.sum(), 860 / len(shares)
    parts = []
    for k, share in enumerate(shares.tolist()):
        x, height = 20 + k * bar, 150 * share / shares.max()
        label = f"{share:.0%}" if share >= 0.005 else "&lt;1%" * (share > 0)
        parts.append(
            f'<rect x="{x + 1:.1f}" y="{170 - height:.1f}" width="{bar - 2:.1f}" height="{height:.1f}"/>'
            f'<text x="{x + bar / 2:.1f}" y="{165 - height:.1f}" text-anchor="middle">{label}</text>'
        )
    parts += [
        f'<text x="{20 + k * bar:.1f}" y="188" text-anchor="middle">{(first + k) * width:,.10g}</text>'
        for k in range(0, len(shares) + 1, 1 + (len(shares) > 12))
    ]
    return f'<svg viewBox="-10 0 920 195" role="img" aria-label="Trip lengths">{"".join(parts)}</svg>'


def bounds_over_time(result: Result) -> str:
    series, (low, high) = bound_series(result), cost_range(result)
    first = math.floor(math.log10(series[0][0][0]))
    last = max(first + 1.0, math.log10(series[0][-1][0]))

    def x(seconds: float) -> float:
        return 110 + 770 * (math.log10(seconds) - first) / (last - first)

    def y(cost: float) -> float:
        return 220 - 200 * (min(max(cost, low), 2 * high - low) - low) / (high - low)

    parts = []
    for cost in np.linspace(low, high, 5).tolist():
        label = f"{cost:,.{max(0, 2 - math.floor(math.log10(high - low)))}f}"
        parts.append(
            f'<path class="grid" d="M110 {y(cost):.1f}H880"/>'
            f'<text x="102" y="{y(cost) + 4:.1f}" text-anchor="end">{label}</text>'
        )
    parts += [
        f'<text x="{x(10.0**k):.1f}" y="240" text-anchor="middle">{10.0**k:g} s</text>'
        for k in range(first, math.floor(last) + 1)
    ]
    for name, points in zip(("upper", "lower"), series, strict=True):
        if points:
            steps = "".join(f"H{x(seconds):.1f}V{y(cost):.1f}" for seconds, cost in points)
            parts.append(f'<path class="{name}" d="M{x(points[0][0]):.1f} {y(points[0][1]):.1f}{steps}"/>')
    return f'<svg viewBox="0 8 900 240" role="img" aria-label="Bounds over time">{"".join(parts)}</svg>'
