"""Filters, repeated ids, sizes and plants, with each kind of cost table."""

from pathlib import Path

import numpy as np
import pytest
from small_plan import DEMAND, MINUTES, OPENING, best, clients_csv, long_csv, sites_csv, workbook

import splp_hybrid as splp


def write(**files):
    for name, text in files.items():
        Path(f"{name}.csv").write_text(text)
    return {name: f"{name}.csv" for name in files}


def refusal(*tables, **options):
    with pytest.raises(splp.InputError) as caught:
        splp.from_tables(*tables, **options)
    return str(caught.value)


ROWS = [",".join(map(str, row)) for row in MINUTES.values()]
COSTS = {
    "long": long_csv(),
    "matrix": f",{','.join(DEMAND)}\n" + "".join(f"{site},{row}\n" for site, row in zip(MINUTES, ROWS, strict=True)),
    "bare": "\n".join(ROWS),
    "numbers": "site,client,cost\n"
    + "".join(f"{i},{j},{t}\n" for i, row in enumerate(MINUTES.values(), 1) for j, t in enumerate(row, 1)),
    "array": np.array(list(MINUTES.values())),
}


@pytest.mark.parametrize("kind", COSTS)
def test_what_a_filter_drops_leaves_the_cost_table_without_a_warning(kind):
    sites, clients = sites_csv(), clients_csv()
    if kind == "numbers":
        sites, clients = ("\n".join(line.partition(",")[2] for line in text.splitlines()) for text in (sites, clients))
    tables = write(sites=sites, clients=clients) | (
        {"costs": COSTS[kind]} if kind == "array" else write(costs=COSTS[kind])
    )
    instance = splp.from_tables(**tables, where=["sites:opening_cost!=155", "clients:demand>2"])
    assert instance.costs.tolist() == [[15, 72, 175, 176], [99, 234, 84, 28], [123, 333, 217, 64]]
    assert not [warning for warning in instance.reading.warnings if "by order" not in warning]


def test_a_filter_keeps_the_row_numbers_of_errors_and_skips_what_it_drops():
    clients = "id,year,demand,x,y\nTotal,,lots,,\nc,2026,1,0,0\nd,2026,oops,0,0\n"
    assert "row 4, column 'demand'" in refusal(**write(clients=clients), max_sites=1, where="clients:year==2026")


def test_filters_on_costs_on_roads_and_on_one_table():
    lines = long_csv().splitlines()
    costs = "\n".join(
        [lines[0] + ",mode", *(line + ",car" for line in lines[1:]), *(line + "0,foot" for line in lines[1:])]
    )
    tables = write(sites=sites_csv(), clients=clients_csv(), costs=costs)
    assert splp.solve(splp.from_tables(**tables, where="costs:mode=='car'")).objective == best()
    roads = {"from": ["a", "a", "b"], "to": ["c", "b", "c"], "km": [1, 4, 6], "speed": [1, 2, 3], "toll": [1, 0, 0]}
    instance = splp.from_tables(network=roads, where="network:toll==0", columns={"length": "60*km/speed"}, max_sites=1)
    assert instance.costs.max() == 240
    towns = {"id": list("abcd"), "pop": [0, 5, 50, 70], "x": [0, 1, 2, 3], "y": [0] * 4}
    instance = splp.from_tables(clients=towns, where=["clients:pop>0", "sites:pop<60"], max_sites=1)
    assert (list(instance.site_labels), list(instance.client_labels)) == (["b", "c"], ["b", "c", "d"])


def test_a_filter_on_a_large_table():
    rows = "".join(f"c{k},{k % 7},{k},0\n" for k in range(60_000))
    instance = splp.from_tables(
        {"x": [0], "y": [0]}, **write(clients="id,demand,x,y\n" + rows), where="clients:demand==3", max_sites=1
    )
    assert instance.geography.clients[:, 0].tolist() == list(range(3, 60_000, 7)) and instance.client_labels[1] == "c10"


def test_repeated_clients_are_added_up_with_a_cost_table():
    clients = (
        "id,demand,kg\n"
        + "".join(f"{c},{d - 1},2\n" for c, d in DEMAND.items())
        + "".join(f"{c},1,3\n" for c in DEMAND)
    )
    tables = write(sites=sites_csv(), clients=clients, costs=long_csv())
    assert "--sum-repeated" in refusal(**tables)
    instance = splp.from_tables(**tables, sum_repeated=True, columns={"load": "kg"})
    assert splp.solve(instance).objective == best() and instance.loads.tolist() == [5] * 6


def test_rows_of_one_id_must_be_in_one_place():
    clients = {"id": ["c", "c"], "demand": [1, 1], "x": [0, 1], "y": [0, 0]}
    assert "'c' has another position" in refusal(clients=clients, sum_repeated=True, max_sites=1)


@pytest.mark.parametrize(
    ("status", "asked", "right"),
    [
        (["", "", ""], {}, [("A", "large")]),
        (["open", "", ""], {}, [("A", "small"), ("B", "small")]),
        (["open", "open", ""], {}, [("A", "large")]),
        (["", "closed", ""], {}, [("A", "small"), ("B", "small")]),
        (["closed", "closed", ""], {"open": "A"}, [("A", "large")]),
    ],
)
def test_the_status_of_sizes(status, asked, right):
    sites = {
        "id": list("AAB"),
        "size": ["small", "large", "small"],
        "rent": [10, 20, 50],
        "capacity": [4, 8, 4],
        "status": status,
    }
    instance = splp.from_tables(
        sites, {"c": 8}, {("A", "c"): 0, ("B", "c"): 1}, capacities="split", columns={"size": "size"}, **asked
    )
    assert [(row["site"], row["size"]) for row in splp.solve(instance).to_dict()["built"]] == right


def test_new_fields_count_only_when_named_and_the_warning_says_how(cli):
    write(
        sites=sites_csv(handling=[0, 99, 0, 0], min_load=[0] * 4),
        clients=clients_csv(penalty=[1] * 6),
        costs=long_csv(),
    )
    words = ["solve", "--sites", "sites.csv", "--clients", "clients.csv", "--costs", "costs.csv", "--json"]
    done = cli(*words)
    advice = [line.rpartition(" ")[2].rstrip(".") for line in done.stderr.splitlines() if line.startswith("Warning")]
    assert done.json["objective"] == best() and len(advice) == 3
    followed = cli(*words, *(word for each in advice for word in ("--column", each)))
    assert followed.json["objective"] == sum(DEMAND.values()) and "Warning" not in followed.stderr


def test_a_rule_in_the_wrong_table_is_not_passed_over():
    tables = write(sites=sites_csv(), clients=clients_csv(fee=[1] * 6), costs=long_csv())
    assert "no table of sites has a column 'fee'" in refusal(**tables, columns={"unit_cost": "fee"})
    assert "no table of sites" in refusal(**tables, columns={"opening_cost": "2*fee"})


PLANTS = {"name": ["North", "South"], "fixed cost": [5, 7], "capacity": [20, 20]}
TRUNK = {"North": [1, 2, 3, 4], "South": [9, 9, 1, 1]}
SUPPLY = {
    "long": "warehouse,factory,eur\n"
    + "".join(f"{s},{p},{t}\n" for p in TRUNK for s, t in zip(OPENING, TRUNK[p], strict=True)),
    "matrix": ",North,South\n" + "".join(f"{s},{a},{b}\n" for s, a, b in zip(OPENING, *TRUNK.values(), strict=True)),
}


@pytest.mark.parametrize("kind", SUPPLY)
@pytest.mark.parametrize("has_sites", [True, False])
def test_supply_costs_from_a_table(kind, has_sites):
    tables = write(clients=clients_csv(), costs=long_csv(), supply_costs=SUPPLY[kind]) | (
        write(sites=sites_csv()) if has_sites else {}
    )
    plants = splp.from_tables(**tables, plants=PLANTS, rate=2, max_sites=2).plants
    assert plants.trips.lengths.tolist() == list(TRUNK.values()) and plants.rate == 2
    assert (plants.tier.opening_costs.tolist(), plants.tier.capacities.tolist()) == ([5, 7], [20, 20])


def test_numbered_plants_and_sites_are_told_apart_by_their_headers():
    places = {"id": [1, 2], "cost": [1, 1], "x": [0, 1], "y": [0, 0]}
    lanes = {"warehouse": [1, 2, 1, 2], "plant": [1, 1, 2, 2], "cost": [1, 2, 3, 4]}
    instance = splp.from_tables(places, plants=places, supply_costs=lanes, close="plant:1")
    assert instance.plants.trips.lengths.tolist() == [[1, 2], [3, 4]] and instance.plants.tier.forced_closed == (0,)
    assert "site:1 or plant:1" in refusal(places, plants=places, close="1")


def test_plants_on_a_road_network_and_in_a_workbook(cli):
    sheets = {
        "Depots": [["id", "rent"], ["b", 1]],
        "Clients": [["id", "demand"], ["c", 2]],
        "Works": [["id", "rent"], ["a", 10]],
    }
    workbook("book.xlsx", **sheets, Roads=[["from", "to", "km"], ["a", "b", 100], ["b", "c", 7]])
    assert cli("solve", "book.xlsx", "--sheet", "plants=Works", "--supply-rate", 0.5, "--json").json["objective"] == 125


def test_a_bare_expression_is_for_the_sites_alone():
    places = {"id": ["a"], "cost": [1], "capacity": [8], "x": [0], "y": [0]}
    instance = splp.from_tables(
        places, plants=places | {"id": ["p"]}, capacities="split", columns={"capacity": "capacity/2"}
    )
    assert (instance.capacities[0], instance.plants.tier.capacities[0]) == (4, 8)
    assert "plants.capacity=capacity/2" in " ".join(instance.reading.warnings)


def test_one_column_may_be_two_fields():
    sites = {"id": ["a", "a"], "rent": [1, 2], "capacity": [3, 9], "x": [0, 0], "y": [0, 0]}
    clients = {"demand": [4], "x": [1], "y": [0]}
    instance = splp.from_tables(sites, clients, capacities="split", columns={"size": "capacity", "load": "demand"})
    assert splp.solve(instance).objective == 6
