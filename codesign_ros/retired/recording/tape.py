"""The bag of one live component. Each step is a marker with its facts, then what it heard, then what it said.

A process that is started again goes on in the same bag, with a new file.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from codesign_ros.errors import InputError
from codesign_ros.messages.live import Facts, Inbox
from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Document, Message
from codesign_ros.runtime.bag.parts import BagLimits
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.bag.writer import BagWriter

VEHICLES_FOLDER = "vehicles"

Named = list[tuple[str, Message]]


class Step(NamedTuple):
    now: int
    facts: Facts
    heard: Named
    said: Named
    number: int | None  # from 0, among the steps of its process; older bags do not say


class Tape:
    """Messages are filed under this computer's clock. Raises `OSError`."""

    def __init__(
        self,
        folder: Path,
        marker: Topic,
        preamble: Sequence[tuple[Topic, Message]] = (),
        limits: BagLimits | None = None,
    ) -> None:
        """The `preamble` is in every file, since the earlier ones may be deleted."""
        folder.parent.mkdir(parents=True, exist_ok=True)
        self._bag, self._marker, self._preamble = BagWriter(folder, [marker], limits, go_on=True), marker, preamble
        self._steps, self._introduced = 0, -1

    def record(self, now: int, facts: Facts, inbox: Inbox, outputs: Outputs) -> None:
        entry = {"heard": len(inbox), "said": len(outputs), "facts": facts, "number": self._steps}
        messages = [(self._marker, Document(now, 1, json.dumps(entry))), *inbox, *outputs]
        if self._introduced != (part := self._bag.part):
            # After the step: before it, it could pass for the end of one that a crash has cut short.
            self._introduced, messages = part, [*messages, *self._preamble]
        self._steps += 1
        for topic, message in messages:
            self._bag.write(topic, message, now)

    def close(self) -> None:
        self._bag.close()


def steps_in(bag: Bag, marker: Topic) -> Iterator[Step]:
    """A step that was cut short is left out."""
    step, heard, count, rest = None, 0, 0, Named()
    for name, message in bag.messages():
        if name == marker.name and isinstance(message, Document):
            try:
                entry = json.loads(message.json)
                heard, count, rest = int(entry["heard"]), int(entry["heard"]) + int(entry["said"]), []
                step = Step(message.stamp, dict(entry["facts"]), [], [], entry.get("number"))
            except (ValueError, TypeError, KeyError):
                raise InputError(f"{bag.path}: a message on {marker.name} is not the record of a step") from None
        elif step:
            rest.append((name, message))
        if step and len(rest) == count:
            yield step._replace(heard=rest[:heard], said=rest[heard:])
            step = None
