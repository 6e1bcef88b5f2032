"""Facility location models as modellers write them, on invented data. Each function returns a Pyomo model.

``RIGHT`` holds the optimum at the default size and seed.
"""

import math
import random

import pyomo.environ as pyo


def _data(n, k, seed):
    """n sites and k clients in a square: an empty model, sites, clients, distances, demands and opening costs."""
    rng, S, C = random.Random(seed), range(n), range(k)
    at = [(rng.uniform(0, 100), rng.uniform(0, 100)) for _ in range(n + k)]
    far = {(s, c): round(math.dist(at[s], at[n + c])) for s in S for c in C}
    need, rent = [rng.randint(5, 35) for _ in C], [rng.randint(2000, 4000) for _ in S]
    return pyo.ConcreteModel(), S, C, far, need, rent, at, rng


def capacity_only(n=40, k=150, seed=1):
    """Flows, with the capacity row as the only link."""
    m, S, C, far, need, rent, _, rng = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.go = pyo.Var(S, C, domain=pyo.NonNegativeReals)
    m.met = pyo.Constraint(C, rule=lambda m, c: sum(m.go[s, c] for s in S) == need[c])
    room = [rng.randint(200, 400) for _ in S]
    m.cap = pyo.Constraint(S, rule=lambda m, s: sum(m.go[s, c] for c in C) <= room[s] * m.use[s])
    m.total = pyo.Objective(expr=sum(rent[s] * m.use[s] for s in S) + sum(far[p] * m.go[p] for p in far))
    return m


def chosen_capacity(n=30, k=100, seed=1):
    """A site's capacity is a priced variable, which is zero unless the site opens."""
    m, S, C, far, need, rent, _, _ = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.go = pyo.Var(S, C, domain=pyo.NonNegativeReals)
    m.met = pyo.Constraint(C, rule=lambda m, c: sum(m.go[s, c] for s in S) == need[c])
    m.size = pyo.Var(S, domain=pyo.NonNegativeReals)
    m.fits = pyo.Constraint(S, rule=lambda m, s: sum(m.go[s, :]) <= m.size[s])
    m.link = pyo.Constraint(S, rule=lambda m, s: m.size[s] <= 600 * m.use[s])
    m.total = pyo.Objective(
        expr=sum(rent[s] * m.use[s] for s in S) + 3 * sum(m.size.values()) + sum(far[p] * m.go[p] for p in far)
    )
    return m


def closing_binaries(n=30, k=100, seed=1):
    """The binary is 1 when a site is shut."""
    m, S, C, far, need, rent, _, _ = _data(n, k, seed)
    m.shut = pyo.Var(S, domain=pyo.Binary)
    m.go = pyo.Var(S, C, bounds=(0, 1))
    m.once = pyo.Constraint(C, rule=lambda m, c: sum(m.go[s, c] for s in S) == 1)
    m.link = pyo.Constraint(S, C, rule=lambda m, s, c: m.go[s, c] <= 1 - m.shut[s])
    m.total = pyo.Objective(
        expr=sum(rent[s] * (1 - m.shut[s]) for s in S) + sum(far[s, c] * need[c] * m.go[s, c] for s, c in far)
    )
    return m


def depot_sizes(n=30, k=100, seed=1):
    """Each site may be built in one of three sizes."""
    m, S, C, far, need, rent, _, _ = _data(n, k, seed)
    m.go = pyo.Var(S, C, domain=pyo.NonNegativeReals)
    m.met = pyo.Constraint(C, rule=lambda m, c: sum(m.go[s, c] for s in S) == need[c])
    sizes = {"small": (150, 1), "medium": (300, 1.5), "large": (600, 2.2)}
    m.built = pyo.Var(S, list(sizes), domain=pyo.Binary)
    m.one_size = pyo.Constraint(S, rule=lambda m, s: sum(m.built[s, :]) <= 1)
    m.cap = pyo.Constraint(S, rule=lambda m, s: sum(m.go[s, :]) <= sum(sizes[z][0] * m.built[s, z] for z in sizes))
    m.total = pyo.Objective(
        expr=sum(rent[s] * sizes[z][1] * m.built[s, z] for s, z in m.built) + sum(far[p] * m.go[p] for p in far)
    )
    return m


def max_cover(n=60, k=300, seed=1):
    """Maximal covering: six sites, radius 20."""
    m, S, C, far, _, _, _, _ = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.hit = pyo.Var(C, domain=pyo.Binary)
    m.near = pyo.Constraint(C, rule=lambda m, c: sum(m.use[s] for s in S if far[s, c] <= 20) >= m.hit[c])
    m.few = pyo.Constraint(expr=sum(m.use.values()) <= 6)
    m.total = pyo.Objective(expr=sum(m.hit.values()), sense=pyo.maximize)
    return m


def optional_clients(n=30, k=100, seed=1):
    """Profit: a client may be left unserved (at most one site each)."""
    m, S, C, far, need, rent, _, _ = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.go = pyo.Var(S, C, domain=pyo.Binary)
    m.once = pyo.Constraint(C, rule=lambda m, c: sum(m.go[s, c] for s in S) <= 1)
    m.link = pyo.Constraint(S, C, rule=lambda m, s, c: m.go[s, c] <= m.use[s])
    gain = sum((35 - far[s, c]) * need[c] * m.go[s, c] for s, c in far)
    m.total = pyo.Objective(expr=gain - sum(rent[s] * m.use[s] for s in S), sense=pyo.maximize)
    return m


def p_center(n=30, k=100, seed=1):
    """Five centres; minimise the longest trip."""
    m, S, C, far, _, _, _, _ = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.go = pyo.Var(S, C, domain=pyo.Binary)
    m.once = pyo.Constraint(C, rule=lambda m, c: sum(m.go[s, c] for s in S) == 1)
    m.link = pyo.Constraint(S, C, rule=lambda m, s, c: m.go[s, c] <= m.use[s])
    m.worst = pyo.Var(domain=pyo.NonNegativeReals)
    m.five = pyo.Constraint(expr=sum(m.use.values()) == 5)
    m.trip = pyo.Constraint(C, rule=lambda m, c: sum(far[s, c] * m.go[s, c] for s in S) <= m.worst)
    m.total = pyo.Objective(expr=m.worst)
    return m


def products_periods(n=20, k=50, seed=1):
    """Two echelons, two products, two years; a site stocks a product only if it is open."""
    m, S, C, far, _, rent, at, rng = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    F, P, T = range(2), range(2), range(2)
    works = [(rng.uniform(0, 100), rng.uniform(0, 100)) for _ in F]
    want = {(c, p, t): rng.randint(2, 15) for c in C for p in P for t in T}
    m.stocks = pyo.Var(S, P, domain=pyo.Binary)
    m.feed = pyo.Var(F, S, P, T, domain=pyo.NonNegativeReals)
    m.go = pyo.Var(S, C, P, T, domain=pyo.NonNegativeReals)
    m.met = pyo.Constraint(C, P, T, rule=lambda m, c, p, t: sum(m.go[s, c, p, t] for s in S) == want[c, p, t])
    m.through = pyo.Constraint(S, P, T, rule=lambda m, s, p, t: sum(m.feed[:, s, p, t]) == sum(m.go[s, :, p, t]))
    m.make = pyo.Constraint(F, P, T, rule=lambda m, f, p, t: sum(m.feed[f, :, p, t]) <= 6 * k)
    m.cap = pyo.Constraint(S, P, T, rule=lambda m, s, p, t: sum(m.go[s, :, p, t]) <= 200 * m.stocks[s, p])
    m.needs_site = pyo.Constraint(S, P, rule=lambda m, s, p: m.stocks[s, p] <= m.use[s])
    trunk = sum(round(math.dist(works[i[0]], at[i[1]]) / 2) * m.feed[i] for i in m.feed)
    m.total = pyo.Objective(
        expr=sum(rent[s] * m.use[s] for s in S)
        + 300 * sum(m.stocks.values())
        + trunk
        + sum(far[i[:2]] * m.go[i] for i in m.go)
    )
    return m


def set_cover(n=60, k=300, seed=1):
    """Cheapest sites that put every client within 25."""
    m, S, C, far, _, rent, _, _ = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.near = pyo.Constraint(C, rule=lambda m, c: sum(m.use[s] for s in S if far[s, c] <= 25) >= 1)
    m.few = pyo.Constraint(expr=sum(m.use.values()) <= 20)
    m.total = pyo.Objective(expr=sum(rent[s] * m.use[s] for s in S))
    return m


def single_source(n=30, k=100, seed=1):
    """Capacitated, each client served by one site."""
    m, S, C, far, need, rent, _, rng = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.go = pyo.Var(S, C, domain=pyo.Binary)
    m.once = pyo.Constraint(C, rule=lambda m, c: sum(m.go[s, c] for s in S) == 1)
    m.link = pyo.Constraint(S, C, rule=lambda m, s, c: m.go[s, c] <= m.use[s])
    room = [rng.randint(200, 400) for _ in S]
    m.cap = pyo.Constraint(S, rule=lambda m, s: sum(need[c] * m.go[s, c] for c in C) <= room[s] * m.use[s])
    m.total = pyo.Objective(
        expr=sum(rent[s] * m.use[s] for s in S) + sum(far[s, c] * need[c] * m.go[s, c] for s, c in far)
    )
    return m


def soft_capacity(n=30, k=100, seed=1):
    """Server location: load above capacity is allowed at a penalty."""
    m, S, C, far, need, rent, _, _ = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.go = pyo.Var(S, C, domain=pyo.Binary)
    m.once = pyo.Constraint(C, rule=lambda m, c: sum(m.go[s, c] for s in S) == 1)
    m.over = pyo.Var(S, domain=pyo.NonNegativeReals)
    m.cap = pyo.Constraint(S, rule=lambda m, s: sum(need[c] * m.go[s, c] for c in C) - m.over[s] <= 600 * m.use[s])
    m.total = pyo.Objective(
        expr=sum(rent[s] * m.use[s] for s in S)
        + 1000 * sum(m.over.values())
        + sum((far[s, c] - 100) * need[c] * m.go[s, c] for s, c in far)
    )
    return m


def _two_echelons(n, k, seed, on_inflow):
    """Factories, depots and clients, with direct deliveries. A depot's capacity limits its inflow or its outflow."""
    m, S, C, far, need, rent, at, rng = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.go = pyo.Var(S, C, domain=pyo.NonNegativeReals)
    F = range(3)
    works = [(rng.uniform(0, 100), rng.uniform(0, 100)) for _ in F]
    m.feed = pyo.Var(F, S, domain=pyo.NonNegativeReals)
    m.direct = pyo.Var(F, C, domain=pyo.NonNegativeReals)
    m.met = pyo.Constraint(C, rule=lambda m, c: sum(m.go[:, c]) + sum(m.direct[:, c]) == need[c])
    m.make = pyo.Constraint(F, rule=lambda m, f: sum(m.feed[f, :]) + sum(m.direct[f, :]) <= 900)
    m.through = pyo.Constraint(S, rule=lambda m, s: sum(m.feed[:, s]) == sum(m.go[s, :]))
    m.cap = pyo.Constraint(S, rule=lambda m, s: sum(m.feed[:, s] if on_inflow else m.go[s, :]) <= 500 * m.use[s])
    m.few = pyo.Constraint(expr=sum(m.use.values()) <= 8)
    trunk = sum(round(math.dist(works[f], at[s]) / 2) * m.feed[f, s] for f in F for s in S)
    straight = sum(round(2 * math.dist(works[f], at[n + c])) * m.direct[f, c] for f in F for c in C)
    m.total = pyo.Objective(
        expr=sum(rent[s] * m.use[s] for s in S) + trunk + straight + sum(far[p] * m.go[p] for p in far)
    )
    return m


def two_echelon_inflow(n=30, k=100, seed=1):
    return _two_echelons(n, k, seed, True)


def two_echelon_outflow(n=30, k=100, seed=1):
    return _two_echelons(n, k, seed, False)


def large_demands(n=20, k=60, seed=3, unit=1):
    """Capacitated flows with each demand near 1e8. ``unit`` rescales the flows and leaves the optimum alone."""
    m, S, C, far, need, rent, _, _ = _data(n, k, seed)
    m.use = pyo.Var(S, domain=pyo.Binary)
    m.go = pyo.Var(S, C, domain=pyo.NonNegativeReals)
    m.met = pyo.Constraint(C, rule=lambda m, c: sum(m.go[s, c] for s in S) == need[c] * 12345678.9 / unit)
    m.cap = pyo.Constraint(S, rule=lambda m, s: sum(m.go[s, :]) <= 3e9 / unit * m.use[s])
    haul = 0.001 * unit * sum(far[p] * m.go[p] for p in far)
    m.total = pyo.Objective(expr=10000 * sum(rent[s] * m.use[s] for s in S) + haul)
    return m


RIGHT = {
    capacity_only: 65776,
    chosen_capacity: 50353,
    closing_binaries: 44614,
    depot_sizes: 52109.5,
    max_cover: 229,
    optional_clients: 22503,
    p_center: 32,
    products_periods: 73870,
    set_cover: 23172,
    single_source: 46812,
    soft_capacity: -146686,
    two_echelon_inflow: 64154,
    two_echelon_outflow: 64154,
    large_demands: 402430491.1503,
}
