"""What the supervisor, the scheduler service and the vehicles tell each other about themselves.

Each states facts rather than events, and is sent in every period, so that a lost, late or repeated one does no harm.
They are meant for our own nodes, and travel as JSON in a `Document` whose revision is their `serial`.
"""

from dataclasses import dataclass

from codesign_ros.messages.types import Message


@dataclass(frozen=True, slots=True)
class Statement(Message):
    """Its stamp is from its sender's own clock."""

    serial: int  # counts what this incarnation of its sender has said on the topic
