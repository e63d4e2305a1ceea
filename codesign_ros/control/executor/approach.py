"""The way to one stop: the pace that arrives on time, the limit that grants and pauses set, and docking."""

import math

import shapely

from codesign_ros.control.docking import is_still_at
from codesign_ros.control.reference import LegReference
from codesign_ros.control.tracker import YAW
from codesign_ros.messages.types import Schedule, Waypoint
from codesign_ros.model.path import Path
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel

SLACK = 1e-6  # seconds or metres; planned values carry a solver's rounding
_LEFT_BEHIND = 1.5  # periods of travel by which a point vehicle may trail its reference


class Approach:
    """Moves a reference along a waypoint's path, from setting off until the vehicle has docked."""

    reference_type = LegReference

    def __init__(self, legs: LegModel, waypoint: Waypoint, heading: float, replaces: "Approach | None") -> None:
        """If the approach that it `replaces` has come the same way, this one goes on from there."""
        self._legs = legs
        self._model = legs.model
        course = Course(Path(waypoint.path, waypoint.speed_limits), heading, waypoint.end_heading)
        self.reference = self.reference_type(legs, course, waypoint.payload)
        if replaces is not None and replaces.reference.travelled <= course.distance + SLACK:
            self.reference.take_over(replaces.reference)
        self.route = waypoint.route
        self.is_admitted = False  # it may enter the berth
        self.docked_at: float | None = None
        self._paused_at: float | None = None  # metres along the path
        self._was_still = False

    def steer(self, waypoint: Waypoint, schedule: Schedule, now: float, state: Array, *, rejoin: bool) -> None:
        """With `rejoin`, the reference starts again from the point of the path that is nearest to the vehicle."""
        reference = self.reference
        reference.keep_near(state)
        remaining = reference.remaining
        reference.aim_for(self._pace(waypoint, now, remaining))
        limit = self._granted(waypoint, schedule, now, remaining)
        if not schedule.paused:
            self._paused_at = None
        elif self._paused_at is None:
            self._paused_at = reference.stopping_point()
        reference.stop_at(limit if self._paused_at is None else min(limit, self._paused_at))
        if reference.course.distance:
            along = self._nearest_along(state) if rejoin else self._held_back_at(waypoint, state)
            if along is not None:
                reference.resume(min(along, max(reference.limit, 0.0)), 0.0, float(state[YAW]))
        self._watch_docking(waypoint, now, state)

    def eta(self, waypoint: Waypoint, now: float, remaining: float) -> float:
        """`remaining` is the reference's: the seconds that are left at full pace."""
        if self.docked_at is not None:
            return self.docked_at
        soonest = now + remaining * self._model.max_speed / waypoint.max_speed + self._legs.settle
        return max(soonest, waypoint.arrive)

    def _pace(self, waypoint: Waypoint, now: float, remaining: float) -> float:
        top_speed = self._model.max_speed
        time_left = max(waypoint.arrive, waypoint.arrive_after) - now - self._legs.settle
        pace = remaining / time_left if time_left > 0 else math.inf
        return min(max(pace, waypoint.min_speed / top_speed), waypoint.max_speed / top_speed)

    def _granted(self, waypoint: Waypoint, schedule: Schedule, now: float, remaining: float) -> float:
        """Metres along the path that it may drive. A vehicle that would be early waits outside the berth."""
        reference = self.reference
        limit = max(waypoint.limit, schedule.limit) if schedule.route == self.route else waypoint.limit
        if now + remaining / reference.pace + self._legs.settle >= waypoint.arrive_after - SLACK:
            self.is_admitted |= limit >= reference.course.distance
        elif not self.is_admitted:
            outside = reference.course.distance - waypoint.radius - SLACK
            limit = min(limit, max(outside, reference.stopping_point()))
        return limit

    def _nearest_along(self, state: Array) -> float:
        path = shapely.linestrings(self.reference.course.path.array)
        return float(shapely.line_locate_point(path, shapely.points(state[:2])))

    def _held_back_at(self, waypoint: Waypoint, state: Array) -> float | None:
        """Where a point vehicle is along the path, if congestion or a stop has left it behind its reference."""
        if self._model.size:
            return None
        ahead, across = self.reference.offsets(state[:2])
        if not ahead < -_LEFT_BEHIND * waypoint.max_speed * self._model.period:
            return None
        # Not the nearest point of the path, which could be on an earlier pass.
        return max(self.reference.travelled - math.hypot(ahead, across), 0.0)

    def _watch_docking(self, waypoint: Waypoint, now: float, state: Array) -> None:
        reference = self.reference
        has_settled = self._has_settled(waypoint, state)
        is_due = waypoint.reaches and self.is_admitted and reference.arrived and now >= waypoint.arrive_after - SLACK
        if is_due and (has_settled or not self._model.size):
            self.docked_at = now

    def _has_settled(self, waypoint: Waypoint, state: Array) -> bool:
        reference = self.reference
        is_still = is_still_at(self._model, state, waypoint.path[-1], waypoint.end_heading, reference.overtime)
        # A vehicle that swings through its berth is still for one period only.
        has_settled = is_still and (self._was_still or not reference.course.distance)
        self._was_still = is_still
        return has_settled
