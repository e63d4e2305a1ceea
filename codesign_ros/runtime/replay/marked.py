"""The steps of a live run, each of which its process has marked in a bag of its own, with exactly its inputs."""

from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from typing import Any

from codesign_ros.adapters import live_agent
from codesign_ros.control.facts import facts_from_data as vehicle_facts
from codesign_ros.control.vehicle import VehicleAgent
from codesign_ros.errors import InputError
from codesign_ros.messages.component import Component, Facts, Inbox, Outputs
from codesign_ros.messages.steps import MARKER_FORMAT, SCHEDULER_STEP, step_topic
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Command
from codesign_ros.messages.wire import from_document, to_document
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.recording.recorder import VEHICLES_FOLDER
from codesign_ros.runtime.recording.steps import MarkedStep, NamedMessages, steps_in, with_vehicle_bags
from codesign_ros.runtime.replay.documents import ScenarioChoice, first_plan
from codesign_ros.runtime.replay.repeater import OnProgress, StepPlace, StepRepeater
from codesign_ros.scheduling.service.facts import facts_from_data as scheduler_facts
from codesign_ros.scheduling.service.service import SchedulerService
from codesign_ros.vehicles.roster import member_of

FactsReader = Callable[[dict[str, Any]], Facts]


class MarkedSource:
    """Of a run's folder, with the bags of the vehicles that it holds; or of one process's bag."""

    def __init__(self, bag: Bag, choice: ScenarioChoice, repeater: StepRepeater) -> None:
        self._bag = bag
        self._choice = choice
        self._repeater = repeater
        self._result = repeater.result

    def run(self, progress: OnProgress) -> None:
        result = self._result
        bags = with_vehicle_bags(self._bag)
        for number, bag in enumerate(bags, 1):
            self._repeat_bag(bag)
            if bag.cut_short:
                result.notes.append(f"{bag.path} was cut short, and is replayed as far as it goes.")
            progress(number / len(bags), f"{result.ticks:,} steps")
        if not result.compared and not result.difference:
            problem = f"{self._bag.path}: holds no step of a live run that can be replayed."
            raise InputError(" ".join([problem, *result.notes]))
        if SCHEDULER_STEP.name in self._bag.topics:
            absent = ", ".join(sorted(self._choice.for_bag(self._bag).vehicle.keys() - result.commands))
            if absent:
                result.notes.append(f"There is no bag of {absent}: copy each into {VEHICLES_FOLDER}/ of the run.")

    def _repeat_bag(self, bag: Bag) -> None:
        known = self._choice.for_bag(bag)
        if SCHEDULER_STEP.name in bag.topics and not self._repeater.only_commands and (plan := first_plan(bag)):
            self._repeat(bag, SCHEDULER_STEP, partial(SchedulerService.live, known, plan), scheduler_facts)
        for vehicle in known.fleet:
            if step_topic(vehicle).name in bag.topics:
                self._repeater.expect_commands(member_of(known, vehicle.id))
                self._repeat(bag, step_topic(vehicle), partial(live_agent, known, vehicle.id), vehicle_facts)

    def _repeat(self, bag: Bag, markers: Topic, build: Callable[[], Component], read_facts: FactsReader) -> None:
        """Each process that wrote to the bag is repeated from its own first step."""
        component: Component | None = None
        expected = 0
        time = 0
        for tick, step in enumerate(steps_in(bag, markers)):
            if step.marker.format != MARKER_FORMAT:
                self._note_once(
                    f"{bag.path}: steps that another version of codesign_ros has recorded can be replayed only by "
                    "that version; `report` and `replay --publish` read them."
                )
                continue
            if step.marker.number == 0:
                component = build()
            elif step.marker.number != expected:
                self._note_once(f"{bag.path}: steps that follow a deleted or damaged file cannot be replayed.")
                component = None
            expected = (step.marker.number or 0) + 1
            if component is None:
                continue
            # What is stamped with the step's own time carries the clock's. All else carries the fleet's.
            time = max([time, *(message.stamp for _, message in step.said if message.stamp != step.now)])
            place = StepPlace(tick, time, not self._repeater.only_commands)
            try:
                facts = read_facts(step.marker.facts)
            except (ValueError, TypeError, KeyError):
                raise InputError(f"{bag.path}: a message on {markers.name} is not the record of a step") from None
            outputs = self._repeater.step(component, place, step.now, _inbox(component, step), facts)
            self._result.ticks += 1
            if outputs is None:
                component = None
            else:
                self._judge(component, place, step, outputs)
            if self._repeater.is_settled(time):
                return

    def _judge(self, component: Component, place: StepPlace, step: MarkedStep, outputs: Outputs) -> None:
        repeater = self._repeater
        said = [(topic.name, to_document(message)) for topic, message in outputs]
        recorded_command = _command_in(step.said)
        command = _command_in(said)
        if isinstance(component, VehicleAgent) and recorded_command and command:
            repeater.count_command(component.member.id, place, recorded_command, command)
            repeater.correct(component, step.now, recorded_command, command)
        for recorded, replayed in zip_longest(step.said, said):
            if recorded and replayed and recorded[0] == replayed[0]:
                repeater.compare(place, recorded[0], recorded[1], replayed[1])
            else:
                one, other = (f"a message on {side[0]}" if side else "none" for side in (recorded, replayed))
                repeater.mismatch(place, (recorded or replayed)[0], one, other)

    def _note_once(self, note: str) -> None:
        if note not in self._result.notes:
            self._result.notes.append(note)


def _inbox(component: Component, step: MarkedStep) -> Inbox:
    topics = {topic.name: topic for topic in component.subscribes}
    heard = ((topics[name], from_document(topics[name], message)) for name, message in step.heard if name in topics)
    return [(topic, message) for topic, message in heard if message is not None]


def _command_in(messages: NamedMessages) -> Command | None:
    return next((message for _, message in reversed(messages) if isinstance(message, Command)), None)
