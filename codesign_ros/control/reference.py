"""Where the vehicle should be along one path: the leg model's quickest motion, played at a pace.

Where legs are optimal, it is the speed profile that costs least at that pace. That is solved anew when the pace has
moved away from the one that it was made for, and until then it is played a little slower.
"""

import cmath
import math
from functools import cache, cached_property

import numpy as np

from codesign_ros.control.tracker import BEARING, SPEED, TURN_RATE, YAW, X, Y
from codesign_ros.model.location import Point
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.vehicles.axis import Envelope
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import SWAY, Array
from codesign_ros.vehicles.legs import LegModel
from codesign_ros.vehicles.optimal_legs import OptimalLeg
from codesign_ros.vehicles.servo import Servo
from codesign_ros.vehicles.track import Track, TrackPlanner

_SLIP_SIZES = 0.15  # sizes by which a vehicle may fall behind, before its reference starts again from it
_SLIP_ANGLE = math.radians(25)  # by which its heading may differ, likewise
_SLIP_SECONDS = 0.15  # for a vehicle that takes velocities: this much of its travel, and its docking distance
_SAME_PLACE = 1e-6  # metres
_AT_REST = 0.1  # of the top speed
_RETRIES = 2  # of a steered vehicle that has come to rest beside its berth
_SLOWEST = 0.95  # the least rate at which a speed profile is played; below that, another is solved
_FASTEST = 1.002  # the greatest such rate, which allows only for rounding
_AHEAD = 1.015  # times the pace that is needed, for which a quicker profile is made, so that it lasts


def standing(position: Point, heading: float, rows: int) -> Array:
    return np.tile([*position, heading, 0.0, 0.0, heading], (rows, 1))


@cache
def _steps(rows: int) -> Array:
    """The periods of a preview, with one more at each end, from which the turn rates follow."""
    return np.arange(-1.0, rows + 1)


class LegReference:
    """It goes no further than its `limit`, and stands until it is given one. Its headings never wrap.

    Its speed is negative only while a vehicle with a turning radius shunts, off the path, to turn round.
    """

    travelled: float
    _clock: float  # from the start of the present track, in its own time
    _speed: float
    _heading: float
    _position: complex
    _beyond: float | None  # seconds from where the present track brakes to the end, unhindered
    _standing: Array | None  # the preview, once it has stopped

    def __init__(self, legs: LegModel, course: Course, payload: float) -> None:
        self.course = course
        self.pace = 1.0
        self.limit = -1.0
        self.overtime = 0.0  # seconds since it arrived
        self._model = legs.model
        self._surge = legs.axes(payload)[0]
        self._planner = TrackPlanner(legs.model, legs.axes(payload), course)
        self._points = course.path.array @ np.array([1, 1j])  # as complex numbers, they take one interpolation
        self._legs = legs
        self._payload = payload
        self._held = False
        self._retry: LegReference | None = None  # a way from where a steered vehicle stands to where it should
        self._retries = 0
        self._optimal = legs.optimal(course, payload)
        self._envelope: Envelope | None = None
        self._made_for = 1.0  # the pace that was asked of the envelope
        self._restart(0.0, 0.0, course.start_heading)

    @property
    def speed(self) -> float:
        """Along the path, now."""
        return self._rate * self._speed

    @property
    def stopped(self) -> bool:
        return self._clock >= self._duration - 1e-9

    @property
    def arrived(self) -> bool:
        return self.stopped and self.limit >= self.course.distance and self._retry is None

    @property
    def remaining(self) -> float:
        """Seconds to the end at full pace, if nothing held the vehicle back from now on."""
        if self._retry:
            return self._retry.remaining
        return self._track_left * (self._envelope.pace if self._envelope else 1.0)

    @property
    def _rate(self) -> float:
        """The rate at which the track is played."""
        return min(self.pace / self._envelope.pace, _FASTEST) if self._envelope else self.pace

    @property
    def _pace_step(self) -> float:
        """By how much the pace may change in one period."""
        moving = (self._speed > 0 or 0 < self._clock < self._duration) and self._surge.run_up > 0
        return self._model.period / (3 * self._surge.run_up) if moving else math.inf

    @property
    def _track_left(self) -> float:
        if self._planned >= self.course.distance:
            return self._duration - max(self._clock, 0.0)
        track = self._track
        whole = self._whole
        if self._clock < track.brakes:
            if self._beyond is None:
                self._beyond = whole.duration - whole.time_at(float(track.at(track.brakes)[0]))
            return track.brakes - self._clock + self._beyond
        if self.travelled == 0:
            return whole.duration
        passed = whole.time_at(self.travelled)
        unhindered = max(float(np.interp(passed, whole.time, whole.speed)), self._speed, 1e-9)
        catching_up = self._surge.run_up / self._model.max_speed * (unhindered - self._speed) ** 2 / (2 * unhindered)
        return whole.duration - passed + catching_up

    def take_over(self, other: "LegReference") -> None:
        """Go on from where the other reference is, if it has come the same way."""
        path = self.course.path
        here = other.course.path.at(other.travelled)
        gap = math.dist(path.at(other.travelled), here)
        # A vehicle that set off from a corner as its route was changed there is just past the fork.
        has_overshot = gap < min(self._model.size, math.dist(path.start, here)) / 2
        if other.travelled > 0 and (gap < _SAME_PLACE or has_overshot):
            self.pace = other.pace
            self.limit = min(other.limit, self.course.distance)
            if self._optimal is not None:
                self._choose_profile(self.pace)
            speed = other._speed * (other._rate / self._rate) if gap < _SAME_PLACE else 0.0
            self._restart(other.travelled, speed, other._heading)

    def resume(self, distance: float, speed: float, heading: float) -> None:
        """Start again from so far along the path, at that speed over ground."""
        self._restart(distance, speed / self._rate, heading)

    def skip_to(self, remaining: float) -> None:
        """Go to the moment of its track at which so many seconds are `remaining`."""
        seconds = (self.remaining - remaining) / (self._envelope.pace if self._envelope else 1.0)
        self._go_to(min(max(self._clock, 0.0) + seconds, self._duration))

    def offsets(self, position: Array) -> tuple[float, float]:
        """How far a position is ahead of the reference, and to the left of it."""
        offset = (complex(*position[:2].tolist()) - self._position) * cmath.rect(1.0, -self._heading)
        return offset.real, offset.imag

    def stopping_point(self) -> float:
        return min(self.travelled + self._surge.stopping_distance(self._speed), self.limit)

    def stop_at(self, limit: float) -> None:
        """Go no further along the path than this."""
        self.limit = min(limit, self.course.distance)
        if self.limit < self._planned:
            self._restart(self.travelled, self._speed, self._heading)
        else:
            self._look_ahead(1)

    def aim_for(self, pace: float) -> None:
        """The pace changes only as fast as the vehicle's speed can follow."""
        step = self._pace_step
        self.pace += min(max(pace - self.pace, -step), step)
        if self._optimal is not None and not self._retry:
            self._renew_profile(self._optimal.least_pace)

    def keep_near(self, state: Array) -> None:
        """Start again from the vehicle if it has slipped."""
        model = self._model
        if self._retry:
            self._retry.keep_near(state)
        elif model.turning_radius and SWAY not in model.axes and self.arrived and self._retries < _RETRIES:
            self._try_again(state)
        if not model.size or self.stopped:
            return
        x, y, yaw, forward, left = state[:5].tolist()
        ahead, aside = self.offsets(state)
        speed = math.hypot(forward, left)
        if self._track.shunting is not None and self._speed == 0:  # there is no path to start again from, so it waits
            gear = np.interp(self._clock + model.period, self._track.time, self._track.shunting[2])
            self._held = ahead * np.sign(gear) < -2 * model.docking_distance
            return
        servo = isinstance(model, Servo)
        slip = model.docking_distance + _SLIP_SECONDS * self.speed if servo else _SLIP_SIZES * model.size
        # A catamaran's heading is the current's to decide, and a robot that is off the path points back towards it.
        aims = SWAY in model.axes or (servo and abs(aside) < model.width / 2)
        slow = aims and speed < _AT_REST * model.max_speed and not model.turning_radius
        if (self._speed and ahead < -slip) or (slow and abs(yaw - self._heading) > _SLIP_ANGLE):
            along = self.travelled + (min(ahead, 0.0) if self._speed else 0.0)
            along = max(along, self._planner.corner_before(self.travelled))  # or it would turn there again and again
            if slow and abs(wrap_angle(yaw - self._planner.heading_at(along))) > _SLIP_ANGLE / 2:
                self._restart(along, 0.0, yaw)
            else:
                self.resume(along, max(min(speed, self.speed), 1e-9), self._heading)

    def preview(self, rows: int) -> Array:
        """A row for now and for each later period. The caller must not change it."""
        if self._retry:
            return self._retry.preview(rows)
        self._look_ahead(rows)
        if self._standing is not None and len(self._standing) == rows:
            return self._standing
        track = self._track
        period = self._model.period
        times = self._clock + self._rate * period * _steps(rows)
        headings = np.interp(times, track.time, track.heading)
        times = times[1:-1]
        places = np.interp(np.interp(times, track.time, track.distance), self.course.path.distances, self._points)
        reference = np.empty((rows, 6))
        reference[:, X] = places.real
        reference[:, Y] = places.imag
        reference[:, YAW] = reference[:, BEARING] = headings[1:-1]
        reference[:, SPEED] = self._rate * np.interp(times, track.time, track.speed)
        reference[:, TURN_RATE] = (headings[2:] - headings[:-2]) / (2 * period)
        if track.shunting is not None:
            for column, values, factor in zip((X, Y, SPEED), track.shunting, (1.0, 1.0, self._rate)):
                reference[:, column] += factor * np.interp(times, track.time, values)
        if self.stopped:
            reference[:] = standing((self._position.real, self._position.imag), self._heading, 1)
            self._standing = reference
        return reference

    def advance(self) -> None:
        if self._retry:
            self._retry.advance()
            if self._retry.stopped:
                self._restart(self.travelled, 0.0, self._retry._heading)
        self._look_ahead(1)
        self.overtime = self.overtime + self._model.period if self.arrived else 0.0
        if not (self.stopped or self._held):
            self._go_to(min(self._clock + self._rate * self._model.period, self._duration))

    @cached_property
    def _whole(self) -> Track:
        return self._planner.whole(self._envelope)

    def _renew_profile(self, least_pace: float) -> None:
        """Solve a profile for the present pace, unless the vehicle is in a turn or brakes for the end."""
        wanted = max(self.pace, least_pace)
        first = self._envelope is None
        if not first and _SLOWEST <= wanted / self._made_for <= _FASTEST:
            return
        turning = self._speed == 0 and 0 < self._clock < self._duration
        if turning or self.travelled + self._surge.stopping_distance(self._speed) >= 0.999 * self.course.distance:
            return
        speed = self.speed
        self._choose_profile(wanted * (_AHEAD if wanted > self._made_for else 1.0))
        self._restart(self.travelled, speed / self._rate, self._heading, min(self._clock, 0.0))

    def _choose_profile(self, pace: float) -> None:
        assert self._optimal is not None
        self._envelope = self._envelope_for(self._optimal, pace)
        self._made_for = pace
        vars(self).pop("_whole", None)

    def _envelope_for(self, leg: OptimalLeg, pace: float) -> Envelope:
        return leg.envelope(pace)

    def _try_again(self, state: Array) -> None:
        """If it has come to rest beside its berth, or askew, it shunts, drives there, and shunts again."""
        x, y, yaw, forward = state[:4].tolist()
        beside = math.dist((x, y), self.course.path.end) > self._model.width / 2
        askew = abs(wrap_angle(yaw - self._heading)) > _SLIP_ANGLE
        if (beside or askew) and abs(forward) < 5 * self._model.docking_speed:
            course = Course.straight((x, y), self.course.path.end if beside else (x, y), yaw, self.course.end_heading)
            self._retry = LegReference(self._legs, course, self._payload)
            self._retries = self._retries + 1
            self._retry.stop_at(math.inf)

    def _look_ahead(self, periods: int) -> None:
        """Plan as far as the limit, once the braking for an earlier one comes into view."""
        brakes = self._track.brakes
        if self._planned < self.limit and self._clock + self._rate * self._model.period * periods >= brakes:
            if self._speed == 0 and 0 < self._clock < brakes:  # finish the turn that it is in
                self._restart(*self._origin, clock=self._clock)
            else:
                clock = min(self._clock, 0.0)
                setting_off = self.stopped and self._model.ramp > 0
                self._restart(self.travelled, self._speed, self._heading, clock)
                if setting_off:  # thrust needs a moment's notice to build up, unless a turn comes first
                    self._clock = min(self._track.time_at(self.travelled) - self._legs.settle * self._rate, 0.0)

    def _restart(self, distance: float, speed: float, heading: float, clock: float = 0.0) -> None:
        self._origin = (distance, speed, heading)
        self._follow(self._planner.plan(distance, speed, heading, self.limit, self._envelope), self.limit, clock)

    def _follow(self, track: Track, end: float, clock: float) -> None:
        """The track was planned to end so far along the path."""
        self._planned = end
        self._held = False
        self._retry = None
        self._track = track
        self._duration = track.duration
        self._beyond = self._standing = None
        self._go_to(clock)

    def _go_to(self, clock: float) -> None:
        self._clock = clock
        track = self._track
        self.travelled, self._speed, self._heading = map(float, track.at(clock))
        self._position = complex(np.interp(self.travelled, self.course.path.distances, self._points))
        if track.shunting is not None:
            self._position += complex(*(np.interp(clock, track.time, values) for values in track.shunting[:2]))
