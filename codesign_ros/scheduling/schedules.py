"""Each vehicle's schedule. Its revision grows whenever its waypoints, or its pause, have changed."""

from collections.abc import Iterable

from codesign_ros.messages.types import Schedule
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.waypoints import waypoints_of


class ScheduleWriter:
    def __init__(self, vehicles: Iterable[str]) -> None:
        self._last = {vehicle: Schedule(0, 0) for vehicle in vehicles}
        self._outdated = set(self._last)

    def outdate(self, vehicles: Iterable[str]) -> None:
        """Their waypoints may have changed. Nobody else's are worked out again."""
        self._outdated.update(vehicles)

    def schedule(self, state: FleetState, vehicle: str, stamp: int) -> Schedule:
        last = self._last[vehicle]
        mover = state.traffic.movers[vehicle]
        paused = mover.must_stand
        if vehicle in self._outdated or paused != last.paused:
            self._outdated.discard(vehicle)
            waypoints = waypoints_of(state, vehicle)
            if waypoints != last.waypoints or paused != last.paused:
                last = self._last[vehicle] = Schedule(stamp, last.revision + 1, paused, waypoints)
        if vehicle not in state.traffic.reserved:
            return Schedule(stamp, last.revision, paused, last.waypoints)
        return Schedule(stamp, last.revision, paused, last.waypoints, mover.route.number, mover.limit)
