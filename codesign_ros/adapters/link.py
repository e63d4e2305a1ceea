"""The topics and actions of a profile, and the little that it needs from ROS."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

Fields = Mapping[str, Any]  # of a message; a nested message is a mapping too


@dataclass(frozen=True)
class Link:
    """A best-effort subscriber hears every publisher, and a reliable publisher reaches every subscriber."""

    name: str  # without a leading /, in the vehicle's namespace
    type: str  # such as nav_msgs/msg/Odometry
    direction: Literal["in", "out", "action", "parameters"] = "in"
    rate: float = 0.0  # the least that will do, in Hz
    optional: bool = False
    reliability: Literal["reliable", "best_effort"] | None = None
    durability: Literal["volatile", "transient_local"] = "volatile"
    depth: int = 5
    parameters: tuple[str, ...] = ()  # that are read from the node `name`, each without the groups before it

    @property
    def reliable(self) -> bool:
        return self.reliability == "reliable" if self.reliability else self.direction != "in"


def parameters_of(node: str, *names: str) -> Link:
    """A link to a node's parameters. Twice a second it gives a dict of those that exist, by their full names."""
    return Link(node, "rcl_interfaces/srv/GetParameters", "parameters", optional=True, parameters=names)


class ActionGoal(Protocol):
    error: str

    @property
    def state(self) -> Literal["running", "succeeded", "failed"]: ...

    def cancel(self) -> None:
        """It takes effect even if the server has not yet accepted the goal."""


class Bus(Protocol):
    """What a profile needs of ROS. No method blocks."""

    def now(self) -> float:
        """Seconds, by the clock that stamps messages."""

    def open(self, link: Link, receive: Callable[[Any], object]) -> None: ...

    def is_heard(self, link: Link) -> bool:
        """Whether a subscriber or an action server is there."""

    def publish(self, link: Link, fields: Fields) -> None:
        """A header is stamped with the present time."""

    def send_goal(self, link: Link, fields: Fields) -> ActionGoal: ...

    def cancel_all(self, link: Link) -> None:
        """Cancel every goal of the action, whoever has sent it."""

    def set_parameter(self, link: Link, name: str, value: str) -> None: ...
