import itertools
import json
from fractions import Fraction
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from soak import capacitated_case, check_capacities, loaded_map_case, solved
from support import rows_of

import splp_hybrid as splp
from splp_hybrid.check.knapsacks import capacitated_bound
from splp_hybrid.data.library.capacitated import cornuejols
from splp_hybrid.research.gaps import GapSettings, measure_gap

TABLES = "--sites", "sites.csv", "--clients", "clients.csv"


@pytest.fixture
def tables():
    Path("sites.csv").write_text("id,cost,capacity,lat,lon\nA,50,10,50,8\nB,60,9,51,9\nC,900,30,52,8\n")
    Path("clients.csv").write_text("id,demand,lat,lon\na,7,50,8.1\nb,6,50.1,8\nc,3,51,9.1\n")


def write_holmberg(instance):
    sites = [f"{room} {cost}" for room, cost in zip(instance.capacities, instance.opening_costs, strict=True)]
    rows = [" ".join(map(str, row)) for row in (instance.demands, *instance.costs)]
    Path("problem").write_text("\n".join([f"{instance.n_sites} {instance.n_clients}", *sites, *rows, ""]))


@pytest.mark.parametrize("batch", range(2))
def test_small_problems_against_highs(batch):
    for number in range(1000 + 150 * batch, 1150 + 150 * batch):
        check_capacities(number)


@pytest.mark.parametrize("single", [False, True])
def test_the_tree_agrees_with_highs_where_it_must_branch(single):
    for seed in range(5):
        instance = cornuejols(np.random.default_rng(seed), 12, 30, 1.6 + seed % 3, single)
        model, result = splp.build_model(instance), splp.solve(instance, method="exact", threads=1 + seed % 2)
        pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
        assert result.status == "optimal" and result.objective == pytest.approx(model.cost(), rel=1e-8)


@pytest.mark.parametrize("method", ["auto", "exact", "highs"])
def test_prohibitive_costs_do_not_make_the_tree_list_every_tie(method):
    result = splp.solve(loaded_map_case(2244), method=method, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.7))


@pytest.mark.parametrize("unit", [1e-7, 1, 1 / np.pi])
def test_a_tight_packing_is_proved_in_any_unit_of_load(unit):
    given = loaded_map_case(5283)
    loads = {"demands": given.demands * unit, "capacities": given.capacities * unit, "single_source": True}
    result = splp.solve(splp.Instance(given.opening_costs, given.costs, **loads), method="exact", time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(633))


def test_loads_that_fit_only_in_a_diagrams_coarse_unit_are_refused():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        costs, parts = rng.integers(0, 99, (3, 9)), rng.integers(1, 9, 9)
        demands, rooms = parts * 10**9 + rng.integers(0, 2, 9), np.full(3, (parts.sum() // 3 + 2) * 10**9)
        plans = np.array(list(itertools.product(range(3), repeat=9)))
        fit = ((plans[:, None] == np.arange(3)[:, None]) @ demands <= rooms).all(axis=1)
        instance = splp.Instance(np.zeros(3, int), costs, demands=demands, capacities=rooms, single_source=True)
        optimum = min(costs[plans[fit], range(9)].sum(axis=1), default=None)
        result = solved(instance, {"method": "exact", "threads": 1}, optimum)
        assert result is None or (result.status, result.objective) == ("optimal", optimum), seed


def test_the_checker_gets_at_least_the_solvers_bound_and_never_more_than_the_optimum():
    for number in range(120):
        instance = capacitated_case(number)[0]
        if (row := measure_gap(instance, GapSettings("lagrangian", 0.02, 0, 1, None))).error is None:
            *_, numerators, denominator, charge = row.certificate
            prices = [Fraction(each, denominator) for each in numerators]
            bound, noise = (
                capacitated_bound(instance, prices, Fraction(charge, denominator)),
                1e-9 * max(1, abs(row.upper_bound)),
            )
            assert row.lower_bound - noise <= bound <= splp.solve(instance).objective + noise, number


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "geojson"])
@pytest.mark.parametrize("sourcing", ["split", "single", "split --unserved-cost 30"])
def test_outputs_show_loads_and_verify_checks_them(cli, tables, sourcing, suffix):
    run = cli("solve", *TABLES, "--capacities", *sourcing.split(), "-o", f"plan.{suffix}", "--report", "plan.html")
    assert "capacity" in run.stdout and "<th>Capacity</th>" in Path("plan.html").read_text()
    cli("verify", f"plan.{suffix}")
    Path("sites.csv").write_text(Path("sites.csv").read_text().replace("A,50,10", "A,50,5"))
    assert "above its capacity of 5" in cli("verify", f"plan.{suffix}", status=1).stdout


def test_verify_checks_shares(cli, tables):
    result = cli("solve", *TABLES, "--capacities", "split", "-o", "plan.json", "--json").json
    assert [load["load"] for load in result["loads"]] == pytest.approx([10, 6]) and len(result["shipments"]) == 4
    stored = json.loads(Path("plan.json").read_text())
    Path("plan.json").write_text(json.dumps(stored | {"shipments": stored["shipments"][1:]}))
    assert "add up to" in cli("verify", "plan.json", status=1).stdout
    Path("plan.json").write_text(json.dumps(stored | {"source": stored["source"] | {"capacities": "single"}}))
    assert "served by one site" in cli("verify", "plan.json", status=1).stdout


@pytest.mark.parametrize("sourcing", ["split", "single"])
def test_gap_export_and_checkpoints(cli, sourcing):
    write_holmberg(cornuejols(np.random.default_rng(3), 20, 50, 3, single=True))
    asked = "problem", "--capacities", sourcing
    optimum = cli("solve", *asked, "--method", "exact", "--json").json["objective"]
    row = cli("gap", *asked, "--time-limit", 0.3, "--certificate", "bound.json", "--json").json[0]
    assert 0.97 * optimum < row["lower_bound"] <= optimum <= row["upper_bound"] + 1e-6
    cli("verify", "bound.json")
    Path("bound.json").write_text(Path("bound.json").read_text().replace(str(row["lower_bound"]), str(optimum + 1)))
    cli("verify", "bound.json", status=1)
    for kind in ("--full", "--reduced"):
        cli("export", *asked, kind, "-o", "model.mps")
        (highs := highspy.Highs()).silent()
        highs.readModel("model.mps")
        highs.setOptionValue("mip_rel_gap", 0)
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(optimum)
    for limit in (0, 0.02, 0.05, 100):
        result = cli(
            "solve", *asked, "--method", "exact", "--checkpoint", "c.json", "--time-limit", limit, "--json"
        ).json
        assert result["lower_bound"] <= optimum
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacities": [3, 3, 3]}, "total capacity of all sites is 9, but the total demand is 12"),
        ({"max_sites": 1}, "total capacity of at most 1 sites is 9"),
        ({"demands": [1, 1, 10], "single_source": True}, "fit into no site.*demand of 10: 3"),
        ({"allowed": [[1, 1, 1], [0, 0, 1], [0, 0, 1]]}, "clients 1, 2 need 8 in all.*hold only 6: 1"),
        ({"capacities": [6, 6, 1], "single_source": True}, "within the capacities from a single site"),
    ],
)
def test_an_infeasible_problem_names_its_cause(changes, message):
    instance = splp.Instance([1, 1, 1], np.ones((3, 3)), **{"demands": [4, 4, 4], "capacities": [6, 9, 9]} | changes)
    with pytest.raises(splp.InfeasibleError, match=message):
        splp.solve(instance)


def test_bad_amounts_are_refused_with_their_place(cli, tables):
    with pytest.raises(splp.InputError, match=r"capacities\[1\] is nan"):
        splp.Instance([1, 1], [[1], [1]], capacities=[1, np.nan])
    Path("sites.csv").write_text(Path("sites.csv").read_text().replace("60,9", "60,-9"))
    assert "row 3, column 'capacity'" in cli("solve", *TABLES, "--capacities", "split", status=2).stderr


def test_tune_makes_a_configuration_for_capacities(cli):
    pool = "close-best,open-random-1,exchange-half-fixed"
    cli("tune", "--train", "split", "--pool", pool, "--tests", 2, "--budget", 0.01, "--threads", 1)
    instance = cornuejols(np.random.default_rng(0), 10, 30, 3)
    assert splp.solve(instance, method="cmcs", iterations=50, config="tuned/configuration.json").iterations == 50


def test_published_optima(outside):
    for row in rows_of(outside / "reference/capacitated_optima.csv")[:60:3]:
        instance = splp.read(
            outside / row["file"], capacities=row["capacities"], capacity=int(row["capacity"] or 0) or None
        )
        result = splp.solve(instance, method="exact")
        assert (result.status, result.objective) == ("optimal", pytest.approx(float(row["optimum"]), abs=0.01))
