"""Probing and presolve: what is found in each kind of model, and against naive twins."""

import more_networks as more
import networks
import numpy as np
import one_more_rule as rule
import pytest
from near_misses import breach, plain_optimum, sketch
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from soak_networks import network, prepared

from splp_hybrid.mip.from_pyomo import compile_model
from splp_hybrid.mip.model import MatrixModel
from splp_hybrid.solvers.general.pool import Pool
from splp_hybrid.solvers.general.presolve import presolved
from splp_hybrid.solvers.general.sites import _components


@pytest.mark.parametrize(
    ("build", "sites", "tiers"),
    [
        (networks.multi_product, 12, [12]),
        (networks.whole_units_three_tiers, 16, [4, 12]),
        (networks.returns_network, 16, [4, 12]),
        (networks.low_and_high_plants, 24, [12] * 3),  # small, large, and either
        (networks.concave_site_cost, 36, [12] * 4),
        (more.two_tiers, 36, [12, 24]),
        (more.growing_demand, 48, [12] * 7),  # built in each year, and by each later year
        (more.clinics_and_hospitals, 24, [12] * 3),  # the binary for "nothing" is no site
        (more.districts, 12, [12]),
        (more.hubs, 12, [12]),
        (more.uncertain_demand, 12, [12]),
        (rule.chosen_plant, 15, [3, 12]),  # the links are no sites
        (rule.staffing, 12, [12]),  # nor are the workers
        (rule.open_and_close, 60, [9] + [12] * 4),  # nor the later openings and closings
        (rule.closed_loop, 24, [12] * 2),  # although a saving ties each depot to its collection point
        (rule.growing_room, 48, [12] * 7),  # as in growing_demand, though a flow lies between
        (rule.one_supplier, 17, [5, 12]),  # the links stay no sites behind a flow either
    ],
)
def test_sites_and_tiers(build, sites, tiers):
    found = prepared(compile_model(build(12)).model).sites
    assert (len(found.own), sorted(map(len, found.tiers))) == (sites, tiers)


@pytest.mark.parametrize(
    ("build", "strong"),
    [(more.power_stations, False), (more.link_design, False), (rule.lane_charges, True), (networks.budget_cover, True)],
)
def test_structure_is_strong_where_the_sites_decide_most_of_the_model(build, strong):
    assert prepared(compile_model(build(seed=12)).model).is_strong == strong


def test_sites_compete_for_demand_that_need_not_be_met():
    assert [len(tier) for tier in prepared(compile_model(rule.chargers()).model).sites.tiers] == [50]


def test_a_station_is_a_site_by_what_its_vehicles_cover():
    assert prepared(compile_model(rule.expected_cover()).model).description() == "50 sites"


def test_components_are_scipys():
    rng = np.random.default_rng(0)
    for count in rng.integers(1, 40, 200):
        site, meeting = rng.integers(count, size=(2, rng.integers(2 * count)))
        graph = sparse.coo_array((np.ones(len(site)), (site, count + meeting)), (2 * count, 2 * count))
        ours, theirs = _components(count, site, meeting), connected_components(graph, directed=False)[1][:count]
        assert ((ours[:, None] == ours) == (theirs[:, None] == theirs)).all()


def test_a_flow_is_bounded_by_its_site_and_not_just_by_the_workers_there():
    problem = prepared(compile_model(rule.staffing(12)).model)
    assert problem.model.upper[Pool(problem).guards.columns].tolist() == [1] * 12


def test_scenarios_have_a_tier_each_and_covering_has_one():
    assert len(prepared(compile_model(networks.storm_shelters(14, storms=3)).model).sites.tiers) >= 3
    assert prepared(compile_model(networks.budget_cover(200)).model).description() == "200 sites"


@pytest.mark.parametrize("build", [more.job_shop, more.lot_sizing])
def test_big_ms_and_set_ups_are_no_sites(build):
    assert prepared(compile_model(build()).model) is None


def naive_zeros(model, guard):
    zero, rows = {guard}, model.matrix.toarray()
    while True:
        before = len(zero)
        for row in [*rows[model.row_upper <= 0], *-rows[model.row_lower >= 0]]:
            if (model.lower[row != 0] >= 0).all() and set(np.flatnonzero(row < 0)) <= zero:
                zero |= set(np.flatnonzero(row > 0))
        if len(zero) == before:
            return zero


def test_a_guard_owns_only_what_falls_to_zero_with_it():
    owned = 0
    for number in range(40):
        if problem := prepared(network(number)[0].model()):
            for guard, columns in zip(problem.sites.guards, problem.sites.owned.toarray(), strict=True):
                assert set(np.flatnonzero(columns)) <= naive_zeros(problem.model, guard), number
                owned += columns.sum()
    assert owned > 1000


def test_presolve_keeps_the_optimum():
    smaller = 0
    for number in range(120):
        model = (sketch(number) if number % 3 else network(number)[0]).model()
        (ending, point), reform = plain_optimum(model), presolved(model)
        assert reform is not None or point is None, number
        if point is not None and ending == "kOptimal" and len(reform.model.cost):
            if (inner := plain_optimum(reform.model)[1]) is None:
                assert plain_optimum(reform.model)[0] != "kInfeasible", number
                continue
            values = reform.original(inner)
            assert breach(model, values) < 1e-6 and model.cost @ values == pytest.approx(model.cost @ point, abs=1e-5)
            assert reform.model.cost @ inner + reform.model.offset == pytest.approx(model.cost @ values, abs=1e-6)
            smaller += len(inner) < len(point)
    assert smaller > 20


def test_an_open_site_opens_its_guard_and_so_uses_up_a_limit_on_the_guards():
    problem = prepared(compile_model(networks.storm_shelters(20)).model)
    sites, model = problem.sites, problem.model
    kept, *storms = sorted(sites.tiers, key=lambda tier: sites.owners[tier].nnz)
    owned = sites.owned[np.searchsorted(sites.guards, kept)].toarray() > 0
    shelters = [next(y for y in np.concatenate(storms) if owned[k, y]) for k in range(10)]
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[shelters[:9]] = 1
    assert problem.propagate(lower, upper)
    assert lower[kept].tolist() == upper[kept].tolist() == [1] * 9 + [0] * 11 and upper[shelters[9]] == 0


@pytest.mark.parametrize("limit", [1.0, 0.3, 7e5])
@pytest.mark.parametrize("ulps", [-1, 0, 1, 3])
def test_a_coefficient_that_passes_its_limit_by_rounding_shuts_no_site(limit, ulps):
    matrix = np.zeros((2, 11))
    matrix[0], matrix[1, 0] = [-10] + [1] * 10, limit + ulps * np.spacing(limit)
    cost, upper, integer = np.array([1.0] + [-1] * 10), np.ones(11), np.arange(11) == 0
    rows = sparse.csr_array(matrix), np.full(2, -np.inf), np.array([0, limit])
    model = prepared(MatrixModel(cost, 0 * upper, upper, integer, *rows)).model
    assert model.cost @ plain_optimum(model)[1] + model.offset == pytest.approx(-9)
