"""How a replay differs from its recording."""

import json
import math
from dataclasses import dataclass, field, fields, is_dataclass
from enum import StrEnum
from typing import Any, Self

import numpy as np

from codesign_ros.messages.types import NANOSECONDS, Command
from codesign_ros.vehicles.dynamics import INPUTS, Array

_DEFAULT_TOLERANCE = 0.05  # share of a command's range
_LONGEST_TEXT = 80  # characters of a value that is shown


class ComparisonKind(StrEnum):
    EXACT = "exact"
    TOLERANCE = "tolerance"  # where exactness is impossible, or is not wanted
    SETTINGS = "settings"  # what other settings would have done


class ReplayOutcome(StrEnum):
    IDENTICAL = "identical"
    WITHIN_TOLERANCE = "within tolerance"
    DIFFERENT = "different"


@dataclass(frozen=True)
class MessageDifference:
    tick: int
    time: float
    topic: str
    field: str  # empty where a whole message is at issue
    recorded: Any
    replayed: Any


def first_difference(recorded: Any, replayed: Any, path: str = "") -> tuple[str, Any, Any] | None:
    """The first field that differs, with both its values. It looks inside the JSON of plans and scenarios."""
    if recorded == replayed or (recorded != recorded and replayed != replayed):  # NaN
        return None
    if path == ".json":
        try:
            recorded = json.loads(recorded)
            replayed = json.loads(replayed)
        except ValueError:
            return "json", _brief(recorded), _brief(replayed)
    if is_dataclass(recorded) and type(recorded) is type(replayed):
        pairs = [(f".{f.name}", getattr(recorded, f.name), getattr(replayed, f.name)) for f in fields(recorded)]
    elif isinstance(recorded, dict) and isinstance(replayed, dict):
        pairs = [(f".{key}", recorded.get(key), replayed.get(key)) for key in recorded | replayed]
    elif isinstance(recorded, tuple | list) and isinstance(replayed, tuple | list):
        pairs = [(f"[{index}]", *both) for index, both in enumerate(zip(recorded, replayed))]
        pairs.append((".length", len(recorded), len(replayed)))
    else:
        return path.lstrip("."), _brief(recorded), _brief(replayed)
    return next(filter(None, (first_difference(one, other, path + step) for step, one, other in pairs)), None)


def _brief(value: Any) -> Any:
    """Fit for JSON and for one line."""
    if isinstance(value, int) or value is None or (isinstance(value, float) and math.isfinite(value)):
        return value
    text = str(value)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."


class CommandDifferences:
    """One vehicle's commands. Each array holds forward, sideways and turning, in the command's own units."""

    def __init__(self, kind: str, reach: Array) -> None:
        self.kind = kind
        self.compared = 0
        self.changed = 0
        self.first_change: float | None = None
        self.largest = np.zeros(INPUTS)
        self._reach = reach
        self._squares = np.zeros(INPUTS)
        self._largest_recorded = np.zeros(INPUTS)

    def add(self, recorded: Command, replayed: Command) -> None:
        self.compared += 1
        self._largest_recorded = np.fmax(self._largest_recorded, np.abs(np.nan_to_num(recorded.values)))
        if recorded.values != replayed.values:
            self.changed += 1
            self.first_change = recorded.time if self.first_change is None else self.first_change
            # A command that is not a number is as wrong as can be, but the figures must stay finite.
            gap = np.fmin(np.abs(np.subtract(recorded.values, replayed.values)), 1e30)
            self._squares += gap**2
            self.largest = np.maximum(self.largest, gap)

    @property
    def rms(self) -> Array:
        return np.sqrt(self._squares / max(self.compared, 1))

    @property
    def share(self) -> float:
        """The RMS difference on the worst axis, as a share of its limit, or of the largest command if it has none."""
        scale = np.where(np.isfinite(self._reach), self._reach, self._largest_recorded)
        return float(np.max(self.rms / np.where(scale > 0, scale, 1.0)))

    def to_data(self) -> dict[str, Any]:
        counts = {"compared": self.compared, "changed": self.changed, "first_change": self.first_change}
        sizes = {"rms": self.rms.tolist(), "largest": self.largest.tolist(), "share": self.share}
        return {"command": self.kind, **counts, **sizes}


@dataclass
class Replay:
    comparison: ComparisonKind
    tolerance: float
    commands: dict[str, CommandDifferences]
    ticks: int = 0
    until: int = 0  # the fleet time of the last message compared
    compared: int = 0  # messages
    changed: int = 0
    difference: MessageDifference | None = None  # the first, among the messages that should have been identical
    notes: list[str] = field(default_factory=list)

    @classmethod
    def asked_for(cls, *, changed: bool, tolerance: float | None) -> Self:
        """With nothing compared yet."""
        allowed = _DEFAULT_TOLERANCE if tolerance is None else tolerance
        if changed:
            return cls(ComparisonKind.SETTINGS, allowed, {})
        return cls(ComparisonKind.EXACT if tolerance is None else ComparisonKind.TOLERANCE, allowed, {})

    @property
    def beyond_tolerance(self) -> list[str]:
        judged = self.commands if self.comparison == ComparisonKind.TOLERANCE else {}
        return [vehicle for vehicle, commands in judged.items() if commands.share > self.tolerance]

    @property
    def outcome(self) -> ReplayOutcome:
        if self.difference or self.beyond_tolerance:
            return ReplayOutcome.DIFFERENT
        return (
            ReplayOutcome.WITHIN_TOLERANCE if self.comparison == ComparisonKind.TOLERANCE else ReplayOutcome.IDENTICAL
        )

    @property
    def exit_status(self) -> int:
        """Other settings are meant to differ."""
        return int(self.outcome == ReplayOutcome.DIFFERENT and self.comparison != ComparisonKind.SETTINGS)

    def to_data(self) -> dict[str, Any]:
        return {
            "format": 1,
            "outcome": self.outcome,
            "identical": self.outcome == ReplayOutcome.IDENTICAL,
            "comparison": self.comparison,
            "tolerance": self.tolerance if self.comparison == ComparisonKind.TOLERANCE else None,
            "ticks": self.ticks,
            "sim_time": self.until / NANOSECONDS,
            "messages": {"compared": self.compared, "changed": self.changed},
            "first_difference": self.difference and vars(self.difference),
            "vehicles": {vehicle: commands.to_data() for vehicle, commands in self.commands.items()},
            "notes": self.notes,
        }
