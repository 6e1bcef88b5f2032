import sys
import time
from pathlib import Path
from typing import Any

import click
from click import option

from . import common
from .common import INTERRUPTED, Seconds, Status, make_folder, note, print_json

_NOTE_EVERY = 60  # seconds between progress lines in a pipe


@click.command()
@option(
    "--components",
    type=click.IntRange(1, 40),
    default=2,
    show_default=True,
    metavar="K",
    help="Components per configuration.",
)
@option(
    "--pool",
    "pool_names",
    default="paper",
    metavar="NAMES",
    help="paper, full, covering, or component names with commas.  [default: paper]",
)
@option("--count", is_flag=True, help="Only count the feasible and the meaningful configurations.")
@option("--strategy", type=click.Choice(["race", "paper"]), default="race", show_default=True)
@option(
    "--train",
    multiple=True,
    default=["paper"],
    metavar="WHAT",
    help="paper, kg, euclidean, covering, geography, split, single, coverage, unicost or set-cover; or your files and "
    "folders. May be repeated.  [default: paper]",
)
@option("--tests", type=click.IntRange(1), metavar="N", help="Training tests.  [default: 200 for paper, 60 for race]")
@option(
    "--budget",
    type=Seconds(0, 86400, min_open=True),
    default=0.03,
    show_default=True,
    metavar="S",
    help="Seconds per test.",
)
@option(
    "--candidates",
    type=click.IntRange(1),
    metavar="N",
    help="Race a sample of this many.  [default: all up to 50,000, else 10,000]",
)
@option("--stochastic", is_flag=True, help="Also try matrices with probabilities.")
@option(
    "--generations",
    type=click.IntRange(0),
    metavar="N",
    help="Further races among variants of the best.  [default: 2 after a sample]",
)
@common.capacity_options[0]
@common.seed_option
@common.threads_option
@common.scheduler_option
@common.folder_option("tuned")
@common.json_option
def tune(
    pool_names: str, count: bool, threads: int | None, scheduler: str | None, output: Path, as_json: bool, **given: Any
) -> int:
    """Generate a CMCS configuration for a kind of instance."""
    from ..engine.cmcs.components import POOLS, component
    from ..research.tuning.enumeration import count_feasible, count_meaningful

    traits = list(dict.fromkeys(component(name.strip()) for name in POOLS.get(pool_names) or pool_names.split(",")))
    if count:
        feasible, meaningful = (each(traits, given["components"]) for each in (count_feasible, count_meaningful))
        text = f"{feasible:,} feasible and {meaningful:,} meaningful configurations"
        print_json({"feasible": feasible, "meaningful": meaningful}) if as_json else click.echo(text)
        return 0

    from ..research.tuning.generator import Settings, generate
    from ..runtime.clock import catching_interrupts
    from ..runtime.pool import open_pool

    given["tests"] = given["tests"] or (200 if given["strategy"] == "paper" else 60)
    make_folder(output)
    began = noted = time.monotonic()

    def on_progress(run: float, replayed: float, planned: float) -> None:
        nonlocal noted
        now = time.monotonic()
        left = (planned - run - replayed) * ((now - began) / run if run > 5 else 1 / pool.slots)
        line = f"{(run + replayed) / planned:.0%} done, about {left / 60:.1f} min left"
        Status.show(line)
        if now > noted + _NOTE_EVERY and not sys.stderr.isatty():
            noted = now
            note(line)

    try:
        with catching_interrupts(), open_pool(scheduler, threads) as pool:
            chosen = Settings(pool=tuple(each.name for each in traits), **given)
            outcome = generate(chosen, pool, output / "journal.jsonl", on_progress)
    except KeyboardInterrupt:
        note(f"Interrupted. The same command resumes from {output}.")
        return INTERRUPTED
    _deliver(outcome, output, as_json, time.monotonic() - began)
    return 0


def _deliver(outcome: Any, folder: Path, as_json: bool, seconds: float) -> None:
    from ..engine.cmcs.files import save_configuration
    from ..report.diagram import arcs_in_words, transition_diagram
    from ..report.tables import render
    from ..runtime.files import write_text

    Status.clear()
    winner, header = outcome.ranking[0][0], ["rank", "score", "component -> after a success / after a failure"]
    rows = [[k, round(score, 4), arcs_in_words(each)] for k, (each, score) in enumerate(outcome.ranking, 1)]
    files = {name.partition(".")[0]: folder / name for name in ("configuration.json", "ranking.csv", "diagram.svg")}
    save_configuration(winner, files["configuration"])
    write_text(files["ranking"], render(header, rows, "csv"))
    write_text(files["diagram"], transition_diagram(winner, outcome.transitions))
    if as_json:
        summary = {"candidates": outcome.candidates, "finalists": len(rows), "winner": rows[0][2], "seconds": seconds}
        print_json(summary | files)
    else:
        click.echo(f"{outcome.candidates:,} candidates, {len(rows):,} finalists, {seconds:.0f} s\n")
        click.echo(f"{render(header, rows[:5])}\nWrote {', '.join(map(str, files.values()))}")
        click.echo(f"Use it with: splp-hybrid solve INSTANCE --config {files['configuration']}")
