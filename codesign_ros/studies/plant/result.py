"""What a co-design gives back."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """A plant and its control. Unless `converged` is true, it is only where the method stopped."""

    name: str
    method: str
    converged: bool
    reason: str  # why it has not converged
    objective: float
    design_cost: float
    control_cost: float
    integrated: float | None  # the objective once more, from an adaptive integrator
    mesh_error: float
    intervals: int
    design: dict[str, float]
    copies: dict[str, list[float]] = field(repr=False)  # of each shared variable, in a decomposed method
    time: NDArray[np.float64] = field(repr=False)
    states: dict[str, NDArray[np.float64]] = field(repr=False)
    controls: dict[str, NDArray[np.float64]] = field(repr=False)
    history: list[dict[str, Any]] = field(repr=False)
    sequential: "Design | None" = field(default=None, repr=False)

    @property
    def gain(self) -> float | None:
        """The share of the sequential design's cost that is saved."""
        if not (self.converged and self.sequential and self.sequential.converged and self.sequential.objective):
            return None
        return (self.sequential.objective - self.objective) / abs(self.sequential.objective)

    @property
    def confirmed(self) -> bool:
        """Whether the integrator found the same cost, to within a hundredth."""
        size = abs(self.design_cost) + abs(self.control_cost)
        return self.integrated is not None and abs(self.integrated - self.objective) <= 0.01 * size + 1e-9

    @property
    def disagreement(self) -> float:
        """The largest distance between two copies of a shared variable."""
        return max((max(values) - min(values) for values in self.copies.values()), default=0.0)

    def to_data(self) -> dict[str, Any]:
        data = {"format": 1} | {item.name: getattr(self, item.name) for item in fields(self)}
        if self.sequential is not None:
            kept = ("converged", "reason", "objective", "design_cost", "control_cost", "design")
            data["sequential"] = {key: getattr(self.sequential, key) for key in kept}
        return _plain(data | {key: getattr(self, key) for key in ("gain", "confirmed", "disagreement")})


def _plain(value: Any) -> Any:
    """JSON has no word for a number that is not finite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in (value if isinstance(value, list) else value.tolist())]
    return None if isinstance(value, float) and not math.isfinite(value) else value
