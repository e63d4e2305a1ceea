"""The task executor of a vehicle that is not steered in every period, so it has to say when it next must be."""

import math
from collections.abc import Mapping

from codesign_ros.control.executor.approach import SLACK, Approach
from codesign_ros.control.executor.task_executor import TaskExecutor
from codesign_ros.messages.types import Schedule, Waypoint
from codesign_ros.model.location import Point
from codesign_ros.model.plan import NEVER
from codesign_ros.model.search import Pattern
from codesign_ros.simulation.quick.reference import QuickReference
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel

_LONGEST_SETTLING = 1.5  # periods; the MPC makes up for a longer lag, and then has only to be seen still twice


class QuickApproach(Approach):
    reference_type = QuickReference
    reference: QuickReference
    disturbed = 0.0  # seconds that weather and errors add to its docking

    @property
    def settling(self) -> float:
        """Seconds from the end of its reference until a vehicle under its MPC has docked."""
        if not (self._model.size and self.reference.course.distance):
            return 0.0
        return min(self._legs.settle, _LONGEST_SETTLING * self._model.period) + self.disturbed

    def docks_at(self, waypoint: Waypoint, now: float) -> float:
        """No sooner than this. Infinite if it needs leave first."""
        reference = self.reference
        if reference.arrived and waypoint.reaches and self.is_admitted:
            return max(now + self.settling - reference.overtime, waypoint.arrive_after)
        # A vehicle that would be early waits outside the berth.
        admitted = waypoint.arrive_after - reference.remaining / reference.pace - self._legs.settle
        return admitted if admitted > now and not self.is_admitted else math.inf

    def _granted(self, waypoint: Waypoint, schedule: Schedule, now: float, remaining: float) -> float:
        """Ground that was granted far ahead may have been taken back since the waypoint was written."""
        limit = super()._granted(waypoint, schedule, now, remaining)
        return min(limit, schedule.limit) if schedule.route == self.route else limit

    def _has_settled(self, waypoint: Waypoint, state: Array) -> bool:
        return self.reference.overtime >= self.settling - SLACK

    def _held_back_at(self, waypoint: Waypoint, state: Array) -> None:
        """It is never behind its reference."""


class QuickExecutor(TaskExecutor):
    approach_type = QuickApproach

    def __init__(self, legs: LegModel, patterns: Mapping[str, Pattern], disturbed: float) -> None:
        """Docking takes `disturbed` seconds longer than in a calm."""
        super().__init__(legs, 0, patterns)
        self._disturbed = round(disturbed / legs.model.period) * legs.model.period

    def _new_approach(self, waypoint: Waypoint, heading: float, replaced: Approach | None) -> Approach:
        approach = QuickApproach(self._legs, waypoint, heading, replaced)
        approach.disturbed = self._disturbed
        return approach

    @property
    def motion(self) -> QuickReference | None:
        """The `leg`."""
        leg = self.leg
        assert leg is None or isinstance(leg, QuickReference)
        return leg

    @property
    def route(self) -> int:
        """The number of the one that it is on its way along, or else 0."""
        visit = self._visit
        return visit.approach.route if visit and visit.approach.docked_at is None else 0

    @property
    def needs_leave(self) -> bool:
        """Whether it stands, and only the scheduler can let it go on."""
        visit = self._visit
        if visit is None or visit.pattern or visit.is_serving or self._schedule.paused:
            return False
        waypoint = self.waypoints[0]
        reference = visit.approach.reference
        if visit.approach.docked_at is not None:
            return waypoint.earliest_start >= NEVER
        return reference.stopped and not (reference.arrived and waypoint.reaches)

    def next_change(self, now: float, position: Point) -> float:
        """The soonest time at which it does something else, under its present schedule and but for its service."""
        visit = self._visit
        if not self.waypoints:
            return math.inf
        waypoint = self.waypoints[0]
        paused = self._schedule.paused
        if visit is None:
            return math.inf if paused else waypoint.set_off
        leg = self.motion
        if leg is None:
            return math.inf if paused or visit.is_serving or self.needs_leave else waypoint.earliest_start
        approach = visit.approach
        assert isinstance(approach, QuickApproach)
        soonest = math.inf if visit.pattern else approach.docks_at(waypoint, now)
        if leg.stopped:
            return soonest
        docks = waypoint.reaches and not visit.pattern and leg.limit >= leg.course.distance
        seconds = min(leg.seconds_to_rest + docks * approach.settling, leg.seconds_to_pace)
        if berth := self._leaving:
            seconds = min(seconds, leg.seconds_to_cover(berth.radius - math.dist(position, berth.path[-1])))
        return min(soonest, now + seconds)
