"""Notices vehicles that have stood still for a while, whatever the cause."""

import math

from codesign_ros.messages.types import Progress
from codesign_ros.retired.execution import Execution

_HELD_AFTER = 30.0  # seconds. A shorter stop is ordinary traffic, which the plan's own charging covers
_STILL = 0.5  # vehicle sizes that it may drift or shuffle


class Standstills:
    def __init__(self, execution: Execution) -> None:
        self._execution = execution
        self._since: dict[str, Progress] = {}

    def look(self) -> None:
        execution = self._execution
        for vehicle in execution.gauges:
            progress = execution.progress[vehicle]
            anchor = self._since.setdefault(vehicle, progress)
            moved = math.dist((anchor.x, anchor.y), (progress.x, progress.y))
            has_moved = moved > _STILL * execution.travel.legs_of(vehicle).model.size
            if has_moved or progress.phase in ("parked", "serving") or progress.stops_done != anchor.stops_done:
                self._since[vehicle] = progress

    def is_held(self, vehicle: str, now: float) -> bool:
        return now - self._since[vehicle].time > _HELD_AFTER
