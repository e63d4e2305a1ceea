"""Repeats each recorded step of a live run's scheduler and controllers, on exactly the inputs that it consumed."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import zip_longest
from typing import Any

from codesign_ros.control.live.vehicle import LiveVehicle
from codesign_ros.errors import InputError
from codesign_ros.messages.live import SCHEDULER_STEP, LiveComponent, step_topic
from codesign_ros.messages.topics import SCENARIO, Topic
from codesign_ros.messages.types import NANOSECONDS, Command, Message
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.live.dispatcher import Dispatcher
from codesign_ros.retired.recording.tape import VEHICLES_FOLDER, Named, steps_in
from codesign_ros.retired.replay.replayer import OnCommand, OnProgress, first_plan, scenario_to_replay
from codesign_ros.retired.replay.result import CommandDifferences, MessageDifference, Replay, first_difference
from codesign_ros.runtime.bag.reader import Bag


def is_live(bag: Bag) -> bool:
    return any(name.endswith("/step") and c.type == SCHEDULER_STEP.type for name, c in bag.topics.items())


def replay_live(
    bag: Bag,
    changes: Mapping[str, Any] | None = None,
    *,
    scenario: Scenario | None = None,
    tolerance: float | None = None,
    on_command: OnCommand | None = None,
    progress: OnProgress | None = None,
) -> Replay:
    """Of a run's folder, with the bags of the vehicles that it holds; or of one vehicle's bag."""
    result = Replay.asked_for(changed=bool(changes), tolerance=tolerance)
    bags = [bag, *map(Bag, sorted(path for path in bag.path.glob(f"{VEHICLES_FOLDER}/*") if path.is_dir()))]
    known = scenario
    for number, part in enumerate(bags):
        known, notes = scenario_to_replay(part, scenario, changes)
        result.notes += notes if part is bag else []
        if SCHEDULER_STEP.name in part.topics and result.comparison != "tolerance" and (plan := first_plan(part)):
            _repeat(part, SCHEDULER_STEP, partial(Dispatcher, known, plan), result, None)
        for vehicle in known.fleet:
            if step_topic(vehicle).name in part.topics:
                _repeat(part, step_topic(vehicle), partial(LiveVehicle, known, vehicle.id), result, on_command)
        if part.cut_short:
            result.notes.append(f"{part.path} was cut short, and is replayed as far as it goes.")
        if progress:
            progress((number + 1) / len(bags), f"{result.ticks:,} steps")
    if not result.compared:
        raise InputError(" ".join([f"{bag.path}: holds no step of a live run that can be replayed.", *result.notes]))
    if SCHEDULER_STEP.name in bag.topics and known and (absent := sorted(known.vehicle.keys() - result.commands)):
        result.notes.append(f"There is no bag of {', '.join(absent)}: copy each into {VEHICLES_FOLDER}/ of the run.")
    return result


def _repeat(
    bag: Bag, marker: Topic, start: Callable[[], LiveComponent], result: Replay, on_command: OnCommand | None
) -> None:
    """Each process that wrote to the bag is repeated from its own first step."""
    component, expected, skipped = start(), 0, 0
    topics, exact = {topic.name: topic for topic in component.subscribes}, result.comparison != "tolerance"
    member, time = component.member if isinstance(component, LiveVehicle) else None, 0
    if member:
        result.commands.setdefault(member.id, CommandDifferences(member.model.command, member.model.reach))
    for number, step in enumerate(steps_in(bag, marker)):
        if step.number == 0 and expected:
            component, expected = start(), 0
        if step.number not in (None, expected):
            if not skipped:
                result.notes.append(f"{bag.path}: steps that follow a deleted or damaged file cannot be replayed.")
            skipped += 1
            continue
        expected += 1
        inbox = [(topics[name], message) for name, message in step.heard if name in topics]
        said = [(topic.name, message) for topic, message in component.step(step.now, inbox, step.facts)]
        result.ticks += 1
        # The others carry the sender's clock.
        time = max([time, *(message.stamp for _, message in step.said if message.stamp != step.now)])
        result.until = max(result.until, time)
        recorded, replayed = _command_in(step.said), _command_in(said)
        if isinstance(component, LiveVehicle) and recorded and replayed:
            result.commands[component.member.id].add(recorded, replayed)
            if on_command:
                on_command(component.member.id, recorded, replayed)
            if replayed != recorded:
                component.applied(step.now, recorded)
        for old, new in zip_longest(step.said, said):
            result.compared += 1
            if found := _difference(old, new):
                result.changed += 1
                if exact and (result.difference is None or time / NANOSECONDS < result.difference.time):
                    result.difference = MessageDifference(number, time / NANOSECONDS, (old or new)[0], *found)
        if result.comparison == "exact" and result.difference and time / NANOSECONDS >= result.difference.time:
            return


def _command_in(messages: Named) -> Command | None:
    return next((message for _, message in reversed(messages) if isinstance(message, Command)), None)


def _difference(old: tuple[str, Message] | None, new: tuple[str, Message] | None) -> tuple[str, Any, Any] | None:
    if old is None or new is None or old[0] != new[0]:
        recorded, replayed = (f"a message on {side[0]}" if side else "none" for side in (old, new))
        return "", recorded, replayed
    return None if old[0] == SCENARIO.name else first_difference(old[1], new[1])
