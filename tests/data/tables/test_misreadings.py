"""Ordinary tables that are easy to misread. All data is invented."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from small_plan import (
    DEMAND,
    MINUTES,
    OPENING,
    best,
    clients_csv,
    long_csv,
    named,
    right_or_named,
    run,
    sites_csv,
    workbook,
)

import splp_hybrid as splp

# ---- Tables in Python


def frames():
    sites = pd.DataFrame({"opening_cost": OPENING.values(), "id": OPENING.keys()})
    rows = [(s, c, t) for s in MINUTES for c, t in zip(DEMAND, MINUTES[s], strict=True)]
    return sites, pd.DataFrame(rows, columns=["site", "client", "cost"])


@pytest.mark.parametrize(
    "change", [lambda f: f.sort_values("cost"), lambda f: f[f.cost < 40]], ids=["sorted", "filtered"]
)
def test_a_sorted_or_filtered_frame_reads_like_a_clean_one(change):
    sites, costs = frames()
    result = splp.solve(splp.from_tables(sites.sort_values("opening_cost"), None, change(costs)))
    assert set(result.open_labels) <= set(OPENING)
    assert result.objective == best(weighted=False)


def test_a_sorted_frame_keeps_its_names():
    sites = pd.DataFrame({"name": ["North", "South", "Far"], "opening_cost": [9, 5, 7], "x": [0, 50, 900], "y": 0})
    clients = pd.DataFrame({"name": ["a", "b"], "x": [1, 49], "y": [0, 0]})
    result = splp.solve(splp.from_tables(sites.sort_values("opening_cost"), clients))
    assert set(result.open_labels) == {"North", "South"}


def test_a_mask_of_zeros_and_ones_is_not_taken_for_site_numbers():
    try:
        instance = splp.Instance(list(OPENING.values()), list(MINUTES.values()), forced_open=np.array([0, 0, 0, 1]))
    except splp.InputError:
        return
    assert splp.solve(instance).objective == best(weighted=False, forced={"Ridge"})


def test_dict_keys_written_client_first():
    costs = {(c, s): t for s in MINUTES for c, t in zip(DEMAND, MINUTES[s], strict=True)}
    try:
        instance = splp.from_tables(OPENING, None, costs)
    except splp.InputError as error:
        assert "client" in str(error)
        return
    assert splp.solve(instance).objective == best(weighted=False)


# ---- Tables in files: the right value, or a message that names the cause

TABLES = ("--sites", "sites.csv", "--clients", "clients.csv", "--costs", "costs.csv")


def files(**changed):
    return {"sites.csv": sites_csv(), "clients.csv": clients_csv(), "costs.csv": long_csv()} | {
        f"{name}.csv": text for name, text in changed.items()
    }


def test_the_clean_tables(tmp_path):
    assert json.loads(run(tmp_path, files(), *TABLES).stdout)["objective"] == best()


def test_demand_in_the_cost_table_counts(tmp_path):
    done = run(tmp_path, files(costs=long_csv(demand=True)), "--sites", "sites.csv", "--costs", "costs.csv")
    right_or_named(done, best(), "demand")


def test_max_distance_limits_the_cost_tables_own_values(tmp_path):
    sites = sites_csv(lat=[50.80, 50.81, 50.82, 50.83], lon=[-0.10, -0.11, -0.12, -0.13])
    clients = clients_csv(lat=[50.8 + k / 100 for k in range(6)], lon=[-0.1] * 6)
    done = run(tmp_path, files(sites=sites, clients=clients), *TABLES, "--max-distance", "14")
    right_or_named(done, best(limit=14), "km")


@pytest.mark.parametrize("header, values", [("existing", "N N N Y"), ("open", "0 0 0 1")])
def test_a_column_of_existing_sites(tmp_path, header, values):
    done = run(tmp_path, files(sites=sites_csv(**{header: values.split()})), *TABLES)
    right_or_named(done, best(forced={"Ridge"}), header)


def test_a_column_of_flags_is_not_the_opening_cost(tmp_path):
    sites = "id,fixed,annual rent\n" + "".join(f"{s},{int(s == 'Ridge')},{f}\n" for s, f in OPENING.items())
    right_or_named(run(tmp_path, files(sites=sites), *TABLES), best(forced={"Ridge"}), "rent")


def test_a_capacity_under_another_name(tmp_path):
    done = run(tmp_path, files(sites=sites_csv(capacity_units=[5, 5, 5, 5])), *TABLES)
    assert named(done, "capacit"), done.stderr


def test_demand_wins_over_population(tmp_path):
    clients = "id,population,demand_units\n" + "".join(f"{c},1000,{d}\n" for c, d in DEMAND.items())
    right_or_named(run(tmp_path, files(clients=clients), *TABLES), best(), "demand_units")


def test_a_total_column_is_not_a_client(tmp_path):
    matrix = f"site,{','.join(DEMAND)},Fixed cost,Total\n" + "".join(
        f"{s},{','.join(map(str, row))},{OPENING[s]},{sum(row)}\n" for s, row in MINUTES.items()
    )
    done = run(tmp_path, files(costs=matrix), "--sites", "sites.csv", "--costs", "costs.csv")
    right_or_named(done, best(weighted=False), "Total")


def test_minus_one_for_no_route(tmp_path):
    costs = long_csv().replace("cost", "travel_time").replace(",44\n", ",-1\n").replace(",41\n", ",-1\n")
    right_or_named(run(tmp_path, files(costs=costs), *TABLES), best(), "-1")


def test_an_unclosed_quote_swallows_no_rows(tmp_path):
    sites = 'id,opening_cost,x,y,note\nFar,5,90,0,"by the old pier\nNear,5,0,0,\n'
    done = run(tmp_path, {"sites.csv": sites, "clients.csv": "id,x,y\na,0,0\n"}, *TABLES[:4])
    right_or_named(done, 5, "quote")


def test_latitude_and_longitude_swapped_in_one_table(tmp_path):
    sites = "id,opening_cost,lat,lon\nA,1,52.4,4.9\nB,1,51.9,4.5\n"
    clients = "id,lat,lon\na,4.9,52.4\nb,4.5,51.9\n"
    right_or_named(run(tmp_path, {"sites.csv": sites, "clients.csv": clients}, *TABLES[:4]), 2, "swap")


def test_sites_in_metres_and_clients_in_degrees(tmp_path):
    sites = "id,opening_cost,x,y\nA,1,531000,104000\nB,1,529500,105200\n"
    clients = "id,x,y\na,-0.1372,50.8225\nb,-0.1610,50.8331\n"
    right_or_named(run(tmp_path, {"sites.csv": sites, "clients.csv": clients}, *TABLES[:4]), None, "degrees")


def test_formulas_that_were_never_calculated(tmp_path):
    rows = [["id", "demand"], *([c, f"={d}*1"] for c, d in DEMAND.items())]
    workbook(tmp_path / "clients.xlsx", clients=rows)
    done = run(tmp_path, files(), *(a.replace("clients.csv", "clients.xlsx") for a in TABLES))
    right_or_named(done, best(), "formula")


def test_merged_cells(tmp_path):
    rows = [["id", "opening_cost", "status"], *([s, f, ""] for s, f in OPENING.items())]
    rows[3][2] = "open"
    workbook(tmp_path / "sites.xlsx", merge="C4:C5", sites=rows)
    done = run(tmp_path, files(), *(a.replace("sites.csv", "sites.xlsx") for a in TABLES))
    right_or_named(done, best(forced={"Quarry", "Ridge"}), "merged")


def test_another_benchmark_layout_is_not_read_as_or_library(tmp_path):
    # Holmberg's layout: as OR-Library's, but all demands come first, then one row of costs per site.
    head = "4 6\n" + "".join(f"999 {f}\n" for f in OPENING.values()) + " ".join(map(str, DEMAND.values())) + "\n"
    body = "".join(" ".join(map(str, row)) + "\n" for row in MINUTES.values())
    right_or_named(run(tmp_path, {"p1": head + body}, "p1"), best(weighted=False), "layout")


def test_a_hidden_sheet_named_sites_is_the_sites_table(tmp_path):
    rows = [line.split(",") for line in sites_csv().split()]
    workbook(tmp_path / "sites.xlsx", Draft=[rows[0], *([name, 1] for name, _ in rows[1:])], sites=rows)
    book = openpyxl.load_workbook("sites.xlsx")
    book["sites"].sheet_state = "hidden"
    book.save("sites.xlsx")
    done = run(tmp_path, files(), *(a.replace("sites.csv", "sites.xlsx") for a in TABLES))
    assert json.loads(done.stdout)["objective"] == best()


@pytest.mark.parametrize("stored", [True, False])
def test_formulas_from_xlsxwriter_count_only_with_their_results(tmp_path, stored):
    with xlsxwriter.Workbook("clients.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "demand"])
        for row, (client, demand) in enumerate(DEMAND.items(), 1):
            sheet.write(row, 0, client)
            sheet.write_formula(row, 1, f"={demand}*1", None, demand * stored)
    done = run(tmp_path, files(), *(a.replace("clients.csv", "clients.xlsx") for a in TABLES))
    assert json.loads(done.stdout)["objective"] == best() if stored else done.returncode == 2 and named(done, "formula")


def test_the_reading_is_printed_and_stored(tmp_path):
    done = run(tmp_path, files(sites=sites_csv(manager=["a", "b", "c", "d"])), *TABLES, "--max-distance", "14")
    reading, far = json.loads(done.stdout)["reading"], sum(t > 14 for row in MINUTES.values() for t in row)
    assert reading["tables"][0]["ignored"] == ["manager"] and reading["forbidden_pairs"] == far
    assert "Ignored: 'manager'" in done.stderr and f"{far} of 24 site-client pairs are forbidden" in done.stderr


@pytest.mark.parametrize("seed", range(6))
def test_a_large_table_reads_like_a_small_one(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame([(f"s{i}", f"{j:03}") for i in range(9) for j in range(20)], columns=["site", "client"])
    frame["cost"] = (rng.random(180) * 5000).round(seed % 3)
    frame.loc[rng.choice(180, seed // 2), "cost"] = np.nan
    frame.sample(frac=1, random_state=seed).to_csv(
        "c.csv", index=False, sep=";" if seed % 2 else ",", decimal=".,"[seed % 2]
    )
    small = splp.from_tables(costs="c.csv")
    monkeypatch.setattr("splp_hybrid.data.tables.text._LARGE", 0)
    frame.sample(frac=1, random_state=seed).to_parquet("c.parquet")
    for large in (splp.from_tables(costs="c.csv"), splp.from_tables(costs="c.parquet")):
        assert (large.costs == small.costs).all() and list(large.client_labels) == list(small.client_labels)
    assert small.costs.sum() == pytest.approx(frame.cost.sum())


def test_a_label_spelt_in_two_ways_where_no_table_lists_the_places(tmp_path):
    costs = long_csv().replace("Ridge", "RIDGE.", 1)
    assert named(run(tmp_path, {"costs.csv": costs}, "--costs", "costs.csv"), "different places")
