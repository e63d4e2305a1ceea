"""A leg's reference that is played over any span of time, and tells when it next needs attention."""

import math
from bisect import bisect_left, bisect_right
from functools import lru_cache

import numpy as np

from codesign_ros.control.reference import LegReference
from codesign_ros.control.tracker import YAW
from codesign_ros.simulation.quick.trail import LaidTrack, Trail
from codesign_ros.vehicles.axis import Envelope
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel
from codesign_ros.vehicles.optimal_legs import OptimalLeg

_NEAR = 0.01  # metres beyond its stopping distance, within which a limit is braked for at once
_KNOTS = 24  # speeds at which the stopping distance is tabulated
_SAME_PACE = 0.01  # a change of pace that is smaller needs no second look
_ALL_THE_WAY = 10**9  # periods; nobody looks at it again until it has to brake for the new limit


@lru_cache(maxsize=256)
def _stopping_table(legs: LegModel, payload: float) -> tuple[Array, Array]:
    """Against the square of the speed, the stopping distance is nearly straight."""
    surge = legs.axes(payload)[0]
    speeds = np.linspace(0.0, surge.top, _KNOTS)
    return speeds**2, np.array([surge.stopping_distance(speed) for speed in speeds])


class QuickReference(LegReference):
    """Its vehicle is exactly on it. It plans past its limit, and plans again only if it does have to brake for that."""

    _reach: list[float] | None  # for each time of its track, the distance at which it could stop

    def __init__(self, legs: LegModel, course: Course, payload: float) -> None:
        self.turn_rate = 0.0
        self.played = 1.0  # the share of its rate that a slowdown leaves
        self._wanted_pace = 1.0
        self._marks: list[float] = course.path.distances.tolist()
        self._row = np.zeros((1, 6))
        super().__init__(legs, course, payload)

    @property
    def pose(self) -> tuple[float, float, float]:
        return self._position.real, self._position.imag, self._heading

    @property
    def ground_speed(self) -> float:
        """Also while it shunts, or is in a slowdown."""
        track = self._track
        shunting = 0.0 if track.shunting is None else float(np.interp(self._clock, track.time, track.shunting[2]))
        return self.played * self._rate * (self._speed + abs(shunting))

    @property
    def has_profile(self) -> bool:
        """Whether it keeps to an optimal speed profile, which gives only nearly the pace that it aims for."""
        return self._envelope is not None

    @property
    def seconds_to_rest(self) -> float:
        """At least so long from now, its present track ends."""
        return (self._duration - self._clock) / self._greatest_rate

    @property
    def seconds_to_braking(self) -> float:
        """At least so long from now, it begins to brake for a limit short of the end. Negative once it has."""
        if self._planned > self.limit:
            return (self._brakes_at() - self._clock) / self._greatest_rate
        if self._planned < self.course.distance:
            return (self._track.brakes - self._clock) / self._greatest_rate
        return math.inf

    @property
    def seconds_to_pace(self) -> float:
        """Until it has the pace that it aims for. Infinite if it has that."""
        change = abs(self._wanted_pace - self.pace)
        return change / self._pace_rate if change > _SAME_PACE else math.inf

    def seconds_to_cover(self, metres: float) -> float:
        """At least. Infinite if its present track ends sooner."""
        distance = self.travelled + metres
        if distance > self._distances[-1]:
            return math.inf
        return (_first_time_at(distance, self._distances, self._times) - self._clock) / self._greatest_rate

    def run(self, seconds: float, greatest_rate: float, trail: Trail) -> float:
        """Lets so much time pass, at no more than that share of the top speed. Returns the metres that it covers."""
        first_rate = min(self._rate, greatest_rate)
        rate = self._mean_rate(seconds)
        self.played = min(greatest_rate / rate, 1.0)
        rate *= self.played
        last_rate = self.played * self._rate
        metres = 0.0
        if self._planned > self.limit and (free := (self._brakes_at() - self._clock) / rate) <= seconds:
            if free > 0:
                metres = self._play(free, rate, (first_rate, rate), trail)
                first_rate = rate
                seconds -= free
            self._brake()
        beyond = (self._clock - self._duration) / rate + seconds + self.overtime * self.stopped
        metres += self._play(seconds, rate, (first_rate, last_rate), trail)
        self.overtime = max(beyond, 0.0) if self.arrived else 0.0
        return metres

    def stand(self, seconds: float) -> None:
        """Lets so much time pass, once it has stopped."""
        self.overtime += seconds * self.arrived

    def halt(self) -> None:
        """It stands where it is, and has to gather speed again."""
        if not self.stopped:
            self._restart(self.travelled, 0.0, self._heading)

    def aim_for(self, pace: float) -> None:
        self._wanted_pace = pace
        super().aim_for(pace)

    def stop_at(self, limit: float) -> None:
        self.limit = min(limit, self.course.distance)
        if self._planned <= self.limit:
            self._look_ahead(_ALL_THE_WAY)
        elif self._brakes_at() <= self._clock:
            self._brake()

    def keep_near(self, state: Array) -> None:
        """Its vehicle never slips."""

    def preview(self, rows: int) -> Array:
        """Only the present pose. Its heading stays up to date, for the leg that may replace this one."""
        self._row[0, :3] = self.pose
        return self._row

    def advance(self) -> None:
        """Time passes in `run`, and not by the period."""

    @property
    def _pace_rate(self) -> float:
        return self._pace_step / self._model.period

    @property
    def _greatest_rate(self) -> float:
        return self._rate * max(self._wanted_pace / self.pace, 1.0)

    def _envelope_for(self, leg: OptimalLeg, pace: float) -> Envelope:
        return leg.blended_envelope(pace)

    def _mean_rate(self, seconds: float) -> float:
        """Over that time, in which the pace moves on towards the one that it aims for."""
        before = self._rate
        change = self._wanted_pace - self.pace
        if not change:
            return before
        changing = min(abs(change) / self._pace_rate, seconds)
        self.pace = (
            self.pace + math.copysign(changing * self._pace_rate, change) if changing == seconds else self._wanted_pace
        )
        return self._rate + (before - self._rate) * changing / (2 * seconds)

    def _play(self, seconds: float, rate: float, rates: tuple[float, float], trail: Trail) -> float:
        clocks = (self._clock, self._clock + rate * seconds)
        trail.add(self._laid, seconds, clocks, rates)
        start = self.travelled
        self._go_to(min(clocks[1], self._duration))
        if self._track.shunting is None:
            return self.travelled - start
        return float(np.ptp(np.interp(clocks, self._track.time, self._laid.odometer)))

    def _brakes_at(self) -> float:
        """The time on its track from which it could only just stop at the limit."""
        if self._reach is None:
            stopping = np.interp(self._track.speed**2, *_stopping_table(self._legs, self._payload))
            self._reach = np.maximum.accumulate(self._track.distance + stopping).tolist()
        return _first_time_at(self.limit, self._reach, self._times)

    def _brake(self) -> None:
        if self._speed == 0 and self._clock > 0:  # it is in a turn, which it must not begin again
            self._plan(self.limit, *self._origin, self._clock)
        else:
            self._plan(self.limit, self.travelled, self._speed, self._heading, min(self._clock, 0.0))

    def _restart(self, distance: float, speed: float, heading: float, clock: float = 0.0) -> None:
        has_room = self.limit > distance + self._surge.stopping_distance(speed) + _NEAR
        self._plan(self.course.distance if has_room else self.limit, distance, speed, heading, clock)

    def _plan(self, end: float, distance: float, speed: float, heading: float, clock: float) -> None:
        self._origin = (distance, speed, heading)
        is_whole = end == self.course.distance and self._origin == (0.0, 0.0, self.course.start_heading)
        track = self._whole if is_whole else self._planner.plan(distance, speed, heading, end, self._envelope)
        # Plain lists are much quicker than arrays, for one time after another.
        self._times: list[float] = track.time.tolist()
        self._distances: list[float] = track.distance.tolist()
        self._speeds: list[float] = track.speed.tolist()
        self._headings: list[float] = track.heading.tolist()
        self._reach = None
        self._laid = LaidTrack(track, self.course.path)
        self._follow(track, end, clock)

    def _go_to(self, clock: float) -> None:
        self._clock = clock
        times = self._times
        after = bisect_right(times, clock)
        if 0 < after < len(times):
            before = after - 1
            seconds = times[after] - times[before]
            share = (clock - times[before]) / seconds
            turn = self._headings[after] - self._headings[before]
            self.travelled = self._distances[before] + share * (self._distances[after] - self._distances[before])
            self._speed = self._speeds[before] + share * (self._speeds[after] - self._speeds[before])
            self._heading = self._headings[before] + share * turn
            self.turn_rate = self.played * self._rate * turn / seconds
        else:
            end = -1 if after else 0
            self.travelled = self._distances[end]
            self._speed = self._speeds[end]
            self._heading = self._headings[end]
            self.turn_rate = 0.0
        self._row[0, YAW] = self._heading
        self._position = self._point_at(self.travelled)
        if (shunting := self._track.shunting) is not None:
            self._position += complex(*(np.interp(clock, self._track.time, values) for values in shunting[:2]))

    def _point_at(self, distance: float) -> complex:
        marks = self._marks
        points = self.course.path.points
        after = bisect_right(marks, distance)
        if after == len(marks):
            return complex(*points[-1])
        start = complex(*points[after - 1])
        share = (distance - marks[after - 1]) / (marks[after] - marks[after - 1])
        return start + share * (complex(*points[after]) - start)


def _first_time_at(value: float, values: list[float], times: list[float]) -> float:
    """The `values` never fall."""
    after = bisect_left(values, value)
    if not 0 < after < len(values):
        return times[-1 if after else 0]
    share = (value - values[after - 1]) / (values[after] - values[after - 1])
    return times[after - 1] + share * (times[after] - times[after - 1])
