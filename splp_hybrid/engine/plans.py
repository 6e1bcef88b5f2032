"""A solver whose solutions are whole plans in the user's own units, under any rules and any objective."""

import math
from dataclasses import replace
from typing import Any

from ..problem.arrays import Number
from ..problem.decisions import Decisions
from ..problem.instance import Instance
from ..problem.options import INNER_GAP
from ..problem.result import TOLERANCE, Result, fields_of_flows
from .gate.plans import checked_plan
from .protocols import Checked, SiteProblem
from .solver import Solver

_ROUNDING = 1e-7  # relative; by how much a bound on a linear model may pass the same plan's value


class PlanProblem(SiteProblem[Decisions]):
    """Values are the objective, negated where that is maximised."""

    def __init__(self, instance: Instance) -> None:
        self.sense = -1 if instance.question.maximises else 1

    def check(self, solution: Decisions) -> Checked[Decisions] | None:
        if (objective := checked_plan(solution)) is None:
            return None
        return Checked(solution, self.sense * objective, rounding=_ROUNDING * abs(objective))

    def plan(self, instance: Instance, best: Checked[Decisions]) -> dict[str, Any]:
        made = best.solution
        flows = fields_of_flows(instance, made.site, made.client, made.share)
        return {"objective": best.value, "open_sites": made.open_sites, "built": made.built, **flows}

    def cutoff(self, value: Number, gap: float) -> Number:
        share = gap * INNER_GAP if isinstance(value, int) else max(gap * INNER_GAP, TOLERANCE / 2)
        return value - share * abs(value) if share and value < math.inf else value

    def target_value(self, cost: Number) -> Number:
        return self.sense * cost


class PlanSolver(Solver[PlanProblem]):
    scale = staticmethod(PlanProblem)

    def result(self) -> Result:
        with self.incumbent.lock:
            result, plan = super().result(), self.incumbent.solution
        assert plan is not None
        return replace(result, instance=plan.instance)
