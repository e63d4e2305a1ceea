"""The scenario and the first plan from which a replay builds its components."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from codesign_ros.errors import InputError
from codesign_ros.formats.document import read_document
from codesign_ros.formats.scenario_file import stored_scenario
from codesign_ros.messages.topics import PLAN, SCENARIO, Topic
from codesign_ros.messages.types import Document
from codesign_ros.model.plan import Plan
from codesign_ros.model.record import parse
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.bag.reader import Bag


@dataclass(frozen=True)
class ScenarioChoice:
    given: Scenario | None  # in place of a bag's own
    changes: Mapping[str, Any]

    def for_bag(self, bag: Bag) -> Scenario:
        """As the scheduler and the vehicles are to see it."""
        return self._unchanged(bag).changed(self.changes).as_known()

    def changes_nothing(self, bag: Bag) -> bool:
        """Whether there are changes, but only to what the components cannot see."""
        same_seed = {"seed": 0}
        return bool(self.changes) and self.for_bag(bag).changed(same_seed) == self._unchanged(bag).changed(same_seed)

    def _unchanged(self, bag: Bag) -> Scenario:
        if self.given is not None:
            return self.given.as_known()
        document = _first_document(bag, SCENARIO)
        if document is None:
            raise InputError(
                f"{bag.path}: has no message on {SCENARIO.name}, so it does not say which fleet to replay; "
                "name the scenario with --scenario, or play the bag as it is with --publish"
            )
        return stored_scenario(document.json, f"{bag.path}, {SCENARIO.name}").as_known()


def first_plan(bag: Bag) -> Plan | None:
    """None if the bag holds no plan, or only later ones."""
    message = _first_document(bag, PLAN)
    if message is None or message.stamp != 0:
        return None
    document = read_document(message.json, f"{bag.path}, {PLAN.name}")
    with document.locating():
        return parse(Plan, document.data)


def _first_document(bag: Bag, topic: Topic) -> Document | None:
    return next((message for _, message in bag.messages([topic.name]) if isinstance(message, Document)), None)
