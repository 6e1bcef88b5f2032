"""Prove Körkel-Ghosh instances that the paper left open, and confirm each proof by a second search.

    python benchmarks/prove_open.py prove ga750c-1 ...     # appends to instances/proved_optima.csv
    python benchmarks/prove_open.py confirm ga750c-1 ...   # fills in the confirmation columns
    python benchmarks/prove_open.py replay gs750c-2 ...    # writes a certificate, replays it and records its digest

Seconds are processor time divided by the threads, so that other work on the machine does not count.
The confirmation has no incumbent and no CMCS, only a cutoff of the optimum plus one, and branches by
another rule. It passes only if the tree itself finds a solution of that value and nothing better.
"""

import csv
import hashlib
import io
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import splp_hybrid as splp
from splp_hybrid.check.verify import verify_file
from splp_hybrid.engine.gate.incumbent import Incumbent
from splp_hybrid.engine.tree.driver import Tree
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.runtime.files import write_text
from splp_hybrid.solvers.dense.relaxation import Lagrangian
from splp_hybrid.solvers.dense.scaled import scale_dense
from splp_hybrid.solvers.dense.tree import DenseWorkers, whole_problem

RECORD = Path(__file__).parents[1] / "instances" / "proved_optima.csv"
COLUMNS = """instance objective sites nodes seconds command confirm_nodes confirm_cpu_seconds confirm_command
certificate_replayed certificate_bytes certificate_sha256 replay_seconds"""
THREADS = 2


def records():
    return {row["instance"]: row for row in csv.DictReader(RECORD.read_text().splitlines())}


def record(name, **fields):
    rows = records()
    rows[name] = rows.get(name, {"instance": name, "certificate_replayed": "no"}) | fields
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS.split(), lineterminator="\n", extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows[key] for key in sorted(rows))
    write_text(RECORD, text.getvalue())
    print(rows[name], flush=True)


def prove(name):
    """It resumes from the checkpoint, beside which it keeps the processor time so far."""
    checkpoint, spent = Path(f"{name}.checkpoint"), Path(f"{name}.seconds")
    began = time.process_time() - (float(spent.read_text()) if spent.exists() and checkpoint.exists() else 0)

    def note_time(_):
        write_text(spent, str(time.process_time() - began))

    result = splp.solve(name, method="exact", threads=THREADS, checkpoint=checkpoint, on_progress=note_time)
    if result.status != "optimal":
        sys.exit(f"{name}: stopped; run again to resume from {checkpoint}")
    record(
        name,
        objective=result.objective,
        sites=" ".join(map(str, result.open_labels)),
        nodes=result.nodes,
        seconds=round((time.process_time() - began) / THREADS),
        command=f"splp-hybrid solve {name} --method exact --threads {THREADS}",
    )
    checkpoint.unlink()
    spent.unlink(missing_ok=True)


def confirm(name):
    instance, optimum = splp.read(name), int(records()[name]["objective"])
    scaled, clock = scale_dense(instance), Clock()
    incumbent, cutoff = Incumbent(scaled, clock), scaled.value_at_most(optimum) + 1
    relaxation = Lagrangian(scaled, clock)
    relaxation.run(clock, lambda: relaxation.steps > 500)
    workers = DenseWorkers.after(relaxation, cutoff - relaxation.lower)
    branching = workers.settings.branching._replace(balance=0.0, learning=0.0, breadth=0.7)
    workers = replace(workers, settings=workers.settings._replace(branching=branching))
    tree = Tree(incumbent, workers, [whole_problem(incumbent, relaxation.u)], THREADS, cutoff)
    began = time.process_time()
    tree.run(clock)
    found = None if incumbent.solution is None else instance.objective(scaled.to_instance(incumbent.solution))
    if tree.frontier or found != optimum:
        sys.exit(f"{name}: NOT confirmed: found {found}, recorded {optimum}")
    seconds = round(time.process_time() - began)
    command = f"python benchmarks/prove_open.py confirm {name}"
    record(name, confirm_nodes=incumbent.nodes, confirm_cpu_seconds=seconds, confirm_command=command)


def replay(name):
    with tempfile.TemporaryDirectory(dir=".") as folder:
        splp.solve(name, method="exact", threads=THREADS, certificate=(path := Path(folder, "proof")))
        began = time.process_time()
        [(verdict, _)] = verify_file(path, threads=THREADS)
        if verdict.extra.get("proof") != "optimal" or verdict.computed != int(records()[name]["objective"]):
            sys.exit(f"{name}: NOT replayed: {verdict.message}")
        seconds = round((time.process_time() - began) / THREADS)
        with path.open("rb") as stream:
            about = {"bytes": path.stat().st_size, "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}
    record(
        name, certificate_replayed="yes", replay_seconds=seconds, **{f"certificate_{k}": v for k, v in about.items()}
    )


if __name__ == "__main__":
    for each in sys.argv[2:]:
        {"prove": prove, "confirm": confirm, "replay": replay}[sys.argv[1]](each)
