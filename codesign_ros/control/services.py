"""A vehicle's loading, unloading and charging: when each began, and how it ended."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from codesign_ros.control.dock import DockState
from codesign_ros.messages.component import Inbox
from codesign_ros.messages.types import ServiceCommand, ServiceState, Waypoint
from codesign_ros.messages.vehicle_state import ServiceRecord, ServiceStage
from codesign_ros.model.actions import StopAction
from codesign_ros.model.safety import SafetySettings

_log = logging.getLogger(__name__)

_FULL = 0.99  # of its capacity; a battery may never report more
_MOST_RECORDS = 200  # that wait for the fleet to have them on disk
_ROUNDING = 1e-6  # seconds
_OPEN = (ServiceStage.RUNNING, ServiceStage.FAILED)  # a failed service may still be confirmed
_ENDINGS = (ServiceStage.DONE, ServiceStage.FAILED)


class ServiceLogbook:
    """Cargo that has failed to move keeps its vehicle at the berth, until it is confirmed after all, or cancelled."""

    def __init__(self, vehicle: str) -> None:
        # The last two, those of its cargo, and all that the fleet may not have on disk.
        self.records: tuple[ServiceRecord, ...] = ()
        self._vehicle = vehicle
        self._command = ServiceCommand(0)
        self._pruned: tuple[int, tuple[ServiceRecord, ...]] = (0, ())

    @property
    def latest(self) -> ServiceRecord | None:
        return self.records[-1] if self.records else None

    def hear(self, time: float, inbox: Inbox) -> None:
        """A loader may say that a service has ended."""
        for _, message in inbox:
            if isinstance(message, ServiceState) and message.state in _ENDINGS:
                self.confirm(time, succeeded=message.state == ServiceStage.DONE, stop=message.stop)

    def watch(self, time: float, charge: float | None, dock: DockState | None) -> None:
        """Once a period, for a subclass that ends services by itself."""

    def state(self, stamp: int) -> ServiceState:
        record = self.latest
        if record is None:
            return ServiceState(stamp)
        return ServiceState(stamp, record.stop, record.state.value, record.start, record.end)

    def ask(self, command: ServiceCommand, number: int) -> None:
        """`number` is that of the command's stop, among all that the vehicle makes in the run."""
        if not command.stop:
            return
        self._command = command
        latest = self.latest
        if latest is None or (latest.stop, latest.number) != (command.stop, number):
            record = ServiceRecord(
                command.stop,
                command.site,
                command.action,
                command.time,
                request=command.request,
                people=command.people,
                number=number,
            )
            self.records = (*self.records[-_MOST_RECORDS:], record)

    def confirm(self, time: float, *, succeeded: bool, stop: str | None = None) -> str:
        """Returns why not, if it is refused. Naming the `stop` keeps a late answer from ending the next service."""
        record = self.latest
        if record is None or record.state not in _OPEN or stop not in (None, record.stop):
            return "it is not loading or unloading"
        if succeeded:
            self._amend(replace(record, state=ServiceStage.DONE, end=time, reason=""))
        elif record.state is ServiceStage.RUNNING:
            self._fail(record, time, "has failed")
        return ""

    def abandon_unless_among(self, waypoints: Iterable[Waypoint]) -> None:
        """A failed service is given up once its stop has left the schedule."""
        record = self.latest
        if record and record.state is ServiceStage.FAILED and all(it.stop != record.stop for it in waypoints):
            self._amend(replace(record, state=ServiceStage.ABANDONED))

    def forget(self, noted: int) -> None:
        """The fleet has the stops up to that number on disk."""
        if noted == self._pruned[0] and self.records is self._pruned[1]:
            return
        done = [record for record in self.records if record.state is ServiceStage.DONE]
        unloaded = {record.request for record in done if record.action != StopAction.PICKUP}
        cargo = [record for record in done if record.action == StopAction.PICKUP and record.request not in unloaded]
        kept = (record for record in self.records[:-2] if record.number > noted or record in cargo)
        self.records = (*kept, *self.records[-2:])
        self._pruned = (noted, self.records)

    def _amend(self, record: ServiceRecord) -> None:
        self.records = (*self.records[:-1], record)

    def _fail(self, record: ServiceRecord, time: float, how: str) -> None:
        what = f"the {record.action} of {record.request}" if record.request else "charging"
        reason = f"{what} at {record.site} {how}"
        _log.warning("%s: %s", self._vehicle, reason)
        self._amend(replace(record, state=ServiceStage.FAILED, end=time, reason=reason))


class RealServices(ServiceLogbook):
    """A real vehicle's service ends on a timer, or when somebody says so. It fails if it takes too long."""

    def __init__(self, vehicle: str, settings: SafetySettings, capacity: float | None) -> None:
        super().__init__(vehicle)
        self._settings = settings
        self._capacity = capacity

    def watch(self, time: float, charge: float | None, dock: DockState | None) -> None:
        record = self.latest
        if record is None or record.state is not ServiceStage.RUNNING or record.stop != self._command.stop:
            return
        is_charge = record.action == StopAction.CHARGE
        overdue = time - record.start - self._command.duration
        is_over = overdue >= -_ROUNDING and (not is_charge or self._has_charged(charge, dock))
        timeout = self._settings.loading_timeout
        if is_charge and dock is DockState.FAILED:
            self._fail(record, time, "has failed, since it could not dock")
        elif is_over and self._settings.loading == "timer":
            self.confirm(time, succeeded=True)
        elif overdue > timeout:
            self._fail(record, time, f"was not over {timeout:g} s after its planned end")

    def _has_charged(self, charge: float | None, dock: DockState | None) -> bool:
        if dock not in (None, DockState.ON):
            return False
        return charge is None or not self._capacity or charge >= min(self._command.charge_to / self._capacity, _FULL)


class SimulatedServices(ServiceLogbook):
    """The simulated world alone says when a service begins and ends, so there is no timer and no time-out."""

    def __init__(self, vehicle: str) -> None:
        super().__init__(vehicle)
        self._world = ServiceState(0)

    def hear(self, time: float, inbox: Inbox) -> None:
        for _, message in inbox:
            if not isinstance(message, ServiceState):
                continue
            self._world = message
            record = self.latest
            if record and record.state in _OPEN and record.stop == message.stop:
                if record.start != message.start:
                    self._amend(replace(record, start=message.start))
                if message.state in _ENDINGS:
                    self.confirm(message.end, succeeded=message.state == ServiceStage.DONE)

    def state(self, stamp: int) -> ServiceState:
        record = self.latest
        # A world that was started again knows nothing of it, and an operator may have confirmed it early.
        is_done = record and record.state is ServiceStage.DONE and record.stop == self._command.stop
        if is_done and (self._world.stop, self._world.state) != (self._command.stop, ServiceStage.DONE):
            return super().state(stamp)
        return self._world
