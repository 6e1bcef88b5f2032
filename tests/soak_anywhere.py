"""Sites placed anywhere, on degenerate maps in extreme units and on the globe, against a fine grid of candidates."""

import math

import numpy as np

import splp_hybrid as splp
from splp_hybrid.problem.distances import Geography, distances
from splp_hybrid.solvers.anywhere import parameters
from splp_hybrid.solvers.anywhere.geometry import Surface
from splp_hybrid.solvers.anywhere.kernels import descend, work_for
from splp_hybrid.solvers.anywhere.search import clients_for


def draw_map(rng):
    """Clients, a grid that holds them all, whether that is on the globe, and a typical distance."""
    count, spherical = int(rng.choice([1, 2, 3, 6, 14])), rng.random() < 0.4
    cells = rng.integers(0, 13, (count, 2)) * (1, rng.random() < 0.8)
    grid = np.stack(np.meshgrid(*[np.arange(0, 12.1, 0.5)] * 2), axis=-1).reshape(-1, 2)
    if spherical:  # a town, a country, across the antimeridian, or the whole world
        step, origin = [(0.01, (8, 50)), (1, (-70, -40)), (2, (170, 60)), ((29, 15), (-180, -90))][rng.integers(4)]
    else:
        step = 10.0 ** rng.integers(-5, 7)
        origin = rng.choice([0, 1000]) * step
    clients, grid = (each * step + origin for each in (cells, grid))
    return clients, grid, spherical, float(np.max(step)) * (70 if spherical else 1)


def naive_step(points, weights, ceilings, sites):
    """In the plane: the sites after one step, and their cost."""

    def paid(sites):
        lengths = np.linalg.norm(points - sites[:, None], axis=2)
        return lengths.argmin(axis=0), lengths.min(axis=0)

    (owner, lengths), moved = paid(sites), sites.copy()
    for i, site in enumerate(sites):
        own = (owner == i) & (weights * lengths <= ceilings)
        hold, own = weights[own & (lengths == 0)].sum(), own & (lengths > 0)
        pull = (weights[own] / lengths[own]) @ (points[own] - site)
        if (force := np.linalg.norm(pull)) > hold:
            moved[i] += parameters.OVERSHOOT * (1 - hold / force) * pull / (weights[own] / lengths[own]).sum()
    return moved, np.minimum(weights * paid(moved)[1], ceilings).sum()


def check_kernel(number):
    rng = np.random.default_rng([number, 10])
    count, unit = int(rng.choice([1, 5, 512, 513, 1100])), 10.0 ** rng.integers(-6, 9)
    points, weights = rng.random((count, 2)) * unit, rng.integers(0, 9, count) * 1.0
    ceilings = np.where(rng.random(count) < 0.3, rng.random(count) * unit, np.inf)
    sites = np.vstack([rng.random((rng.integers(0, 6), 2)) * unit, points[:1]])
    clients = clients_for(Surface(Geography(points, points, False)), weights, ceilings)
    lifted = np.pad(sites, ((0, 0), (0, 1)))
    arguments = clients, lifted, work_for(count, len(sites)), 1, math.inf
    cost, _ = descend.prepare(*arguments)(*arguments)
    moved, right = naive_step(points, weights, ceilings, sites)
    assert np.allclose(lifted[:, :2], moved, rtol=1e-9, atol=1e-12 * unit) and math.isclose(cost, right, rel_tol=1e-9)


def check_anywhere(number):
    check_kernel(number)
    rng = np.random.default_rng([number, 11])
    clients, grid, spherical, step = draw_map(rng)
    most, radius = 1 if number % 3 else int(rng.integers(2, 4)), float(rng.choice([2.3, 3.7, 6.1])) * step
    asked = [
        {},
        {"unserved_cost": radius},
        {"max_distance": 2 * radius},
        {"service": (0.5, radius)},
        {"objective": "worst-distance"},
        {"objective": "coverage", "radius": radius},
        {"objective": "coverage", "radius": radius, "decay": "linear"},
        {"objective": "coverage", "radius": radius, "decay": "exponential"},
    ][number % 8]
    existing = grid[rng.integers(len(grid), size=int(rng.random() < 0.3))]
    asked |= {"demands": rng.integers(0, 6, len(clients)), "spherical": spherical, "max_sites": most + len(existing)}
    asked |= {"forced_open": range(len(existing)), "opening_costs": float(rng.choice([0, 3])) * step}

    def solved(sites, **more):
        try:
            return splp.solve(
                splp.Instance.from_points(np.vstack([existing, sites]), clients, **asked, **more), threads=1
            )
        except (splp.InfeasibleError, splp.NoSolutionError):
            return None

    # Several sites must match the best plan at clients, and one site the best on the grid.
    listed, result = solved(grid if most == 1 else clients), solved(clients, anywhere=True)
    if result is None:
        assert listed is None, "false infeasible"
        return
    sign, lengths = -1 if "radius" in asked else 1, distances(result.instance.geography)[result.open_sites]
    assert len(result.open_sites) <= asked["max_sites"]
    if not asked.keys() & {"objective", "unserved_cost"}:
        assert math.isclose(
            result.objective, lengths.min(axis=0) @ asked["demands"] + len(lengths) * asked["opening_costs"]
        )
    if listed:
        slack = 2e-9 * abs(listed.objective) + 1e-9 * step * (sign > 0)
        assert sign * (result.objective - listed.objective) <= slack, (result.objective, listed.objective)
        assert result.bound is None or sign * (result.bound - listed.objective) <= slack, "false bound"
    assert most > 1 or result.status == "optimal" or result.objective < 1e-9 * step, (result.objective, result.bound)
