"""A solver whose solutions are whole plans in the user's own units, under any rules and any objective."""

import math
from dataclasses import replace
from typing import Any

from ..problem.arrays import Number
from ..problem.decisions import Decisions
from ..problem.instance import Instance
from ..problem.options import INNER_GAP
from ..problem.result import TOLERANCE, Milestone, Progress, Result, fields_of_flows
from .gate.plans import checked_plan
from .protocols import Checked, SiteProblem
from .solver import Call, Solver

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

    def __init__(self, instance: Instance, call: Call) -> None:
        def report(state: Progress) -> None:
            if call.on_progress:
                call.on_progress(state._replace(objective=real(state.objective), lower_bound=real(state.lower_bound)))

        super().__init__(instance, call._replace(on_progress=call.on_progress and report))
        real = self._real

    def _real(self, value: Any) -> Any:
        return None if value is None else 0 + self.incumbent.problem.sense * value

    def result(self) -> Result:
        with self.incumbent.lock:
            result, real, plan = super().result(), self._real, self.incumbent.solution
        assert plan is not None
        trace = [Milestone(step.seconds, real(step.objective), real(step.lower_bound)) for step in result.trace]
        side = "upper_bound" if self.instance.question.maximises else "lower_bound"
        bounds: dict[str, Any] = {"lower_bound": None, side: real(result.lower_bound)}
        return replace(result, instance=plan.instance, objective=real(result.objective), trace=trace, **bounds)
