"""What the supervisor, the scheduler service and the vehicles tell each other about themselves.

Each states facts rather than events, and is sent in every period, so that a lost, late or repeated one does no harm.
They are meant for our own nodes, and travel as JSON in a `Document` whose revision is their `serial`.
"""

from dataclasses import dataclass
from typing import ClassVar

from pydantic import ConfigDict

from codesign_ros.messages.types import Message


@dataclass(frozen=True, slots=True)
class Statement(Message):
    """Its stamp is from its sender's own clock."""

    # By default, pydantic would write an infinite number as null.
    __pydantic_config__: ClassVar = ConfigDict(ser_json_inf_nan="constants")

    serial: int  # counts what this incarnation of its sender has said on the topic
