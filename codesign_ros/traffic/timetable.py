"""Timed legs for all of a plan's routes. The rounds of a run are played in advance, with nobody late."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from codesign_ros.model.path import Path
from codesign_ros.traffic.chassis import chassis_of
from codesign_ros.traffic.coordinator import TrafficCoordinator
from codesign_ros.traffic.pieces import Pieces, Pose
from codesign_ros.traffic.timed_leg import TimedLeg
from codesign_ros.traffic.way import CLAIM, ENTRY, READY, Errands, Goal, Way

_PATIENCE = 6  # windows in which nobody reaches a goal, after which the fleet counts as blocked


def timed_legs(
    coordinator: TrafficCoordinator,
    starts: Mapping[str, Pose],
    errands: Mapping[str, Errands],
    effort: Callable[[float], float],
) -> dict[str, list[TimedLeg]] | None:
    """A leg for each goal, and perhaps one more that makes way. None if some goal is never reached.

    `effort` is told the share of the goals that is done, and gives that of the next round.
    """
    return _Rehearsal(coordinator, starts, errands).play(effort)


class _Rehearsal:
    def __init__(
        self, coordinator: TrafficCoordinator, starts: Mapping[str, Pose], errands: Mapping[str, Errands]
    ) -> None:
        self._coordinator = coordinator
        self._errands = errands
        self._ways = coordinator.standing_ways(starts, 0.0)
        self._past: dict[str, list[Way]] = {name: [] for name in starts}
        self._done = dict.fromkeys(starts, 0)
        self._ends: dict[str, float] = {}  # of the services that can no longer change

    def play(self, effort: Callable[[float], float]) -> dict[str, list[TimedLeg]] | None:
        coordinator = self._coordinator
        total = sum(len(it.goals) for it in self._errands.values())
        now = 0.0
        while now <= self._expected() + _PATIENCE * coordinator.window:
            done = len(self._ends) / max(total, 1)
            self._ways = coordinator.plan(
                now, self._ways, self._errands, self._goals, effort(done), behind=self._driven
            )
            if self._is_complete():
                return {name: self._legs(name) for name in self._ways}
            now = min(coordinator.next_round, self._next_release(now))
            if now == math.inf:
                break
            for name in self._ways:
                self._advance(name, now)
        return None

    def _driven(self, name: str) -> Path:
        """From its last stop to the end of the ground that it holds."""
        way = self._ways[name]
        parts = [way.between(way.rear, way.front + 1)]
        for part in reversed(self._past[name]):
            if any(parts[0].stops):
                break
            parts.insert(0, part)
        stops = [stop for part in parts for stop in part.stops]
        first = max((number for number, stop in enumerate(stops) if stop), default=0)
        return Pieces.joined([part.pieces for part in parts])[first:].path()

    def _expected(self) -> float:
        """By when every vehicle would have reached its next goal, if nobody were in its way."""
        latest = time = max(self._ends.values(), default=0.0)
        for name, errands in self._errands.items():
            for goal in errands.goals[self._done[name] :][:2]:
                leaves = max(time, errands.ready, goal.leave_at, goal.earliest)
                latest = max(latest, leaves + goal.duration / goal.pace)
        return latest

    def _goals(self, name: str) -> Iterator[Goal]:
        """One that comes after another vehicle's waits until the time of that is fixed."""
        for goal in self._errands[name].goals[self._done[name] :]:
            if goal.after is None:
                yield goal
            elif goal.after in self._ends:
                yield replace(goal, earliest=max(goal.earliest, self._ends[goal.after]))
            else:
                return

    def _next_release(self, now: float) -> float:
        """When a stop that another waits for is fixed."""
        awaited = {
            goal.after for name, it in self._errands.items() for goal in it.goals[self._done[name] :][:3] if goal.after
        }.difference(self._ends)
        times = [math.inf]
        for way in self._ways.values() if awaited else ():
            times += [way.times[: n + 1, CLAIM].max() for n in range(way.firm) if way.stops[n] in awaited]
        return max(float(min(times)), now + 1.0)

    def _is_complete(self) -> bool:
        return all(
            way.firm == len(way) and self._done[name] + sum(map(bool, way.stops)) == len(self._errands[name].goals)
            for name, way in self._ways.items()
        )

    def _advance(self, name: str, now: float) -> None:
        way = self._ways[name]
        claimed = np.maximum.accumulate(way.times[: way.firm, CLAIM]) <= now
        way.front = max(way.front, int(claimed.sum()) - 1)
        way.rear = min(int((way.times[1:, ENTRY] <= now).sum()), way.front)
        for number in range(way.front + 1):
            if way.stops[number]:
                self._ends[way.stops[number]] = float(way.times[number, READY])
        if way.rear:
            left = way.between(0, way.rear)
            self._past[name].append(replace(left, pieces=left.pieces[np.arange(way.rear)]))  # a copy frees the rest
            self._done[name] += sum(map(bool, left.stops))

    def _legs(self, name: str) -> list[TimedLeg]:
        parts: Sequence[Way] = [*self._past[name], self._ways[name]]
        pieces = Pieces.joined([part.pieces for part in parts])
        times = np.vstack([part.times for part in parts])
        stops = [stop for part in parts for stop in part.stops]
        chassis = chassis_of(self._coordinator.networks[name].finder)
        goals = iter(self._errands[name].goals)
        legs = []
        first = 0
        for last in range(1, len(stops)):
            if stops[last] or last == len(stops) - 1:
                payload = next(goals).payload if stops[last] else 0.0
                span = slice(first, last + 1)
                ready = float(times[last, READY])
                legs.append(
                    TimedLeg.of(pieces[span], times[span], stops[last], payload, chassis.inertia(payload), ready)
                )
                first = last
        return legs
