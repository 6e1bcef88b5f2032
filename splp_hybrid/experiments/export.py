"""The full or the reduced model, with a start, for other solvers."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..bounds.lagrangian import bound_root
from ..exact.probing import reduced_problem
from ..integer.build import integer_form
from ..milp.compile import compile_model
from ..milp.files import NamedModel, write_model, write_start
from ..milp.model import pair_model, set_start
from ..problem.instance import Instance
from ..problem.pairs import PairList
from ..runtime.clock import Clock
from ..solve import solve
from ..standings.scoreboard import Scoreboard


def export(
    instance: Instance, path: Path, start_path: Path, reduced: bool, seconds: float, seed: int
) -> dict[str, Any]:
    """Variables are named ``open_i`` and ``assign_i_j``, by position from 1."""
    result = solve(instance, method="cmcs", time_limit=seconds, seed=seed)
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    sites = result.open_sites
    if reduced:
        board = Scoreboard(integer_form(instance), Clock())
        board.offer(board.form.from_instance(sites))
        relaxation, certificate = bound_root(board, board.clock, lambda *_: None)
        problem = reduced_problem(instance, board, relaxation, certificate, board.clock).with_costs_of(instance)
        assert board.sites is not None
        sites = board.form.to_instance(board.sites)
    else:
        problem = PairList.of(instance)
    model = pair_model(problem, range(1, instance.n_sites + 1), range(1, instance.n_clients + 1))
    set_start(model, problem, sites)
    compiled = compile_model(model)

    def names(components: list[Any]) -> list[str]:
        indices = (re.findall(r"\d+", str(each.index())) for each in components)
        return ["_".join([each.parent_component().local_name, *k]) for each, k in zip(components, indices, strict=True)]

    named = NamedModel(compiled.model, names(compiled.variables), names(compiled.constraints))
    objective = instance.objective(sites)
    write_model(named, path)
    write_start(start_path, named.columns, np.array([each.value for each in compiled.variables]), objective)
    files = {"model": str(path), "start": str(start_path)}
    return {"instance": instance.name, **files, "objective": objective, **problem.removed_from(instance)}
