"""Random combinations of a planner's rules, from tables in extreme units, against a plain model in whole numbers."""

import math
import re
import tempfile
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import highspy
import numpy as np
from support import highs_optimum

import splp_hybrid as splp
from splp_hybrid.check.verify import verify_file
from splp_hybrid.data.formats.solutions import write_solution
from splp_hybrid.mip.formulation import Formulation
from splp_hybrid.mip.model import MatrixModel
from splp_hybrid.report.text import describe
from splp_hybrid.solvers.rules import parameters
from splp_hybrid.solvers.rules.ascent import Ascent
from splp_hybrid.solvers.rules.relaxation import Relaxation

OBJECTIVES = ("cost", "cost", "cost", "coverage", "coverage", "fewest-sites", "worst-distance")
LOAD = ("capacity", "min_load", "demand", "load")


def tier_rows(rng, prefix, count, total, has, capacities):
    """A row per size. Near misses: capacities that just suffice, and minimum loads that equal them."""
    rows = []
    for place in range(count):
        shared = {"id": f"{prefix}{place}", "x": int(rng.integers(0, 9)), "y": int(rng.integers(0, 9))}
        shared |= {"group": str(rng.choice(["a", "b", ""]) if place else "a")} if has("group") else {}
        for size in range(int(rng.integers(1, 4)) if has("size") else 1):
            room = int(rng.choice([total, -(-total // count), *rng.integers(0, total + 2, 4)]))
            row = {"opening_cost": int(rng.integers(not rows, 60)), "capacity": room, "size": f"k{size}"}
            row |= {"unit_cost": int(rng.integers(-1, 6)), "max_units": int(rng.choice([0, 1, 2, 2, 3, 3]))}
            row |= {"min_load": int(rng.choice([0, room, room // 2, total // count]))}
            wanted = {"opening_cost": True, "capacity": capacities}
            rows.append(shared | {key: value for key, value in row.items() if wanted.get(key, has(key))})
    return rows


def draw(number):
    rng, objective = np.random.default_rng([number, 9]), OBJECTIVES[number % 7]
    odds, is_cost = rng.choice([0.12, 0.25, 0.45]), objective == "cost"

    def some(*names):
        return {name for name in names if rng.random() < odds}

    capacities = [None, "split", "single"][rng.integers(3)]
    fields = ["size", "min_load", "group", *["unit_cost"] * is_cost]
    of_sites, of_plants = some(*fields, *["max_units"] * bool(capacities)), some(*fields, "max_units")
    on = some("load", "budget", "service", "second", "cover", "most", "fewest", "open", "close", "limit", "plants")
    on |= some(*["unserved_cost", "unserved"] * is_cost, *["decay"] * (objective == "coverage"))
    m, n = int(rng.integers(1, 6)), int(rng.integers(1, 9))
    clients = [{"id": f"c{j}", "x": int(rng.integers(0, 9)), "y": int(rng.integers(0, 9))} for j in range(n)]
    for row in clients:
        own = {
            "load": int(rng.integers(0, 9)),
            "unserved_cost": int(rng.integers(0, 14)) if rng.random() < 0.8 else None,
        }
        row |= {"demand": int(rng.integers(0, 9))} | {key: own[key] for key in own.keys() & on}
    total = sum(row.get("load", row["demand"]) for row in clients)
    sites = tier_rows(rng, "s", m, total, of_sites.__contains__, bool(capacities))
    plants = tier_rows(rng, "p", int(rng.integers(1, 4)), total, of_plants.__contains__, True) if "plants" in on else []
    asked = {"objective": objective, "capacities": capacities}
    asked["service"] = [
        (float(rng.choice([0.3, 0.5, 0.7, 1])), int(rng.integers(2, 9))) for _ in on & {"service", "second"}
    ]
    if (
        objective == "coverage"
        or "cover" in on
        or (objective == "fewest-sites" and (not asked["service"] or number % 2))
    ):
        asked["radius"] = int(rng.choice([3, 5, 7, 10]))
    drawn = {
        "budget": ("budget", sum(row["opening_cost"] for row in sites + plants if rng.random() < 0.6)),
        "cover": ("cover_times", int(rng.integers(1, 3))),
        "most": ("max_sites", int(rng.integers(1, m + 1))),
        "fewest": ("min_sites", int(rng.integers(0, m // 2 + 2))),
        "open": ("open", [(sites + plants)[rng.integers(len(sites + plants))]["id"]]),
        "close": ("close", [(sites + plants)[rng.integers(len(sites + plants))]["id"]]),
        "limit": ("max_distance", int(rng.choice([5, 8]))),
        "unserved": ("unserved_cost", int(rng.integers(0, 14))),
        "decay": ("decay", str(rng.choice(["linear", "exponential"]))),
    }
    asked |= dict(value for key, value in drawn.items() if key in on)
    if asked.get("open", 0) == asked.get("close"):
        del asked["open"]
    if any("group" in row for row in sites + plants):
        asked |= [{"min_per_group": 1}, {"max_per_group": 1}, {"min_per_group": 1, "max_per_group": 2}][number % 3]
    return SimpleNamespace(sites=sites, clients=clients, plants=plants, asked=asked, rng=rng)


def apart(one, other):
    return math.hypot(one["x"] - other["x"], one["y"] - other["y"])


def plain_tier(h, rows, loads, asked, big):
    """Returns whether each place is open, the opening costs and the handling costs."""
    chosen, units = [h.addBinary() for _ in rows], [h.addIntegral(ub=row.get("max_units", 1)) for row in rows]
    for row, b, count, load in zip(rows, chosen, units, loads, strict=True):
        h.addConstrs(b <= count, count <= 3 * b, load <= big * b, load <= row.get("capacity", big) * count)
        h.addConstr(load >= row.get("min_load", 0) * b)
    places = {row["id"]: row for row in rows}
    opened = {name: h.qsum(b for b, row in zip(chosen, rows, strict=True) if row["id"] == name) for name in places}
    for name, y in opened.items():
        h.addConstrs(y >= int(name in asked.get("open", ())), y <= int(name not in asked.get("close", ())))
    for group in {row.get("group") for row in rows} - {None, ""}:
        count = h.qsum(opened[name] for name, row in places.items() if row["group"] == group)
        h.addConstrs(count >= asked.get("min_per_group", 0), count <= asked.get("max_per_group", 99))
    opening = h.qsum(row["opening_cost"] * count for row, count in zip(rows, units, strict=True))
    return (
        chosen,
        opened,
        opening,
        h.qsum(row.get("unit_cost", 0) * load for row, load in zip(rows, loads, strict=True)),
    )


def optimum(case, **changes):
    """None if there is no plan. Each size has flows of its own."""
    sites, clients, plants, asked = case.sites, case.clients, case.plants, case.asked | changes
    (h := highspy.Highs()).silent()
    for name, value in {
        "mip_rel_gap": 0,
        "mip_abs_gap": 0,
        "mip_feasibility_tolerance": 1e-9,
        "presolve": "off",
    }.items():
        h.setOptionValue(name, value)
    objective, radius, times, nothing = (
        asked["objective"],
        asked.get("radius"),
        asked.get("cover_times"),
        0 * h.addVariable(ub=0),
    )
    is_fewest, single = objective == "fewest-sites" and radius, asked["capacities"] == "single"
    limit = min(asked.get("max_distance", 99), radius if is_fewest else 99)
    if objective == "coverage" and asked.get("decay") != "exponential":  # a site handles no one beyond that
        limit = min(limit, max([radius, *(distance for _, distance in asked["service"])]))
    kind = h.addIntegral if single else h.addVariable
    x = [[kind(ub=int(apart(site, client) <= limit)) for client in clients] for site in sites]
    sizes = [client.get("load", client["demand"]) for client in clients]
    loads = [h.qsum(size * share for size, share in zip(sizes, row, strict=True)) for row in x]
    chosen, opened, opening, cost = plain_tier(h, sites, loads, asked, sum(sizes))
    count, longest, covered = h.qsum(opened.values()), h.addVariable(), nothing
    h.addConstrs(count >= asked.get("min_sites", 0), count <= asked.get("max_sites", 99))
    for j, client in enumerate(clients):
        trips, shares = [apart(site, client) for site in sites], [row[j] for row in x]
        penalty = next(
            (each for each in (client.get("unserved_cost"), asked.get("unserved_cost")) if each is not None), None
        )
        served = h.qsum(shares)
        h.addConstrs(served <= 1, served >= int(penalty is None and objective != "coverage"))
        cost = cost + client["demand"] * (
            h.qsum(t * s for t, s in zip(trips, shares, strict=True)) + (penalty or 0) * (1 - served)
        )
        for trip, share, b in zip(trips, shares, chosen, strict=True):
            used = h.addBinary() if objective == "worst-distance" else b
            h.addConstrs(share <= b, share <= used, longest >= trip * used)
        reach = min(radius or 0, asked.get("max_distance", 99))
        near = h.qsum(b for b, trip in zip(chosen, trips, strict=True) if trip <= reach) + nothing
        if objective == "coverage":
            decay = {
                None: lambda t: t <= radius,
                "linear": lambda t: max(0, 1 - t / radius),
                "exponential": lambda t: 0.5 ** (t / radius),
            }
            worth, counted, backed = decay[asked.get("decay")], h.addVariable(), h.addBinary()
            h.addConstrs(
                counted <= h.qsum(float(worth(t)) * s for t, s in zip(trips, shares, strict=True)), counted <= backed
            )
            h.addConstr((times if times and times > 1 else 0) * backed <= near)
            covered = covered + client["demand"] * counted
        elif times:
            h.addConstr(near >= times)
    for share, distance in asked["service"]:
        pairs = ((site, client, x[k][j]) for k, site in enumerate(sites) for j, client in enumerate(clients))
        near = h.qsum(client["demand"] * each for site, client, each in pairs if apart(site, client) <= distance)
        h.addConstr(near + nothing >= float(Fraction(str(share)) * sum(client["demand"] for client in clients)))
    if plants:
        sent = [[h.addVariable() for _ in sites] for _ in plants]
        for k, load in enumerate(loads):
            h.addConstr(h.qsum(row[k] for row in sent) == load)
        _, _, building, making = plain_tier(h, plants, list(map(h.qsum, sent)), asked, sum(sizes))
        trunk = h.qsum(
            0.5 * apart(plant, site) * sent[p][k] for p, plant in enumerate(plants) for k, site in enumerate(sites)
        )
        opening, cost = opening + building, cost + making + trunk
    h.addConstr(opening <= asked.get("budget", 1e6))
    h.minimize(
        {"cost": opening + cost, "coverage": -1 * covered, "fewest-sites": count, "worst-distance": longest + nothing}[
            objective
        ]
    )
    found = h.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return h.getObjectiveValue() * (-1 if objective == "coverage" else 1) if found else None


def posed(case, folder):
    """The instance in other units of length and of demand, and the unit of its objective and of its costs."""
    length, amount = (Fraction(10) ** int(case.rng.choice([0, 0, 0, -4, -1, 2, 5])) for _ in "la")
    units = {"x": length, "y": length, "opening_cost": length * amount, "unit_cost": length, "unserved_cost": length}
    units |= dict.fromkeys(LOAD, amount) | {"radius": length, "max_distance": length, "budget": length * amount}

    def scaled(key, value):
        if key not in units or value is None:
            return value
        return int(value * units[key]) if units[key] >= 1 else float(value * units[key])

    tables, columns = {}, {}
    for role in ("sites", "clients", "plants")[: 2 + bool(case.plants)]:
        rows, tables[role] = getattr(case, role), folder / f"{role}.csv"
        lines = [rows[0], *(["" if row[key] is None else scaled(key, row[key]) for key in rows[0]] for row in rows)]
        tables[role].write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
        columns |= {f"{role}.{key}": key for key in rows[0]}
    asked = {key: scaled(key, value) for key, value in case.asked.items()}
    asked["service"] = [(share, scaled("x", distance)) for share, distance in asked["service"]]
    instance = splp.from_tables(**tables, columns=columns, **asked, **{"supply_rate": 0.5} if case.plants else {})
    unit = {"cost": length * amount, "coverage": amount, "fewest-sites": 1, "worst-distance": length}[
        asked["objective"]
    ]
    return instance, float(unit), units


def check_advice(case, message, units):
    """A limit that is moved as the message says allows a plan, and one that is moved a little less does not."""
    if found := re.search(r"budget would have to rise to ([-+.e\d]*\d)", message):
        budget = float(found[1]) / units["budget"]
        assert optimum(case, budget=budget + 1e-7) is not None and optimum(case, budget=budget - 0.01) is None, message
    for distance, share in re.findall(r"level within (\S+) would have to fall to ([.\d]+)%", message):
        (moved, *same) = [
            level for level in case.asked["service"] if math.isclose(level[1] * units["x"], float(distance))
        ]
        others = [level for level in case.asked["service"] if level != moved]
        for more, is_feasible in () if same else ((0, True), (0.02, False)):
            value = optimum(case, service=[*others, (round(float(share) + more, 6) / 100, moved[1])])
            assert (value is not None) == is_feasible, message


def check_kernel(instance, rng):
    """The Lagrangian function at random multipliers, against HiGHS on the rows that it keeps."""
    formulation = Formulation(instance, whole_model=instance.question.objective != "worst-distance")
    if not len(formulation.assign):
        return
    relaxation, linear = Relaxation(formulation), formulation.without_links
    ascent, rows = Ascent(relaxation), relaxation.rows
    if (node := relaxation.node(relaxation.lower.copy(), relaxation.upper.copy())) is None:
        return
    found = ascent.bound_at(node, rng.normal(size=len(rows)) * relaxation.model.row_step.clip(0, 30))
    prices, whole, kept = ascent.work.prices, formulation.model, np.ones(len(formulation.model.row_lower), bool)
    links = next(block.members for block in formulation.blocks.rows if block.name == "only_if_open")
    kept[rows + len(links) * (rows >= links.start)] = False
    lower, upper, integer = whole.lower.copy(), whole.upper.copy(), whole.integer.copy()
    lower[relaxation.others], upper[relaxation.others], integer[formulation.assign] = (
        node.lower[:-1],
        node.upper[:-1],
        False,
    )
    lanes = formulation.lanes()[1]
    upper[lanes] = np.where(upper[lanes] > 0, 1e6, 0)
    cost = linear.cost - prices @ linear.matrix[rows]
    kept_model = MatrixModel(
        cost, lower, upper, integer, whole.matrix[kept], whole.row_lower[kept], whole.row_upper[kept]
    )
    sides = np.where(prices > 0, linear.row_lower[rows], linear.row_upper[rows])[prices != 0]
    right = highs_optimum(kept_model, presolve="off", mip_feasibility_tolerance=1e-9) + prices[prices != 0] @ sides
    assert math.isclose(found, right, rel_tol=1e-7, abs_tol=1e-5), ("kernel", found, right)


def check_rules(number):
    """Every third case takes the route of a large one."""
    as_if_large = {"MANY_PAIRS": 1} | ({"WORTH_A_SPECIAL_SOLVER": 1} if number % 2 else {})
    with mock.patch.multiple(parameters, **as_if_large) if number // 7 % 3 == 0 else nullcontext():
        check_case(number)


def check_case(number):
    case = draw(number)
    right = optimum(case)
    with tempfile.TemporaryDirectory() as name:
        instance, unit, units = posed(case, folder := Path(name))
        if set(units.values()) == {1}:
            check_kernel(instance, case.rng)
        options = {"time_limit": 60, "threads": 1 + number % 2, "seed": number, "save_problem": folder / "plan.toml"}
        options |= {"extend": lambda model: None} if number % 10 == 3 else {}
        try:
            result = splp.solve(instance, **options)
        except splp.InfeasibleError as error:
            assert right is None, ("false infeasible", right, str(error))
            return check_advice(case, str(error), units)
        assert right is not None, "false solution"
        sign, slack = -1 if instance.question.maximises else 1, 1e-6 * (1 + abs(right))
        assert abs(result.objective / unit - right) <= slack, ("wrong", result.status, result.objective / unit, right)
        assert result.bound is None or sign * (result.bound / unit - right) <= slack, ("false bound", result.bound)
        assert result.status == "optimal" or abs(right) < 1e-9, ("unsolved", result.stop_reason, result.bound)
        write_solution(result, path := folder / f"plan.{('json', 'csv', 'xlsx')[number % 3]}")
        ((verdict, _),) = verify_file(path)
        assert verdict.ok, verdict.message
        assert "optimal" in describe(result)
        splp.write_report(result, folder / "plan.html")
        if number % 4 == 0:
            again = splp.solve(folder / "plan.toml")
            assert abs(again.objective / unit - right) <= slack, "the problem file asks another question"
