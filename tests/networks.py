"""Network design models in the forms that modellers publish, on invented data.

Every builder takes ``n`` (candidate sites, from which the other sizes follow) and ``seed``, and returns a Pyomo model.
"""

import numpy as np
import pyomo.environ as pyo

Flow, Binary, Whole = pyo.NonNegativeReals, pyo.Binary, pyo.NonNegativeIntegers


class _Map:
    """Random places in a square of 100 by 100."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def places(self, count):
        return self.rng.uniform(0, 100, (count, 2))

    def whole(self, low, high, shape):
        return self.rng.integers(int(low), int(high) + 1, shape).tolist()

    def room(self, total, count):
        """Capacities that add up to about ``total``."""
        return self.whole(0.6 * total / count, 1.4 * total / count, count)


def distances(a, b):
    return np.linalg.norm(a[:, None] - b[None], axis=2).round(2).tolist()


def begin(seed, n, k):
    world, m = _Map(seed), pyo.ConcreteModel()
    m.rows = pyo.ConstraintList()
    sites, clients = world.places(n), world.places(k)
    return world, m, m.rows.add, range(n), range(k), sites, distances(sites, clients), world.whole(5, 35, k)


def big_m_links(n=40, seed=1, big=1e6):
    """Flows with ``>= demand``, capacities, and ``flow <= M y`` with one large M."""
    w, m, add, S, C, _, km, need = begin(seed, n, 3 * n)
    room, rent = w.room(4 * sum(need), n), w.whole(3000, 6000, n)
    m.y, m.x = pyo.Var(S, domain=Binary), pyo.Var(S, C, domain=Flow)
    for c in C:
        add(sum(m.x[:, c]) >= need[c])
    for s in S:
        add(sum(m.x[s, :]) <= room[s] * m.y[s])
        for c in C:
            add(m.x[s, c] <= big * m.y[s])
    m.cost = pyo.Objective(expr=sum(rent[s] * m.y[s] + sum(km[s][c] * m.x[s, c] for c in C) for s in S))
    return m


def capacity_without_binary(n=30, seed=1, single=False):
    """``x <= y`` per pair, and capacity rows with a plain right-hand side: ``sum(d x) <= capacity``."""
    w, m, add, S, C, _, km, need = begin(seed, n, 3 * n)
    room, rent = w.room(4 * sum(need), n), w.whole(3000, 6000, n)
    m.y, m.x = pyo.Var(S, domain=Binary), pyo.Var(S, C, domain=Binary if single else pyo.UnitInterval)
    for c in C:
        add(sum(m.x[:, c]) == 1)
    for s in S:
        add(sum(need[c] * m.x[s, c] for c in C) <= room[s])
        for c in C:
            add(m.x[s, c] <= m.y[s])
    m.cost = pyo.Objective(expr=sum(rent[s] * m.y[s] + sum(km[s][c] * need[c] * m.x[s, c] for c in C) for s in S))
    return m


def service_level(n=60, seed=1):
    """Most demand within 15 km of p sites, with limits on the longest and on the average distance."""
    _, m, add, S, C, _, km, need = begin(seed, n, 3 * n)
    m.y = pyo.Var(S, domain=Binary)
    m.x = pyo.Var(S, C, domain=Binary, bounds=lambda _, s, c: (0, int(km[s][c] <= 45)))
    for c in C:
        add(sum(m.x[:, c]) == 1)
        for s in S:
            add(m.x[s, c] <= m.y[s])
    add(sum(m.y[:]) == 7)
    add(sum(km[s][c] * need[c] / sum(need) * m.x[s, c] for s in S for c in C) <= 16)
    near = sum(need[c] / sum(need) * m.x[s, c] for s in S for c in C if km[s][c] <= 15)
    m.share = pyo.Objective(expr=near, sense=pyo.maximize)
    return m


def sparse_median(n=100, seed=1):
    """At most p sites, binary assignments, and only the pairs within a distance."""
    _, m, add, S, C, _, km, need = begin(seed, n, 5 * n)
    pairs = [(s, c) for s in S for c in C if km[s][c] <= 40]
    m.y, m.x = pyo.Var(S, domain=Binary), pyo.Var(pairs, domain=Binary)
    for s, c in pairs:
        add(m.x[s, c] <= m.y[s])
    for c in C:
        add(sum(m.x[s, c] for s in S if km[s][c] <= 40) == 1)
    add(sum(m.y[:]) <= 8)
    m.cost = pyo.Objective(expr=sum(need[c] * km[s][c] * m.x[s, c] for s, c in pairs))
    return m


def budget_cover(n=300, seed=1):
    """Most people covered, within a budget."""
    w, m, add, S, C, _, km, people = begin(seed, n, 4 * n)
    price = w.whole(30, 70, n)
    m.y, m.hit = pyo.Var(S, domain=Binary), pyo.Var(C, domain=Binary)
    for c in C:
        add(sum(m.y[s] for s in S if km[s][c] <= 12) >= m.hit[c])
    add(sum(price[s] * m.y[s] for s in S) <= 750)
    m.covered = pyo.Objective(expr=sum(people[c] * m.hit[c] for c in C), sense=pyo.maximize)
    return m


def pairwise_centre(n=25, seed=1):
    """The longest trip, bounded by one row per pair."""
    _, m, add, S, C, _, km, _ = begin(seed, n, 2 * n)
    m.y, m.x, m.z = pyo.Var(S, domain=Binary), pyo.Var(S, C, domain=Binary), pyo.Var(domain=Flow)
    for c in C:
        add(sum(m.x[:, c]) == 1)
        for s in S:
            add(m.x[s, c] <= m.y[s])
            add(km[s][c] * m.x[s, c] <= m.z)
    add(sum(m.y[:]) == 5)
    m.cost = pyo.Objective(expr=m.z)
    return m


def low_and_high_plants(n=30, seed=1):
    """Each place may get a small plant, a large one, or both."""
    w, m, add, S, C, _, km, need = begin(seed, n, 3 * n)
    small, rent = 2 * sum(need) // n, w.whole(2000, 4000, n)
    m.y, m.x = pyo.Var(S, [0, 1], domain=Binary), pyo.Var(S, C, domain=Flow)
    for c in C:
        add(sum(m.x[:, c]) == need[c])
    for s in S:
        add(sum(m.x[s, :]) <= small * m.y[s, 0] + 3 * small * m.y[s, 1])
    m.cost = pyo.Objective(
        expr=sum(rent[s] * (m.y[s, 0] + 1.5 * m.y[s, 1]) + sum(km[s][c] * m.x[s, c] for c in C) for s in S)
    )
    return m


def concave_site_cost(n=15, seed=1, pieces=3):
    """A site costs the square root of its throughput, in linear pieces of which one is selected."""
    w, m, add, S, C, _, km, need = begin(seed, n, 4 * n)
    room, rate, K = w.room(4 * sum(need), n), w.whole(200, 400, n), range(pieces)
    m.x, m.piece, m.part = pyo.Var(S, C, domain=Flow), pyo.Var(S, K, domain=Binary), pyo.Var(S, K)
    m.volume, m.rent = pyo.Var(S, bounds=lambda _, s: (0, room[s])), pyo.Var(S)
    for s in S:
        at = np.linspace(0, room[s], pieces + 1)
        slope = (rate[s] * np.diff(at**0.5) / np.diff(at)).tolist()
        base, at = (rate[s] * at[:-1] ** 0.5 - slope * at[:-1]).tolist(), at.tolist()
        for k in K:
            add(m.part[s, k] >= at[k] * m.piece[s, k])
            add(m.part[s, k] <= at[k + 1] * m.piece[s, k])
        add(sum(m.piece[s, :]) == 1)
        add(m.volume[s] == sum(m.part[s, :]))
        add(m.volume[s] == sum(m.x[s, :]))
        add(m.rent[s] == sum(base[k] * m.piece[s, k] + slope[k] * m.part[s, k] for k in K))
    for c in C:
        add(sum(m.x[:, c]) == need[c])
    m.cost = pyo.Objective(expr=sum(m.rent[s] + sum(km[s][c] * m.x[s, c] for c in C) for s in S))
    return m


def whole_units_three_tiers(n=12, seed=1):
    """Single sourcing, with integer flows tied to it by ``flow == demand * assigned``, and plants to open."""
    w, m, add, S, C, sites, km, need = begin(seed, n, 3 * n)
    V, F, total = range(3), range(n // 3), sum(need)
    plants = w.places(len(F))
    inbound, trunk = distances(w.places(3), plants), distances(plants, sites)
    room, rent = w.room(3 * total, n), w.whole(3000, 6000, n)
    output, build = w.room(3 * total, len(F)), w.whole(6000, 12000, len(F))
    m.y, m.p, m.x = pyo.Var(S, domain=Binary), pyo.Var(F, domain=Binary), pyo.Var(S, C, domain=Binary)
    m.b, m.a, m.q = pyo.Var(V, F, domain=Whole), pyo.Var(F, S, domain=Whole), pyo.Var(S, C, domain=Whole)
    for c in C:
        add(sum(m.x[:, c]) == 1)
    for s in S:
        add(sum(need[c] * m.x[s, c] for c in C) <= room[s] * m.y[s])
        add(sum(m.a[:, s]) == sum(m.q[s, :]))
        for c in C:
            add(m.q[s, c] == need[c] * m.x[s, c])
    for f in F:
        add(sum(m.a[f, :]) <= sum(m.b[:, f]))
        add(sum(m.a[f, :]) <= output[f] * m.p[f])
    for v in V:
        add(sum(m.b[v, :]) <= total // 2)
    add(sum(m.y[:]) <= n // 2)
    add(sum(m.p[:]) <= len(F) - 1)
    m.cost = pyo.Objective(
        expr=sum(0.2 * inbound[v][f] * m.b[v, f] for v, f in m.b)
        + sum(build[f] * m.p[f] + sum(0.4 * trunk[f][s] * m.a[f, s] for s in S) for f in F)
        + sum(rent[s] * m.y[s] + sum(km[s][c] * m.q[s, c] for c in C) for s in S)
    )
    return m


def multi_product(n=25, seed=1, single=False, minimum=0.0):
    """Plants, depots with a capacity on the inflow of all products, and unmet demand at a penalty of 999,999.

    ``single`` gives each client one depot. ``minimum`` is the share of its capacity that an open depot must handle.
    """
    w, m, add, S, C, sites, km, _ = begin(seed, n, 3 * n)
    F, P, weight = range(3), range(3), [1, 2, 3]
    need, trunk = w.whole(2, 12, (len(C), 3)), distances(w.places(3), sites)
    total = int(np.sum(need))
    room, rent = w.room(4 * total, n), w.whole(5000, 10000, n)
    m.y, m.a = pyo.Var(S, domain=Binary), pyo.Var(F, S, P, domain=Flow)
    if single:
        m.x, m.short = pyo.Var(S, C, domain=Binary), pyo.Var(C, domain=Flow)
        out = {(s, c, p): need[c][p] * m.x[s, c] for s in S for c in C for p in P}
        for c in C:
            add(sum(m.x[:, c]) + m.short[c] == 1)
            for s in S:
                add(m.x[s, c] <= m.y[s])
    else:
        m.x, m.short = pyo.Var(S, C, P, domain=Flow), pyo.Var(C, P, domain=Flow)
        out = m.x
        for c, p in m.short:
            add(sum(m.x[:, c, p]) + m.short[c, p] == need[c][p])
            for s in S:
                add(m.x[s, c, p] <= need[c][p] * m.y[s])
    for s in S:
        add(sum(m.a[:, s, :]) <= room[s] * m.y[s])
        if minimum:
            add(sum(m.a[:, s, :]) >= int(minimum * room[s]) * m.y[s])
        for p in P:
            add(sum(m.a[:, s, p]) == sum(out[s, c, p] for c in C))
    for f in F:
        for p in P:
            add(sum(m.a[f, :, p]) <= total // 6)
    add(sum(m.y[:]) <= n // 2)
    m.cost = pyo.Objective(
        expr=sum((0.1 * weight[p] * trunk[f][s] + 1) * m.a[f, s, p] for f, s, p in m.a)
        + sum(weight[p] * km[s][c] * out[s, c, p] for s in S for c in C for p in P)
        + sum(rent[s] * m.y[s] for s in S)
        + 999999 * sum(m.short.values())
    )
    return m


def multi_product_single(n=15, seed=1):
    return multi_product(n, seed, single=True)


def minimum_throughput(n=20, seed=1):
    return multi_product(n, seed, minimum=0.9)


def returns_network(n=25, seed=1):
    """Whole returned items go to disassembly or processing centres, then to recycling, reuse or disposal."""
    w, m, add, S, C, sites, km, back = begin(seed, n, 3 * n)
    K, total = range(n // 3), sum(back)
    onward, direct = distances(sites, w.places(len(K))), w.whole(70, 120, (len(C), len(K)))
    room, rent = w.room(4 * total, n), w.whole(3000, 6000, n)
    works, build = w.room(3 * total, len(K)), w.whole(5000, 9000, len(K))
    scrap, ends = w.whole(5, 20, n), w.whole(5, 15, (len(K), 3))
    m.y, m.z, m.bought = pyo.Var(S, domain=Binary), pyo.Var(K, domain=Binary), pyo.Var(domain=Whole)
    m.x, m.d, m.a = pyo.Var(C, S, domain=Whole), pyo.Var(C, K, domain=Whole), pyo.Var(S, K, domain=Whole)
    m.r, m.e = pyo.Var(S, domain=Whole), pyo.Var(K, range(3), domain=Whole)  # reused, recycled, dumped
    for c in C:
        add(sum(m.x[c, :]) + sum(m.d[c, :]) >= back[c])
    for s in S:
        add(sum(m.a[s, :]) + m.r[s] <= room[s] * m.y[s])
        add(sum(m.x[:, s]) == sum(m.a[s, :]) + m.r[s])
    for k in K:
        add(sum(m.e[k, :]) <= works[k] * m.z[k])
        add(sum(m.d[:, k]) + sum(m.a[:, k]) == sum(m.e[k, :]))
    add(sum(m.r[:]) + sum(m.e[:, 1]) <= total // 2)
    add(sum(m.e[:, 2]) <= total // 2)
    add(m.bought + sum(m.e[:, 0]) >= total // 2)
    m.cost = pyo.Objective(
        expr=12 * m.bought
        + sum(rent[s] * m.y[s] - scrap[s] * m.r[s] + sum(km[s][c] * m.x[c, s] for c in C) for s in S)
        + sum(0.3 * onward[s][k] * m.a[s, k] for s, k in m.a)
        + sum(direct[c][k] * m.d[c, k] for c, k in m.d)
        + sum(build[k] * m.z[k] + ends[k][0] * m.e[k, 0] - ends[k][1] * m.e[k, 1] + ends[k][2] * m.e[k, 2] for k in K)
    )
    return m


def storm_shelters(n=30, seed=1, storms=5):
    """Shelters are chosen first; in each storm some are unsafe, and a fixed number of the others open."""
    w, m, add, S, C, _, km, _ = begin(seed, n, 2 * n)
    L, people = range(storms), w.whole(0, 30, (storms, len(C)))
    safe, room = (w.rng.random((storms, n)) > 0.2).astype(int).tolist(), w.whole(4 * n, 7 * n, n)
    m.kept, m.y = pyo.Var(S, domain=Binary), pyo.Var(L, S, domain=Binary)
    m.x, m.left = pyo.Var(L, S, C, domain=Flow), pyo.Var(L, C, domain=Flow)
    add(sum(m.kept[:]) <= 9)
    for t in L:
        add(sum(m.y[t, :]) == 6)
        for s in S:
            add(m.y[t, s] <= safe[t][s] * m.kept[s])
            add(sum(m.x[t, s, :]) <= room[s] * m.y[t, s])
        for c in C:
            add(sum(m.x[t, :, c]) <= people[t][c])
            add(sum(m.x[t, :, c]) + m.left[t, c] == people[t][c])
    m.cost = pyo.Objective(expr=(sum(km[s][c] * m.x[t, s, c] for t, s, c in m.x) + 150 * sum(m.left.values())) / storms)
    return m


# Their side constraints bind. With each, the n at which HiGHS needs about half a minute.
BINDING = {
    capacity_without_binary: 42, multi_product: 45, whole_units_three_tiers: 24, minimum_throughput: 42,
    low_and_high_plants: 80, multi_product_single: 44, storm_shelters: 44, service_level: 180, returns_network: 26,
    concave_site_cost: 60, budget_cover: 450,
}  # fmt: skip
