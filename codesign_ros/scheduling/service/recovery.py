"""Recovery, for when no saved state can be used: every vehicle comes to rest and says what it has done."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from codesign_ros.messages.commands import Cancel, OperatorCommand, Submit
from codesign_ros.messages.events import (
    Answer,
    Answered,
    FleetEvent,
    HeldMeeting,
    RequestChanged,
    RequestEntry,
    RequestState,
)
from codesign_ros.messages.heartbeat import silence
from codesign_ros.messages.types import Progress, to_stamp
from codesign_ros.messages.vehicle_state import ServiceRecord, ServiceStage, VehicleState
from codesign_ros.model.actions import StopAction
from codesign_ros.scheduling.recovery import RecoveredVehicle, Recovery
from codesign_ros.scheduling.service.contact import VehicleContact
from codesign_ros.scheduling.service.facts import RecoveryStart


def reason_to_recover(contacts: Mapping[str, VehicleContact], epoch: int, waiting: Sequence[OperatorCommand]) -> str:
    """Why the scheduler cannot go on in this epoch, or nothing."""
    for name, contact in contacts.items():
        if contact.state is None:
            continue
        if contact.state.epoch > epoch or contact.follows_unlogged_schedule:
            return f"{name} follows a schedule that the journal lacks"
        if not contact.is_enrolled and contact.has_answered(epoch):
            return f"{name} is back, and did not answer the last recovery"
        if waiting and contact.is_enrolled and _is_failed_and_cancelled(contact.state.service, waiting):
            return f"a service that {name} has begun has failed, and its request is cancelled"
    return ""


def _is_failed_and_cancelled(service: ServiceRecord | None, waiting: Sequence[OperatorCommand]) -> bool:
    """A service that has begun can be taken from a vehicle only by a new epoch."""
    if service is None or service.state is not ServiceStage.FAILED:
        return False
    return any(isinstance(command, Cancel) and command.id == service.request for command in waiting)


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

    def conclude(
        self, time: float, waiting: Sequence[OperatorCommand]
    ) -> tuple[Recovery, list[FleetEvent], list[OperatorCommand]]:
        """Enrol those that have answered.

        Also returns the events that the journal has missed, and the `waiting` commands that those leave to be done.
        """
        cancelled = {command.id for command in waiting if isinstance(command, Cancel)}
        reconciliation = _Reconciliation(self._start, time, cancelled)
        vehicles = {name: self._enrol(contact, reconciliation) for name, contact in self._contacts.items()}
        serving = {vehicle.service.request for vehicle in vehicles.values() if vehicle.service}
        requests = tuple(
            entry
            for entry in reconciliation.entries.values()
            if entry.is_open and (entry.state is not RequestState.PENDING or entry.id in serving)
        )
        terms = {entry.id: self._start.terms[entry.id] for entry in requests if entry.id in self._start.terms}
        recovery = Recovery(time, vehicles, requests, terms, tuple(reconciliation.meetings.values()))
        events: list[FleetEvent] = [*sorted(reconciliation.events, key=lambda event: event.time)]
        states = {event.entry.id: event.entry.state for event in reconciliation.events}
        remaining = []
        for command in waiting:
            if isinstance(command, Cancel) and states.get(command.id) is RequestState.CANCELLED:
                events.append(Answered(command.ticket, Answer()))
            elif not (isinstance(command, Submit) and command.request.id in states):
                remaining.append(command)
        return recovery, events, remaining

    def _enrol(self, contact: VehicleContact, reconciliation: "_Reconciliation") -> RecoveredVehicle:
        contact.is_enrolled = contact.has_answered(self._start.epoch)
        state = contact.state if contact.is_enrolled else None
        if state is not None:
            contact.followed = state.stops[0]
        said = to_stamp(state.fleet_time or 0.0) if state else 0
        x, y, heading = pose = contact.pose
        done = contact.followed
        contact.progress = Progress(said, stops_done=done, stops_cleared=done, x=x, y=y, heading=heading)
        if state is None:
            return RecoveredVehicle(pose, done)
        return RecoveredVehicle(pose, done, reconciliation.follow(state), state.charge)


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
        return entry.state is RequestState.CANCELLED and service.action != StopAction.RETURN
    return service.state is ServiceStage.ABANDONED


def _after(entry: RequestEntry, vehicle: str, service: ServiceRecord) -> RequestEntry | None:
    """The entry once that service is done, unless it says so already."""
    if service.action == StopAction.PICKUP:
        if entry.on_board:
            return None
        return replace(entry, state=RequestState.LOADED, vehicle=vehicle, pickup=service.start, on_board=True)
    if service.action == StopAction.RETURN:
        return replace(entry, state=RequestState.CANCELLED, on_board=False, delivery=None)
    return replace(entry, state=RequestState.DELIVERED, vehicle=vehicle, delivery=service.end, on_board=False)
