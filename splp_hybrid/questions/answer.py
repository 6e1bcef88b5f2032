"""Which way a question is answered."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ..problem.errors import ClusterError, InputError
from ..problem.instance import Instance
from ..problem.options import Options
from ..problem.result import Progress, Result
from .as_costs import as_costs
from .covering import fewest_sites, worst_distance
from .standing import Standing

OnProgress = Callable[[Progress], None] | None


def answer(
    instance: Instance,
    options: Options,
    start: Iterable[int] | None,
    on_progress: OnProgress,
    least_cost: Callable[[Instance, Options, Iterable[int] | None, OnProgress], Result],
) -> Result:
    """``least_cost`` solves a plain plant location problem."""
    objective = instance.question.objective
    needs_our_own = options.method in ("cmcs", "exact") or options.checkpoint or options.scheduler
    if objective == "worst-distance" and (options.method == "cmcs" or options.checkpoint or options.scheduler):
        raise InputError("the shortest worst trip is found by HiGHS: without cmcs, a checkpoint or a scheduler")
    if objective == "worst-distance" or (objective == "fewest-sites" and not needs_our_own):
        standing = Standing(instance, options, on_progress)
        if start is not None:
            standing.offer(start)
        (worst_distance if objective == "worst-distance" else fewest_sites)(standing)
        return standing.result()

    posed = as_costs(instance)
    back = posed.translate

    def report(progress: Progress) -> None:
        if on_progress:
            on_progress(progress._replace(objective=back(progress.objective), lower_bound=back(progress.lower_bound)))

    try:
        return posed.answer(least_cost(posed.plain, replace(options, target=back(options.target)), start, report))
    except ClusterError as error:
        error.result = error.result and posed.answer(error.result)
        raise
