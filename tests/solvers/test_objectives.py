import json
import math
from pathlib import Path

import numpy as np
import pytest
from support import SAMPLE_TABLES, close, subsets

import splp_hybrid as splp


def naive(question, opening, trips, demands, sites, extra):
    paid = [min((trips[i][j] for i in sites), default=math.inf) for j in range(len(demands))]
    if question == "coverage":
        return -sum(demand for demand, trip in zip(demands, paid, strict=True) if trip <= extra)
    if question == "fewest-sites":
        return len(sites) if max(paid) <= extra else math.inf
    if question == "worst-distance":
        return max(paid)
    return sum(opening[i] for i in sites) + sum(min(t, extra * d) for t, d in zip(paid, demands, strict=True))


@pytest.mark.parametrize("question", ["cost", "coverage", "fewest-sites", "worst-distance"])
def test_each_question_matches_brute_force(question):
    for seed in range(120):
        rng = np.random.default_rng(seed)
        m, n, unit = int(rng.integers(3, 9)), int(rng.integers(1, 25)), [1, 0.25, math.pi][seed % 3]
        opening, demands = (rng.integers(0, 90, m) * unit).tolist(), (rng.integers(0, 9, n) * unit).tolist()
        trips = np.where(rng.random((m, n)) < 0.15, np.inf, rng.integers(0, 40, (m, n)) * unit).tolist()
        state, (least, most) = rng.choice(3, m, p=[0.8, 0.1, 0.1]), sorted(rng.integers(0, m + 1, 2).tolist())
        must, barred, extra = {*np.flatnonzero(state == 1)}, {*np.flatnonzero(state == 2)}, int(rng.integers(35)) * unit
        least *= seed % 2
        plans = [s for s in subsets(m) if least <= len(s) <= most and must <= set(s) and not barred & set(s)]
        optimum = min((naive(question, opening, trips, demands, s, extra) for s in plans), default=math.inf)
        rules = {"forced_open": must, "forced_closed": barred, "min_sites": least, "max_sites": most}
        instance = splp.Instance(opening, trips, demands=demands, **rules)
        asked = {"cost": {"unserved_cost": extra}, "worst-distance": {}}.get(question, {"radius": extra})
        options = {"objective": question, "method": ["auto", "exact"][seed % 5 == 0], "threads": 1, **asked}
        if optimum == math.inf:
            with pytest.raises(splp.InfeasibleError):
                splp.solve(instance, **options)
            continue
        result = splp.solve(instance, **options)
        assert result.status == "optimal" and close(result.objective, abs(optimum)), seed
        assert tuple(result.open_sites) in plans
        assert (result.lower_bound is None) == (question == "coverage") and close(result.bound, result.objective)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "geojson"])
@pytest.mark.parametrize(
    "asked",
    [
        "--objective coverage --radius 120 --max-sites 2",
        "--objective fewest-sites --radius 400",
        "--objective worst-distance --max-sites 2",
        "--unserved-cost 150 --max-distance 120",
        "--unserved-cost 0",
    ],
)
def test_verify_confirms_each_answer_and_refuses_another(cli, asked, suffix):
    result = cli(
        "solve", *SAMPLE_TABLES, *asked.split(), "-o", f"plan.{suffix}", "--report", "plan.html", "--json"
    ).json
    assert close(cli("verify", f"plan.{suffix}", "--prove", "--json").json[0]["computed"], result["objective"])
    if suffix == "json":
        stored = json.loads(Path("plan.json").read_text())
        Path("plan.json").write_text(json.dumps(stored | {"objective": result["objective"] + 1}))
        cli("verify", "plan.json", status=1)


def test_the_report_gives_the_saving_and_a_coast_across_the_antimeridian():
    places = {"name": ["Suva", "Apia", "Labasa"], "lat": [-18.1, -13.8, -16.4], "lon": [178.4, -171.8, 179.4]}
    instance = splp.from_tables(places | {"existing": ["yes", "no", "no"]}, max_sites=2)
    result = splp.solve(instance)
    splp.write_report(result, "plan.html")
    page = Path("plan.html").read_text()
    assert f"saves <b>{instance.objective([0]) - result.objective:,.2f}" in page and "Natural Earth" in page
    data = json.loads(page.split('id="data">')[1].split("</script>")[0])
    coast = np.concatenate(data["land"]).reshape(-1, 2)
    assert all(np.hypot(*(coast - town).T).min() < 0.03 for town in data["clients"])
