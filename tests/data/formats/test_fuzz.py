"""Damaged copies of good files give a result or an InputError, never anything else."""

import bz2
import gzip
import os
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import DATA, SAMPLES, incumbent_for

import splp_hybrid as splp
from splp_hybrid.check.verify import verify_file
from splp_hybrid.data.formats.instances import posed
from splp_hybrid.data.formats.problems import read_study, split_options
from splp_hybrid.engine.tree.checkpoint import resume
from splp_hybrid.runtime.journal import Journal

STORED = DATA / "release1"


def in_the_study(path, name):
    shutil.copytree(SAMPLES / "study", "study", dirs_exist_ok=True)
    path.replace(f"study/{name}")
    study = read_study(Path("study/plan.toml"))
    return [posed(split_options(study.options(each))[0]) for each in study.names]


READERS = {
    SAMPLES / "sample_ufllib.txt": splp.read,
    SAMPLES / "sample_orlib.txt": splp.read,
    SAMPLES / "sites.csv": lambda path: splp.from_tables(path, SAMPLES / "clients.csv"),
    SAMPLES / "clients.csv": lambda path: splp.from_tables(SAMPLES / "sites.csv", path),
    SAMPLES / "costs.csv": lambda path: splp.from_tables(SAMPLES / "sites.csv", costs=path),
    DATA / "matrix.csv": lambda path: splp.from_tables(SAMPLES / "sites.csv", costs=path),
    DATA / "sites.xlsx": lambda path: splp.from_tables(path, SAMPLES / "clients.csv"),
    **dict.fromkeys(
        (SAMPLES / "town/streets.geojson", DATA / "roads.graphml", DATA / "roads.csv"),
        lambda path: splp.from_tables(SAMPLES / "town/clinics.csv", network=path, measure="globe", max_sites=1),
    ),
    SAMPLES / "town/homes.csv": lambda path: splp.from_tables(None, [SAMPLES / "clients.csv", path], max_sites=1),
    DATA / "sample_ufllib.txt.opt": lambda path: list(verify_file(path.replace("sample_ufllib.txt.opt"), SAMPLES)),
    DATA / "rows.tex": lambda path: list(verify_file(path)),
    STORED / "checkpoint.json": lambda path: resume(path, incumbent_for(splp.read("ga250b-2"))),
    STORED / "journal.jsonl": lambda path: Journal(path, {"seed": 1}),
    STORED / "configuration.json": splp.load_configuration,
    STORED / "configuration.cmcs": splp.load_configuration,
    **dict.fromkeys(
        (STORED / name for name in ("plan.json", "plan.csv", "plan.geojson", "plan.xlsx", "list.txt", "bound.json")),
        lambda path: list(verify_file(path, SAMPLES)),
    ),
    **dict.fromkeys(sorted((DATA / "rules").iterdir()), lambda path: list(verify_file(path, SAMPLES / "study"))),
    SAMPLES / "study/plan.toml": lambda path: in_the_study(path, "plan.toml"),
    SAMPLES / "study/depots.csv": lambda path: in_the_study(path, "depots.csv"),
    SAMPLES / "study/plants.csv": lambda path: in_the_study(path, "plants.csv"),
}
TOKENS = [
    "",
    "-",
    "nan",
    "1e999",
    "9" * 30,
    "9" * 5000,
    "\n",
    ",",
    ";",
    '"',
    "\0",
    "[",
    "{}",
    "null",
    "²",
    "0",
    "-1",
    ".",
]
PIECES = st.sampled_from([token.encode() for token in TOKENS]) | st.binary(max_size=4)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 5, 40, 10**6]), PIECES), min_size=1, max_size=4)


@pytest.mark.parametrize("sample", READERS, ids=lambda path: path.name)
@settings(
    max_examples=int(os.environ.get("SPLP_FUZZ_EXAMPLES", 100)),
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(edits=EDITS, packer=st.sampled_from([None, None, None, gzip, bz2]), damage_packed=st.booleans())
def test_no_reader_crashes(sample, edits, packer, damage_packed):
    data = sample.read_bytes()
    if packer and damage_packed:
        data = packer.compress(data)
    for share, length, piece in edits:
        start = int(share * len(data))
        data = data[:start] + piece + data[start + length :]
    path = Path("damaged")
    path.write_bytes(packer.compress(data) if packer and not damage_packed else data)
    with suppress(splp.InputError):
        assert READERS[sample](path) is not None
