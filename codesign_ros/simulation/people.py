"""Activities and reminders as they really go, and who really came."""

import math
from collections.abc import Container, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from codesign_ros.messages.types import ServiceCommand, ServiceState
from codesign_ros.messages.vehicle_state import ServiceStage
from codesign_ros.model.actions import StopAction
from codesign_ros.model.diary import meeting_titles
from codesign_ros.model.people import Activity
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.batteries import SimulatedBatteries
from codesign_ros.simulation.berths import BerthConflicts
from codesign_ros.simulation.streams import overrun

_ROUNDING = 1e-6  # seconds
_TOO_LATE = 3  # control periods before a meeting, from which a person who is called away still comes


@dataclass(frozen=True)
class Gathering:
    vehicle: str
    site: str
    action: str
    activity: str
    people: tuple[str, ...]
    start: float
    end: float


class Gatherings:
    def __init__(
        self, scenario: Scenario, berths: BerthConflicts, batteries: SimulatedBatteries, period: float
    ) -> None:
        """`period` is the fleet's longest control period."""
        self._scenario = scenario
        self._berths = berths
        self._batteries = batteries
        self._too_late = _TOO_LATE * period
        self._titles = meeting_titles(scenario)
        self._activities = {activity.id: activity for activity in scenario.activities}
        self._mishaps = sorted((event for event in scenario.events if event.person), key=lambda event: event.at)
        self._breakdowns = {it.vehicle: it.at for it in sorted(scenario.events, key=lambda it: -it.at) if it.breakdown}
        self._latest: dict[str, tuple[str, Gathering]] = {}  # with its stop
        self.running: dict[str, Gathering] = {}
        self._ended: list[Gathering] = []  # no more than the scenario's activities and their reminders

    def ask(self, vehicle: str, command: ServiceCommand) -> bool:
        """Whether the command is for a meeting with people."""
        if command.action not in (StopAction.ACTIVITY, StopAction.REMINDER):
            if command.stop:
                self._latest.pop(vehicle, None)
            return False
        if vehicle in self._latest and self._latest[vehicle][0] == command.stop:
            return True
        activity = self._activities[self._titles[command.request][1]]
        what = activity.reminder if activity.reminder and command.action == StopAction.REMINDER else activity
        start = command.time
        end = start + what.duration + overrun(self._scenario, command.request)
        came = tuple(person for person in command.people if self._back_at(person, start - self._too_late) <= start)
        gathering = Gathering(vehicle, command.site, command.action, activity.id, came, start, end)
        self._latest[vehicle] = (command.stop, gathering)
        self.running[vehicle] = gathering
        self._batteries.working[vehicle] = what.power
        self._berths.use(vehicle, self._scenario.site[command.site], start, end)
        return True

    def abort(self, vehicle: str, now: float) -> None:
        """The vehicle has broken down, so what it has not finished does not count."""
        self._breakdowns[vehicle] = min(now, self._breakdowns.get(vehicle, math.inf))

    def finish(self, now: float) -> list[Gathering]:
        ended = [it for _, it in sorted(self.running.items()) if it.end <= now + _ROUNDING]
        for gathering in ended:
            del self.running[gathering.vehicle]
            del self._batteries.working[gathering.vehicle]
        ended = [it for it in ended if it.end <= self._breakdowns.get(it.vehicle, math.inf)]
        self._ended += ended
        return ended

    def state(self, vehicle: str, stamp: int) -> ServiceState | None:
        """None unless the vehicle's latest service is a meeting with people."""
        if vehicle not in self._latest:
            return None
        stop, gathering = self._latest[vehicle]
        if vehicle in self.running:
            return ServiceState(stamp, stop, ServiceStage.RUNNING, gathering.start)
        return ServiceState(stamp, stop, ServiceStage.DONE, gathering.start, gathering.end)

    def summary(self) -> dict[str, Any]:
        absent = {name for name in self._scenario.person if self._back_at(name, math.inf) == math.inf}
        return activities_summary(self._scenario, self._ended, absent)

    def _back_at(self, person: str, time: float) -> float:
        """When the person is free again, by the latest event until that time."""
        events = [event for event in self._mishaps if event.person == person and event.at <= time]
        return events[-1].back_at if events else 0.0


def activities_summary(
    scenario: Scenario, ended: Sequence[Gathering], absent: Container[str | None] = ()
) -> dict[str, Any]:
    """Nothing is owed to somebody who is absent."""
    if not scenario.activities:
        return {}
    activities = {it.id: it for it in scenario.activities}
    held = {
        it.activity: it
        for it in ended
        if it.action == StopAction.ACTIVITY and len(it.people) >= activities[it.activity].size[0]
    }
    missed = [activity for name, activity in activities.items() if name not in held]
    late = {name: _lateness(activities[name], it.start) for name, it in held.items()}
    return {
        "activities": {
            "total": len(activities),
            "held": len(held),
            "attendances": sum(len(it.people) for it in held.values()),
            "reminders": sum(len(it.people) for it in ended if it.action == StopAction.REMINDER),
            "late": {name: seconds for name, seconds in late.items() if seconds > _ROUNDING},
            "not_held": [activity.id for activity in missed],
        },
        "unheld_mandatory": [it.id for it in missed if it.mandatory and it.person not in absent],
        "meetings": [asdict(it) | {"people": list(it.people)} for it in ended],
    }


def _lateness(activity: Activity, start: float) -> float:
    return start - max((closes for opens, closes in activity.windows if opens <= start + _ROUNDING), default=math.inf)
