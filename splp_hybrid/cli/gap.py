import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from click import option

from ..problem.errors import ClusterError, InputError
from . import common
from .common import INTERRUPTED, PATH, SECONDS, Status, exit_status, note
from .problem import check_distinct


def _collected(measured: Iterator[tuple[int, Any]], total: int, bound: str) -> tuple[list[Any], ClusterError | None]:
    """The rows in order. If the cluster is lost, those that were finished are still worth writing."""
    finished, loss = {}, None
    try:
        for position, row in measured:
            finished[position] = row
            Status.show(f"{len(finished)} of {total} done")
            if row.error:
                note(f"Error: {row.error}" if isinstance(row.error, InputError) else f"{row.instance}: {row.error}")
            elif row.bound != bound:
                note(f"Note: {row.instance}: the LP was not finished, so the Lagrangian bound is shown.")
    except ClusterError as error:
        loss = error
    Status.clear()
    return [finished[position] for position in sorted(finished)], loss


@click.command()
@click.argument("instances", metavar="INSTANCE...", nargs=-1, required=True)
@option("--bound", type=click.Choice(["lagrangian", "lp"]), default="lagrangian", show_default=True)
@option(
    "--time-limit", type=SECONDS, metavar="S", help="Per instance.  [default: 1 s of search, up to 60 s for the bound]"
)
@option("--max-sites", type=click.IntRange(0), metavar="N", help="Open at most this many sites.")
@common.options(*common.capacity_options, common.rounding_option)
@common.seed_option
@common.threads_option
@common.config_option
@common.scheduler_option
@option(
    "--format",
    "style",
    type=click.Choice(["text", "csv", "json", "markdown", "latex"]),
    help="[default: by extension, or text]",
)
@option("-o", "--output", type=PATH, help="Write the table: .csv, .json, .md, .tex or .txt.")
@option("--certificate", type=PATH, help="Write the multipliers, for verify.")
@option("--plot", type=PATH, help="Draw the gaps: .png, .svg or .pdf.")
@common.json_option
def gap(
    instances: tuple[str, ...], bound: str, time_limit: float | None, seed: int, threads: int | None,
    config: str | None, scheduler: str | None, style: str | None, output: Path | None,
    certificate: Path | None, plot: Path | None, as_json: bool, max_sites: int | None, **reading: Any,
) -> int:  # fmt: skip
    """Compare the best solution found with a certified lower bound.

    INSTANCE is a file, a folder, a name, a pattern such as 'g?750*', or kg for all 90.
    """
    from ..data.formats.certificates import write_certificates
    from ..data.formats.collections import expand
    from ..engine.cmcs.files import chosen_configuration
    from ..report import plots
    from ..report.gap_table import gap_table
    from ..report.tables import STYLES
    from ..research.gaps import GapSettings, measure_gaps
    from ..runtime.clock import catching_interrupts, interrupted
    from ..runtime.files import check_writable, write_text
    from ..runtime.pool import open_pool

    sources = expand(instances)
    check_distinct([*sources, config], [output, certificate, plot])
    if output and not (style or output.suffix.lower() in STYLES):
        raise InputError(f"{output}: end the name in {', '.join(STYLES)}, or give --format")
    for path in filter(None, (output, certificate)):
        check_writable(path)
    if plot:
        plots.check_plot_path(plot)

    with catching_interrupts(), open_pool(scheduler, threads) as pool:
        each = 1 if scheduler else max(1, pool.slots // len(sources))
        limits, configuration = {"max_sites": max_sites}, chosen_configuration(config)
        settings = GapSettings(bound, time_limit, seed, each, configuration, limits, reading)
        rows, loss = _collected(measure_gaps(sources, settings, pool), len(sources), bound)

        def table(style: str) -> str:
            return json.dumps([row.to_dict() for row in rows]) + "\n" if style == "json" else gap_table(rows, style)

        bounds = [row.certificate for row in rows if row.certificate and not row.error]
        common.deliver(
            lambda: click.echo(table("json" if as_json else "text" if output else style or "text"), nl=False),
            (output, lambda path: write_text(path, table(style or STYLES[path.suffix.lower()]))),
            (certificate, lambda path: write_certificates(path, bounds)),
            (plot, lambda path: plots.save(plots.plot_gaps(rows), path)),
        )
        if loss:
            raise loss
        return INTERRUPTED if interrupted() else max((exit_status(row.error) for row in rows if row.error), default=0)
