"""The scenario's events as they befall the world. A tick costs the same however many there are."""

import json
from collections import deque

from codesign_ros.messages.command_json import command_data
from codesign_ros.model.events import Event
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.service.script import scripted_commands


class ScriptedEvents:
    """Each method takes times that never go back."""

    def __init__(self, scenario: Scenario) -> None:
        events = sorted(scenario.events, key=lambda event: event.at)
        self._breakdowns = deque(event for event in events if event.breakdown)
        self._coming_halts = deque(event for event in events if event.stop_for is not None)
        self._halts: list[Event] = []
        self._notices = deque(scripted_commands(scenario))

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
            _, command = self._notices.popleft()
            texts.append(json.dumps(command_data(command)))
        return texts
