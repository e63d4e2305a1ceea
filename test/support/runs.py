"""A whole run in process, which keeps what was said and done for a test to look at."""

import json
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from codesign_ros.messages.command_json import read_command
from codesign_ros.messages.topics import DECISION, PLAN, REQUESTS, Topic
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.in_process import Simulation
from codesign_ros.runtime.recording.summary import summarise
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.observer import WorldObserver

Data = dict[str, Any]


class Run(WorldObserver):
    def __init__(self, scenario: Scenario, actions: Sequence[tuple[float, Data]] = (), until: float = 50_000) -> None:
        """An operator takes each action at its time."""
        self.scenario = scenario
        self.services: list[TaskService] = []
        self.answers = [Data() for _ in actions]
        self.news: dict[str, list[Data]] = defaultdict(list)
        self.shown: list[Data] = []
        self.plans: list[Data] = []
        self.simulation = Simulation(scenario, make_plan(scenario.as_known()), observer=self, listener=self._hear)
        self.simulator = self.simulation.simulator
        self.world = self.simulator.world
        waiting = list(enumerate(actions))[::-1]

        def between_ticks() -> bool:
            while waiting and waiting[-1][1][0] <= self.simulator.time:
                number, (_, data) = waiting.pop()
                self.simulation.scheduler.take(read_command(data, scenario), partial(self.answers.__setitem__, number))
            return self.simulator.time < until

        self.simulation.run(between_ticks)
        status = self.simulation.ticks.status
        assert status is not None
        self.summary = summarise(scenario, self.simulator, self.services, self.news["events"])
        self.state = status.state
        self.reason = status.reason

    def service(self, service: TaskService) -> None:
        self.services.append(service)

    def events(self, name: str) -> list[Data]:
        return [event for event in self.news["events"] if event["id"] == name]

    def states(self, name: str) -> list[str]:
        return [event["state"] for event in self.events(name)]

    def done(self, name: str) -> list[tuple[str, str, str]]:
        return [(it.task.action, it.task.site, it.vehicle) for it in self.services if it.task.request.id == name]

    def _hear(self, topic: Topic, message: Any) -> None:
        if topic == REQUESTS:
            for kind, items in json.loads(message.json).items():
                self.news[kind] += items
        elif topic in (DECISION, PLAN):
            (self.shown if topic == DECISION else self.plans).append(json.loads(message.json))
