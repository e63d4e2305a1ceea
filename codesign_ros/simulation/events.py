"""The scenario's events as they befall the world. A tick costs the same however many there are."""

import json
from collections import deque

from codesign_ros.messages.command_json import command_data
from codesign_ros.messages.commands import Submit
from codesign_ros.model.events import Event
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario


class ScriptedEvents:
    """Each method takes times that never go back."""

    def __init__(self, scenario: Scenario) -> None:
        events = sorted(scenario.events, key=lambda event: event.at)
        self._breakdowns = deque(event for event in events if event.breakdown)
        self._coming_halts = deque(event for event in events if event.stop_for is not None)
        self._halts: list[Event] = []
        self._notices = deque(_notices(scenario))

    def breakdowns(self, now: float) -> list[str]:
        """The vehicles that have broken down since the last call."""
        vehicles = []
        while self._breakdowns and self._breakdowns[0].at <= now:
            vehicles.append(str(self._breakdowns.popleft().vehicle))
        return vehicles

    def halted(self, now: float) -> set[str]:
        """The vehicles that a `stop_for` holds."""
        while self._coming_halts and self._coming_halts[0].at <= now:
            self._halts.append(self._coming_halts.popleft())
        self._halts = [event for event in self._halts if event.halts(now)]
        return {str(event.vehicle) for event in self._halts}

    def notices(self, now: float) -> list[str]:
        """What has been announced or has happened since the last call, as JSON for `/fleet/notices`."""
        texts = []
        while self._notices and self._notices[0][0] <= now:
            _, notice = self._notices.popleft()
            texts.append(notice if isinstance(notice, str) else json.dumps(command_data(Submit(notice))))
        return texts


def _notices(scenario: Scenario) -> list[tuple[float, Request | str]]:
    notices: list[tuple[float, Request | str]] = [(it.announced, it) for it in scenario.requests if it.announced]
    for event in scenario.events:
        if notice := event.notice:
            # A cancellation waits until its request is known.
            announced = scenario.request[event.cancel].announced if event.cancel else None
            notices.append((max(event.at, announced or 0.0), notice))
    return sorted(notices, key=lambda notice: notice[0])
