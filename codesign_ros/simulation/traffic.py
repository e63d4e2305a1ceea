"""Traffic that does not cooperate: what the scenario scripts, and what outsiders report."""

import math
from collections.abc import Sequence
from dataclasses import astuple, replace

from codesign_ros.messages.types import Obstacle, Traffic
from codesign_ros.model.path import Path
from codesign_ros.model.quantities import LARGEST, wrap_angle
from codesign_ros.model.traffic import Passer

_VALID_FOR = 10.0  # seconds, for a report that does not say


class OtherTraffic:
    def __init__(self, script: Sequence[Passer]) -> None:
        self._script = [(passer, Path.through(passer.path)) for passer in script]
        self._reported: dict[str, tuple[Obstacle, float, float]] = {}  # each with the time of its report, and its end

    def report(self, traffic: Traffic, now: float) -> list[str]:
        """Returns why any part of it is ignored."""
        refusals = []
        ends = now + (traffic.valid_for if traffic.valid_for > 0 else _VALID_FOR)
        for obstacle in traffic.obstacles:
            if not all(abs(value) <= LARGEST for value in astuple(obstacle)[1:]):
                refusals.append(f"{obstacle.id!r} is ignored, since one of its numbers is not finite or far too large")
            elif min(obstacle.length, obstacle.width) <= 0:
                refusals.append(f"{obstacle.id!r} is ignored, since its length and its width must be above zero")
            else:
                self._reported[obstacle.id] = obstacle, now, ends
        return refusals

    def at(self, now: float) -> tuple[Obstacle, ...]:
        self._reported = {name: entry for name, entry in self._reported.items() if now <= entry[2]}
        scripted = (_scripted(passer, path, now) for passer, path in self._script)
        reported = (_carried_on(obstacle, now - since) for obstacle, since, _ in self._reported.values())
        return (*filter(None, scripted), *reported)


def _scripted(passer: Passer, path: Path, now: float) -> Obstacle | None:
    travelled = (now - passer.at) * (passer.speed or 0.0)
    gone = 0 < path.length < travelled if passer.until is None else now >= passer.until
    if now < passer.at or gone:
        return None
    x, y = path.at(travelled).tolist()
    heading = wrap_angle(float(path.bearings[path.segment_at(travelled)])) if path.length else 0.0
    speed = passer.speed if passer.speed and travelled < path.length else 0.0
    return Obstacle(passer.id, x, y, heading, speed, passer.length, passer.width)


def _carried_on(obstacle: Obstacle, seconds: float) -> Obstacle:
    way = obstacle.speed * seconds
    return replace(
        obstacle, x=obstacle.x + way * math.cos(obstacle.heading), y=obstacle.y + way * math.sin(obstacle.heading)
    )
