"""Problems whose answer is plain to see, at the edges of floats, integers and geometry."""

import numpy as np
import pytest
from soak import check_map
from soak_objectives import check_question

import splp_hybrid as splp
from splp_hybrid.check.verify import verify_file


def proved(instance, **options):
    result = splp.solve(instance, time_limit=60, **options)
    assert result.status == "optimal", (result.stop_reason, result.bound)
    return result.objective


@pytest.mark.parametrize("number", [*range(120), 126, 321, 335, 815, 1366, 2245, 3460, 3785])
def test_degenerate_maps_and_roads(number):
    check_question(number)


@pytest.mark.parametrize("number", [850, 1190])
def test_sparse_tables_with_a_tight_limit_on_sites(number):
    check_map(number)


def test_a_plan_that_costs_nothing_is_proved_without_a_matrix():
    check_map(300525)


@pytest.mark.parametrize(("opening", "status"), [(-2 / 3, ""), (1e30, "open"), (-1e25, "")])
def test_a_site_that_must_open_may_cost_anything_in_a_certificate(opening, status, tmp_path):
    (sites := tmp_path / "sites.csv").write_text(f"site,opening_cost,status\nA,{7 / 3},\nB,{opening},{status}\n")
    (costs := tmp_path / "costs.csv").write_text(f"site,client,cost\nA,x,{19 / 3}\nB,x,0\n")
    instance = splp.from_tables(sites=sites, costs=costs)
    assert proved(instance, certificate=tmp_path / "proof") == opening
    ((verdict, _),) = verify_file(tmp_path / "proof", threads=1)
    assert verdict.ok and verdict.extra["proof"] == "optimal"


@pytest.mark.parametrize("large", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("part", [1 / 3, 1 / 7, np.pi])
def test_a_small_site_is_filled_with_a_demand_that_no_decimal_spells(large, part):
    instance = splp.Instance([2, 1], [[4, 9], [4, 0]], demands=[large * part, part], capacities=[9 * large, part])
    assert proved(instance) == pytest.approx(7)


@pytest.mark.parametrize("cost", [10**12, 1e12 + 0.5, 2**60, 1e30, -1e12])
@pytest.mark.parametrize("rules", [{}, {"capacities": 2}, {"capacities": 2, "single_source": True}])
@pytest.mark.parametrize("options", [{}, {"gap": 0.5}, {"target": 0}])
def test_huge_equal_costs(cost, rules, options):
    result = splp.solve(splp.Instance([0, 0], [[cost] * 3] * 2, **rules), **options)
    assert result.objective == pytest.approx(3 * cost) and result.lower_bound in (
        None,
        pytest.approx(3 * cost, rel=0.5),
    )
    assert result.status == "optimal" or options


@pytest.mark.parametrize("limit", [None, 2])
def test_clients_that_sit_on_a_site(limit):
    spots = np.repeat(np.c_[np.arange(25) * 7.0, np.zeros(25)], 44, axis=0)
    assert proved(splp.Instance.from_points(spots, None, 12.25, max_distance=limit)) == 25 * 12.25


@pytest.mark.parametrize("opening", [70, 1e6 + 0.5])
def test_separate_roads(opening):
    roads = {"from": list(range(0, 1200, 2)), "to": list(range(1, 1200, 2)), "length": [2] * 600}
    assert proved(splp.from_tables(network=roads, opening_cost=opening)) == 600 * (opening + 2)


@pytest.mark.parametrize("prohibitive", [1e9, 1e15])
def test_a_prohibitive_cost_changes_nothing(prohibitive):
    points, opening = np.random.default_rng(3).uniform(0, 50, (1024, 2)), np.append(np.full(1023, 2000.0), prohibitive)
    plain = proved(splp.Instance.from_points(points, None, 2000, forced_closed=[1023]))
    assert proved(splp.Instance.from_points(points, None, opening, unserved_cost=prohibitive)) == pytest.approx(plain)


@pytest.mark.parametrize("rules", [{}, {"unserved_cost": 1e20}, {"capacities": 10**5}])
def test_cost_times_demand_does_not_wrap(rules):
    weights = np.array([10**5])
    instance = splp.Instance([0.5, 0.5], [[10**15], [2]], demands=weights, weights=weights, **rules)
    assert instance.costs[0, 0] == 1e20 and proved(instance) == 200_000.5


def test_demands_that_add_up_beyond_integers_are_refused():
    with pytest.raises(splp.InputError, match="add up to more than"):
        splp.Instance([1], [[1] * 4], demands=[2**61] * 4)


@pytest.mark.parametrize("origin", [0, 5_000_000.1])
def test_a_trip_of_exactly_the_radius_is_within_it(origin):
    ends = [[origin + 0.1, 0]], [[origin + 0.4, 0], [origin + 0.400001, 0]]
    assert proved(splp.Instance.from_points(*ends, objective="coverage", radius=0.3, max_sites=1)) == 1
    assert splp.Instance.from_points(*ends, max_distance=0.3).allowed.tolist() == [[True, False]]
    roads = {"from": ["a", "b"], "to": ["b", "c"], "length": [0.1, 0.2]}
    assert proved(splp.from_tables({"a": 1}, {"c": 10}, network=roads, max_distance=0.3)) == pytest.approx(4)
    assert proved(splp.from_tables({"a": 1}, {"c": 10}, network=roads, objective="fewest-sites", radius=0.3)) == 1
