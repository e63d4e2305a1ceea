"""Markers: what a bag says of a component's step besides the messages that it heard and said."""

import json
from typing import Any, NamedTuple, Self

from pydantic_core import to_json

from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Document
from codesign_ros.model.fleet import Vehicle

MARKER_FORMAT = 2  # grows when the facts or the steps change, so that older ones cannot be repeated
SCHEDULER_STEP = Topic("/fleet/step", "codesign_ros/msg/Document")


def step_topic(vehicle: Vehicle) -> Topic:
    return Topic(f"{vehicle.ros_namespace}/step", SCHEDULER_STEP.type)


class StepMarker(NamedTuple):
    """In real time each step has one, and its messages follow it in the bag.

    In lockstep the stamps say which messages a step heard. So only a step with facts has one, without the counts.
    """

    facts: dict[str, Any]  # plain data, enums or dataclasses; plain data once it has been read
    heard: int | None = None
    said: int | None = None
    number: int | None = None  # from 0, among the steps of its process
    format: int = MARKER_FORMAT

    def document(self, now: int) -> Document:
        return Document(now, 1, to_json(self._asdict(), inf_nan_mode="constants").decode())

    @classmethod
    def read(cls, document: Document) -> Self | None:
        """None if it is malformed."""
        try:
            data = json.loads(document.json)
            counts = (None if data.get(key) is None else int(data[key]) for key in ("heard", "said", "number"))
            heard, said, number = counts
            return cls(dict(data["facts"]), heard, said, number, int(data.get("format", 1)))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            return None


def facts_marker(now: int, facts: dict[str, Any]) -> Document:
    """For a step in lockstep."""
    return StepMarker(facts).document(now)
