"""Looks in a laser scanner's points for anything in a vehicle's way."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
import shapely

from codesign_ros.control.adapter import Motion
from codesign_ros.control.tracker import BEARING, SPEED
from codesign_ros.model.safety import Mounting, Scanner
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel

_SIDE_MARGIN = 0.1  # of its width: half of what a path keeps from a wall
_LEAST_SIZE = 0.1  # metres, for a vehicle that has none
_REACTION = 0.3  # seconds from an obstacle appearing until the vehicle brakes
_CELLS = 10  # across its width: a scan is thinned to one point in each
_WAY_POINTS = 12  # enough to follow a bend within a stopping distance


class CollisionMonitor:
    """Watches the ground that the hull will sweep until it could have stopped, so walls beside a bend do not count."""

    def __init__(self, legs: LegModel, scanner: Scanner) -> None:
        self._legs = legs
        self._model = legs.model
        self._radius = (0.5 + _SIDE_MARGIN) * max(self._model.footprint.width, _LEAST_SIZE)
        self._clearance = scanner.clearance or max(self._model.footprint.length, _LEAST_SIZE)
        self._points = np.zeros(0, dtype=complex)  # on the map
        self._blocked: Array | None = None  # the way on which it has stopped, watched until it is clear

    def thinned(
        self, mounting: Mounting, ranges: Array, first: float, step: float, least: float, greatest: float
    ) -> list[float]:
        """A scan as x, y, x, y, ... in the body frame, without the hull itself and what is too far to matter."""
        model = self._model
        angles = first + step * np.arange(len(ranges))
        bearings = mounting.heading + (-angles if mounting.upside_down else angles)
        too_near = np.isneginf(ranges)  # REP 117
        ranges = np.where(too_near, max(least, model.size / 2 + 0.01), ranges)
        valid = (ranges >= max(least, 1e-6)) & (ranges <= min(greatest, 1e6))
        points = complex(mounting.x, mounting.y) + ranges[valid] * np.exp(1j * bearings[valid])
        beyond_hull = ~model.footprint.covers(points.real, points.imag)
        points = points[beyond_hull & (abs(points) < 2 * (self._reach(model.max_speed, 0.0) + model.size))]
        points = points[np.unique(np.round(points * _CELLS / (2 * self._radius)), return_index=True)[1]]
        return list(np.round(points, 3).view(float).tolist())

    def see(self, scan: Sequence[float], motion: Motion) -> None:
        """Take a thinned scan, which was made at that pose."""
        self._points = complex(*motion[:2]) + np.array(scan, dtype=float).view(complex) * cmath.rect(1.0, motion[2])

    def obstacle(self, motion: Motion, reference: Array | None, payload: float) -> str:
        """Why the vehicle must stop, or nothing."""
        places = shapely.points(self._points.view(float).reshape(-1, 2))
        for way in (self._blocked, None if reference is None else self._way(motion, reference, payload)):
            if way is None:
                continue
            hits = self._points[shapely.distance(shapely.linestrings(way), places) < self._radius]
            if len(hits):
                self._blocked = way
                return f"an obstacle is in its way, {abs(hits - complex(*motion[:2])).min():.2f} m from its centre"
        self._blocked = None
        return ""

    def _reach(self, speed: float, payload: float) -> float:
        braking = self._legs.axes(payload)[0].stopping_distance(min(speed, self._model.max_speed))
        return braking + speed * _REACTION + self._clearance

    def _way(self, motion: Motion, reference: Array, payload: float) -> Array | None:
        """The reference, moved to where the vehicle really is, and as far as the bow would get."""
        line = reference[:, 0] + 1j * reference[:, 1]
        reach = self._reach(math.hypot(motion[3], motion[4]), payload)
        ahead = cmath.rect(math.copysign(1.0, reference[-1, SPEED]), reference[-1, BEARING])
        if reference[-1, SPEED]:  # it goes on beyond the horizon
            line = np.append(line, line[-1] + min(reach, self._reach(abs(reference[-1, SPEED]), payload)) * ahead)
        along = np.concatenate([[0.0], np.cumsum(abs(np.diff(line)))])
        if along[-1] < 1e-6:
            return None
        line = np.interp(np.linspace(0.0, min(reach, along[-1]), _WAY_POINTS), along, line)
        bow = (
            max(self._model.footprint.length / 2 - self._radius, 0.0)
            * (line[-1] - line[-2])
            / abs(line[-1] - line[-2] or 1)
        )
        return np.asarray(np.append(line, line[-1] + bow) - line[0] + complex(*motion[:2])).view(float).reshape(-1, 2)
