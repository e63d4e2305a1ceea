"""Between our plain messages and ROS message objects, whether rclpy's or a bag library's."""

import json
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Any, get_args

import numpy as np
from pydantic import TypeAdapter

from codesign_ros.messages import types
from codesign_ros.messages.supervision import Statement
from codesign_ros.messages.topics import MAP_FRAME, Topic
from codesign_ros.messages.types import NANOSECONDS, BatteryState, Clock, Command, Document, Message, Odometry, Triple
from codesign_ros.model.location import Point

# Gives the class for a name such as "std_msgs/msg/Header". Its constructor takes every field by keyword.
Classes = Callable[[str], Any]

_OURS = "codesign_ros/msg/"

_NO_COVARIANCE = np.zeros(36)

# Values of a BatteryState's `power_supply_status`.
_CHARGING = 1
_DISCHARGING = 2
# What a BatteryState says of the things that are not measured.
_UNMEASURED = {
    **dict.fromkeys(("voltage", "temperature", "current", "charge", "capacity", "design_capacity"), np.nan),
    **dict.fromkeys(("cell_voltage", "cell_temperature"), np.zeros(0, dtype=np.float32)),
    **{"power_supply_health": 0, "power_supply_technology": 0, "present": True, "location": "", "serial_number": ""},
}


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def to_document(message: Message) -> Message:
    """The message as it is on DDS and in a bag: a `Statement` becomes a `Document`, and any other stays as it is."""
    if not isinstance(message, Statement):
        return message
    text = _adapter(type(message)).dump_json(message, exclude={"stamp", "serial"})
    return Document(message.stamp, message.serial, text.decode())


def from_document(topic: Topic, message: Message) -> Message | None:
    """The inverse of `to_document`. Unknown keys are passed over, and a malformed document gives None."""
    if topic.payload is None or not isinstance(message, Document):
        return message
    try:
        data = {**json.loads(message.json), "stamp": message.stamp, "serial": message.revision}
        statement: Message = _adapter(topic.payload).validate_python(data)
    except (ValueError, TypeError, RecursionError):
        return None
    return statement


def received(topic: Topic, wire: Any) -> Message | None:
    """The message as components know it, or None if it is malformed."""
    return from_document(topic, from_wire(topic, wire))


def to_wire(topic: Topic, message: Message, classes: Classes) -> Any:
    message = to_document(message)
    seconds, nanoseconds = divmod(message.stamp, NANOSECONDS)
    stamp = classes("builtin_interfaces/msg/Time")(sec=seconds, nanosec=nanoseconds)
    if isinstance(message, Clock):
        return classes(topic.type)(clock=stamp)
    frame = topic.body_frame if isinstance(message, Command) else MAP_FRAME
    header = classes("std_msgs/msg/Header")(stamp=stamp, frame_id=frame)

    def geometry(name: str, **values: Any) -> Any:
        return classes(f"geometry_msgs/msg/{name}")(**values)

    def planar(name: str, linear: str, angular: str, values: Triple) -> Any:
        along = geometry("Vector3", x=values[0], y=values[1], z=0.0)
        about = geometry("Vector3", x=0.0, y=0.0, z=values[2])
        return geometry(name, **{linear: along, angular: about})

    if isinstance(message, Odometry):
        x, y = message.position
        orientation = dict(zip("wxyz", message.orientation, strict=True))
        pose = geometry(
            "Pose", position=geometry("Point", x=x, y=y, z=0.0), orientation=geometry("Quaternion", **orientation)
        )
        twist = planar("Twist", "linear", "angular", message.velocity)
        return classes(topic.type)(
            header=header,
            child_frame_id=topic.body_frame,
            pose=geometry("PoseWithCovariance", pose=pose, covariance=_NO_COVARIANCE),
            twist=geometry("TwistWithCovariance", twist=twist, covariance=_NO_COVARIANCE),
        )
    if isinstance(message, BatteryState):
        status = _CHARGING if message.charging else _DISCHARGING
        return classes(topic.type)(
            header=header, percentage=message.percentage, power_supply_status=status, **_UNMEASURED
        )
    if isinstance(message, Command) and topic.type.endswith("WrenchStamped"):
        return classes(topic.type)(header=header, wrench=planar("Wrench", "force", "torque", message.values))
    if isinstance(message, Command):
        return classes(topic.type)(header=header, twist=planar("Twist", "linear", "angular", message.values))
    return _ours_to_wire(message, classes, header=header)


def _ours_to_wire(record: Any, classes: Classes, **values: Any) -> Any:
    for name, kind, item in _layout(record.__class__):
        value = getattr(record, name)
        if kind is float or kind is bool:  # rclpy aborts the process on one of numpy's
            value = kind(value)
        elif item is float:
            value = np.array(value, dtype=float)
        elif item == Point:
            value = [classes("geometry_msgs/msg/Point")(x=x, y=y, z=0.0) for x, y in value]
        elif item is not None:
            value = list(value) if item is str else [_ours_to_wire(part, classes) for part in value]
        values[name] = value
    pairs = [(name, text) for name in _extras(record.__class__) for text in getattr(record, name)]
    extra = [classes("diagnostic_msgs/msg/KeyValue")(key=name, value=text) for name, text in pairs]
    return classes(_OURS + type(record).__name__)(extra=extra, **values)


@cache
def _extras(kind: type) -> list[str]:
    return [f.name for f in fields(kind) if f.metadata.get("extra")]


@cache
def _layout(kind: type) -> list[tuple[str, Any, Any]]:
    """Each field of its file but the stamp, with its type and, for a list, the type of its items."""
    own = [f for f in fields(kind) if f.name not in ("stamp", *_extras(kind))]
    return [(f.name, f.type, next(iter(get_args(f.type)), None)) for f in own]


def from_wire(topic: Topic, wire: Any) -> Message:
    """A topic's `payload` stays a `Document`, which `received` also reads."""
    time = wire.clock if topic.type.endswith("/Clock") else wire.header.stamp
    stamp = time.sec * NANOSECONDS + time.nanosec
    name = topic.type.rpartition("/")[2]
    if name == "Clock":
        return Clock(stamp)
    if name == "Odometry":
        at = wire.pose.pose.position
        turned = wire.pose.pose.orientation
        twist = wire.twist.twist
        velocity = (twist.linear.x, twist.linear.y, twist.angular.z)
        return Odometry(stamp, (at.x, at.y), (turned.w, turned.x, turned.y, turned.z), velocity)
    if name == "BatteryState":
        return BatteryState.of(stamp, wire.percentage, wire.power_supply_status == _CHARGING)
    if name == "WrenchStamped":
        return Command(stamp, (wire.wrench.force.x, wire.wrench.force.y, wire.wrench.torque.z))
    if name == "TwistStamped":
        return Command(stamp, (wire.twist.linear.x, wire.twist.linear.y, wire.twist.angular.z))
    message: Message = _ours_from_wire(getattr(types, name), wire, stamp=stamp)
    return message


def _ours_from_wire(kind: Any, wire: Any, **values: Any) -> Any:
    for name, _, item in _layout(kind):
        value = getattr(wire, name)
        if item is float:
            value = tuple(value.tolist())
        elif item == Point:
            value = tuple((point.x, point.y) for point in value)
        elif item is not None:
            value = tuple(value) if item is str else tuple(_ours_from_wire(item, part) for part in value)
        values[name] = value
    values |= {name: tuple(pair.value for pair in wire.extra if pair.key == name) for name in _extras(kind)}
    return kind(**values)
