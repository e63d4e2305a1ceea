"""Writes a run's bags, under both clocks, so that its components' steps can be repeated."""

import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from codesign_ros.messages.component import Facts, Inbox, Outputs
from codesign_ros.messages.fleet_orders import ORDERS
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE, SchedulerState
from codesign_ros.messages.steps import SCHEDULER_STEP, StepMarker
from codesign_ros.messages.supervision import Statement
from codesign_ros.messages.topics import PLAN, SCENARIO, Topic
from codesign_ros.messages.types import Document, Message
from codesign_ros.messages.wire import to_document
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.bag.parts import BagLimits
from codesign_ros.runtime.bag.writer import BagWriter
from codesign_ros.vehicles.roster import Roster

VEHICLES_FOLDER = "vehicles"

# These are said in every tick but seldom change, so a simulation's bag holds only their changes.
STANDING_TOPICS = (ORDERS, SCHEDULER_STATE)

FactsToData = Callable[[Facts], dict[str, Any]]


def recorded_topics(scenario: Scenario) -> list[Topic]:
    """Those of a simulation's bag. The vehicles' states only repeat other topics, and a replay makes them again."""
    return [*Roster(scenario).topics, *STANDING_TOPICS, SCHEDULER_STEP]


def repeated(statement: Statement, stamp: int) -> Statement:
    """The next statement on a standing topic, if nothing has changed but the time."""
    if isinstance(statement, SchedulerState):
        return replace(statement, stamp=stamp, serial=statement.serial + 1, at=stamp)
    return replace(statement, stamp=stamp, serial=statement.serial + 1)


def preamble(known: Scenario, plan: Plan | None = None) -> Outputs:
    """What a live process's bag needs in order to stand alone."""
    documents: Outputs = [(SCENARIO, Document(0, 1, json.dumps(known.to_data())))]
    if plan is not None:
        documents.append((PLAN, Document(0, 1, json.dumps(plan.to_data()))))
    return documents


class Recorder:
    """One bag. Every method raises `OSError`."""

    def __init__(
        self, bag: BagWriter, topics: Iterable[Topic], preamble: Inbox = (), facts_to_data: FactsToData | None = None
    ) -> None:
        """The first of the `topics` takes the markers."""
        self._bag = bag
        self._topics = dict.fromkeys(topics)
        self._preamble = preamble
        self._facts_to_data = facts_to_data or dict
        self._standing: dict[Topic, Statement] = {}
        self._steps = 0
        self._introduced_part = -1

    @classmethod
    def of_messages(cls, folder: Path, scenario: Scenario) -> Self:
        """For a whole run in lockstep, where the stamps tell which step heard a message."""
        topics = recorded_topics(scenario)
        return cls(BagWriter(folder, topics), topics)

    @classmethod
    def of_steps(
        cls,
        folder: Path,
        marker: Topic,
        preamble: Inbox = (),
        limits: BagLimits | None = None,
        facts_to_data: FactsToData | None = None,
    ) -> Self:
        """For one component in real time. A process that is started again goes on in a new file of the same bag.

        The `preamble` is in every file, since the earlier ones may be deleted.
        """
        folder.parent.mkdir(parents=True, exist_ok=True)
        return cls(BagWriter(folder, [marker], limits, go_on=True), [marker], preamble, facts_to_data)

    def write(self, topic: Topic, message: Message) -> None:
        """Files a message under its stamp, if its topic is one of the bag's."""
        if topic not in self._topics:
            return
        if isinstance(message, Statement):
            last = self._standing.get(topic)
            self._standing[topic] = message
            if last is not None and message == repeated(last, message.stamp):
                return
            message = to_document(message)
        self._bag.write(topic, message)

    def record(self, now: int, facts: Facts, inbox: Inbox, outputs: Outputs) -> None:
        """Files a step under this computer's clock: its marker, then what it heard, then what it said."""
        marker = StepMarker(self._facts_to_data(facts), len(inbox), len(outputs), self._steps)
        self._steps += 1
        messages = [(next(iter(self._topics)), marker.document(now)), *inbox, *outputs]
        if self._introduced_part != self._bag.part:
            self._introduced_part = self._bag.part
            # Before the step, it could pass for the end of a step that a crash has cut short.
            messages += self._preamble
        for topic, message in messages:
            self._bag.write(topic, to_document(message), now)

    def close(self) -> None:
        self._bag.close()
