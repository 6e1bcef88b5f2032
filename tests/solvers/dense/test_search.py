import numpy as np
import pytest
from support import any_order, feasible_cases

import splp_hybrid as splp
from splp_hybrid.engine.cmcs.builtin import BUILT_IN
from splp_hybrid.engine.cmcs.chain import FAILURE, SUCCESS
from splp_hybrid.engine.cmcs.components import FULL_POOL
from splp_hybrid.solvers.dense.kernels.audit import audit
from splp_hybrid.solvers.dense.kernels.state import build_tables
from splp_hybrid.solvers.dense.scaled import scale_dense
from splp_hybrid.solvers.dense.search import DenseChain, DenseChains

EVERYTHING = any_order(FULL_POOL)


def only(name):
    return splp.Configuration([name], [[1]], [[1]])


def chain_on(scaled, configuration, seed=0, **changes):
    chain = DenseChain(scaled, build_tables(scaled)._replace(**changes), configuration)
    chain.restart(DenseChains(scaled).start(np.random.default_rng(seed)), seed)
    return chain


def scaled_instances(count, **options):
    small = (instance for instance, _ in feasible_cases(range(count), **options))
    return map(scale_dense, [*small, splp.generate(70, 130, seed=1), splp.generate(66, kind="c", seed=2)])


@pytest.mark.parametrize("sweeping", [False, True])
@pytest.mark.parametrize("dense_up_to", [-1, 10**6])
def test_the_incremental_state_equals_a_recomputation(dense_up_to, sweeping):
    many_open = scale_dense(splp.Instance(np.ones(90), splp.generate(90, 150).costs))
    for scaled in [*scaled_instances(70), many_open]:
        chain = chain_on(scaled, EVERYTHING, dense_up_to=dense_up_to)
        chain.restart(np.arange(scaled.max_open), 1)
        chain._stop_sweeping()
        chain.state.counters.sweeping = sweeping and scaled.is_narrow
        for step in range(30):
            if step % 10 == 9:  # the two ways of pricing must be able to take over from each other
                chain.tables = chain.tables._replace(dense_up_to=10**6 - 1 - chain.tables.dense_up_to)
            chain._advance(0, 3, -1)
            audit(scaled, chain.tables, chain.state)
        assert chain.best_value == scaled.value(chain.best_solution)
        assert scaled.min_open <= len(chain.best_solution) <= scaled.max_open


@pytest.mark.parametrize("name", ["open-best", "close-best", "exchange-best", "exchange-half-fixed"])
def test_a_local_search_makes_the_best_move_of_its_neighbourhood(name):
    for seed, scaled in enumerate(scaled_instances(120)):
        chain = chain_on(scaled, only(name), seed)
        opened = set(chain.open_sites.tolist())
        closed = set(range(scaled.m)) - opened

        def best(neighbours, scaled=scaled, opened=opened):
            allowed = [each for each in neighbours if scaled.min_open <= len(each) <= scaled.max_open]
            return min(scaled.value(np.array(sorted(each), int)) for each in [opened, *allowed])

        swaps = [best([opened - {old} | {new} for new in closed]) for old in opened]
        expected = {
            "open-best": [best([opened | {new} for new in closed])],
            "close-best": [best([opened - {old} for old in opened])],
            "exchange-best": [min(swaps)],
            "exchange-half-fixed": swaps,
        }
        chain.advance(1)
        assert chain.state.counters.value in expected[name if closed or name == "open-best" else "close-best"]


def test_mutations_flip_k_sites_and_leave_one_open():
    scaled = scale_dense(splp.generate(500, 20))
    chain = chain_on(scaled, only("open-random-4"))
    chain.restart(np.array([0, 1]), 5)
    chain.advance(1)
    assert len(chain.open_sites) == 6
    chain.configure(only("close-random-3"))
    assert [(chain.advance(1), len(chain.open_sites))[1] for _ in range(3)] == [3, 1, 1]


@pytest.mark.parametrize("configuration", [EVERYTHING, *BUILT_IN.values()], ids=["everything", *BUILT_IN])
def test_a_chain_takes_the_same_course_whether_it_sweeps_never_always_or_by_turns(configuration):
    for scaled in [*scaled_instances(20), scale_dense(splp.generate(140, 90, kind="b"))]:
        chains, courses = [chain_on(scaled, configuration) for _ in range(3)], []
        for chain, limits in zip(chains, ([-1, -1], [999, 999], [999, -1]), strict=True):
            for limit in limits * 10:
                chain._few_open = limit
                chain.advance(150)
            courses.append((chain.open_sites.tolist(), chain.best_value, chain.program.transitions.tolist()))
        assert [chain.state.counters.sweeping for chain in chains] == [0, scaled.is_narrow, 0]
        assert courses[0] == courses[1] == courses[2]


def test_transitions_follow_the_matrices():
    configuration = splp.Configuration(["open-random-1", "close-best"], [[0, 1], [1, 3]], [[1, 9], [1, 0]])
    chain = chain_on(scale_dense(splp.generate(60)), configuration)
    while chain.iterations < 40_000:
        chain.advance(40_000 - chain.iterations)
    counts = chain.program.transitions
    assert counts.sum() == 40_000 and counts[SUCCESS, 0, 0] == counts[FAILURE, 1, 1] == 0
    assert counts[SUCCESS, 1, 1] / counts[SUCCESS, 1].sum() == pytest.approx(0.75, abs=0.02)
    assert counts[FAILURE, 0, 1] / counts[FAILURE, 0].sum() == pytest.approx(0.9, abs=0.02)
