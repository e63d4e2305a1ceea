"""Reads the marked steps of a live process back from its bag."""

from collections.abc import Iterator
from typing import NamedTuple

from codesign_ros.errors import InputError
from codesign_ros.messages.steps import SCHEDULER_STEP, StepMarker
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Document, Message
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.recording.recorder import VEHICLES_FOLDER

NamedMessages = list[tuple[str, Message]]  # each after its topic's name, and as it is on the wire


class MarkedStep(NamedTuple):
    now: int
    marker: StepMarker
    heard: NamedMessages
    said: NamedMessages


def is_live(bag: Bag) -> bool:
    """Whether a process of a live run has recorded it."""
    names = [name for name, it in bag.topics.items() if name.endswith("/step") and it.type == SCHEDULER_STEP.type]
    if names == [SCHEDULER_STEP.name]:  # a simulation has this topic too, with markers that count nothing
        first = next((read_marker(bag, name, message) for name, message in bag.messages(names)), None)
        return first is not None and first.heard is not None
    return bool(names)


def with_vehicle_bags(bag: Bag) -> list[Bag]:
    """If the bag was opened by its run's folder, also those of the vehicles that this holds."""
    folders = sorted(path for path in bag.path.glob(f"{VEHICLES_FOLDER}/*") if path.is_dir())
    return [bag, *map(Bag, folders)]


def read_marker(bag: Bag, name: str, message: Message) -> StepMarker:
    marker = StepMarker.read(message) if isinstance(message, Document) else None
    if marker is None:
        raise InputError(f"{bag.path}: a message on {name} is not the record of a step")
    return marker


def steps_in(bag: Bag, topic: Topic) -> Iterator[MarkedStep]:
    """`topic` is that of the markers. A step that was cut short is left out."""
    step = None
    for name, message in bag.messages():
        if name == topic.name:
            step = MarkedStep(message.stamp, read_marker(bag, name, message), [], [])
        elif step is None:
            continue
        elif len(step.heard) < (step.marker.heard or 0):
            step.heard.append((name, message))
        else:
            step.said.append((name, message))
        if len(step.heard) == step.marker.heard and len(step.said) == step.marker.said:
            yield step
            step = None
