"""The motion that a vehicle has made, kept as spans of its tracks so that it can be looked at in bulk."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from codesign_ros.model.path import Path
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.track import Track

_INSTANT = 1e-6  # seconds, over which a turn rate is measured


class SampledMotion(NamedTuple):
    """Each array has a value for each time."""

    x: Array
    y: Array
    yaw: Array
    speed: Array
    turn_rate: Array
    metres: Array  # since the trail began


@dataclass(eq=False)
class LaidTrack:
    """A track along a path."""

    track: Track
    path: Path

    @cached_property
    def odometer(self) -> Array:
        """The metres at each time of the track, with those of shunting."""
        track = self.track
        if track.shunting is None:
            return track.distance
        steps = np.hypot(*np.diff(track.shunting[:2]))
        return np.asarray(track.distance + np.concatenate([[0.0], np.cumsum(steps)]))


@dataclass
class _Span:
    """One track as it was played. The clock is the track's own, and is linear between the knots."""

    laid: LaidTrack
    knots: list[tuple[float, float, float]] = field(default_factory=list)  # time, clock and rate

    def at(self, times: Array) -> Array:
        """The rows of `SampledMotion`, with the metres since the span began."""
        track = self.laid.track
        path = self.laid.path
        moments, clocks, rates = np.array(self.knots).T
        clock = np.interp(times, moments, clocks)
        rate = np.interp(times, moments, rates)
        along = np.interp(clock, track.time, track.distance)
        rows = np.empty((len(SampledMotion._fields), len(times)))
        rows[0] = np.interp(along, path.distances, path.array[:, 0])
        rows[1] = np.interp(along, path.distances, path.array[:, 1])
        rows[2] = np.interp(clock, track.time, track.heading)
        rows[3] = rate * np.interp(clock, track.time, track.speed, left=0.0, right=0.0)
        rows[4] = rate * (np.interp(clock + _INSTANT, track.time, track.heading) - rows[2]) / _INSTANT
        if track.shunting is not None:
            east, north, speed = (np.interp(clock, track.time, values) for values in track.shunting)
            rows[[0, 1, 3]] += east, north, rate * np.abs(speed)
            along = np.interp(clock, track.time, self.laid.odometer)
        rows[5] = along - self.metres_at(0)
        return rows

    def metres_at(self, knot: int) -> float:
        return float(np.interp(self.knots[knot][1], self.laid.track.time, self.laid.odometer))


class Trail:
    """It has no gaps: each span begins when the last has ended."""

    def __init__(self, start: float) -> None:
        self.start = start
        self.end = start
        self._spans: list[_Span] = []

    def add(self, laid: LaidTrack, seconds: float, clocks: tuple[float, float], rates: tuple[float, float]) -> None:
        """For so long the track was played, from the first of the `clocks` and `rates` to the second."""
        if not self._spans or self._spans[-1].laid is not laid:
            self._spans.append(_Span(laid))
        self._spans[-1].knots += (self.end, clocks[0], rates[0]), (self.end + seconds, clocks[1], rates[1])
        self.end += seconds

    def at(self, times: Array) -> SampledMotion:
        """The `times` rise."""
        rows = np.empty((len(SampledMotion._fields), len(times)))
        ends = np.searchsorted(times, [span.knots[-1][0] for span in self._spans[:-1]], side="right").tolist()
        first = 0
        metres = 0.0
        for span, end in zip(self._spans, [*ends, len(times)], strict=True):
            if end > first:
                rows[:, first:end] = span.at(times[first:end])
                rows[-1, first:end] += metres
            first = end
            if end < len(times):
                metres += span.metres_at(-1) - span.metres_at(0)
        return SampledMotion(*rows)
