"""A grant is taken back only from a vehicle that has agreed to stand. Then no late schedule can send it on."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from codesign_ros.messages.heartbeat import silence
from codesign_ros.messages.types import to_stamp
from codesign_ros.retired.live.contact import Contact


@dataclass
class _Hold:
    since: int  # our clock
    stamp: int  # schedules from this one on say that it is paused
    agreed: int | None = None  # the fleet time at which it said so


class Holds:
    def __init__(self) -> None:
        self._holds: dict[str, _Hold] = {}

    def __contains__(self, vehicle: str) -> bool:
        return vehicle in self._holds

    def ask(self, now: int, actions: Iterable[str], contacts: Mapping[str, Contact]) -> set[str] | None:
        """Hold whoever these actions concern. Returns those that do not answer, or None while some may yet."""
        for action in map(json.loads, actions):
            if action["action"] in ("cancel", "amend", "close"):
                request = action.get("id") or action.get("request", {}).get("id")
                for name, contact in contacts.items():
                    stops = contact.schedule.waypoints if contact.schedule else ()
                    concerned = (
                        it.request == request or action.get("site", "") == it.site or "lane" in action for it in stops
                    )
                    if contact.sent and any(concerned):
                        self._holds.setdefault(name, _Hold(now, contact.sent.stamp + 1))
        unheard = set()
        for name, hold in self._holds.items():
            contact = contacts[name]
            if hold.agreed is None and contact.state and contact.state.scheduled >= hold.stamp:
                hold.agreed = to_stamp(contact.state.t or 0.0)
            if hold.agreed is None or contact.progress.stamp < hold.agreed:
                if not contact.is_silent(now) and 0 <= now - hold.since < silence(contact.member.period):
                    return None
                unheard.add(name)
        return unheard

    def release(self) -> None:
        self._holds.clear()
