from pathlib import Path
from typing import Any

import click
from click import option

from ..problem.errors import SplpError
from . import common
from .common import INTERRUPTED, PATH, SECONDS, Status, exit_status, grouped, print_json
from .problem import FIELDS_HELP, check_distinct, input_files, problem_options, with_problem_file


@click.command(cls=common.Grouped, epilog=FIELDS_HELP)
@problem_options
@grouped(
    "The sweep",
    option("--from", "first", type=click.IntRange(0), default=1, metavar="N", help="Fewest sites.  [default: 1]"),
    option("--to", "last", type=click.IntRange(0), required=True, metavar="N", help="Most sites."),
    option("--time-limit", type=SECONDS, metavar="S", help="For each number of sites.  [default: 10]"),
    option("--gap", type=float, default=0.0, metavar="REL", help="Stop each at this relative gap."),
    common.method_option,
    common.seed_option,
    common.threads_option,
)
@grouped(
    "Results",
    option("-o", "--output", type=PATH, help="Write the table: .xlsx, .csv, .json, .md, .tex or .txt."),
    option("--plot", type=PATH, help="Draw it: .png, .svg or .pdf."),
    common.json_option,
)
def sweep(first: int, last: int, output: Path | None, plot: Path | None, as_json: bool, **given: Any) -> int:
    """Solve the same problem for each number of open sites."""
    from ..data.formats.instances import posed
    from ..report import plots
    from ..report.sweep_table import sweep_rows, sweep_table, write_sweep
    from ..report.tables import check_table_path
    from ..runtime.clock import catching_interrupts, interrupted

    if given["min_sites"] is not None or given["max_sites"] is not None:
        raise click.UsageError("A sweep takes --from and --to in place of --min-sites and --max-sites.")
    given, study = with_problem_file(given)
    options = {name: given.pop(name) for name in ("time_limit", "gap", "method", "seed", "threads")}
    check_distinct([*input_files(given), study and study.path], [output, plot])
    if output:
        check_table_path(output)
    if plot:
        plots.check_plot_path(plot)
    instance = posed(given | {"min_sites": None, "max_sites": last})

    with catching_interrupts():
        from ..research.sweep import sweep as run

        results = run(instance, first, last, lambda count: Status.show(f"{count} of {last} sites"), **options)
        question = instance.question
        common.deliver(
            lambda: (
                print_json(sweep_rows(results))
                if as_json
                else click.echo(sweep_table(results, question, "text"), nl=False)
            ),
            (output, lambda path: write_sweep(results, question, path)),
            (plot, lambda path: plots.save(plots.plot_sweep(results, instance), path)),
        )
        statuses = [exit_status(each) if isinstance(each, SplpError) else 0 for each in results.values()]
        return INTERRUPTED if interrupted() else min(statuses)
