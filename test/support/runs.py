"""A whole run in process, which keeps what was said and done for a test to look at."""

import json
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from codesign_ros.messages.topics import DECISION, PLAN, REQUESTS, Topic
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.retired.online.actions import read_action
from codesign_ros.retired.plant import Plant
from codesign_ros.retired.summary import summarise
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.loop import build_fleet, run_in_process

Data = dict[str, Any]


class Run:
    def __init__(self, scenario: Scenario, actions: Sequence[tuple[float, Data]] = (), until: float = 50_000) -> None:
        """An operator takes each action at its time."""
        self.scenario, self.services, self.answers = scenario, list[TaskService](), [Data() for _ in actions]
        self.news: dict[str, list[Data]] = defaultdict(list)
        self.shown, self.plans = list[Data](), list[Data]()
        plan = make_plan(scenario.as_known())
        self.plant, (scheduler, controllers) = Plant(scenario, plan, self), build_fleet(scenario, plan)
        waiting = list(enumerate(actions))[::-1]

        def between_ticks() -> bool:
            while waiting and waiting[-1][1][0] <= self.plant.time:
                number, (_, data) = waiting.pop()
                scheduler.take(read_action(data, scenario), partial(self.answers.__setitem__, number))
            return self.plant.time < until

        run_in_process(self.plant, [scheduler, *controllers], self._hear, between_ticks)
        assert self.plant.status is not None
        self.summary = summarise(scenario, self.plant, self.services, self.news["events"])
        self.state, self.reason = self.plant.status.state, self.plant.status.reason

    def service(self, service: TaskService) -> None:
        self.services.append(service)

    def sample(self, *_: object) -> None:
        pass

    charge = gathering = sample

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
