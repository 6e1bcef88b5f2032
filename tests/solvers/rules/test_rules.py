"""What the soak test's random combinations do not show: routes, refusals, conflicts, extend, and forged plans."""

import copy
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from soak_rules import check_rules
from support import SAMPLE_TABLES, SAMPLES

import splp_hybrid as splp

STUDY = SAMPLES / "study/plan.toml"
COSTS, OPENING, DEMANDS = [[1, 4, 9], [5, 1, 6], [9, 7, 1]], [10, 12, 20], [2, 3, 5]


def small(**rules):
    names = {"site_labels": "abc", "demands": DEMANDS, "weights": np.array(DEMANDS)}
    return splp.Instance(rules.pop("opening", OPENING), COSTS, **names | rules)


@pytest.mark.parametrize("first", [5000, 5020])
def test_random_combinations_against_a_plain_model(first):
    for number in range(first, first + 20):
        check_rules(number)


@pytest.mark.parametrize(
    "rules",
    [
        {"unit_costs": [0, 3, -1]},
        {"unit_costs": [0, 0.5, 9], "capacities": 6, "loads": [4, 4, 1]},
        {"unserved_cost": [0, 9, 2]},
        {"unserved_cost": [0, math.inf, 2]},
        {"unserved_cost": [0, math.inf, 2], "capacities": 2},
        {"objective": "coverage", "radius": 6, "max_sites": 1, "decay": "linear"},
        {"objective": "coverage", "radius": 2, "max_sites": 2, "decay": "exponential", "close": "c"},
    ],
)
def test_what_reduces_exactly_goes_to_a_special_solver(rules):
    special, general = (splp.solve(small(**rules), extend=extend) for extend in (None, lambda model: None))
    assert special.method != "general" == general.method and special.status == general.status == "optimal"
    assert special.objective == pytest.approx(general.objective)


@pytest.mark.parametrize(
    ("rules", "reason"),
    [
        ({"decay": "linear"}, "needs --objective coverage"),
        ({"cover_times": 2}, "needs --radius"),
        ({"max_per_group": 1}, "need groups"),
        ({"groups": "xxy", "min_per_group": 2, "max_per_group": 1}, "is above"),
        ({"max_units": 2}, "needs --capacities"),
        ({"objective": "fewest-sites"}, "or a --service"),
        ({"objective": "worst-distance", "unit_costs": 1}, "counts no costs"),
        ({"budget": 5, "opening": [0, 0, 0]}, "they are all 0"),
        ({"open": "a", "close": ["a"]}, "both open and closed"),
        ({"open": "d"}, "no site 'd'"),
        ({"service": "0.8"}, "SHARE:DISTANCE"),
        ({"anywhere": True}, "from coordinates"),
    ],
)
def test_what_has_no_meaning_is_refused_when_it_is_stated(rules, reason):
    with pytest.raises(splp.InputError, match=reason):
        small(**rules)


def test_a_conflict_names_its_rules_alone_and_how_far_each_must_move():
    with pytest.raises(splp.InfeasibleError) as caught:
        splp.solve(small(budget=25, service="80%:1", max_sites=3, capacities=10, groups="xyz", max_per_group=1))
    assert str(caught.value) == (
        "these rules cannot hold together while clients are served: the budget of 25; the service level of 80% "
        "within 1. "
        "The budget would have to rise to 32. The service level within 1 would have to fall to 50%"
    )


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"min_loads": 6, "open": ["a", "b"]}, "the minimum loads of the sites; the sites that must be open (a, b)"),
        ({"service": (1, 1), "close": "c"}, "the sites that must be closed (c); the service level"),
        ({"capacities": 4, "single_source": True, "budget": 99}, "single sourcing; the capacities of the sites"),
        ({"groups": "xyz", "min_per_group": 1, "max_sites": 2}, "--min-per-group 1; --max-sites 2"),
    ],
)
def test_other_conflicts(rules, words):
    with pytest.raises(splp.InfeasibleError) as caught:
        splp.solve(small(**rules))
    assert words in str(caught.value)


@pytest.mark.parametrize(
    "options", [{"method": "highs"}, {"method": "cmcs"}, {"start": [0, 1, 3, 6, 7]}, {"threads": 1}]
)
def test_options_of_a_run(options):
    assert splp.solve(STUDY, **options).objective == pytest.approx(splp.solve(STUDY).objective)


def test_a_rule_that_does_not_bind_costs_a_large_problem_nothing():
    result = splp.solve("ga250c-1", budget=10**7, time_limit=60)
    assert (result.status, result.objective) == ("optimal", 334135) and "special solver" in result.details["route"]


def on_a_map(**rules):
    rng = np.random.default_rng(3)
    sites, clients, demands = rng.random((25, 2)), rng.random((160, 2)), rng.integers(1, 9, 160)
    return splp.Instance.from_points(sites, clients, rng.integers(10, 30, 25), demands=demands, capacities=130, **rules)


@pytest.mark.parametrize("rules", [{"min_loads": 90, "service": (0.7, 0.2)}, {"single_source": True, "budget": 100}])
def test_the_lagrangian_tree_agrees_with_highs_where_it_must_branch(rules):
    ours, theirs = (splp.solve(on_a_map(**rules), method=method, time_limit=60) for method in ("auto", "highs"))
    assert "Lagrangian" in ours.details["route"] and ours.status == theirs.status == "optimal"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-8)


def test_a_large_conflict_is_explained():
    nearest = on_a_map().trips.from_nearest(np.arange(25))[1]
    most = math.floor(1e4 * on_a_map().demands[nearest <= 0.1].sum() / on_a_map().demands.sum()) / 100
    with pytest.raises(splp.InfeasibleError, match=f"this rule cannot hold.* would have to fall to {most:g}%"):
        splp.solve(on_a_map(service=(0.99, 0.1)), time_limit=60)


def test_a_target_and_progress_keep_their_sign_under_coverage():
    result = splp.solve(small(objective="coverage", radius=1, budget=32), target=8)
    assert (result.objective, result.lower_bound, result.trace[-1].objective) == (8, None, 8)


@pytest.mark.parametrize("objective", ["cost", "coverage", "fewest-sites", "worst-distance"])
def test_the_model_and_its_export_have_the_same_optimum(objective, cli):
    shutil.copytree(STUDY.parent, ".", dirs_exist_ok=True)
    text = (
        Path("plan.toml")
        .read_text("utf-8")
        .replace('columns.unit_cost = "handling"', f'objective = "{objective}"\nbudget = 4e5')
    )
    Path("plan.toml").write_text("radius = 120\n" * (objective == "coverage") + text, "utf-8")
    right, model = splp.solve("plan.toml").objective, splp.build_model(splp.read("plan.toml"))
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    assert pyo.value(next(model.component_objects(pyo.Objective))) == pytest.approx(right)
    cli("export", "plan.toml", "-o", "plan.mps", "--time-limit", 20)
    assert cli("solve", "plan.mps", "--json").json["objective"] == pytest.approx(right)


def test_extend_takes_constraints_variables_and_fixings(cli):
    models = []

    def rule(model):
        model.spare = pyo.Var(bounds=(0, 1))
        model.half = pyo.Constraint(expr=model.assign["c", 3] + model.spare == 0.75)
        model.spare.setlb(0.25)
        model.open["a"].fix(1)
        model.open["c"].setlb(1)
        models.append(model)

    result = splp.solve(small(), extend=rule)
    assert (result.status, result.objective, models[0].spare.value) == ("optimal", 64.5, pytest.approx(0.25))
    assert (2, 2, 0.5) in result.shipments and result.extensions == ("the bounds of variables", "half")
    splp.write_report(result, "plan.html")
    assert "half" in Path("plan.html").read_text() and "Runners-up" not in Path("plan.html").read_text()


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "geojson"])
def test_verify_says_that_extend_was_not_checked(suffix, cli):
    from splp_hybrid.data.formats.solutions import write_solution

    def apart(model):
        model.apart = pyo.Constraint(expr=model.open["Köln"] + model.open["Hamburg"] <= 1)

    write_solution(
        splp.solve(splp.from_tables(SAMPLES / "sites.csv", SAMPLES / "clients.csv"), extend=apart),
        Path(f"plan.{suffix}"),
    )
    (verdict,) = cli("verify", f"plan.{suffix}", "--prove", "--json").json
    assert (
        verdict["ok"]
        and verdict["claims"]["extensions"] == "not checked"
        and "not checked (apart)" in verdict["message"]
    )


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda m: m.served[1].deactivate(), splp.InputError, r"changed served\[1\]"),
        (lambda m: m.cost.set_value(m.cost.expr + m.open["a"]), splp.InputError, "changed cost"),
        (lambda m: setattr(m.open["a"], "domain", pyo.Reals), splp.InputError, r"relaxed open\[a\]"),
        (lambda m: m.clone(), splp.InputError, "returned another"),
        (
            lambda m: m.add_component("x", pyo.Constraint(expr=m.open["a"] * m.open["b"] == 0)),
            splp.InputError,
            "nonlinear",
        ),
        (
            lambda m: m.add_component("all", pyo.Constraint(expr=sum(m.open.values()) >= 3)),
            splp.InfeasibleError,
            "the constraint all",
        ),
        (lambda m: m.open["a"].fix(2, skip_validation=True), splp.InfeasibleError, "the bounds of variables"),
    ],
)
def test_extend_takes_nothing_away(change, error, words):
    with pytest.raises(error, match=words):
        splp.solve(small(max_sites=2), extend=change)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "geojson"])
def test_every_format_holds_the_whole_plan(suffix, cli):
    cli("solve", STUDY, "-o", f"plan.{suffix}")
    (verdict,) = cli("verify", f"plan.{suffix}", "--prove", "--json").json
    assert verdict["claims"]["rules"] == "confirmed" and verdict["proof"] == "optimal"


def test_verify_refutes_a_plan_that_breaks_any_rule(cli):
    cli("solve", STUDY, "-o", "plan.json")
    good = json.loads(Path("plan.json").read_text())
    assert good["version"] == 2
    forgeries = {
        "budget": lambda plan: plan["source"].update(budget=1000),
        "service level": lambda plan: plan["source"].update(service=[[1, 20]]),
        "minimum load": lambda plan: plan["source"]["columns"].update({"sites.min_load": "1*capacity"}),
        "capacity at plant": lambda plan: plan["source"]["columns"].update({"plants.capacity": "capacity/9"}),
        "most sites at group": lambda plan: (
            plan["source"].update(max_per_group=1) or plan["source"]["columns"].update(group="1*1")
        ),
        "sites within the radius": lambda plan: (
            plan["source"].update(radius=200, cover_times=3) or plan.pop("question")
        ),
        "must be closed": lambda plan: plan["source"].update(close=["Erfurt"]),
        "supply at site": lambda plan: plan["supplies"].pop(),
        "while closed": lambda plan: plan["plants"].pop(),
        "has no size": lambda plan: plan["built"][0].update(size="huge"),
        "units built": lambda plan: plan["built"][0].update(units=2) or plan.pop("loads"),
        "what is built": lambda plan: plan.pop("built"),
        "'costs' does not follow": lambda plan: plan["costs"].update(supply=1),
        "'service' does not follow": lambda plan: plan["service"][0].update(reached=1),
    }
    for cause, forge in forgeries.items():
        forge(plan := copy.deepcopy(good))
        Path("forged.json").write_text(json.dumps(plan))
        assert cause in cli("verify", "forged.json", status=1).stdout


def test_unit_costs_and_loads_keep_their_certificates(cli):
    Path("sites.csv").write_text("id,rent,fee,capacity,x,y\na,10,-3,9,0,0\nb,12,1,9,5,0\nc,9,4,9,9,0\n")
    Path("clients.csv").write_text("id,demand,kg,x,y\np,2,5,0,1\nq,3,4,6,1\nr,5,3,9,2\n")
    Path("plan.toml").write_text(
        'sites = "sites.csv"\nclients = "clients.csv"\ncolumns = {unit_cost = "fee", load = "kg"}\n'
    )
    for more in ("", 'capacities = "split"'):
        Path("plan.toml").write_text(Path("plan.toml").read_text() + more)
        cli("solve", "plan.toml", "--certificate", "proof.tree")
        cli("gap", "plan.toml", "--certificate", "bound.json", "--time-limit", 0.3)
        assert "2 of 2" in (said := cli("verify", "proof.tree", "bound.json").stdout) and "proved optimal" in said


def test_what_knows_no_side_rules_refuses_them(cli):
    for words in (("gap",), ("solve", "--certificate", "x"), ("solve", "--checkpoint", "x")):
        done = cli(words[0], STUDY, *words[1:], status=2)
        assert "rules" in done.stderr + done.stdout


def test_a_result_without_rules_is_stored_as_before(cli):
    cli("solve", *SAMPLE_TABLES, "-o", "plan.json")
    assert json.loads(Path("plan.json").read_text())["version"] == 1
