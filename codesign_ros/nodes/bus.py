"""Puts a profile on DDS."""

from collections.abc import Callable, Mapping
from typing import Any, Literal
from uuid import uuid4

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from unique_identifier_msgs.msg import UUID

from codesign_ros.adapters import profile_of
from codesign_ros.adapters.link import Fields, Link
from codesign_ros.adapters.profile import Profile
from codesign_ros.errors import InputError
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.interfaces import installed, message_class
from codesign_ros.nodes.remote_parameters import RemoteParameters

_ANSWER = 5.0  # seconds for a server to accept a goal
_QUIET = 2.0  # seconds without feedback, after which a server is asked whether it still has the goal
_ENDINGS = {
    GoalStatus.STATUS_CANCELED: "it was cancelled",
    GoalStatus.STATUS_UNKNOWN: "its server has started again",
}


def connect(node: Node, scenario: Scenario, vehicle: str) -> Profile:
    """Whoever spins the node feeds the profile. It publishes nothing until it is commanded."""
    profile = profile_of(scenario, vehicle)
    profile.connect(NodeBus(node))
    return profile


def qos_of(link: Link) -> QoSProfile:
    reliability = ReliabilityPolicy.RELIABLE if link.reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=link.depth, reliability=reliability, durability=DurabilityPolicy[link.durability.upper()])


class NodeBus:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._outlets: dict[Link, Any] = {}

    def now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)

    def open(self, link: Link, receive: Callable[[Any], object]) -> None:
        kind = installed(link.type)
        if kind is None:
            if not link.optional:
                raise InputError(f"{link.name} needs {link.type}; install and source {link.type.partition('/')[0]}")
        elif link.direction == "in":
            self._node.create_subscription(kind, link.name, receive, qos_of(link))
        elif link.direction == "parameters":
            self._outlets[link] = RemoteParameters(self._node, link, receive)
        elif link.direction == "out":
            self._outlets[link] = self._node.create_publisher(kind, link.name, qos_of(link))
        else:
            self._outlets[link] = ActionClient(self._node, kind, link.name)

    def is_heard(self, link: Link) -> bool:
        outlet = self._outlets.get(link)
        if outlet is None:  # its package is not installed
            return False
        return bool(outlet.server_is_ready() if link.direction == "action" else outlet.get_subscription_count())

    def publish(self, link: Link, fields: Fields) -> None:
        if link in self._outlets:
            message = _filled(installed(link.type)(), fields)
            if hasattr(message, "header"):
                message.header.stamp = self._node.get_clock().now().to_msg()
            self._outlets[link].publish(message)

    def send_goal(self, link: Link, fields: Fields) -> "_DdsGoal":
        """Stamps inside stay zero, which TF reads as the latest, whatever the difference between our clocks."""
        return _DdsGoal(self._outlets[link], _filled(installed(link.type).Goal(), fields), self.now)

    def cancel_all(self, link: Link) -> None:
        """A goal id of zeros, with a stamp of zero, stands for all."""
        ClientGoalHandle(self._outlets[link], UUID(), None).cancel_goal_async()

    def set_parameter(self, link: Link, name: str, value: str) -> None:
        self._outlets[link].set(name, value)


def _filled(message: Any, fields: Fields) -> Any:
    """Numbers are converted here, because rclpy aborts the process on an int where a float belongs."""
    kinds = message.get_fields_and_field_types()
    for name, value in fields.items():
        if name not in kinds:
            raise AttributeError(f"{type(message).__name__} has no field {name!r}")
        if isinstance(value, Mapping):
            _filled(getattr(message, name), value)
        elif kinds[name].startswith("sequence<") or kinds[name].endswith("]"):
            item = kinds[name].removeprefix("sequence<").replace("[", ",").rstrip(">").partition(",")[0]
            setattr(message, name, [_converted(item, part) for part in value])
        else:
            setattr(message, name, _converted(kinds[name], value))
    return message


def _converted(kind: str, value: Any) -> Any:
    if "/" in kind:
        return _filled(message_class(kind.replace("/", "/msg/"))(), value)
    if kind in ("double", "float"):
        return float(value)
    if "string" in kind:
        return str(value)
    return bool(value) if kind == "boolean" else int(value) if "int" in kind else value


class _DdsGoal:
    def __init__(self, client: ActionClient, goal: Any, clock: Callable[[], float]) -> None:
        self._state: Literal["running", "succeeded", "failed"] = "running"
        self.error = ""
        self._clock = clock
        self._sent = clock()
        self._accepted = self._unwanted = False
        name = UUID(uuid=list(uuid4().bytes))
        self._handle = ClientGoalHandle(client, name, None)
        self._last_contact = self._sent
        client.send_goal_async(goal, self._fed_back, name).add_done_callback(self._answered)

    @property
    def state(self) -> Literal["running", "succeeded", "failed"]:
        if self._state == "running" and not self._accepted and self._clock() > self._sent + _ANSWER:
            self._state = "failed"
            self.error = "the server does not answer"
            self._unwanted = True
        # A server that has started again never answers the first request. To a new one, it says "unknown" at once.
        if self._state == "running" and self._accepted and not 0 <= self._clock() - self._last_contact < _QUIET:
            self._ask_for_result()
        return self._state

    def cancel(self) -> None:
        """Cancel at once, since the process may be ending, and again on acceptance, in case this overtook the goal."""
        self._unwanted = True
        self._handle.cancel_goal_async()

    def _answered(self, answer: Any) -> None:
        handle = answer.result()
        if not handle.accepted:
            self._state = "failed"
            self.error = "the goal was rejected"
            return
        self._accepted = True
        self._ask_for_result()
        if self._unwanted:
            handle.cancel_goal_async()

    def _fed_back(self, _: Any) -> None:
        self._last_contact = self._clock()

    def _ask_for_result(self) -> None:
        self._last_contact = self._clock()
        self._handle.get_result_async().add_done_callback(self._ended)

    def _ended(self, answer: Any) -> None:
        if self._state != "running":
            return
        ending = answer.result()
        self._state = "succeeded" if ending.status == GoalStatus.STATUS_SUCCEEDED else "failed"
        code = getattr(ending.result, "error_code", 0)
        said = getattr(ending.result, "error_msg", "")
        how = _ENDINGS.get(ending.status, "it aborted")
        self.error = said or (f"{how} with the code {code}" if code else how)
