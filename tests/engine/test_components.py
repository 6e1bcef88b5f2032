"""A component is one row of ``RULES``, and every solver's chain must follow it."""

import numpy as np
import pytest
from support import any_order

import splp_hybrid as splp
from splp_hybrid.data.library.capacitated import cornuejols
from splp_hybrid.engine.cmcs.components import CLOSES, EXCHANGES, FORCED, OPENS, RULES, TABU
from splp_hybrid.engine.gate.incumbent import Incumbent
from splp_hybrid.engine.search import Search
from splp_hybrid.problem.options import Options
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.capacitated.strategy import CapacitatedSolver
from splp_hybrid.solvers.covering.strategy import CoveringSolver
from splp_hybrid.solvers.dense.strategy import DenseSolver
from splp_hybrid.solvers.sparse.strategy import SparseSolver

POINTS = splp.Instance.from_points(
    np.random.default_rng(0).integers(0, 100, (30, 2)), opening_costs=90, rounding="floor"
)
SITE, CLIENT = np.nonzero(POINTS.costs < 25)
CASES = {
    DenseSolver: POINTS,
    SparseSolver: POINTS,
    CapacitatedSolver: cornuejols(np.random.default_rng(0), 12, 30, 6),
    CoveringSolver: splp.Instance.from_pairs(np.arange(60, 90), SITE, CLIENT, 0 * SITE, unserved_cost=40),
}


def search_with(solver, names, start, iterations):
    scaled = solver.scale(CASES[solver])
    incumbent = Incumbent(scaled, Clock())
    options = Options("cmcs", None, iterations, None, 0.0, 0, 1)
    search = Search(incumbent, solver.chains(scaled), any_order(names), options, start(scaled))
    before = incumbent.objective if incumbent.objective < np.inf else incumbent.value
    search.run(incumbent.clock)
    return incumbent, before, search.chains[0]


@pytest.mark.parametrize("solver", CASES)
def test_a_new_rule_runs_in_every_solver(solver, monkeypatch):
    new = {"flip-best": OPENS | CLOSES, "close-tabu": CLOSES | FORCED | TABU, "exchange-anyway": EXCHANGES | FORCED}
    for name, rule in new.items():
        monkeypatch.setitem(RULES, name, rule)
    names = ["flip-best", "close-tabu-3", "exchange-anyway", "open-random-2"]
    incumbent, before, _ = search_with(solver, names, lambda scaled: np.arange(scaled.m), 1500)
    found, optimum = incumbent.plan(CASES[solver])["objective"], splp.solve(CASES[solver]).objective
    assert optimum * (1 - 1e-9) <= found <= 1.02 * optimum and min(incumbent.objective, incumbent.value) < before
    assert {arc["from"] for arc in incumbent.details["transitions"]} == set(names)


@pytest.mark.parametrize("solver", [DenseSolver, SparseSolver])
def test_the_best_flip_ends_where_no_flip_improves(solver, monkeypatch):
    monkeypatch.setitem(RULES, "flip-best", OPENS | CLOSES)
    incumbent, *_ = search_with(solver, ["flip-best"], lambda scaled: np.arange(0, scaled.m, 2), 5000)
    plan = incumbent.plan(POINTS)
    neighbours = (sorted(set(plan["open_sites"]) ^ {site}) for site in range(POINTS.n_sites))
    assert min(map(POINTS.objective, neighbours)) >= plan["objective"]
