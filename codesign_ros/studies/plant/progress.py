"""What a method is allowed, and what it tells while it works."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Step = dict[str, Any]


@dataclass
class SolverEffort:
    tolerance: float
    iterations: int  # for each loop
    listener: Callable[[Step], None] | None = None
    history: list[Step] = field(default_factory=list)

    def tell(self, stage: str, objective: float, **residuals: float) -> None:
        figures = {name: float(value) for name, value in residuals.items()}
        step = {"iteration": len(self.history) + 1, "stage": stage, "objective": float(objective), "residuals": figures}
        self.history.append(step)
        if self.listener is not None:
            self.listener(step)
