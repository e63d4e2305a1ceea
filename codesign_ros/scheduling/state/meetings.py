"""The meetings of a run: which have begun, who is invited, and when mobile chargers were last routed."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from codesign_ros.messages.events import HeldMeeting
from codesign_ros.model.plan import Day, Meeting, Stop
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.state_parts import StatePart


@dataclass
class MeetingState(StatePart):
    """People have no routes in a run. They are never met before the time that they were given."""

    begun: dict[str, float] = field(default_factory=dict)
    told: set[str] = field(default_factory=set)  # the stops whose vehicles know that their meeting has begun
    broken_off: set[str] = field(default_factory=set)  # stops whose service is to be given up at the next re-plan
    recovered: tuple[HeldMeeting, ...] = ()  # held before a recovery, so that no route has them
    away: dict[str, float] = field(default_factory=dict)  # until when each person is
    upset_by: str = ""  # the person whose absence or return calls for a new plan of the day
    missing: frozenset[str] = frozenset()  # people who are not where they are expected
    routed_at: float | None = None  # when the meetings were last planned again
    days: tuple[Day, ...] = ()
    _guests: dict[str, dict[str, Stop]] = field(default_factory=dict)
    _earlier: dict[str, set[str]] = field(default_factory=dict)

    def invite(self, days: Iterable[Day], meetings: Iterable[Meeting]) -> None:
        """Replace the people's stops."""
        self.days = tuple(days)
        self._guests = {}
        self._earlier = {}
        meeting_of = {stop: meeting.id for meeting in meetings for stop in meeting.stops}
        for day in self.days:
            before: list[str] = []
            for stop in day.stops:
                if name := meeting_of.get(stop.id or ""):
                    self._guests.setdefault(name, {})[day.person] = stop
                    self._earlier.setdefault(name, set()).update(before)
                    before.append(name)

    def guests(self, meeting: str | None) -> dict[str, Stop]:
        """Its people, and their stops."""
        return self._guests.get(meeting or "", {})

    def earlier(self, meeting: str) -> list[str]:
        """The meetings that its people go to first."""
        return sorted(self._earlier.get(meeting, ()))

    def is_pending(self, stop: RouteStop) -> bool:
        return stop.target.meeting is not None and stop.target.meeting not in self.begun


@dataclass
class MobileCharging(StatePart):
    """What the present routes of mobile chargers, and of the vehicles that they serve, were made for."""

    last_meeting: int  # no meeting so far has a higher number
    factors: dict[str, float]  # of each battery's consumption
    held_up: frozenset[str] = frozenset()  # vehicles that stood
