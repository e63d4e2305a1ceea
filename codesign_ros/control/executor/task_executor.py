"""Takes a schedule's stops one after the other."""

import math
from collections.abc import Mapping

from codesign_ros.control.executor.approach import SLACK, Approach
from codesign_ros.control.executor.visit import StopVisit, phase_of
from codesign_ros.control.pattern import PatternFollower
from codesign_ros.control.reference import LegReference, standing
from codesign_ros.control.tracker import YAW
from codesign_ros.messages.types import Progress, Schedule, ServiceCommand, ServiceState, Waypoint
from codesign_ros.messages.vehicle_state import ServiceStage
from codesign_ros.model.actions import StopAction
from codesign_ros.model.location import Point
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.search import Pattern
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel

_WITHOUT_SERVICE = (StopAction.WAIT, StopAction.END, "")  # actions that are done on arrival
_LEFT_IF_FAILED = (StopAction.CHARGE, StopAction.SUPPLY)  # it is then for the scheduler to find another plug
_AHEAD = 0.25  # of a berth's radius along the next leg, from which a vehicle is no longer behind that berth


class TaskExecutor:
    """A control period is `receive`, `steer` and `report`, in that order."""

    approach_type = Approach

    def __init__(self, legs: LegModel, horizon: int, patterns: Mapping[str, Pattern] | None = None) -> None:
        """`patterns` are the search patterns, by request."""
        self.payload = 0.0
        self.must_rejoin = False  # the vehicle may be anywhere along its path
        self.joins: Progress | None = None  # of a predecessor that had already set off, for its first period
        self.waypoints: list[Waypoint] = []  # that are not done
        self._legs = legs
        self._rows = horizon + 1
        self._patterns = patterns or {}
        self._schedule = Schedule(0, 0)
        self._service = ServiceState(0)
        self._visit: StopVisit | None = None
        self._reference: Array | None = None
        self._done: list[str] = []
        self._leaving: Waypoint | None = None  # the last stop, while the hull is still in its resource

    @property
    def leg(self) -> LegReference | None:
        """The reference that it follows. None while it waits to set off, or stands in a berth."""
        return self._visit.leg if self._visit else None

    @property
    def is_pinned(self) -> bool:
        """Whether it must not step aside for anybody."""
        return self._schedule.paused or (self._visit is not None and self._visit.leg is None)

    @property
    def barred_berth(self) -> tuple[Point, float] | None:
        """The centre and radius of the berth that it is bound for, while it has no grant for that."""
        waypoint = self.waypoints[0] if self.waypoints else None
        if waypoint is None or waypoint.grant or not waypoint.radius:
            return None
        return waypoint.path[-1], waypoint.radius

    def receive(self, schedule: Schedule, service: ServiceState) -> None:
        """The schedule must have its waypoints."""
        held = self._schedule
        # A restarted controller may have been sent this revision without them at first.
        if schedule.revision > held.revision or (schedule.waypoints and not held.waypoints):
            recent = self._done[-len(schedule.waypoints) :]
            self.waypoints = [waypoint for waypoint in schedule.waypoints if waypoint.stop not in recent]
        self._schedule = schedule
        self._service = service
        if self._has_served(service):
            self._finish()

    def steer(self, now: float, state: Array) -> Array:
        """The reference from now on."""
        if self._reference is None:
            self._reference = standing((state[0], state[1]), state[2], self._rows)
        if self._leaving and self._has_left(self._leaving, state):
            self._leaving = None
        if self.waypoints:
            self._reference = self._steer_for(self.waypoints[0], now, state, self._reference)
        else:
            self._visit = None
        self.joins = None
        return self._reference

    def report(self, stamp: int, now: float, state: Array, failed_solves: int) -> tuple[Progress, ServiceCommand]:
        """It also moves the reference on to the next period."""
        visit = self._visit
        waypoint = self.waypoints[0] if self.waypoints else None
        phase, reason = phase_of(visit, waypoint, paused=self._schedule.paused)
        travelled = remaining = eta = ahead = across = 0.0
        if visit and waypoint:
            reference = visit.approach.reference
            travelled = reference.travelled
            remaining = reference.remaining
            eta = visit.approach.eta(waypoint, now, remaining)
            ahead, across = (visit.pattern.reference if visit.pattern else reference).offsets(state[:2])
            reference.advance()
            if visit.pattern:
                visit.pattern.advance()
        x, y, heading, forward, left = state[:5].tolist()
        progress = Progress(
            stamp,
            self._schedule.revision,
            stops_done=len(self._done),
            stops_cleared=len(self._done) - (self._leaving is not None),
            stop=waypoint.stop if waypoint else "",
            phase=phase.value,
            reason=reason,
            route=visit.approach.route if visit else 0,
            travelled=travelled,
            x=x,
            y=y,
            heading=wrap_angle(heading),
            speed=math.hypot(forward, left),
            remaining=remaining,
            eta=eta,
            service_start=self._service.start,
            service_end=self._service.end,
            cross_track=across,
            along_track=ahead,
            failed_solves=failed_solves,
        )
        if visit and waypoint and visit.is_serving:
            return progress, _service_command(stamp, waypoint)
        return progress, ServiceCommand(stamp)

    def _has_left(self, berth: Waypoint, state: Array) -> bool:
        """A vehicle that has backed away from a neighbour, out of the far side, is yet to come back through."""
        leg = self.leg
        is_behind = leg is not None and leg.travelled < min(_AHEAD * berth.radius, leg.limit, leg.course.distance)
        return not is_behind and math.dist(state[:2], berth.path[-1]) >= berth.radius

    def _has_served(self, service: ServiceState) -> bool:
        visit = self._visit
        if not (visit and visit.is_serving and self.waypoints and service.stop == self.waypoints[0].stop):
            return False
        if service.state == ServiceStage.FAILED:
            return self.waypoints[0].action in _LEFT_IF_FAILED
        return service.state == ServiceStage.DONE and not visit.pattern_leg

    def _steer_for(self, waypoint: Waypoint, now: float, state: Array, reference: Array) -> Array:
        """`reference` is that of the last period, which holds while the vehicle is to stand."""
        visit = self._visit
        paused = self._schedule.paused
        if visit is None:
            if paused or now < waypoint.set_off - SLACK:
                return reference
        elif visit.pattern and visit.pattern.stop != waypoint.stop:
            if visit.pattern_leg:  # the search was taken from it, so it first flies back to where that began
                if visit.is_serving:
                    visit.is_serving = False
                    visit.pattern.break_off(state)
                return visit.pattern.steer(now, state, paused)
            visit = None
        if visit is None or visit.approach.route != waypoint.route:
            self.payload = waypoint.payload
            replaced = visit.approach if visit else None
            visit = self._visit = StopVisit(self._new_approach(waypoint, float(reference[0, YAW]), replaced))
        if visit.approach.docked_at is None:
            visit.approach.steer(waypoint, self._schedule, now, state, rejoin=self.must_rejoin)
            self.must_rejoin = False
            if self.joins and (self.joins.stop, self.joins.route) == (waypoint.stop, waypoint.route):
                visit.approach.reference.skip_to(self.joins.remaining)
            reference = visit.approach.reference.preview(self._rows)
        if visit.approach.docked_at is not None and not paused and now >= waypoint.earliest_start - SLACK:
            self._serve(visit, waypoint, now, reference)
        return visit.pattern.steer(now, state, paused) if visit.pattern else reference

    def _new_approach(self, waypoint: Waypoint, heading: float, replaced: Approach | None) -> Approach:
        return self.approach_type(self._legs, waypoint, heading, replaced)

    def _serve(self, visit: StopVisit, waypoint: Waypoint, now: float, reference: Array) -> None:
        visit.is_serving = True
        if waypoint.action in _WITHOUT_SERVICE:
            self._finish()
        elif visit.pattern is None and (pattern := self._patterns.get(waypoint.request)):
            reference_type = self.approach_type.reference_type
            visit.pattern = PatternFollower(self._legs, pattern, waypoint, now, reference, reference_type)

    def _finish(self) -> None:
        self._visit = None
        self._leaving = self.waypoints.pop(0)
        self._done.append(self._leaving.stop)
        if self.waypoints:
            self.payload = self.waypoints[0].payload


def _service_command(stamp: int, waypoint: Waypoint) -> ServiceCommand:
    return ServiceCommand(
        stamp,
        waypoint.stop,
        waypoint.site,
        waypoint.action,
        waypoint.request,
        waypoint.service,
        waypoint.charge_to,
        waypoint.people,
    )
