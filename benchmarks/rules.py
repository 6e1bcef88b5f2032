"""A planner's rules at size beside plain HiGHS, and sites placed anywhere beside the best plan at clients."""

import multiprocessing
import resource

import numpy as np
from common import show, timed

import splp_hybrid as splp

# Capacity of all sites over the demand, minimum load over capacity, sites that opening costs alone would choose,
# the service level, and whether clients cluster.
NETWORKS = {
    "loose": (6, 0.3, 20, 0.8, False),
    "usual": (4, 0.5, 15, 0.9, False),
    "tight": (2, 0.7, 20, 0.9, False),
    "full": (5, 0.9, 15, 0.8, False),
    "large sites": (12, 0.4, 8, 0.95, True),
    "towns": (4, 0.6, 25, 0.9, True),
}
QUESTIONS = (
    "budget",
    "service",
    "groups",
    "backup",
    "sizes",
    "units",
    "minimum loads",
    "coverage",
    "fewest sites",
    "worst trip",
)


def places(rng, count, towns=None):
    if towns is None:
        return rng.uniform(0, 1000, (count, 2))
    chosen = rng.choice(len(towns), count, p=(weights := 1 / np.arange(2, len(towns) + 2)) / weights.sum())
    return towns[chosen] + rng.normal(0, 45, (count, 2))


def network(kind, seed, capacities="split", shape=(5, 100, 2000)):
    """Plants, capacities, minimum loads and a service level that asks for a little more than costs alone would give."""
    ratio, least, wanted, share, clustered = NETWORKS[kind]
    rng = np.random.default_rng([seed, list(NETWORKS).index(kind)])
    towns, (p, m, n) = places(rng, 25) if clustered else None, shape
    plants, sites, clients = places(rng, p), places(rng, m, towns), places(rng, n, towns)
    total = (demand := rng.integers(5, 100, n)).sum()
    room = np.rint(rng.uniform(0.6, 1.4, m) * ratio * total / m)
    rent = np.rint(total * 190 / wanted**1.5 * rng.uniform(0.7, 1.3, m) * np.sqrt(room / room.mean()))
    some = sites[rng.permutation(m)[: int(max(wanted, 1.2 * m / ratio))]]
    reach = (0.82 if least > 0.8 else 0.72) * np.quantile(
        np.linalg.norm(some[:, None] - clients, axis=2).min(axis=0), share
    )
    reach = max(reach, 1.25 * np.quantile(np.linalg.norm(sites[:, None] - clients, axis=2).min(axis=0), share))

    def table(prefix, points, **columns):
        return {"id": [f"{prefix}{k}" for k in range(len(points))], "x": points[:, 0], "y": points[:, 1], **columns}

    output = np.rint(total * rng.uniform(0.35, 0.6, p))
    return splp.from_tables(
        table("s", sites, opening_cost=rent, capacity=room, least=np.rint(least * room)),
        table("c", clients, demand=demand),
        plants=table("p", plants, opening_cost=np.rint(output * rng.uniform(20, 40, p)), capacity=output),
        columns={"min_load": "least"},
        capacities=capacities,
        supply_rate=0.4,
        service=(share, round(reach)),
    )


def question(kind, m, n, seed=0):
    """One more rule, or two, on a uniform map."""
    rng = np.random.default_rng([seed, QUESTIONS.index(kind)])
    sites, clients, demand = places(rng, m), places(rng, n), rng.integers(5, 100, n)
    total, wanted = demand.sum(), m // 5
    rent, room = (
        np.rint(total * 190 / wanted**1.5 * rng.uniform(0.7, 1.3, m)),
        np.rint(rng.uniform(1.2, 2, m) * total / wanted),
    )
    reach, table = round(500 / wanted**0.5), {"id": np.arange(m), "x": sites[:, 0], "y": sites[:, 1]}
    table |= {"rent": rent, "capacity": room, "region": (sites // 334) @ (3, 1), "fee": rng.integers(0, 30, m)}
    if kind == "sizes":
        table = {key: np.tile(values, 3) for key, values in table.items()} | {"size": (size := np.repeat([1, 2, 3], m))}
        table |= {"rent": np.rint(table["rent"] * (size / 2) ** 0.7), "capacity": table["capacity"] * size // 3}
    asked = {
        "budget": {"budget": np.sort(rent)[: int(0.8 * wanted)].sum()},
        "service": {"service": (0.85, reach), "columns": {"unit_cost": "fee"}},
        "groups": {"max_per_group": max(1, wanted // 9), "columns": {"group": "region"}, "capacities": "split"},
        "backup": {"cover_times": 2, "radius": round(2.4 * reach)},
        "sizes": {"capacities": "split", "columns": {"size": "size"}},
        "units": {
            "capacities": "split",
            "columns": {"max_units": "4", "capacity": "capacity/3", "opening_cost": "rent/2.5"},
        },
        "minimum loads": {"capacities": "single", "columns": {"min_load": "0.7*capacity"}},
        "coverage": {
            "objective": "coverage",
            "radius": reach,
            "capacities": "split",
            "budget": rent.mean() * wanted / 2,
        },
        "fewest sites": {"objective": "fewest-sites", "service": (0.85, reach), "capacities": "split"},
        "worst trip": {"objective": "worst-distance", "max_sites": wanted, "capacities": "split"},
    }[kind]
    people = {"x": clients[:, 0], "y": clients[:, 1], "demand": demand}
    return splp.from_tables(table, people, **asked)


def _outcome(instance, **options):
    try:
        result, seconds = timed(splp.solve, instance, **options)
    except splp.NoSolutionError:
        return None, "no plan"
    return (
        result,
        f"{seconds:.2g} s" if result.status == "optimal" else "no bound" if result.gap is None else f"{result.gap:.2%}",
    )


def rule_by_rule(quick):
    rows = []
    for kind in QUESTIONS[:: 3 if quick else 1]:
        rows.append([kind])
        for shape in ((30, 200), (100, 1000)):
            instance = question(kind, *shape, seed=7)
            (ours, said), (theirs, plain) = (
                _outcome(instance, method=each, time_limit=10) for each in ("auto", "highs")
            )
            both = ours and theirs and ours.status == theirs.status == "optimal"
            assert not both or np.isclose(ours.objective, theirs.objective)
            rows[-1] += [said, plain]
    header = ["rule", "30 x 200", "plain HiGHS", "100 x 1,000", "plain HiGHS"]
    show("Seconds to a proof, or else the gap at 10 s", header, rows)


def _run(kind, seed, capacities, options):
    """In a process of its own, for its memory: the result or None, seconds to a plan and to 1%, and GB."""
    instance = network(kind, seed, capacities)
    try:
        result, seconds = timed(splp.solve, instance, **options)
    except splp.NoSolutionError:
        return None
    first = next(step.seconds for step in result.trace if step.objective is not None)
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return result.objective, result.gap, first, seconds, peak / 2**20


def _apart(*arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_run, arguments)


def side_rules(quick):
    rows = []
    for kind in list(NETWORKS)[:: 3 if quick else 1]:
        for seed, capacities in ((11, "split"), (12, "split"), (13, "single"))[: 1 if quick else 3]:
            early = _apart(kind, seed, capacities, {"time_limit": 2})
            value, gap, _, seconds, memory = _apart(kind, seed, capacities, {"time_limit": 60, "gap": 0.01})
            plain = (
                _apart(kind, seed, capacities, {"time_limit": 60, "gap": 0.01, "method": "highs"})
                if seed == 11 and kind in list(NETWORKS)[::2]
                else False
            )
            highs = "" if plain is False else "no plan" if plain is None else f"{plain[1] or 1:.2%} at {plain[3]:.0f} s"
            above = early and f"{early[0] / value - 1:+.1%}"
            rows.append([kind, capacities, early and early[2], above, f"{gap:.2%}", seconds, memory, highs])
    header = ["network", "demand", "first plan, s", "at 2 s", "final gap", "seconds", "GB", "plain HiGHS"]
    show("5 plants x 100 sites x 2,000 clients, to a gap of 1%", header, rows)


def anywhere(quick):
    rows = []
    for seed, kind in enumerate(("uniform", "weighted", "towns", "globe"), 20):
        rng = np.random.default_rng(seed)
        points = places(rng, 10_000, places(rng, 60) if kind in ("towns", "globe") else None)
        given = {"demands": None if kind == "uniform" else np.ceil(rng.lognormal(2, 1, len(points))), "max_sites": 20}
        points = points / 25 + (-10, 25) if kind == "globe" else points
        instance = splp.Instance.from_points(points, spherical=kind == "globe", **given)
        free, seconds = timed(splp.solve, instance, anywhere=True, time_limit=10)
        listed = splp.solve(instance, time_limit=10 if quick else 30)
        changes = (f"{free.objective / each - 1:+.3%}" for each in (listed.objective, listed.lower_bound))
        rows.append([kind, seconds, *changes])
    header = ["clients", "seconds", "against the best plan at clients", "against their bound"]
    show("20 sites anywhere for 10,000 clients", header, rows)
