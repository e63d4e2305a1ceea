"""Following a search pattern during a service, at the pace that fills its time."""

import math

from codesign_ros.control.reference import LegReference
from codesign_ros.control.tracker import YAW
from codesign_ros.messages.types import Waypoint
from codesign_ros.model.search import Pattern
from codesign_ros.paths.patterns import pattern_course
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel


class PatternFollower:
    def __init__(
        self,
        legs: LegModel,
        pattern: Pattern,
        waypoint: Waypoint,
        now: float,
        before: Array,
        reference_type: type[LegReference],
    ) -> None:
        """`before` is the reference with which it has docked."""
        course = Course(pattern_course(pattern, waypoint.path[-1]).path, float(before[0, YAW]))
        self.reference = reference_type(legs, course, waypoint.payload)
        self._legs = legs
        self._ends = now + waypoint.service - legs.settle
        self._rows = len(before)
        self._paused_at: float | None = None
        self._moves_on = True
        self._waypoint = waypoint
        self.stop = waypoint.stop

    def break_off(self, state: Array) -> None:
        """Give up the pattern, and go straight back to where it began, at full pace."""
        course = Course.straight((float(state[0]), float(state[1])), self._waypoint.path[-1], float(state[YAW]))
        self.reference = type(self.reference)(self._legs, course, self._waypoint.payload)
        self._ends = 0.0

    def steer(self, now: float, state: Array, paused: bool) -> Array:
        reference = self.reference
        model = self._legs.model
        reference.keep_near(state)
        pace = reference.remaining / (self._ends - now) if now < self._ends else 1.0
        reference.aim_for(min(max(pace, float(self._legs.paces[-1])), 1.0))
        if not paused:
            self._paused_at = None
        elif self._paused_at is None:
            self._paused_at = reference.stopping_point()
        reference.stop_at(math.inf if self._paused_at is None else self._paused_at)
        preview = reference.preview(self._rows)
        # A point has no inertia: it is behind only if it has been stopped, and would leap if the reference ran on.
        self._moves_on = bool(model.size) or math.dist(state[:2], preview[0, :2]) < model.max_speed * model.period / 2
        return preview

    def advance(self) -> None:
        if self._moves_on:
            self.reference.advance()
