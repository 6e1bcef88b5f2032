from pathlib import Path
from typing import Any

import click
from click import option

from ..problem.errors import SplpError
from . import common
from .common import BAD_INPUT, INTERRUPTED, PATH, SECONDS, Status, exit_status, note, print_json
from .problem import check_distinct, input_files, stated


@click.command()
@click.argument("path", metavar="PROBLEM", type=PATH)
@option("--scenario", "scenarios", multiple=True, metavar="NAME", help="Only this one; the problem itself is base.")
@option("--time-limit", type=SECONDS, metavar="S", help="For each scenario.  [default: the file's, or 10]")
@option("--gap", type=float, metavar="REL", help="Stop each at this relative gap.")
@common.method_option
@common.seed_option
@common.threads_option
@option("-o", "--output", type=PATH, help="Write the comparison: .xlsx, .csv, .json, .md, .tex or .txt.")
@option("--report", type=PATH, help="Write a self-contained HTML page.")
@option("--title", help="The page's title.")
@common.json_option
def compare(
    path: Path, scenarios: tuple[str, ...], output: Path | None, report: Path | None, title: str | None,
    as_json: bool, **options: Any,
) -> int:  # fmt: skip
    """Solve the scenarios of a problem file, and set them side by side.

    PROBLEM is a TOML file, as `solve --save-problem` writes one. Each [scenario.NAME] in it overrides some keys.
    """
    from ..data.formats.problems import read_study
    from ..report import comparison
    from ..report.tables import check_table_path
    from ..runtime.clock import catching_interrupts, interrupted
    from ..runtime.files import check_writable

    study = read_study(path)
    check_distinct(
        [path, *(file for name in study.names for file in input_files(study.options(name)))], [output, report]
    )
    if output:
        check_table_path(output)
    if report:
        check_writable(report)
    with catching_interrupts():
        from ..research.compare import compare as run

        results = run(path, scenarios, lambda name: Status.show(f"scenario {name}"), **stated(options))

        def show() -> None:
            print_json(comparison.documents(results)) if as_json else click.echo(comparison.as_text(results), nl=False)

        def page(file: Path) -> None:
            from ..report.comparison_page import write_page

            write_page(results, file, title or f"Scenarios of {path.stem}")

        common.deliver(show, (output, lambda file: comparison.write(results, file)), (report, page))
        statuses = [exit_status(each) if isinstance(each, SplpError) else 0 for each in results.values()]
        for name, status in zip(results, statuses, strict=True):
            if status == BAD_INPUT:
                note(f"Error: scenario {name}: {results[name]}")
        return INTERRUPTED if interrupted() else BAD_INPUT if BAD_INPUT in statuses else min(statuses)
