"""What every kind of bag file holds."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol


@dataclass(frozen=True)
class Channel:
    """A recorded topic."""

    name: str
    type: str
    qos: str = ""  # its publishers' profiles as YAML; before Jazzy, the policies are numbers

    @property
    def latched(self) -> bool:
        """As for `ros2 bag play`, every publisher must have been transient-local."""
        policies = re.findall(r"durability:\s*(\w+)", self.qos)
        return bool(policies) and set(policies) <= {"transient_local", "1"}


class BagRecord(NamedTuple):
    channel: Channel
    time: int  # when it was recorded, in nanoseconds; in our bags, its stamp
    data: bytes  # CDR


class Storage(Protocol):
    """One file of a bag."""

    channels: dict[str, Channel]
    cut_short: bool

    def records(self, names: Collection[str]) -> Iterator[BagRecord]: ...
