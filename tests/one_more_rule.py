"""Capacitated location with one more rule, in the ways that modellers write them. Arguments are as in networks.py."""

import pyomo.environ as pyo
from networks import Binary, Flow, Whole, begin, distances


def plain(n, seed, spare=4):
    """The data, and a model whose flows meet the demand but are not yet tied to its sites."""
    w, m, add, S, C, sites, km, need = begin(seed, n, 3 * n)
    room, rent = w.room(spare * sum(need), n), w.whole(3000, 6000, n)
    m.y, m.x = pyo.Var(S, domain=Binary), pyo.Var(S, C, domain=Flow)
    m.basic = pyo.Expression(expr=sum(rent[s] * m.y[s] + sum(km[s][c] * m.x[s, c] for c in C) for s in S))
    for c in C:
        add(sum(m.x[:, c]) == need[c])
    return w, m, add, S, C, sites, km, need, room


def chosen_plant(n=40, seed=1):
    """No capacities. Each open depot is linked to one open plant."""
    w, m, add, S, C, sites, _, need, _ = plain(n, seed)
    F = range(n // 4)
    trunk, build = distances(w.places(len(F)), sites), w.whole(5000, 9000, len(F))
    m.p, m.link = pyo.Var(F, domain=Binary), pyo.Var(F, S, domain=Binary)
    for s in S:
        add(sum(m.link[:, s]) == m.y[s])
        for c in C:
            add(m.x[s, c] <= need[c] * m.y[s])
        for f in F:
            add(m.link[f, s] <= m.p[f])
    upstream = sum(build[f] * m.p[f] + sum(40 * trunk[f][s] * m.link[f, s] for s in S) for f in F)
    m.cost = pyo.Objective(expr=m.basic + upstream)
    return m


def one_supplier(n=20, seed=1):
    """A depot may draw on one plant only, by a big M."""
    w, m, add, S, _, sites, _, need, room = plain(n, seed)
    F, trunk = range(5), distances(w.places(5), sites)
    output, build = w.room(2.5 * sum(need), 5), w.whole(6000, 12000, 5)
    m.p, m.link, m.a = pyo.Var(F, domain=Binary), pyo.Var(F, S, domain=Binary), pyo.Var(F, S, domain=Flow)
    for s in S:
        add(sum(m.x[s, :]) <= room[s] * m.y[s])
        add(sum(m.link[:, s]) <= m.y[s])
        add(sum(m.a[:, s]) == sum(m.x[s, :]))
        for f in F:
            add(m.a[f, s] <= sum(need) * m.link[f, s])
    for f in F:
        add(sum(m.a[f, :]) <= output[f] * m.p[f])
    upstream = sum(build[f] * m.p[f] + sum(0.4 * trunk[f][s] * m.a[f, s] for s in S) for f in F)
    m.cost = pyo.Objective(expr=m.basic + upstream)
    return m


def technologies(n=25, seed=1):
    """An open site has one of three technologies. The dearer are larger and cleaner, and emissions have a cap."""
    w, m, add, S, _, _, _, need, room = plain(n, seed)
    K, dirt = range(3), w.whole(5, 15, (n, 3))
    m.kind, m.made = pyo.Var(S, K, domain=Binary), pyo.Var(S, K, domain=Flow)
    for s in S:
        add(sum(m.kind[s, :]) == m.y[s])
        add(sum(m.made[s, :]) == sum(m.x[s, :]))
        for k in K:
            add(m.made[s, k] <= room[s] * (1 + k) / 2 * m.kind[s, k])
    add(sum((dirt[s][k] + 6 - 3 * k) * m.made[s, k] for s, k in m.made) <= 9.5 * sum(need))
    m.cost = pyo.Objective(expr=m.basic + sum(900 * k * m.kind[s, k] for s, k in m.kind))
    return m


def staffing(n=30, seed=1):
    """Capacity comes from whole workers, and from their overtime."""
    _, m, add, S, _, _, _, _, room = plain(n, seed)
    m.staff, m.late = pyo.Var(S, domain=Whole), pyo.Var(S, domain=Flow)
    for s in S:
        add(sum(m.x[s, :]) <= 35 * m.staff[s] + m.late[s])
        add(m.late[s] <= 7 * m.staff[s])
        add(m.staff[s] <= room[s] // 35 * m.y[s])
    m.cost = pyo.Objective(expr=m.basic + 300 * sum(m.staff[:]) + 14 * sum(m.late[:]))
    return m


def lane_charges(n=20, seed=1):
    """Each lane in use has a fixed charge, and a client has at most two."""
    _, m, add, S, C, _, km, _, room = plain(n, seed)
    m.lane = pyo.Var(S, C, domain=Binary)
    for c in C:
        add(sum(m.lane[:, c]) <= 2)
        for s in S:
            add(m.x[s, c] <= 1000 * m.lane[s, c])
    for s in S:
        add(sum(m.x[s, :]) <= room[s] * m.y[s])
    m.cost = pyo.Objective(expr=m.basic + sum(3 * km[s][c] * m.lane[s, c] for s, c in m.lane))
    return m


def kept_apart(n=45, seed=1):
    """No two open sites are within 25 km."""
    _, m, add, S, _, sites, _, _, room = plain(n, seed, spare=5)
    between = distances(sites, sites)
    for s in S:
        add(sum(m.x[s, :]) <= room[s] * m.y[s])
        for other in range(s):
            if between[s][other] < 25:
                add(m.y[s] + m.y[other] <= 1)
    m.cost = pyo.Objective(expr=m.basic)
    return m


def even_loads(n=25, seed=1):
    """Six sites, with a price on the difference between the largest load and the least."""
    _, m, add, S, C, _, _, need, _ = plain(n, seed)
    m.most, m.least = pyo.Var(domain=Flow), pyo.Var(domain=Flow)
    for s in S:
        add(sum(m.x[s, :]) <= m.most)
        add(sum(m.x[s, :]) + sum(need) * (1 - m.y[s]) >= m.least)
        for c in C:
            add(m.x[s, c] <= need[c] * m.y[s])
    add(sum(m.y[:]) == 6)
    m.cost = pyo.Objective(expr=m.basic + 20 * (m.most - m.least))
    return m


def open_and_close(n=18, seed=1, years=4):
    """Sites open and close over the years, each at a cost. Three are open at first."""
    w, m, add, S, C, _, km, usual = begin(seed, n, 3 * n)
    T, need = range(years), w.whole(0, 40, (years, len(C)))
    room, rent = w.room(4 * sum(usual), n), w.whole(3000, 6000, n)
    m.y, m.opens, m.closes = (pyo.Var(T, S, domain=Binary) for _ in range(3))
    m.x = pyo.Var(T, S, C, domain=Flow)
    for t in T:
        for c in C:
            add(sum(m.x[t, :, c]) == need[t][c] * (1 + 0.3 * t))
        for s in S:
            add(sum(m.x[t, s, :]) <= room[s] * m.y[t, s])
            add(m.y[t, s] - (m.y[t - 1, s] if t else int(s < 3)) == m.opens[t, s] - m.closes[t, s])
        add(sum(m.opens[t, :]) <= 3)
    fixed = sum(rent[s] * (0.7 * m.y[t, s] + m.opens[t, s] + 0.3 * m.closes[t, s]) for t, s in m.y)
    m.cost = pyo.Objective(expr=fixed + sum(km[s][c] * m.x[t, s, c] for t, s, c in m.x))
    return m


def value_at_risk(n=20, seed=1, futures=5):
    """Half of the weight is on the mean cost of transport, and half on its conditional value at risk."""
    w, m, add, S, C, _, km, usual = begin(seed, n, 3 * n)
    T, need = range(futures), w.whole(0, 40, (futures, len(C)))
    room, rent = w.room(4 * sum(usual), n), w.whole(3000, 6000, n)
    m.y, m.x = pyo.Var(S, domain=Binary), pyo.Var(T, S, C, domain=Flow)
    m.level, m.excess = pyo.Var(), pyo.Var(T, domain=Flow)
    transport = [sum(km[s][c] * m.x[t, s, c] for s in S for c in C) for t in T]
    for t in T:
        for c in C:
            add(sum(m.x[t, :, c]) == need[t][c])
        for s in S:
            add(sum(m.x[t, s, :]) <= room[s] * m.y[s])
        add(m.level + m.excess[t] >= transport[t])
    risk = m.level + sum(m.excess[:]) / (0.4 * futures)
    m.cost = pyo.Objective(expr=sum(rent[s] * m.y[s] for s in S) + (risk + sum(transport) / futures) / 2)
    return m


def chargers(n=50, seed=1):
    """The most demand served nearby, by two to eight chargers at each open site, within a budget."""
    w, m, add, S, C, _, km, need = begin(seed, n, 3 * n)
    pairs, rent = [(s, c) for s in S for c in C if km[s][c] <= 20], w.whole(3000, 6000, n)
    m.y, m.units, m.x = pyo.Var(S, domain=Binary), pyo.Var(S, domain=Whole), pyo.Var(pairs, bounds=(0, 1))
    for c in sorted({c for _, c in pairs}):
        add(sum(m.x[:, c]) <= 1)
    for s in S:
        add(m.units[s] <= 8 * m.y[s])
        add(m.units[s] >= 2 * m.y[s])
        add(sum(need[c] * m.x[s, c] for c in C if (s, c) in m.x) <= 40 * m.units[s])
    add(sum(rent[s] * m.y[s] + 700 * m.units[s] for s in S) <= 1500 * n)
    served = sum(need[c] * (1 - km[s][c] / 40) * m.x[s, c] for s, c in pairs)
    m.served = pyo.Objective(expr=served, sense=pyo.maximize)
    return m


def lockers(n=30, seed=1):
    """Parcels go to a bank of lockers nearby, or home at a price. A bank has a rent, and up to six modules."""
    w, m, add, S, C, _, km, need = begin(seed, n, 4 * n)
    pairs, rent = [(s, c) for s in S for c in C if km[s][c] <= 35], w.whole(1500, 3000, n)
    m.y, m.modules = pyo.Var(S, domain=Binary), pyo.Var(S, domain=Whole)
    m.x, m.home = pyo.Var(pairs, domain=Flow), pyo.Var(C, domain=Flow)
    for c in C:
        add(sum(m.x[:, c]) + m.home[c] == need[c])
    for s in S:
        add(sum(m.x[s, :]) <= 60 * m.modules[s])
        add(m.modules[s] <= 6 * m.y[s])
    banks = sum(rent[s] * m.y[s] + 600 * m.modules[s] for s in S)
    m.cost = pyo.Objective(expr=banks + sum(km[s][c] * m.x[s, c] for s, c in pairs) + 55 * sum(m.home[:]))
    return m


def expected_cover(n=50, seed=1):
    """Daskin's ambulances, which are busy 30% of the time, with up to three at each of a few stations."""
    _, m, add, S, C, _, km, need = begin(seed, n, 4 * n)
    K = range(3)
    m.y, m.cars, m.by = pyo.Var(S, domain=Binary), pyo.Var(S, domain=Whole), pyo.Var(C, K, domain=Binary)
    for s in S:
        add(m.cars[s] <= 3 * m.y[s])
    for c in C:
        add(sum(m.by[c, :]) <= sum(m.cars[s] for s in S if km[s][c] <= 15))
    add(sum(m.y[:]) <= 12)
    add(sum(m.cars[:]) <= 20)
    m.served = pyo.Objective(expr=sum(need[c] * 0.7 * 0.3**k * m.by[c, k] for c, k in m.by), sense=pyo.maximize)
    return m


def closed_loop(n=20, seed=1):
    """Goods go out through depots, and a third come back through collection points. One place for both saves rent."""
    w, m, add, S, C, sites, km, need, room = plain(n, seed)
    F, trunk, fee = range(3), distances(w.places(3), sites), w.whole(1200, 2400, n)
    m.z, m.both, m.back = pyo.Var(S, domain=Binary), pyo.Var(S, domain=Binary), pyo.Var(S, C, domain=Flow)
    m.a, m.b, m.new = pyo.Var(F, S, domain=Flow), pyo.Var(F, S, domain=Flow), pyo.Var(F, domain=Flow)
    for c in C:
        add(sum(m.back[:, c]) == need[c] / 3)
    for s in S:
        add(sum(m.x[s, :]) <= room[s] * m.y[s])
        add(sum(m.back[s, :]) <= room[s] / 2 * m.z[s])
        add(sum(m.a[:, s]) == sum(m.x[s, :]))
        add(sum(m.b[:, s]) == 0.8 * sum(m.back[s, :]))
        add(2 * m.both[s] <= m.y[s] + m.z[s])
    for f in F:
        add(sum(m.a[f, :]) == m.new[f] + sum(m.b[f, :]))
        add(m.new[f] <= 0.3 * sum(need))
    returns = sum(fee[s] * m.z[s] - 500 * m.both[s] + sum(km[s][c] * m.back[s, c] for c in C) for s in S)
    m.cost = pyo.Objective(expr=m.basic + returns + sum(0.3 * trunk[f][s] * (m.a[f, s] + m.b[f, s]) for f, s in m.a))
    return m


def rules_if_open(n=30, seed=1):
    """Capacity, a minimum load and a running cost each hold only at an open site, by ``M (1 - y)``."""
    _, m, add, S, _, _, _, _, room = plain(n, seed)
    m.paid = pyo.Var(S, domain=Flow)
    for s in S:
        load, unless_shut = sum(m.x[s, :]), 1e5 * (1 - m.y[s])
        add(load <= 1e5 * m.y[s])
        add(load <= room[s] + unless_shut)
        add(load >= 0.6 * room[s] - unless_shut)
        add(m.paid[s] >= 500 + 3 * load - unless_shut)
    m.cost = pyo.Objective(expr=m.basic + sum(m.paid[:]))
    return m


def chosen_depot(n=20, seed=1):
    """Single sourcing by a big M on each flow, from depots that three plants supply."""
    w, m, add, S, C, sites, _, need, room = plain(n, seed)
    F, trunk = range(3), distances(w.places(3), sites)
    m.chosen, m.a = pyo.Var(S, C, domain=Binary), pyo.Var(F, S, domain=Flow)
    for c in C:
        add(sum(m.chosen[:, c]) <= 1)
        for s in S:
            add(m.x[s, c] <= 1e4 * m.chosen[s, c])
    for s in S:
        add(sum(m.x[s, :]) <= room[s] * m.y[s])
        add(sum(m.a[:, s]) == sum(m.x[s, :]))
    for f in F:
        add(sum(m.a[f, :]) <= 0.4 * sum(need))
    m.cost = pyo.Objective(expr=m.basic + sum(0.4 * trunk[f][s] * m.a[f, s] for f, s in m.a))
    return m


def growing_room(n=15, seed=1, years=4):
    """Any amount of capacity can be added in any year, at a fixed charge, and it stays."""
    w, m, add, S, C, _, km, need = begin(seed, n, 3 * n)
    T, most, charge = range(years), w.room(4 * sum(need), n), w.whole(6000, 12000, n)
    m.builds, m.more, m.room = pyo.Var(T, S, domain=Binary), pyo.Var(T, S, domain=Flow), pyo.Var(T, S, domain=Flow)
    m.x = pyo.Var(T, S, C, domain=Flow)
    for t in T:
        for c in C:
            add(sum(m.x[t, :, c]) >= need[c] * (1 + 0.3 * t))
        for s in S:
            add(m.room[t, s] == (m.room[t - 1, s] if t else 0) + m.more[t, s])
            add(m.more[t, s] <= most[s] * m.builds[t, s])
            add(sum(m.x[t, s, :]) <= m.room[t, s])
    building = sum(0.9**t * (charge[s] * m.builds[t, s] + 10 * m.more[t, s]) for t, s in m.more)
    m.cost = pyo.Objective(expr=building + sum(0.9**t * km[s][c] * m.x[t, s, c] for t, s, c in m.x))
    return m


def falling_rates(n=25, seed=1):
    """A concave cost of handling in the incremental form: a cheaper band needs the one before it to be full."""
    _, m, add, S, _, _, _, _, room = plain(n, seed)
    K = range(3)
    m.band, m.reached = pyo.Var(S, K, domain=Flow), pyo.Var(S, K[1:], domain=Binary)
    for s in S:
        add(sum(m.x[s, :]) == sum(m.band[s, :]))
        add(m.band[s, 0] <= room[s] / 2 * m.y[s])
        for k in K[1:]:
            add(m.band[s, k] <= room[s] / 2 * m.reached[s, k])
            add(m.band[s, k - 1] >= room[s] / 2 * m.reached[s, k])
    m.cost = pyo.Objective(expr=m.basic + sum((20 - 7 * k) * m.band[s, k] for s, k in m.band))
    return m


KINDS = (
    chosen_plant, one_supplier, technologies, staffing, lane_charges, kept_apart, even_loads, open_and_close,
    value_at_risk, chargers, lockers, expected_cover, closed_loop, rules_if_open, chosen_depot, growing_room,
    falling_rates,
)  # fmt: skip
