"""A grant is taken back only from a vehicle that has agreed to stand. Then no late schedule can send it on."""

import logging
from collections.abc import Mapping, Sequence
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


class VehicleHolds:
    def __init__(self, contacts: Mapping[str, VehicleContact]) -> None:
        self._contacts = contacts
        self.held: dict[str, _VehicleHold] = {}

    def ask(self, now: int, commands: Sequence[OperatorCommand]) -> int:
        """Hold whoever these commands may take a grant from. Returns how many of them come before the first such."""
        free = len(commands)
        for number, command in enumerate(commands):
            for name, contact in self._contacts.items() if isinstance(command, Cancel | Amend | Close) else ():
                if contact.sent and contact.schedule and _may_take_back(command, contact.schedule):
                    free = min(free, number)
                    if name not in self.held:
                        _log.info("%s is held, since a change may take a grant from it", name)
                        self.held[name] = _VehicleHold(now, contact.sent.stamp + 1)
        return free

    def unconfirmed(self, now: int) -> frozenset[str] | None:
        """Those that do not answer, and so keep their grants. None while some may yet."""
        unheard = set()
        for name, hold in self.held.items():
            contact = self._contacts[name]
            if hold.agreed is None and contact.state and contact.state.scheduled >= hold.stamp:
                hold.agreed = to_stamp(contact.state.fleet_time or 0.0)
            if hold.agreed is None or contact.progress.stamp < hold.agreed:
                if not contact.is_silent(now) and 0 <= now - hold.since < silence(contact.member.period):
                    return None
                unheard.add(name)
        return frozenset(unheard)

    def release(self) -> None:
        """Each stays paused until it has a schedule from after the change."""
        for name in self.held:
            self._contacts[name].is_outdated = True
        self.held.clear()


def _may_take_back(command: OperatorCommand, schedule: Schedule) -> bool:
    if isinstance(command, Close):  # ground may be reserved on the way to any stop
        return any(command.lane is not None or waypoint.site == command.site for waypoint in schedule.waypoints)
    return any(waypoint.grant and waypoint.request == request_of(command) for waypoint in schedule.waypoints)
