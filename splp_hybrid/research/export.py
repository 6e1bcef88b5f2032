"""The full or the reduced model, with a start, for other solvers."""

from pathlib import Path
from typing import Any

import numpy as np

from ..engine.bounds.root import solve_root
from ..engine.gate.incumbent import Incumbent
from ..engine.scaled import CLOSED
from ..mip.blocks import Block
from ..mip.files import NamedModel, write_model, write_start
from ..mip.formulation import Formulation
from ..problem.arrays import Array
from ..problem.decisions import Decisions
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.pairs import PairList
from ..problem.result import Result
from ..runtime.clock import Clock
from ..solve import solve
from ..solvers.capacitated.loaded import Solution
from ..solvers.capacitated.relaxation import CapacitatedRoot
from ..solvers.capacitated.scaled import scale_capacitated
from ..solvers.dense.reduction import reduced_problem
from ..solvers.dense.relaxation import DenseRoot
from ..solvers.dense.scaled import scale_dense
from ..solvers.stand_in import MOST_PAIRS


def export(
    instance: Instance, path: Path, start_path: Path, reduced: bool, seconds: float, seed: int
) -> dict[str, Any]:
    """Variables are named ``open_i`` and ``assign_i_j``, by position from 1."""
    simple = instance.is_plain and instance.capacities is None and instance.unserved_cost is None
    if instance.rules.anywhere:
        raise InputError("sites that are placed anywhere have no linear model; give a list of candidates")
    if reduced and not (instance.is_plain and instance.unserved_cost is None):
        rule = "--unserved-cost" if instance.unserved_cost is not None else "side rules or another objective"
        raise InputError(f"--reduced cannot go with {rule}; export the full model")
    problem = None if reduced and simple else PairList.of(instance)
    is_small = instance.n_sites * instance.n_clients <= MOST_PAIRS  # so that it need not wait for the compiler
    result = solve(instance, method="cmcs" if simple and not is_small else "auto", time_limit=seconds, seed=seed)
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    plan = result.decisions
    if problem is None:
        incumbent = Incumbent(scale_dense(instance), Clock())
        incumbent.offer(incumbent.problem.from_instance(result.open_sites))
        solve_root(incumbent, root := DenseRoot(incumbent, incumbent.clock), incumbent.clock)
        problem = reduced_problem(instance, incumbent, root, incumbent.clock).with_costs_of(instance)
        assert incumbent.solution is not None
        plan = Decisions.of_sites(instance, incumbent.problem.to_instance(incumbent.solution))
    elif reduced:
        problem = problem.only(*_worth_keeping(result))
    formulation, objective = Formulation(instance, problem, whole_model=True), plan.objective()
    blocks, sense = formulation.blocks, -1 if instance.question.maximises else 1
    named = NamedModel(formulation.model, _names(blocks.columns), _names(blocks.rows), sense)
    write_model(named, path)
    write_start(start_path, named.columns, formulation.values_of(plan), objective)
    files = {"model": str(path), "start": str(start_path)}
    return {"instance": instance.name, **files, "objective": objective, **problem.removed_from(instance)}


def _names(blocks: list[Block]) -> list[str]:
    names = []
    for block in blocks:
        numbers = zip(*((chosen + 1).tolist() for _, chosen in block.axes), strict=True) if block.axes else [()]
        names += ["_".join(map(str, (block.name, *each))) for each in numbers]
    return names


def _worth_keeping(result: Result) -> tuple[Array, Array]:
    """With capacities: the sites and pairs of this solution, and of any better one."""
    scaled, (site, client, share) = scale_capacitated(result.instance), result.flows()
    incumbent = Incumbent(scaled, Clock())
    incumbent.offer(
        Solution(scaled.from_instance(result.open_sites), np.searchsorted(scaled.sites, site), client, share)
    )
    (root := CapacitatedRoot(incumbent)).solve(incumbent.clock)
    kept = (root.node.status != CLOSED) & (root.node.bound < incumbent.cutoff)
    usable = np.zeros(result.instance.trips.shape, bool)
    usable[scaled.sites] = scaled.unpacked(root.node.allowed) & kept[:, None]
    assert incumbent.solution is not None
    usable[site, client] = usable[scaled.sites[incumbent.solution.site], incumbent.solution.client] = True
    return np.union1d(
        scaled.sites[np.union1d(np.flatnonzero(kept), incumbent.solution.sites)], result.open_sites
    ), usable
