"""Operators' commands on their way to the scheduler, and the holds that some of them must wait for.

A grant is taken back only from a vehicle that has agreed to stand. Then no late schedule can send it on.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

from codesign_ros.messages.commands import Amend, Cancel, Close, OperatorCommand
from codesign_ros.messages.heartbeat import silence
from codesign_ros.messages.types import Schedule, to_stamp
from codesign_ros.scheduling.service.contact import VehicleContact
from codesign_ros.scheduling.service.facts import request_of

_log = logging.getLogger(__name__)


@dataclass
class _VehicleHold:
    since: int  # on our clock
    stamp: int  # schedules from this one on say that it is paused
    agreed: int | None = None  # the fleet time at which it said so


class CommandQueue:
    def __init__(self, contacts: Mapping[str, VehicleContact]) -> None:
        self._contacts = contacts
        self.waiting: list[OperatorCommand] = []
        self.held: dict[str, _VehicleHold] = {}
        self._is_settled = False  # the commands for which vehicles are held have been taken

    def take(self, now: int) -> tuple[list[OperatorCommand], frozenset[str]]:
        """The commands that the scheduler may have now, in order.

        Also returns the vehicles that were held for them and do not answer, and so keep their grants.
        """
        self._is_settled = True
        if not self.waiting:
            return [], frozenset()
        free = self._hold(now)
        unconfirmed = self._unconfirmed(now)
        if unconfirmed is not None:
            free = len(self.waiting)
        for name in sorted(unconfirmed or ()):
            _log.warning("%s has not confirmed that it stands and has begun nothing, so it keeps its grants", name)
        taken = self.waiting[:free]
        self.waiting = self.waiting[free:]
        self._is_settled = not self.waiting
        return taken, unconfirmed or frozenset()

    def put_back(self, commands: list[OperatorCommand]) -> None:
        self.waiting[:0] = commands

    def release_holds(self) -> None:
        """Call it when a job is done. Each vehicle stays paused until it has a schedule from after the change."""
        if self._is_settled:
            for name in self.held:
                self._contacts[name].is_outdated = True
            self.held.clear()

    def clear(self) -> None:
        self.waiting = []
        self.held.clear()

    def _hold(self, now: int) -> int:
        """Hold whoever a waiting command may take a grant from. Returns how many come before the first such."""
        free = len(self.waiting)
        for number, command in enumerate(self.waiting):
            if not isinstance(command, Cancel | Amend | Close):
                continue
            for name, contact in self._contacts.items():
                if contact.sent and contact.schedule and _may_take_back(command, contact.schedule):
                    free = min(free, number)
                    if name not in self.held:
                        _log.info("%s is held, since a change may take a grant from it", name)
                        self.held[name] = _VehicleHold(now, contact.sent.stamp + 1)
        return free

    def _unconfirmed(self, now: int) -> frozenset[str] | None:
        """None while some may yet confirm."""
        unheard = set()
        for name, hold in self.held.items():
            contact = self._contacts[name]
            if hold.agreed is None and contact.state and contact.state.scheduled >= hold.stamp:
                hold.agreed = to_stamp(contact.state.fleet_time or 0.0)
            if hold.agreed is None or contact.progress.stamp < hold.agreed:
                if not contact.is_silent(now) and 0 <= now - hold.since < silence(contact.member.period):
                    return None
                unheard.add(name)
            elif contact.has_unreported_service:
                unheard.add(name)
        return frozenset(unheard)


def _may_take_back(command: OperatorCommand, schedule: Schedule) -> bool:
    if isinstance(command, Close):  # ground may be reserved on the way to any stop
        return any(command.lane is not None or waypoint.site == command.site for waypoint in schedule.waypoints)
    return any(waypoint.grant and waypoint.request == request_of(command) for waypoint in schedule.waypoints)
