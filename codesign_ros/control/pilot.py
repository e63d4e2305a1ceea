"""Working through a schedule: when to set off, how fast, where to hold, and when to ask for the service."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import shapely

from codesign_ros.control.docking import is_still_at
from codesign_ros.control.pattern import PatternFollower
from codesign_ros.control.reference import LegReference, standing
from codesign_ros.control.tracker import YAW
from codesign_ros.messages.types import Progress, Schedule, ServiceCommand, ServiceState, Waypoint
from codesign_ros.model.path import Path
from codesign_ros.model.plan import NEVER
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.search import Pattern
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel

_SLACK = 1e-6  # planned times carry a solver's rounding


@dataclass
class _Job:
    """One stop, from setting off for it until its service has ended."""

    route: int
    reference: LegReference
    admitted: bool = False
    paused_at: float | None = None  # metres along the path
    still: bool = False  # in the period before: a vehicle that swings through the berth has not docked
    docked_at: float | None = None
    serving: bool = False
    sweep: PatternFollower | None = None  # while it is not `serving`, it is on its way back from one that was given up

    @property
    def sweeping(self) -> LegReference | None:
        return self.sweep.reference if self.sweep and not self.sweep.reference.arrived else None


class Pilot:
    def __init__(self, legs: LegModel, horizon: int, patterns: Mapping[str, Pattern] | None = None) -> None:
        self.payload, self._patterns = 0.0, patterns or {}  # by request
        self.rejoin = False  # it may be anywhere along its path
        self._legs, self._model, self._rows = legs, legs.model, horizon + 1
        self._schedule = Schedule(0, 0)
        self._waypoints: list[Waypoint] = []
        self._job: _Job | None = None
        self._reference: Array | None = None
        self._done: list[str] = []
        self._leaving: Waypoint | None = None  # the last stop, while the hull is still in its resource
        self._service = ServiceState(0)

    @property
    def leg(self) -> LegReference | None:
        """What it follows, unless it is docked."""
        if self._job is None:
            return None
        return self._job.reference if self._job.docked_at is None else self._job.sweeping

    @property
    def pinned(self) -> bool:
        """Whether it must not step aside for anybody."""
        return self._schedule.paused or (self._job is not None and self.leg is None)

    def receive(self, schedule: Schedule, service: ServiceState) -> None:
        if schedule.revision > self._schedule.revision:
            recent = self._done[-len(schedule.waypoints) :]
            self._waypoints = [waypoint for waypoint in schedule.waypoints if waypoint.stop not in recent]
        self._schedule, self._service = schedule, service
        if not (self._job and self._job.serving and self._waypoints and service.stop == self._waypoints[0].stop):
            return
        # After a charge that has failed, it is for the scheduler to find another plug.
        failed = service.state == "failed" and self._waypoints[0].action in ("charge", "supply")
        if failed or (service.state == "done" and not self._job.sweeping):
            self._finish()

    def steer(self, now: float, state: Array) -> Array:
        """The reference from now on."""
        if self._reference is None:
            self._reference = standing((state[0], state[1]), state[2], self._rows)
        if self._leaving and math.dist(state[:2], self._leaving.path[-1]) >= self._leaving.radius:
            self._leaving = None
        if not self._waypoints:
            self._job = None
            return self._reference
        waypoint, paused = self._waypoints[0], self._schedule.paused
        if (old := self._job) and old.sweep and old.sweeping and old.sweep.stop != waypoint.stop:
            if old.serving:
                old.serving = False
                old.sweep.break_off(state)
            self._reference = old.sweep.steer(now, state, paused)
            return self._reference
        if self._job is None and (paused or now < waypoint.set_off - _SLACK):
            return self._reference
        if self._job and self._job.sweep and self._job.sweep.stop != waypoint.stop:
            self._job = None
        if self._job is None or self._job.route != waypoint.route:
            self._job = self._begin(waypoint, float(self._reference[0, YAW]))
        job = self._job
        if job.docked_at is None:
            self._sail(job, waypoint, now, state)
            self._reference = job.reference.preview(self._rows)
        if job.docked_at is not None and not paused and now >= waypoint.earliest_start - _SLACK:
            job.serving = True
            if waypoint.action in ("wait", "end", ""):
                self._finish()
            elif job.sweep is None and (pattern := self._patterns.get(waypoint.request)):
                job.sweep = PatternFollower(self._legs, pattern, waypoint, now, self._reference)
        if job.sweep is not None:
            self._reference = job.sweep.steer(now, state, paused)
        return self._reference

    def report(self, stamp: int, now: float, state: Array, failed_solves: int) -> tuple[Progress, ServiceCommand]:
        """Call once after each `steer`: it also moves the reference on to the next period."""
        job, waypoint = self._job, self._waypoints[0] if self._waypoints else None
        phase, reason = self._phase()
        travelled = remaining = eta = ahead = across = 0.0
        if job and waypoint:
            travelled, remaining = job.reference.travelled, job.reference.remaining
            ahead, across = job.reference.offsets(state[:2])
            soonest = now + remaining * self._model.max_speed / waypoint.max_speed + self._legs.settle
            eta = max(soonest, waypoint.arrive) if job.docked_at is None else job.docked_at
            job.reference.advance()
            if job.sweep is not None:
                ahead, across = job.sweep.reference.offsets(state[:2])
                job.sweep.advance()
        x, y, heading, forward, left = state[:5].tolist()
        progress = Progress(
            stamp,
            self._schedule.revision,
            stops_done=len(self._done),
            stops_cleared=len(self._done) - (self._leaving is not None),
            stop=waypoint.stop if waypoint else "",
            phase=phase,
            reason=reason,
            route=job.route if job else 0,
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
        if job and waypoint and job.serving:
            return progress, ServiceCommand(
                stamp,
                waypoint.stop,
                waypoint.site,
                waypoint.action,
                waypoint.request,
                waypoint.service,
                waypoint.charge_to,
                waypoint.people,
            )
        return progress, ServiceCommand(stamp)

    def _begin(self, waypoint: Waypoint, heading: float) -> _Job:
        self.payload = waypoint.payload
        course = Course(Path(waypoint.path, waypoint.speed_limits), heading, waypoint.end_heading)
        reference = LegReference(self._legs, course, waypoint.payload)
        if self._job is not None and self._job.reference.travelled <= course.distance + _SLACK:
            reference.take_over(self._job.reference)
        return _Job(waypoint.route, reference)

    def _sail(self, job: _Job, waypoint: Waypoint, now: float, state: Array) -> None:
        reference, top, settle = job.reference, self._model.max_speed, self._legs.settle
        reference.keep_near(state)
        remaining, time_left = reference.remaining, max(waypoint.arrive, waypoint.arrive_after) - now - settle
        pace = remaining / time_left if time_left > 0 else math.inf
        reference.aim_for(min(max(pace, waypoint.min_speed / top), waypoint.max_speed / top))
        limit = max(waypoint.limit, self._schedule.limit if self._schedule.route == job.route else waypoint.limit)
        if now + remaining / reference.pace + settle >= waypoint.arrive_after - _SLACK:
            job.admitted |= limit >= reference.course.distance
        elif not job.admitted:
            limit = min(limit, max(reference.course.distance - waypoint.radius - _SLACK, reference.stopping_point()))
        if not self._schedule.paused:
            job.paused_at = None
        elif job.paused_at is None:
            job.paused_at = reference.stopping_point()
        reference.stop_at(limit if job.paused_at is None else min(limit, job.paused_at))
        if reference.course.distance and (along := self._rejoins_at(reference, waypoint, state)) is not None:
            reference.resume(min(along, max(reference.limit, 0.0)), 0.0, float(state[YAW]))
        self.rejoin = False
        was_still, job.still = (
            job.still,
            is_still_at(self._model, state, waypoint.path[-1], waypoint.end_heading, reference.overtime),
        )
        if waypoint.reaches and job.admitted and reference.arrived and now >= waypoint.arrive_after - _SLACK:
            job.docked_at = (
                now if job.still and (was_still or not reference.course.distance) or not self._model.size else None
            )

    def _rejoins_at(self, reference: LegReference, waypoint: Waypoint, state: Array) -> float | None:
        """Metres along the path from which the reference must start again, if it has lost the vehicle."""
        if self.rejoin:
            path = shapely.linestrings(reference.course.path.array)
            return float(shapely.line_locate_point(path, shapely.points(state[:2])))
        if self._model.size:
            return None
        # A point is held back by congestion or a stop. The nearest place could be an earlier pass of the path.
        ahead, across = reference.offsets(state[:2])
        is_behind = ahead < -1.5 * waypoint.max_speed * self._model.period
        return max(reference.travelled - math.hypot(ahead, across), 0.0) if is_behind else None

    def _finish(self) -> None:
        self._job, self._leaving = None, self._waypoints.pop(0)
        self._done.append(self._leaving.stop)
        if self._waypoints:
            self.payload = self._waypoints[0].payload

    def _phase(self) -> tuple[str, str]:
        job, paused = self._job, self._schedule.paused
        if not self._waypoints:
            return "parked", "it has no work"
        waypoint = self._waypoints[0]
        if job and job.serving:
            what = "it is charging" if waypoint.action == "charge" else waypoint.action
            return "serving", what + f" of {waypoint.request}" * bool(waypoint.request) + f" at {waypoint.site}"
        if job and job.sweep:
            return "sailing", "it has broken off its search"
        if job is None:
            return "waiting", "it is paused" if paused else f"it leaves for {waypoint.site} at {waypoint.set_off:.0f} s"
        if job.docked_at is not None and waypoint.earliest_start >= NEVER and not paused:
            return "docked", f"it waits for its meeting at {waypoint.site}"
        if job.docked_at is not None:
            return (
                "docked",
                "it is paused" if paused else f"{waypoint.request} can start at {waypoint.earliest_start:.0f} s",
            )
        if paused:
            return "stopped", "it is paused"
        if job.reference.stopped and not (job.admitted and waypoint.reaches):
            return (
                "holding",
                f"it waits for its turn on the way to {waypoint.site}" if waypoint.stop else "it has made way",
            )
        return "sailing", f"it is docking at {waypoint.site}" if job.reference.arrived else ""
