"""Set cover through the add-on, beside HiGHS and pycft."""

import numpy as np
import pyomo.environ as pyo
from common import geometric_mean, show, timed

from splp_hybrid.data.library.covers import on_a_map, scattered

KINDS = {
    "map, 300 x 60": (on_a_map, 300, 60, 5, 4000),
    "map, 2,000 x 400": (on_a_map, 2000, 400, 25, 4000),
    "map, 2,000 x 400, equal costs": (on_a_map, 2000, 400, 25, 1),
    "scattered, 200 x 1,000": (scattered, 200, 1000, 0.02, 100),
    "scattered, 300 x 3,000": (scattered, 300, 3000, 0.05, 100),
    "scattered, 400 x 4,000": (scattered, 400, 4000, 0.02, 100),
    "map, 10,000 x 3,000": (on_a_map, 10_000, 3000, 100, 4000),
    "scattered, 500 x 5,000": (scattered, 500, 5000, 0.1, 100),
    "scattered, 1,000 x 10,000": (scattered, 1000, 10_000, 0.02, 100),
    "scattered, 200 x 1,000, equal costs": (scattered, 200, 1000, 0.02, 1),
}


def _solved(name, reach, costs, limit):
    """The cost, and the seconds end to end."""
    model = pyo.ConcreteModel()
    model.y, model.rows = pyo.Var(range(len(costs)), domain=pyo.Binary), pyo.ConstraintList()
    for row in np.split(reach.indices, reach.indptr[1:-1]):
        model.rows.add(sum(model.y[i] for i in row.tolist()) >= 1)
    model.cost = pyo.Objective(expr=sum(cost * model.y[i] for i, cost in enumerate(costs.tolist())))
    options = {"timelimit": limit, "options": {"mip_rel_gap": 0}} if name == "appsi_highs" else {"time_limit": limit}
    results, seconds = timed(pyo.SolverFactory(name).solve, model, **options)
    return round(model.cost()), seconds if pyo.check_optimal_termination(results) else float("nan")


def _pycft(reach, costs, limit):
    from pycft import SetCoverSolver

    solver, by_column = SetCoverSolver(), reach.tocsc()
    for column, cost in zip(np.split(by_column.indices, by_column.indptr[1:-1]), costs.tolist(), strict=True):
        solver.add_set(column.tolist(), cost=cost)
    seconds = timed(solver.solve, time_limit=limit, verbose=0)[1]
    return round(solver.get_cost()), seconds


def set_cover(quick):
    rows, limit = [], 20
    for name, (make, *size) in list(KINDS.items())[: 6 if quick else None]:
        for seed in range(1 if quick else 2):
            cover = *make(np.random.default_rng([2026, seed]), *size), limit
            rows.append([name, *_solved("appsi_highs", *cover), *_solved("splp_hybrid", *cover), *_pycft(*cover)])
            print(*rows[-1], flush=True)
    show(f"Set cover; seconds to a proof, at most {limit}", ["kind", "HiGHS", "s", "ours", "s", "pycft", "s"], rows)
    ratios = [
        np.nan_to_num(row[2], nan=limit) / np.nan_to_num(row[4], nan=limit) for row in rows if row[4] > 0 or row[2] > 0
    ]
    print(f"Where either proves it, {geometric_mean(ratios):.2g} times HiGHS's speed, and {min(ratios):.2g} at worst.")
