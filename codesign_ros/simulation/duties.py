"""When each vehicle really set off for its work, and when and after how far it had parked again."""

from dataclasses import dataclass

from codesign_ros.messages.types import Phase, Progress, ServiceCommand

_NOT_SET_OFF = (Phase.PARKED, Phase.WAITING)


@dataclass(frozen=True)
class DutySpan:
    start: float
    end: float
    distance: float


class Duties:
    """What a vehicle drives after it has parked, to charge or to make way, is no part of its duty."""

    def __init__(self) -> None:
        self.of_vehicle: dict[str, DutySpan] = {}
        self._set_off: dict[str, float] = {}
        self._not_yet_parked: set[str] = set()

    def observe(self, vehicle: str, progress: Progress, command: ServiceCommand, distance: float) -> None:
        if progress.stop and progress.phase not in _NOT_SET_OFF:
            self._set_off.setdefault(vehicle, progress.time)
        if command.request:
            self._not_yet_parked.add(vehicle)
        if vehicle in self._not_yet_parked:
            self.of_vehicle[vehicle] = DutySpan(self._set_off.get(vehicle, progress.time), progress.time, distance)
        if progress.phase == Phase.PARKED:
            self._not_yet_parked.discard(vehicle)
