"""Proving optimality with HiGHS, warm-started, on a list of pairs in form units."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..bounds.lagrangian import Lagrangian
from ..problem.pairs import PairList
from ..runtime.clock import Clock
from ..standings.scoreboard import Scoreboard
from .process import helper

_LARGEST_OBJECTIVE = 2**30  # HiGHS's tolerances are absolute, so larger objectives are scaled down
_MARGIN = 1e-10  # relative; what is not believed of a floating-point bound
# CMCS has already done what these would, far faster.
WARM_OPTIONS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def solve_with_highs(board: Scoreboard, problem: PairList, clock: Clock, meanwhile: Callable[[], None]) -> None:
    """``problem`` must hold the incumbent and an optimal solution, if one is below the cutoff."""
    board.phase = "highs"
    form, cutoff = board.form, board.cutoff()
    if len(set(problem.pair_client.tolist())) < form.n:
        board.raise_bound(cutoff)
        return
    size = max(abs(board.value) if board.sites is not None else 1, int(problem.pair_cost.max()), 1)
    scale = 2.0 ** min(0, math.floor(math.log2(_LARGEST_OBJECTIVE / size)))
    scaled = replace(problem, opening=problem.opening * scale, pair_cost=problem.pair_cost * scale)
    start = None if board.sites is None else form.to_instance(board.sites)
    options = {"threads": 1, **({} if start is None else WARM_OPTIONS)}

    def wait() -> bool:
        meanwhile()
        return not board.done() or board.closed()

    for kind, payload in helper().run("solve_pairs", (scaled, start, options), clock, wait):
        if kind == "solution":
            board.offer(form.from_instance(payload))
        elif kind == "bound":
            bound = payload / scale
            board.raise_bound(min(cutoff, math.ceil(bound - 1e-4 / scale - _MARGIN * abs(bound))))
        elif kind == "status":
            board.details["highs_status"] = payload.removeprefix("k")
            if payload == "kInfeasible" and start is None:
                board.raise_bound(cutoff)


def suits_highs(board: Scoreboard, relaxation: Lagrangian) -> bool:
    """Whether HiGHS on the reduced model is likely to beat the tree search.

    It does where many sites open, each for a few clients, and the LP is nearly tight: the gap then sits in many small,
    separate places, which cuts close one by one but branching must multiply out.
    """
    opened = float(relaxation.y.sum())
    return opened >= max(40, board.form.n / 12) and board.gap_left() <= 0.003 * abs(board.value)
