import json
import signal
import sys
from pathlib import Path
from random import Random
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from support import SAMPLES, launch, wait_until

import splp_hybrid as splp
from splp_hybrid.engine.cmcs.components import FULL_POOL, PAPER_POOL, component
from splp_hybrid.research.tuning.enumeration import count_meaningful, enumerate_meaningful, is_meaningful
from splp_hybrid.research.tuning.selection import normalised_means, race, two_stages, undominated
from splp_hybrid.research.tuning.variation import sample, vary

QUICK = ("--pool", "open-best,close-best,close-random-2,open-random-2", "--budget", 0.002, "--tests", 9)


def abstract_pool(searches, mutations):
    kinds = [True] * searches + [False] * mutations
    return [SimpleNamespace(name=str(k), improves=s, worsens=not s, classic=s) for k, s in enumerate(kinds)]


@pytest.mark.parametrize(("size", "feasible", "meaningful"), [(1, 12, 0), (2, 1056, 216), (3, 160380, 37976)])
def test_the_counts_of_the_papers_pool(cli, size, feasible, meaningful):
    assert cli("tune", "--count", "--components", size, "--json").json == {
        "feasible": feasible,
        "meaningful": meaningful,
    }
    assert len(set(enumerate_meaningful([component(name) for name in PAPER_POOL], size))) == meaningful


def test_counting_agrees_with_listing_and_with_the_papers_other_examples():
    assert [count_meaningful(abstract_pool(3, 10), size) for size in (2, 3)] == [180, 37110]
    pool = abstract_pool(2, 2)
    assert count_meaningful(pool, 4) == sum(1 for _ in enumerate_meaningful(pool, 4))


def test_the_dominance_filter_matches_its_definition():
    results = np.random.default_rng(0).integers(0, 4, (200, 4))
    naive = [k for k, row in enumerate(results) if not any((r <= row).all() and (r < row).any() for r in results)]
    assert undominated(results).tolist() == naive


def test_normalisation_guards_against_ties():
    assert normalised_means(np.array([[5.0, 10, 1], [5, 30, 0]])).tolist() == [1 / 3, 1 / 3]


@pytest.mark.parametrize("select", [two_stages, race])
def test_selection_finds_a_best_candidate_of_a_noisy_function(select):
    rng, spent = np.random.default_rng(0), []

    def evaluate(candidates, tests, share):
        spent.append(len(candidates) * len(tests) * share)
        return np.array(candidates)[:, None, None] + rng.normal(0, 5, (len(candidates), len(tests), 3))

    assert select(rng.permutation(1000).tolist(), 100, evaluate)[0][0] <= 1
    assert sum(spent) < 0.2 * 1000 * 100


def test_sampled_and_varied_designs_are_meaningful():
    pool, rng = [component(name) for name in FULL_POOL], Random(0)
    designs = sample(pool, 5, 30, True, rng)
    designs += vary(designs, pool, 30, True, rng)
    assert len(designs) == 60 and any(0 < w < 1 for d in designs for row in d.failure for w in row)
    assert all(is_meaningful([component(name) for name in d.components], d.success, d.failure) for d in designs)


@pytest.mark.parametrize(
    "options",
    [
        ("--strategy", "paper"),
        ("--components", 4, "--candidates", 60, "--stochastic", "--generations", 0, "--train", "covering"),
    ],
)
def test_tune_writes_a_configuration_that_solve_loads(cli, options):
    files = cli("tune", *QUICK, *options, "--json").json
    cli("solve", SAMPLES / "sample_ufllib.txt", "--config", files["configuration"])
    assert Path(files["ranking"]).read_text().startswith("rank,score")
    circles = ElementTree.parse(files["diagram"]).findall("{*}circle")
    assert len(circles) == len(splp.load_configuration(files["configuration"]).components)


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process there")
def test_tune_resumes_after_an_interruption(cli):
    Path("mine").mkdir()
    cli("generate", "--size", 60, "-o", "mine")
    arguments, journal = (
        ("tune", *QUICK, "--budget", 0.01, "--tests", 20, "--train", "mine"),
        Path("tuned/journal.jsonl"),
    )

    def entries():
        return [line for line in journal.read_text().splitlines()[1:] if line] if journal.exists() else []

    process = launch(*arguments, "--threads", 1)
    wait_until(entries)
    process.send_signal(signal.SIGINT)
    assert "resumes" in process.communicate()[1] and process.returncode == 130
    before = entries()
    cli(*arguments)
    assert entries()[: len(before)] == before
    assert sorted(json.loads(line)[0].split()[0] for line in entries()) == sorted(map(str, range(20)))
    assert "another seed" in cli(*arguments, "--seed", 5, status=2).stderr
