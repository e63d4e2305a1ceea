"""The quick plant's trajectories, and what its hulls touch at the times of their rows."""

from collections.abc import Container, Mapping

import numpy as np
from numpy.typing import NDArray

from codesign_ros.messages.types import NANOSECONDS
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.observer import SampleBlock, WorldObserver
from codesign_ros.simulation.quick.vehicle import QuickVehicle
from codesign_ros.simulation.separation import Separation

_ROWS_AT_ONCE = 10_000  # it costs little more for many rows than for a few


class Sampler:
    """Only hulls on reserved ground can touch. Elsewhere vehicles pass through each other, since none gives way."""

    def __init__(
        self,
        scenario: Scenario,
        vehicles: Mapping[str, QuickVehicle],
        reserved: Container[str],
        observer: WorldObserver,
        interval: int,
    ) -> None:
        self._vehicles = vehicles
        self._observer = observer
        self._interval = interval
        self._next = 0  # the stamp of the first row that is not written
        self._span = interval * max(_ROWS_AT_ONCE // max(len(vehicles), 1), 2)
        names = list(vehicles)
        self._hulls = [n for n, name in enumerate(names) if name in reserved and not scenario.type_of(name).airborne]
        self.separation = Separation([vehicles[names[n]].member.model for n in self._hulls], scenario.ground.solid)

    def sample_before(self, stamp: int) -> None:
        """Writes rows only once there are enough. A row's power is known when the next has begun."""
        while self._next + self._span < stamp:
            stamps = np.arange(self._next, self._next + self._span + 1, self._interval)
            self._next = int(stamps[-1])
            self._write(stamps, len(stamps) - 1)

    def finish(self, stamp: int) -> None:
        """Writes the rest, with a last row at this time."""
        if stamp >= self._next:
            stamps = np.append(np.arange(self._next, stamp, self._interval), stamp)
            self._next = stamp + 1
            self._write(stamps, len(stamps))

    def _write(self, stamps: NDArray[np.int64], count: int) -> None:
        times = stamps / NANOSECONDS
        for vehicle in self._vehicles.values():
            vehicle.move_to(int(stamps[-1]))
        past = np.stack([vehicle.meter.past(times) for vehicle in self._vehicles.values()], axis=-1)
        power = np.zeros_like(past[0])
        power[:-1] = np.diff(past[4], axis=0) / np.diff(times)[:, None]
        x, y, yaw, speed, _, soc = past[:, :count]
        self.separation.measure_series(np.stack([x, y, yaw], axis=-1)[:, self._hulls])
        yaw = np.arctan2(np.sin(yaw), np.cos(yaw))
        values = np.stack([x, y, yaw, speed, power[:count], soc], axis=-1)
        self._observer.samples(SampleBlock(times[:count], list(self._vehicles), values))
