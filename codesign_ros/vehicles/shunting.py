"""How a vehicle with a turning radius turns round where it stands: ahead, back and ahead again, on three arcs."""

import math

import numpy as np

from codesign_ros.vehicles.axis import MOTION_SHARE, Move, SurgeAxis
from codesign_ros.vehicles.dynamics import Array, VehicleModel

# For a smaller turn it does not shunt, but steers it out on the way. Chords of a sampled arc are this far off.
LEAST_SHUNT = math.radians(12)
_GEARS = (1.0, -1.0, 1.0)


def _arcs(angle: Array) -> list[Array]:
    """The angles of three arcs that turn a vehicle by `angle` and end where they began (Reeds and Shepp 1990)."""
    angle = np.where(angle > LEAST_SHUNT, angle, 0.0)
    back = 2 * np.arcsin(np.sin(angle / 2) / 2)
    return [(angle - back) / 2, back, (angle - back) / 2]


class ShuntingAxis:
    def __init__(self, model: VehicleModel, surge: SurgeAxis) -> None:
        self._radius = model.turning_radius
        self._surge = surge
        self.top = min(MOTION_SHARE * (model.max_turn_rate or math.inf), surge.top / self._radius)
        self.run_up = surge.run_up * self.top * self._radius / surge.top

    def duration(self, distance: Array) -> Array:
        return np.sum([self._surge.duration(self._radius * arc) for arc in _arcs(distance)], axis=0)

    def energy(self, distance: Array, level: int) -> Array:
        return np.sum([self._surge.energy(self._radius * arc, level) for arc in _arcs(distance)], axis=0)

    def move(self, distance: float) -> Move:
        """The angle against time. Its `speed` is that over ground, which is negative on the second arc."""
        parts = [np.zeros((3, 1))]
        for arc, gear in zip(_arcs(np.array(distance)), _GEARS):
            move = self._surge.move(self._radius * float(arc))
            now, turned, _ = parts[-1][:, -1]
            parts.append(np.array([now + move.time, turned + move.position / self._radius, gear * move.speed]))
        return Move(*np.hstack(parts))

    def offsets(self, move: Move, headings: Array) -> Array:
        """The vehicle's position during the turn, east and north of where it began."""
        chords = np.sign(move.speed[1:] + move.speed[:-1]) * 2 * self._radius * np.sin(np.diff(move.position) / 2)
        middles = (headings[1:] + headings[:-1]) / 2
        return np.pad(np.cumsum(chords * np.array([np.cos(middles), np.sin(middles)]), axis=1), ((0, 0), (1, 0)))
