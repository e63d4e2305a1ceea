"""Recovery, for when no saved state can be used: every vehicle comes to rest and says what it has done."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from codesign_ros.messages.commands import Cancel, OperatorCommand
from codesign_ros.messages.events import HeldMeeting, RequestChanged, RequestEntry, RequestState
from codesign_ros.messages.heartbeat import silence
from codesign_ros.messages.vehicle_state import ServiceRecord, ServiceStage, VehicleState
from codesign_ros.scheduling.recovery import RecoveredVehicle, Recovery
from codesign_ros.scheduling.service.contact import VehicleContact
from codesign_ros.scheduling.service.facts import RecoveryStart


class RecoveryCall:
    """Nothing is granted until all stand, since one that does not answer may be anywhere that it was granted."""

    def __init__(self, now: int, start: RecoveryStart, contacts: Mapping[str, VehicleContact]) -> None:
        self._began = now
        self._start = start
        self._contacts = contacts

    def awaited(self, now: int, out: Container[str]) -> list[str]:
        """The vehicles that have yet to answer. Of those that are `out` of service, only the ones that soon will."""
        awaited = []
        for name, contact in self._contacts.items():
            may_yet = now < self._began + silence(contact.member.period)
            is_braking = contact.state is not None and contact.state.cooperating and not contact.is_silent(now)
            if not contact.has_answered(self._start.epoch) and (name not in out or may_yet or is_braking):
                awaited.append(name)
        return awaited

    def conclude(self, time: float, waiting: Sequence[OperatorCommand]) -> tuple[Recovery, list[RequestChanged]]:
        """Also returns the events that the journal has missed."""
        cancelled = {command.id for command in waiting if isinstance(command, Cancel)}
        reconciliation = _Reconciliation(self._start, time, cancelled)
        vehicles = {}
        for name, contact in self._contacts.items():
            if contact.state is not None and contact.has_answered(self._start.epoch):
                begun = reconciliation.follow(contact.state)
                vehicles[name] = RecoveredVehicle(contact.pose, contact.state.stops[0], begun, contact.state.charge)
            else:
                vehicles[name] = RecoveredVehicle(contact.pose, contact.followed)
        serving = {vehicle.service.request for vehicle in vehicles.values() if vehicle.service}
        requests = tuple(
            entry
            for entry in reconciliation.entries.values()
            if entry.is_open and (entry.state is not RequestState.PENDING or entry.id in serving)
        )
        terms = {entry.id: self._start.terms[entry.id] for entry in requests if entry.id in self._start.terms}
        recovery = Recovery(time, vehicles, requests, terms, tuple(reconciliation.meetings.values()))
        return recovery, sorted(reconciliation.events, key=lambda event: event.time)


class _Reconciliation:
    """Brings the journal's open requests up to date with the services that vehicles have done."""

    def __init__(self, start: RecoveryStart, now: float, cancelled: Container[str]) -> None:
        self.entries = {entry.id: entry for entry in start.requests}
        self.meetings = {meeting.name: meeting for meeting in start.meetings}
        self.events: list[RequestChanged] = []
        self._now = now
        self._cancelled = cancelled

    def follow(self, state: VehicleState) -> ServiceRecord | None:
        """Returns the service that the vehicle has begun, and must end."""
        begun = None
        for service in state.services:
            entry = self.entries.get(service.request)
            is_unfinished = service.number > state.stops[0]
            if service.people:
                self._note_meeting(service)
            elif entry is None or not entry.is_open:
                continue
            elif service.state is ServiceStage.FAILED and self._is_being_cancelled(entry):
                changed = replace(entry, state=RequestState.CANCELLED, delivery=None, reason=service.reason)
                self._change(self._now, changed)
            elif is_unfinished:
                begun = None if _is_given_up(service, entry) else service
            elif service.state is ServiceStage.DONE and (done := _after(entry, state.vehicle, service)):
                self._change(service.end, done)
        self._release_unloaded(state, begun)
        return begun

    def _is_being_cancelled(self, entry: RequestEntry) -> bool:
        return entry.id in self._cancelled and entry.state is not RequestState.CANCELLED

    def _note_meeting(self, service: ServiceRecord) -> None:
        if service.request not in self.meetings:
            end = service.end if service.state is ServiceStage.DONE else self._now
            held = HeldMeeting(service.request, service.site, service.action, service.start, end, service.people)
            self.meetings[held.name] = held

    def _release_unloaded(self, state: VehicleState, begun: ServiceRecord | None) -> None:
        """A request that was cancelled when its loading could no longer be stopped has counted as on board since."""
        handled = {it.request for it in state.services if it.state is ServiceStage.DONE or it is begun}
        for entry in list(self.entries.values()):
            is_recalled = entry.state is RequestState.CANCELLED and entry.on_board
            if is_recalled and entry.vehicle == state.vehicle and entry.id not in handled:
                self._change(self._now, replace(entry, on_board=False, reason="it was never loaded"))

    def _change(self, time: float, entry: RequestEntry) -> None:
        before = self.entries[entry.id]
        is_first = before.state is RequestState.PENDING and before.received is not None
        self.entries[entry.id] = entry
        self.events.append(RequestChanged(time, entry, entry.asked if is_first else None))


def _is_given_up(service: ServiceRecord, entry: RequestEntry) -> bool:
    if service.state is ServiceStage.FAILED:
        return entry.state is RequestState.CANCELLED and service.action != "return"
    return service.state is ServiceStage.ABANDONED


def _after(entry: RequestEntry, vehicle: str, service: ServiceRecord) -> RequestEntry | None:
    """The entry once that service is done, unless it says so already."""
    if service.action == "pickup":
        if entry.on_board:
            return None
        return replace(entry, state=RequestState.LOADED, vehicle=vehicle, pickup=service.start, on_board=True)
    if service.action == "return":
        return replace(entry, state=RequestState.CANCELLED, on_board=False, delivery=None)
    return replace(entry, state=RequestState.DELIVERED, vehicle=vehicle, delivery=service.end, on_board=False)
