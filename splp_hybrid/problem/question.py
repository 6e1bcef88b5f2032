"""What is asked of a problem."""

from dataclasses import dataclass

from .errors import InputError, shown, suggestion
from .options import Number, check_number

# Each objective, with what its value is called.
OBJECTIVES = {
    "cost": "Total cost",
    "coverage": "Demand covered",
    "fewest-sites": "Sites needed",
    "worst-distance": "Longest trip",
}


@dataclass(frozen=True)
class Question:
    objective: str = "cost"
    radius: Number | None = None  # inclusive

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            hint = suggestion(str(self.objective), OBJECTIVES)
            raise InputError(f"unknown objective {shown(self.objective)}; choose from {', '.join(OBJECTIVES)}.{hint}")
        check_number("the radius", self.radius, high=1e100)

    @property
    def covers(self) -> bool:
        return self.objective in ("coverage", "fewest-sites")

    @property
    def maximises(self) -> bool:
        return self.objective == "coverage"
