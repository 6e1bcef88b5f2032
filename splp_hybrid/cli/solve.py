from __future__ import annotations

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click import option

from ..problem.errors import ClusterError, InputError
from ..problem.options import Options, seconds_for
from . import common, models
from .common import INTERRUPTED, PATH, SECONDS, Status, grouped, note, print_json
from .problem import FIELDS_HELP, check_distinct, input_files, problem_options, with_problem_file

if TYPE_CHECKING:
    from ..problem.instance import Instance
    from ..problem.result import Result


_EXAMPLES = """\b
Examples:
  splp-hybrid solve --sites sites.csv --clients clients.csv -o plan.xlsx
  splp-hybrid solve --sites sites.csv --clients clients.csv --costs costs.csv
      --capacities split --column demand=Pallets
  splp-hybrid solve --clients towns.csv --objective coverage --radius 50
      --max-sites 3 --report plan.html
  splp-hybrid solve --sites clinics.gpkg --clients homes.gpkg
      --network streets.shp --max-sites 5 -o plan.gpkg
  splp-hybrid solve ga250c-1
"""


@click.command(cls=common.Grouped, epilog=f"{FIELDS_HELP}\n{_EXAMPLES}")
@problem_options
@grouped(
    "When to stop",
    option("--time-limit", type=SECONDS, metavar="S", help="[default: 10 for auto and cmcs, none for highs and exact]"),
    option("--gap", type=float, default=0.0, metavar="REL", help="Stop at this relative gap, such as 0.001."),
    option("--target", type=common.number, metavar="VALUE", help="Stop at a solution this good."),
    option("--iterations", type=click.IntRange(0), metavar="N", help="CMCS iterations, over all threads."),
)
@grouped(
    "How to solve",
    common.method_option,
    option("--start", type=PATH, help="Start from the solution in this file."),
    common.config_option,
    common.seed_option,
    common.threads_option,
    option("--checkpoint", type=PATH, help="Save the tree search here, and resume from it."),
    common.scheduler_option,
)
@grouped(
    "Results",
    option("-o", "--output", type=PATH, help="The plan: .json, .csv, .xlsx, .parquet, .geojson, .gpkg or .txt."),
    option("--report", type=PATH, help="Write a self-contained HTML page."),
    option("--certificate", type=PATH, help="Write the whole proof, for verify to replay."),
    option("--save-problem", type=PATH, help="Write the problem as a .toml file, with every guess pinned."),
    option("--title", help="The page's title."),
    option("--plot", type=PATH, help="Draw both bounds over time: .png, .svg or .pdf."),
    common.json_option,
)
def solve(save_problem: Path | None, **given: Any) -> int:
    """Find the best solution, and prove it if time allows.

    INSTANCE is a workbook, a problem file, a benchmark file, an MPS or LP model, or a Körkel-Ghosh name such as
    ga250a-1. Without it, give tables. Sites may have capacities, sizes and other rules.
    """
    from ..data.formats.instances import posed
    from ..data.formats.problems import write_study
    from ..data.formats.solutions import check_output
    from ..report.text import progress_line
    from ..runtime.clock import catching_interrupts
    from ..runtime.files import check_writable

    given, study = with_problem_file(given)
    options = {name: given.pop(name) for name in (*(each.name for each in fields(Options)), "config")}
    start, output, report, plot, as_json, title = map(
        given.pop, ("start", "output", "report", "plot", "as_json", "title")
    )
    outputs = [output, report, plot, options["checkpoint"], options["certificate"]]
    check_distinct([*input_files(given), options["config"]], [*outputs, save_problem])
    check_distinct([study and study.path], outputs)
    if study is None and models.is_model(given["instance"]):
        return models.solve_model(Path(given["instance"]), output, as_json, options)
    instance = posed(given)
    if save_problem:
        write_study(save_problem, instance, options, study)
        note(f"Wrote {save_problem}")
    if output:
        check_output(output, instance)
    if report:
        check_writable(report)
    if plot:
        from ..report import plots

        plots.check_plot_path(plot)
    options["start"] = None if start is None else _read_start(start, instance)

    with catching_interrupts():  # from here on, Ctrl-C still gets its result printed and written
        from ..solve import solve as run

        limit = seconds_for(options["method"], options["time_limit"], options["iterations"])
        try:
            result = run(instance, on_progress=lambda state: Status.show(*progress_line(state, limit)), **options)
        except ClusterError as error:
            if error.result is not None:
                _deliver(error.result, as_json, output, report, title, plot)
            raise
        _deliver(result, as_json, output, report, title, plot)
    return INTERRUPTED if result.stop_reason == "interrupted" else 0


def _deliver(
    result: Result, as_json: bool, output: Path | None, report: Path | None, title: str | None, plot: Path | None
) -> None:
    from ..data.formats.solutions import write_solution
    from ..report.text import describe

    def page(path: Path) -> None:
        from ..report.page import write_report

        write_report(result, path, title)

    def picture(path: Path) -> None:
        from ..report import plots

        plots.save(plots.plot_bounds(result), path)

    common.deliver(
        lambda: print_json(result.to_dict()) if as_json else click.echo(describe(result)),
        (output, lambda path: write_solution(result, path)),
        (report, page),
        (plot, picture),
    )


def _read_start(path: Path, instance: Instance) -> list[int]:
    from ..check.solutions import indices_of
    from ..check.verdict import FalseClaim
    from ..data.formats.solutions import read_claims

    if instance.rules.anywhere:
        raise InputError(f"{path}: a start names listed sites, so it cannot go with --anywhere")
    claims = [claim for claim in read_claims(path) if claim.sites]
    matching = claims if len(claims) == 1 else [claim for claim in claims if claim.instance == instance.name]
    if not matching:
        raise InputError(f"{path}: it holds no solution of {instance.name}")
    try:
        return indices_of(matching[0].sites, instance, matching[0].base)
    except FalseClaim as error:
        raise InputError(f"{path}: not a start for {instance.name}: {error}") from None
