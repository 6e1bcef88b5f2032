"""Each doubt is raised, and each piece of advice is followed: in a shell's words, and in Python's."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas
import pytest
from small_plan import run

import splp_hybrid as splp
from splp_hybrid.problem.advice import advised, in_python

OPTION = r"""--[a-z-]+(?: (?!or |--)(?:"[^"]*"|'[^']*'|[^\s"'])+)?"""
CLIENTS = "id,demand,x,y\nA,3,0,0\nB,2,10,0"
TOWNS = "id,population\na,100\nb,10\nc,10"
PAIRS = "InputID,TargetID,Distance\na,b,4\na,c,9\nb,a,4\nb,c,5\nc,a,9\nc,b,5"
UTM = "EPSG:32632"  # the system of those who are asked to name theirs
STAR = "\n".join(
    f'{21 - k},"LINESTRING (500000 0, {500000 + 10 * k * np.cos(k)} {10 * k * np.sin(k)})"' for k in range(1, 21)
)
ONE = ["--max-sites", "1"]


def sites(header, first, second):
    return {"sites": f"id,{header},x,y\nWest,{first},0,0\nEast,{second},10,0", "clients": CLIENTS}


def clients(header, first, second):
    return {"sites": "id,x,y\nWest,0,0\nEast,10,0", "clients": f"id,{header},x,y\nA,{first},0,0\nB,{second},10,0"}


def km(value):
    return pytest.approx(value, rel=0.01)


# The tables, more options, the objective as read (None for a refusal), and that after each alternative that is advised.
CASES = {
    "a cost per unit": (sites("Rent,Cost ($/unit)", "50,1", "70,2"), [], 70, [75]),
    "only a cost per unit": (sites("Cost ($/unit)", 7, 2), ONE, 20, [40]),
    "a rent per area": (sites("Rent (€/m2)", 5, 1), ONE, 20, [25]),
    "a rent per something": (sites("Rent (EUR/Monat)", 50, 70), [], 70, [0, 70]),
    "years of a lease": (sites("Lease years", 5, 10), ONE, 25, [20, 25]),
    "a growth": (clients("Demand growth", 4, 3), ONE, 30, [10, 30]),
    "total costs": ({"costs": "site,client,Total cost,demand\nN,a,10,5\nN,b,24,6"}, ONE, 194, [34, 194]),
    "two costs": (sites("Cost,Rent", "1,50", "2,70"), [], 3, [70, 3]),
    "a plainer cost": (sites("Cost,Fixed cost per year", "1,50", "2,70"), [], 70, [3, 70]),
    "two years of costs": (sites("Rent 2025,Rent 2026", "1,50", "2,70"), [], None, [3, 70]),
    "thousands": (sites("Fixed cost ($000)", 1, 2), [], 3, [1020, 3]),
    "money under another name": (sites("Miete", "€50", "€7"), ONE, 20, [37]),
    "an unknown cost": (sites("Miete", 50, 70), [], None, [70]),
    "zeros": (sites("fixed_cost,Miete", "0,50", "0,70"), [], 0, [70, 0]),
    "opening hours": (sites("cost,Open Sunday", "1,no", "99,yes"), [], 100, [21, 100]),
    "a type of site": (sites("cost,Type", "1,Optional", "99,Required"), [], 21, [100]),
    "a competitor": (sites("cost,FacilityType", "1,Competitor", "99,Required"), [], 21, [100]),
    "a capacity": (sites("cost,Capacity", "1,2", "99,9"), [], 21, [110, 129]),
    "weight or population": (clients("weight,population", "3,1", "2,9"), ONE, 20, [10, 20]),
    "two demands": (clients("demand,demand 2030", "3,1", "2,9"), ONE, 20, [10, 20]),
    "a density": (clients("Population/km2", 4, 3), ONE, 10, [10]),
    "no demand": (clients("Kunden", 4, 3), ONE, 10, [30, 10]),
    "an order of rows": (
        {"clients": "id,order,x,y\n" + "\n".join(f"p{k},{k},{k},1" for k in range(1, 6))},
        ONE,
        15,
        [6, 15],
    ),
    "two places": ({"clients": "id,x,y,x_new,y_new\nA,0,0,0,0\nB,3,4,6,8"}, ONE, 5, [10, 5]),
    "a client without demand": (
        {"sites": "id,x,y\nTown,1,0\nHalfway,50,0", "clients": "id,Orders / week,x,y\nA,5,0,0\nB,5,2,0\nMoor,0,100,0"},
        [*ONE, "--objective", "worst-distance"],
        50,
        [1, 50],
    ),
    "repeated ids": ({"clients": "id,x,y\nh1,0,0\nh2,1,0\nh1,0,0"}, ONE, None, [1, 1]),
    "time or distance": ({"costs": "site,client,distance,minutes\nN,a,1,7\nN,b,2,9"}, ONE, 3, [16, 3]),
    "a cost per mile": ({"costs": "site,client,miles,Cost ($/mile)\nN,a,1,7\nN,b,2,9"}, ONE, 3, [25]),
    "ranks under another name": (
        {
            "clients": "ward,population\nw1,1\nw2,1",
            "costs": "ward,Destination,code,Miles\nw1,1,71,1\nw1,2,72,9\nw2,1,72,2\nw2,2,71,8",
        },
        ONE,
        None,
        [9, 3],
    ),
    "marks for no route": (
        {"costs": "site,client,distance\nN,a,-8.7\nN,b,2\nS,a,3\nS,b,-0.4"},
        ["--max-sites", "2"],
        None,
        [5],
    ),
    "many marks": (
        {"costs": "site,client,km\n" + "\n".join(f"N,c{k},{-k}\nS,c{k},{k}" for k in range(1, 8))},
        ONE,
        None,
        [28],
    ),
    "a mark with many digits": ({"costs": "site,client,km\nN,a,-1234.56789\nS,a,1\nS,b,2\nN,b,1"}, ONE, None, [3]),
    "no diagonal": ({"clients": TOWNS, "costs": PAIRS}, ["--max-sites", "2"], 40, [490, 40]),
    "an empty diagonal": (
        {"clients": TOWNS, "costs": ",a,b,c\na,-,4,9\nb,4,,5\nc,9,5,"},
        ["--max-sites", "2"],
        40,
        [490, 40],
    ),
    "part of a diagonal": ({"clients": TOWNS, "costs": PAIRS + "\nb,b,0"}, ["--max-sites", "2"], 450, [40, 450]),
    "a triangle": (
        {"clients": "id,population\na,1\nb,1\nc,100", "costs": "site,a,b,c\na,0,4,9\nb,,0,5\nc,,,0"},
        ONE,
        904,
        [14],
    ),
    "a triangle with zeros": (
        {"clients": "id,population\na,1\nb,1\nc,100", "costs": "site,a,b,c\na,0,4,9\nb,0,0,5\nc,0,0,0"},
        ONE,
        0,
        [14],
    ),
    "either way round": ({"costs": "from,to,km\np,u,1\np,v,2\nq,u,5\nq,v,9"}, ONE, None, [3, 6]),
    "swapped": (
        {"sites": "id,Latitude,Longitude\nA,52.4,4.9", "clients": "id,Breite lat,Länge lon\na,4.9,53.4"},
        ONE,
        None,
        [km(111.2), km(110.8), km(6930)],
    ),
    "degrees as x and y": (
        {"clients": "id,E x,N y\nA,13.4051,52.5203\nB,9.9937,53.5511"},
        ONE,
        km(3.56),
        [km(255), km(3.56)],
    ),
    "a drawing": ({"clients": "id,wkt\nA,POINT (1 1)\nB,POINT (4 5)"}, ONE, km(556), [5, km(556)]),
    "unpaired roads": ({"network": "from,to,km\nA,B,1\nB,A,1\nB,C,2\nC,B,2\nD,B,5"}, ONE, 18, [8, 18]),
    "parallel roads": ({"network": "from,to,km\nA,B,1\nB,A,7\nB,C,2\nD,B,5\nE,B,5"}, ONE, 16, [13]),
    "a closed road": ({"network": "from,to,km\nA,B,1\nB,C,2\nA,C,-1"}, ONE, None, [3]),
    "a road's time": ({"network": "from,to,length,minutes\nA,B,1,7"}, ONE, 1, [7, 1]),
    "a road's direction": ({"network": "from,to,length,Direction\nA,B,1,TF\nB,C,1,TF"}, ONE, 2, [3]),
    "a speed": ({"network": "from,to,length,Speed km/h\nA,B,10,5"}, ONE, 10, [2]),
    "letters for a direction": (
        {"network": 'oneway,wkt\nT,"LINESTRING (500000 0, 500100 0)"\nF,"LINESTRING (500100 0, 500400 0)"'},
        [*ONE, "--crs", UTM],
        500,
        [400, 500],
    ),
    "a length that is none": ({"network": "length,wkt\n" + STAR}, [*ONE, "--crs", UTM], km(2100), [210, km(2100)]),
    "degrees beside metres": (
        {"sites": "id,x,y\nA,9.0001,45.1534", "clients": "id,x,y\na,500000,5010000"},
        ONE,
        None,
        [km(10), km(5_035_000)],
    ),
    "numbers for a header": ({"network": "0,1,2\n0,2,50\n2,1,50"}, ONE, 52, [100]),
    "two columns of nodes": (
        {"network": "from,to,km\n1,2,1\n2,3,5", "clients": "id,junction\n1,2\n2,3"},
        [*ONE, "--column", "demand="],
        1,
        [5, 1],
    ),
    "a cost that roads lack": ({"network": "from,to,length,Zeit\nA,B,1,7"}, [*ONE, "--column", "cost=Zeit"], 1, None),
}


def solved(tables, options):
    """The objective or None, and the warnings or the error."""
    files = {f"{role}.csv": text + "\n" for role, text in tables.items()}
    done = run(Path(), files, *(word for role in tables for word in (f"--{role}", f"{role}.csv")), *options)
    said = [line for line in done.stderr.splitlines() if not line.startswith("Note")]
    return (None if done.returncode else json.loads(done.stdout)["objective"]), said


def alternatives(message):
    """Each run of options, but for those that still need the user's own value."""
    runs = map(shlex.split, re.findall(rf"(?<!\S){OPTION}(?: {OPTION})*", message.replace("CODE", UTM)))
    return [words for words in runs if not re.search(r"(HEADER|^X|^N)$", words[-1])]


def keywords(words):
    spelt, found = in_python(shlex.join(words)).removeprefix("In Python: "), {"columns": {}, "no_route": []}
    for each in spelt.split("; ") if spelt else ():
        for key, value in eval(f"dict({each})").items():
            found[key] = (
                found[key] | value if key == "columns" else [*found[key], value] if key == "no_route" else value
            )
    return found


@pytest.mark.parametrize("name", CASES)
def test_the_doubt_is_raised_and_each_advice_settles_it(name):
    tables, options, as_read, outcomes = CASES[name]
    objective, (message, *others) = solved(tables, options)
    assert (objective, others) == (as_read, [])
    if outcomes is None:
        return
    followed = [solved(tables, [*options, *words]) for words in alternatives(message)]
    assert [objective for objective, _ in followed] == outcomes, message
    for words, (objective, said) in zip(alternatives(message), followed, strict=True):
        assert not [line for line in said if "every useful site opens" not in line and "no opening" not in line], words
        asked = {"objective": "worst-distance"} if "--objective" in options else {}
        instance = splp.from_tables(**{role: f"{role}.csv" for role in tables}, **keywords([*options, *words]), **asked)
        assert splp.solve(instance).objective == objective


@pytest.mark.parametrize(
    ("tables", "objective"),
    [
        (sites("Fixed cost per year", 500, 600), 520),
        (sites("Rent ($/month)", 500, 600), 520),
        (sites("FixedCostPerYear", 500, 600), 520),
        (sites("Lease amount EUR", 500, 600), 520),
        (clients("demand_week", 3, 2), 20),
        (clients("Order volume in pallets", 3, 2), 20),
        (clients("POP_EST", 3, 2), 20),
        (clients("Volume m3", 3, 2), 20),
        ({"costs": "site,a,b,c\nN,-1,-2,-3\nS,-4,-5,-6"}, -15),
        ({"network": "id,from,to,Distance/km\n1,A,B,4"}, 4),
        (sites("Cost per site", 500, 600), 520),
        (sites("opening_co", 500, 600), 520),
        (sites("cost,rent", "5,5", "6,6"), 25),
        (sites("cost,FacilityType", "1,Candidate", "99,Required"), 129),
        (sites("cost,Is existing site", "1,no", "99,yes"), 129),
        (clients("population,Demand (t/week)", "1,3", "9,2"), 20),
        ({"clients": TOWNS, "costs": ",a,b,c\na,0,4,9\nb,4,0,5\nc,9,5,0"}, 130),
        ({"costs": "site,client,cost\n1,2,4\n1,1,5\n2,3,1\n1,3,9\n3,2,2"}, 18),
        ({"costs": "site,client,rank,km\nN,a,1,1\nS,a,2,9\nS,b,1,2\nN,b,2,8"}, 9),
        (
            {
                "clients": "ward\nw1\nw2",
                "costs": "ward,NEAR_RANK,NEAR_FID,NEAR_DIST\nw1,1,71,1\nw1,2,72,9\nw2,1,72,2\nw2,2,71,8",
            },
            9,
        ),
        ({"network": "id,source,target,cost,reverse_cost\n1,1,2,1,-1\n2,2,3,1,-1\n3,3,1,1,-1"}, 3),
        ({"network": "source,target,cost,reverse_cost\n1,2,-1,4\n2,3,5,7"}, 9),
        ({"network": "from,to,length,oneway\nA,B,1,no\nB,A,10,yes\nB,C,2,-1"}, 5),
    ],
)
def test_what_is_plain_is_read_without_a_warning(tables, objective):
    assert solved(tables, ONE) == (objective, [])


def test_a_diagonal_that_is_barred_outright_stays_so():
    matrix = ",a,b,c\na,inf,4,9\nb,4,inf,5\nc,9,5,inf"
    for costs, more in ((matrix, []), (matrix.replace("inf", "-1"), ["--no-route", "-1"])):
        assert solved({"clients": TOWNS, "costs": costs}, ["--max-sites", "2", *more]) == (490, [])


@pytest.mark.parametrize(
    "costs",
    [",a,b,c\na,,4,9\nb,X,X,5\nc,,,", "site,client,cost\na,b,4\na,c,9\nb,a,X\nb,b,X\nb,c,5"],
    ids=["matrix", "list"],
)
@pytest.mark.parametrize("mark", ["inf", "-1"])
def test_no_option_fills_in_a_pair_that_is_barred_outright(costs, mark):
    Path("costs.csv").write_text(costs.replace("X", mark))
    options = {"symmetric": True, "diagonal": "zero", "no_route": -1, "max_sites": 1}
    instance = splp.from_tables(clients={"a": 1, "b": 1, "c": 1}, costs="costs.csv", **options)
    assert np.where(instance.allowed, instance.costs, np.inf).tolist() == [[0, 4, 9], [np.inf, np.inf, 5], [9, 5, 0]]


def test_a_diagonal_that_is_barred_in_part_or_asked_for_in_vain():
    tables = {"clients": TOWNS, "costs": ",a,b,c\na,,4,9\nb,4,inf,5\nc,9,5,"}
    objective, (message,) = solved(tables, ["--max-sites", "2"])
    assert objective == 490 and "missing for 'a', 'c'" in message
    assert solved(tables, ["--max-sites", "2", *alternatives(message)[0]]) == (40, [])
    tables["costs"] = ",a,b,c\na,inf,4,9\nb,4,inf,5\nc,9,5,inf"
    objective, (message,) = solved(tables, ["--max-sites", "2", "--diagonal", "zero"])
    assert objective == 490 and "--diagonal has no effect" in message


def test_the_advice_on_a_limit_and_on_a_cost_that_roads_lack():
    tables = sites("cost", 1, 9) | {"costs": "site,client,cost\nWest,A,1\nWest,B,1\nEast,B,1"}
    objective, (message,) = solved(tables, ["--max-distance", "5"])
    assert objective == 6 and "give --max-straight-line X instead" in message
    assert solved(tables, ["--max-straight-line", "5"]) == (15, [])
    tables, options, _, _ = CASES["a cost that roads lack"]
    assert solved(tables, [*ONE, *alternatives(solved(tables, options)[1][0])[0]]) == (7, [])


@pytest.mark.parametrize("name", ["places.xlsx", "places.gpkg"])
def test_each_sheet_or_layer_that_is_offered_can_be_picked(name):
    frames = {title: pandas.DataFrame({"x": [0, far], "y": 0}) for title, far in (("North side", 3), ("South", 7))}
    if name.endswith("xlsx"):
        with pandas.ExcelWriter(name) as book:
            for title, frame in frames.items():
                frame.to_excel(book, sheet_name=title, index=False)
    else:
        for title, frame in frames.items():
            geopandas.GeoSeries.from_xy(frame.x + 500_000, frame.y, crs=UTM).to_file(name, layer=title)
    (message,) = solved({}, ["--clients", name, *ONE])[1]
    assert [solved({}, ["--clients", name, *ONE, *words]) for words in alternatives(message)] == [(3, []), (7, [])]


def test_ids_that_may_be_nodes():
    tables = {
        "network": 'u,v,wkt\n1,2,"LINESTRING (500000 0, 500100 0)"\n2,3,"LINESTRING (500100 0, 500200 0)"',
        "clients": "id,x,y\n1,500030,0\n3,500170,0",
    }
    objective, (message,) = solved(tables, options := [*ONE, "--crs", UTM])
    assert (objective, solved(tables, [*options, *alternatives(message)[0]])) == (km(140), (200, []))


def test_a_list_of_each_pair_once_with_symmetric():
    assert solved({"costs": "from,to,km\na,b,4\na,c,9\nb,c,5"}, [*ONE, "--symmetric", "--diagonal", "zero"]) == (9, [])


@pytest.mark.parametrize(
    ("points", "said"),
    [
        ("52.5,13.4 53.5,10.0 0,0", "'p2' lies at 0, 0"),
        ("52.5,13.4 53.5,10.0 48.1,11.6 50.9,7.0 13.4,52.5", "'p4' (52.5, 13.4) lies far"),
        ("40.7,-74.0 40.8,-73.9 40.6,-74.1 40.7,74.0", "'p3' (74, 40.7) lies far"),
        ("40.7,-74.0 34.1,-118.2 41.9,-87.6 29.8,-95.4 21.3,-157.9", None),
        ("0,0 0,10 0,20", None),
        ("-17,179.9 -17.1,-179.9 -17.2,179.8 -17,-179.8", None),
    ],
)
def test_stray_points(points, said):
    rows = "\n".join(f"p{k},{point}" for k, point in enumerate(points.split()))
    warnings = solved({"clients": "id,lat,lon\n" + rows}, ONE)[1]
    assert [said in line for line in warnings] == [True] if said else not warnings


def test_sites_and_clients_in_two_far_clusters():
    tables = {"sites": "x,y\n531000,104000\n531500,104000", "clients": "x,y\n104100,531100\n104200,531300"}
    assert "one system" in solved(tables, ONE)[1][0]


def test_a_client_without_demand_that_cannot_matter_gets_no_warning():
    tables = {"sites": "id,x,y\nTown,1,0\nFar,50,0", "clients": "id,demand,x,y\nA,5,0,0\nB,5,2,0\nPark,0,1,0"}
    assert solved(tables, [*ONE, "--objective", "worst-distance"]) == (1, [])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--max-sites=2", *ONE], "--max-sites is given more than once"),
        ([*ONE, "--column", "demand=x", "--column", "demand=demand"], "more than once for demand"),
        ([*ONE, *ONE], None),
        ([*ONE, "--symmetric"], "--symmetric has no effect"),
        ([*ONE, "--snap", "connected"], "--snap has no effect"),
        ([*ONE, "--column", "capacity=demand"], "no effect without --capacities"),
    ],
)
def test_an_option_given_twice_or_in_vain(options, said):
    objective, warnings = solved({"clients": CLIENTS}, options)
    assert objective == 20 and ([said in line for line in warnings] == [True] if said else not warnings)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")
@pytest.mark.parametrize("value", ["a=Cost ($000)", "a=[b]=='c d'", 'a=5" pipe!', "a=`b`\\"])
def test_advice_survives_a_shell(value):
    printed = subprocess.run(["sh", "-c", f"printf '%s\\n' {advised('column', value)}"], capture_output=True, text=True)
    assert printed.stdout.splitlines() == ["--column", value]
    assert keywords(shlex.split(advised("column", value)))["columns"] == {"a": value[2:]}


def test_warnings_reach_a_program_that_has_not_set_up_logging():
    code = "import pyomo.environ, splp_hybrid as s; s.from_tables(None, dict(x=[1], y=[1], Kunden=[3]), max_sites=1)"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "every demand is 1" in said and "columns={'clients.demand': 'Kunden'}" in said
    result = splp.solve(splp.from_tables(None, {"x": [1], "y": [1], "Kunden": [3]}, max_sites=1))
    assert "every demand is 1" in result.summary()
