"""Plots. Each is a function of data and an optional Axes; matplotlib is imported on first use."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..problem.errors import InputError, import_extra
from ..problem.instance import Instance
from ..problem.question import OBJECTIVES
from ..problem.result import Result
from ..research.bench import Run
from ..research.gaps import GapRow
from ..runtime.files import check_writable, replacing
from .bench_tables import targets
from .series import bound_series, cost_range
from .sweep_table import Sweep
from .text import bound_name

_BLUE, _ORANGE = "#1f5fa8", "#d9730d"


def _axes(ax: Any, width: float = 7.0) -> Any:
    if ax is None:
        ax = import_extra("matplotlib.figure", "plot", "A plot").Figure((width, 4), layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _plain_seconds(ax: Any) -> None:
    low, high = ax.get_xlim()
    ticker = import_extra("matplotlib.ticker", "plot", "A plot")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def check_plot_path(path: Path) -> None:
    import_extra("matplotlib", "plot", "A plot")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    check_writable(path)


def save(ax: Any, path: Path) -> None:
    with replacing(path) as temporary:
        ax.figure.savefig(temporary, dpi=130)


def plot_gaps(rows: Sequence[GapRow], ax: Any = None) -> Any:
    rows = [row for row in rows if row.gap is not None]
    ax = _axes(ax, max(6.0, min(16.0, 0.14 * len(rows))))
    ax.bar(range(len(rows)), [100 * (row.gap or 0) for row in rows], color=_BLUE)
    ax.set_xticks(
        range(len(rows)), [_literal(row.instance) for row in rows], rotation=90, fontsize=7 if len(rows) > 30 else 9
    )
    ax.set(ylabel="gap (% of the best solution)", title="Best solution found against the lower bound", xmargin=0.01)
    return ax


def plot_bounds(result: Result, ax: Any = None) -> Any:
    ax = _axes(ax)
    labels = "best solution", bound_name(result).lower()
    for label, colour, points in zip(labels, (_BLUE, _ORANGE), bound_series(result), strict=True):
        if points:
            ax.step(*zip(*points, strict=True), where="post", label=label, color=colour)
    ax.set(
        xlabel="seconds",
        ylabel=OBJECTIVES[result.instance.question.objective].lower().removeprefix("total "),
        title=_literal(result.instance.name),
        xscale="log",
        ylim=cost_range(result),
    )
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    _plain_seconds(ax)
    ax.legend(frameon=False)
    return ax


def plot_sweep(results: Sweep, instance: Instance, ax: Any = None) -> Any:
    ax, solved = _axes(ax), {count: each for count, each in results.items() if isinstance(each, Result)}
    ax.plot(list(solved), [each.objective for each in solved.values()], "o-", color=_BLUE, label="best solution")
    if doubtful := {k: each.bound for k, each in solved.items() if each.status != "optimal" and each.bound is not None}:
        ax.plot(list(doubtful), list(doubtful.values()), "_", color=_ORANGE, markersize=12, label="bound")
        ax.legend(frameon=False)
    title = f"The best plan for each number of sites: {_literal(instance.name)}"
    ax.set(xlabel="open sites", ylabel=OBJECTIVES[instance.question.objective].lower(), title=title)
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.yaxis.set_major_formatter("{x:,.12g}")
    if instance.question.maximises and (total := float(instance.amounts.sum())):
        shares = ax.secondary_yaxis("right", (lambda value: value / total, lambda share: share * total))
        shares.set_ylabel("share of all demand")
        shares.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    ax.grid(axis="y", color="#e1e5ec")
    return ax


def plot_time_to_target(runs: Sequence[Run], ax: Any = None) -> Any:
    ax, goal = _axes(ax), targets(runs)
    for name in dict.fromkeys(run.configuration for run in runs):
        times = [run.seconds_to(goal[run.instance]) for run in runs if run.configuration == name]
        reached = sorted(max(moment, 1e-4) for moment in times if moment is not None)
        shares = [100 * k / len(times) for k in range(len(reached) + 1)]
        ax.step([*reached[:1], *reached] or [1], shares, where="post", label=_literal(name))
    ax.set(xlabel="seconds", ylabel="runs that reached the target (%)", xscale="log", ylim=(0, 102))
    ax.set_title("Time to the published value, or else to the best found")
    _plain_seconds(ax)
    ax.legend(frameon=False)
    return ax
