import json
from pathlib import Path

import numpy as np
import pytest
from support import (
    at_most,
    close,
    feasible_cases,
    highs_optimum,
    incumbent_for,
    launch,
    subsets,
    wait_until,
    worst_start,
)

import splp_hybrid as splp
from splp_hybrid.data.library.families import covering, euclidean
from splp_hybrid.engine.scaled import CLOSED, OPEN
from splp_hybrid.engine.tree.driver import Tree
from splp_hybrid.engine.tree.estimate import estimate_nodes
from splp_hybrid.mip.from_pyomo import compile_model
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.dense import parameters
from splp_hybrid.solvers.dense.parameters import NodeParameters, PrimalDualParameters
from splp_hybrid.solvers.dense.relaxation import Lagrangian
from splp_hybrid.solvers.dense.scaled import scale_dense
from splp_hybrid.solvers.dense.tree import DenseWorkers, node_parameters, whole_problem


def tree_from_a_bad_start(instance, threads=1, gap=0.0, settings=None):
    """No CMCS and no root ascent. A huge ``gap`` forces 16-bit costs, however coarse."""
    incumbent = incumbent_for(instance)
    worst_start(incumbent)
    u = incumbent.problem.ceiling / 4
    return Tree(
        incumbent,
        DenseWorkers(incumbent.problem, gap, u, settings or NodeParameters()),
        [whole_problem(incumbent, u)],
        threads,
    )


def finished_objective(instance, tree):
    tree.run(tree.incumbent.clock)
    assert tree.incumbent.closed() and not tree.frontier
    return instance.objective(tree.incumbent.problem.to_instance(tree.incumbent.solution))


@pytest.mark.parametrize(
    "variant", ["plain", "coarse costs", "byte screen", "no ascent", "shallow stack", "primal-dual"]
)
def test_the_tree_agrees_with_brute_force(variant, monkeypatch):
    if variant == "byte screen":
        monkeypatch.setattr(parameters, "SCREENED_CLIENTS", 0)
    if variant == "shallow stack":
        monkeypatch.setattr(parameters, "DEEPEST", 2)
    offset = 1000 * len(variant)
    for instance, optimum in feasible_cases(range(offset, offset + 700)):
        settings = (
            NodeParameters(parameters.STEPS._replace(min_rounds=0, max_rounds=0))
            if variant in ("no ascent", "shallow stack")
            else None
        )
        if variant == "primal-dual":  # whatever its settings, they only steer
            settings = NodeParameters(primal_dual=PrimalDualParameters(float(10 ** (instance.n_clients % 5)), 3.0))
        tree = tree_from_a_bad_start(instance, gap=0 if variant == "plain" else 1e30, settings=settings)
        assert close(finished_objective(instance, tree), optimum), instance.name
        assert at_most(tree.incumbent.problem.real_bound(tree.incumbent.bound), optimum)


@pytest.mark.parametrize("settings", [NodeParameters(), NodeParameters(primal_dual=PrimalDualParameters(20.0, 3.0))])
def test_a_node_keeps_every_solution_below_the_cutoff_and_bounds_it(settings):
    for instance, _ in feasible_cases(range(150), most=7):
        tree = tree_from_a_bad_start(instance, gap=1e9 * settings.primal_dual.typical, settings=settings)
        scaled, worker = tree.incumbent.problem, tree.workers[0]
        choices = (each for each in subsets(scaled.m) if scaled.min_open <= len(each) <= scaled.max_open)
        values = {sites: scaled.value(np.array(sites, int)) for sites in choices}
        cutoff = sorted(values.values())[len(values) // 3] + 1
        worker.start(tree.frontier[0])
        found = worker.explore(cutoff, 1)
        children = worker.drain()
        for sites, value in values.items():
            if value < cutoff and (children or list(sites) != found.tolist()):
                wrong = np.where(np.isin(np.arange(scaled.m), sites), CLOSED, OPEN)
                (home,) = (child for child in children if not (child.status == wrong).any())
                assert home.bound <= value


def mid_sized():
    rng = np.random.default_rng(5)
    yield from (splp.generate(24, 30, kind=kind, seed=1) for kind in "abc")
    yield from (splp.generate(14, 210, kind="b"), covering(rng, 36), euclidean(rng, 40, 60, 8))
    yield splp.Instance(np.zeros(40), euclidean(rng, 40, 50).costs, max_sites=7)
    yield splp.Instance(rng.uniform(100, 200, 25), rng.uniform(0, 100, (25, 30)), min_sites=6)


@pytest.mark.parametrize("instance", list(mid_sized()), ids=lambda instance: instance.name)
def test_the_tree_agrees_with_plain_highs(instance):
    optimum = highs_optimum(compile_model(splp.build_model(instance)).model)
    for threads in (1, 3):
        found = finished_objective(instance, tree_from_a_bad_start(instance, threads))
        assert found == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("kind", "abc")
def test_both_kinds_of_step_prove_the_same_optimum(kind):
    for seed in range(4):
        instance = splp.generate(90, 130, kind=kind, seed=seed)
        result = splp.solve(instance, method="exact", iterations=0, threads=1 + seed % 2)
        assert (result.status, result.objective) == (
            "optimal",
            finished_objective(instance, tree_from_a_bad_start(instance)),
        )


def test_the_bound_is_valid_at_every_pause():
    tree = tree_from_a_bad_start(splp.read("ga250c-3"), threads=2)
    incumbent = tree.incumbent
    while tree.frontier:
        tree.run(incumbent.clock.phase(0.005))
        assert incumbent.problem.real(incumbent.bound) <= 333662
    assert incumbent.problem.real(incumbent.value) == 333662


def test_sampling_estimates_the_tree_within_a_small_factor():
    instance = splp.read("ga250b-2")
    result = splp.solve(instance, method="exact", threads=1)
    incumbent = incumbent_for(instance, result.open_sites)
    u = np.full(incumbent.problem.n, 70.0)
    tree = Tree(incumbent, DenseWorkers(incumbent.problem, 3000, u, NodeParameters()), [whole_problem(incumbent, u)], 1)
    worker = tree.source.worker()
    estimates = [
        estimate_nodes(worker, [whole_problem(incumbent, u)._replace(bound=22000)], incumbent.value, 300, k, Clock())[0]
        for k in range(9)
    ]
    tree.run(incumbent.clock)
    assert tree.incumbent.nodes / 4 < np.mean(estimates) < tree.incumbent.nodes * 4


def test_a_killed_run_resumes_to_the_same_optimum():
    path = Path("state.json")
    process = launch("solve", "gs250b-1", "--method", "exact", "--checkpoint", path, "--threads", 1, "--iterations", 0)
    wait_until(lambda: path.exists() and json.loads(path.read_text())["nodes"] > 2000)
    process.kill()
    process.communicate()
    saved = json.loads(path.read_text())
    assert saved["subproblems"]
    result = splp.solve("gs250b-1", method="exact", checkpoint=path)
    assert (result.status, result.objective) == ("optimal", 276761) and result.nodes > saved["nodes"]
    assert splp.solve("gs250b-1", method="exact", checkpoint=path).nodes == result.nodes


def test_foreign_damaged_and_looser_checkpoints_are_refused_and_kept():
    path = Path("state.json")
    splp.solve("ga250c-1", method="exact", checkpoint=path, gap=0.02)
    text = path.read_text()
    for name, content, message in (
        ("ga250c-2", text, "another instance"),
        ("ga250c-1", text, "wider gap"),
        ("ga250c-1", text.replace('"cutoff": ', '"cutoff": 1'), "damaged"),
        ("ga250c-1", text[:-30], "bad JSON"),
    ):
        path.write_text(content)
        with pytest.raises(splp.InputError, match=message):
            splp.solve(name, method="exact", checkpoint=path)
        assert path.read_text() == content


def test_primal_dual_steps_are_kept_from_covering_and_symmetric_problems():
    def by_primal_dual(instance):
        scaled, clock = scale_dense(instance), Clock()
        relaxation = Lagrangian(scaled, clock)
        relaxation.run(clock, lambda: relaxation.steps > 500)
        return node_parameters(relaxation).primal_dual.typical > 0

    apart = np.abs(np.arange(120) - np.arange(120)[:, None])
    assert by_primal_dual(splp.generate(120, kind="b"))
    assert not by_primal_dual(covering(np.random.default_rng(0), 100))
    assert not by_primal_dual(splp.Instance(np.full(120, 3000), 30 * np.minimum(apart, 120 - apart)))
