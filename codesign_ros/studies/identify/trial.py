"""What one vehicle was told and what it did, from our bag or anybody's."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codesign_ros.errors import InputError, unknown
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.messages.steps import step_topic
from codesign_ros.messages.topics import SCENARIO
from codesign_ros.messages.types import NANOSECONDS, Document, Odometry, Progress, Schedule
from codesign_ros.model.safety import FASTEST_TURN
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.recording.steps import is_live
from codesign_ros.studies.identify.live import read_live
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.roster import member_of

_ODOMETRY = ("nav_msgs/msg/Odometry",)
_COMMANDS = tuple(f"geometry_msgs/msg/{name}" for name in ("Twist", "TwistStamped", "Wrench", "WrenchStamped"))
_SAME_CLOCK = 1.0  # seconds by which a command's stamp may differ from the odometry's at that moment


@dataclass(frozen=True)
class Trial:
    """Times are seconds on the odometry's clock, in order."""

    odometry_topic: str
    command_topic: str
    command: str  # wrench or twist
    times: Array
    motion: Array  # yaw without jumps, surge, sway and yaw rate
    command_times: Array
    commands: Array
    payloads: Array  # at each of `times`
    scenario: Scenario | None = None  # of one of our own runs
    vehicle: str | None = None
    description: str = ""  # the robot's name, where the bag holds its URDF


def read_trial(bag: Bag, vehicle: str | None, odometry: str | None, command: str | None) -> Trial:
    """One vehicle's commands and odometry. Raises `InputError`.

    `vehicle` is an id in a bag of ours, and a namespace in any other.
    """
    scenario = _scenario(bag)
    space = vehicle and "/" + vehicle.strip("/") + "/"
    if scenario is not None:
        vehicle = _member(bag, scenario, vehicle, odometry)
        topics = member_of(scenario, vehicle).topics
        odometry = odometry or topics.odom.name
        command = command or topics.command.name
        if is_live(bag) and (odometry, command) == (topics.odom.name, topics.command.name):
            return _live_trial(bag, scenario, vehicle)
    odometry = _topic(bag, odometry, _ODOMETRY, space or "/", ("odom",), "odometry", "--odom")
    beside = odometry.rpartition("/")[0] + "/"
    command = _topic(bag, command, _COMMANDS, space or "/", (beside + "cmd_vel", beside + "cmd_wrench"), "commands")
    sensed = _table(bag, odometry)
    told = _table(bag, command)
    sensed = sensed[_is_credible(sensed[:, -1], bag, odometry)]
    # Stamps are the vehicle's own time, which in a simulator may run slower than the recorder's.
    ticking = np.median(np.diff(sensed[:, 1])) > 0 and np.diff(sensed[:, 1]).min() > -_SAME_CLOCK
    clock = sensed[:, 1 if ticking else 0]
    sent = _on_clock(told, sensed[:, 0], clock)
    times, first = np.unique(clock, return_index=True)
    motion = sensed[first, 2:]
    order = np.argsort(sent, kind="stable")
    motion[:, 0] = np.unwrap(motion[:, 0])
    return Trial(
        odometry,
        command,
        "wrench" if "Wrench" in bag.topics[command].type else "twist",
        times - times[0],
        motion,
        sent[order] - times[0],
        told[order, 2:],
        _payloads(bag, scenario, vehicle, times) if scenario and vehicle else np.zeros(len(times)),
        scenario,
        vehicle,
        _description(bag, beside),
    )


def _live_trial(bag: Bag, scenario: Scenario, vehicle: str) -> Trial:
    log = read_live(bag, scenario, vehicle)
    member = member_of(scenario, vehicle)
    credible = _is_credible(log.motion[:, -1], bag, member.topics.odom.name)
    times, first = np.unique(log.motion[credible, 0], return_index=True)
    motion = log.motion[credible][first, 1:]
    motion[:, 0] = np.unwrap(motion[:, 0])
    commands = log.commands[np.argsort(log.commands[:, 0], kind="stable")]
    return Trial(
        member.topics.odom.name,
        member.topics.command.name,
        member.model.command,
        times - times[0],
        motion,
        commands[:, 0] - times[0],
        commands[:, 1:],
        log.payloads[credible][first],
        scenario,
        vehicle,
    )


def _is_credible(turn_rates: Array, bag: Bag, topic: str) -> NDArray[np.bool_]:
    credible = np.abs(turn_rates) <= FASTEST_TURN
    if credible.sum() < 2:
        raise InputError(f"{bag.path}: the turn rates on {topic} are too high to be in rad/s")
    return credible


def _on_clock(told: Array, recorded: Array, clock: Array) -> Array:
    """Each command's time on the odometry's clock: its own stamp if that agrees, or else when it was recorded."""
    shown = told[:, 0] + np.interp(told[:, 0], recorded, clock - recorded)
    return np.asarray(told[:, 1] if np.median(np.abs(told[:, 1] - shown)) < _SAME_CLOCK else shown)


def _scenario(bag: Bag) -> Scenario | None:
    document = next((message for _, message in bag.messages([SCENARIO.name]) if isinstance(message, Document)), None)
    return scenario_from_text(document.json, f"{bag.path}, {SCENARIO.name}") if document else None


def _member(bag: Bag, scenario: Scenario, vehicle: str | None, odometry: str | None) -> str:
    names = {entry.id: member_of(scenario, entry.id).topics.odom.name for entry in scenario.fleet}
    if vehicle is not None and vehicle not in names:
        raise InputError(f"{bag.path}: {unknown('vehicle', vehicle, names)}")
    found = [name for name, topic in names.items() if topic in bag.topics and odometry in (None, topic)] or [*names]
    found = [entry.id for entry in scenario.fleet if step_topic(entry).name in bag.topics] or found
    if vehicle is None and len(found) > 1:
        raise InputError(f"{bag.path}: holds {_listed(found)}; choose one with --vehicle")
    return vehicle or found[0]


def _topic(
    bag: Bag,
    given: str | None,
    kinds: tuple[str, ...],
    space: str,
    usual: tuple[str, ...],
    what: str,
    option: str = "--command",
) -> str:
    """The topic that is named, or the only one of its kind, or the only one with a usual name."""
    suitable = sorted(name for name, channel in bag.topics.items() if channel.type in kinds)
    wanted = "a nav_msgs/Odometry" if kinds == _ODOMETRY else "a Twist or a Wrench, stamped or not"
    if given is not None:
        name = given if given in bag.topics else "/" + given.lstrip("/")
        if name not in bag.topics:
            raise InputError(f"{bag.path}: {unknown('topic', name, suitable or bag.topics)}")
        if name not in suitable:
            raise InputError(f"{bag.path}: {name} is a {bag.topics[name].type}, but {what} must be {wanted}")
        return name
    found = [name for name in suitable if name.startswith(space) or space == "/"]
    if not found:
        where = "" if space == "/" else f" under {space}"
        topics = _listed(sorted(bag.topics))
        raise InputError(f"{bag.path}: holds no {what} ({wanted}){where}, so there is nothing to fit; it has {topics}")
    likely = [name for name in found if name in usual or name.rpartition("/")[2] in usual] or found
    if len(likely) > 1:
        raise InputError(f"{bag.path}: has {what} on {_listed(likely)}; choose one with {option}")
    return likely[0]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "") or "no topics"


def _table(bag: Bag, topic: str) -> Array:
    """For each message that holds only numbers: when it was recorded, its stamp, and its values."""
    rows = []
    for record, wire in bag.objects([topic]):
        stamp = wire.header.stamp.sec + wire.header.stamp.nanosec / NANOSECONDS if hasattr(wire, "header") else np.inf
        if np.isfinite(values := _values(wire)).all():
            rows.append((record.time / NANOSECONDS, stamp, *values))
    if len(rows) < 2:
        raise InputError(f"{bag.path}: {topic} has {'only one' if rows else 'no'} usable message")
    return np.array(rows)


def _values(wire: Any) -> tuple[float, ...]:
    if hasattr(wire, "pose"):
        q = wire.pose.pose.orientation
        return Odometry(0, (0.0, 0.0), (q.w, q.x, q.y, q.z), (0.0, 0.0, 0.0)).yaw, *_values(wire.twist)
    wire = getattr(wire, "twist", None) or getattr(wire, "wrench", wire)
    along, about = (wire.linear, wire.angular) if hasattr(wire, "linear") else (wire.force, wire.torque)
    return along.x, along.y, about.z


def _payloads(bag: Bag, scenario: Scenario, vehicle: str, times: Array) -> Array:
    """The schedule says what is on board on the way to each stop, and the progress which stop that is."""
    topics = member_of(scenario, vehicle).topics
    by_stop = dict[str, float]()
    changes = [(-np.inf, 0.0)]
    if scenario.type_of(vehicle).unit_mass:
        for _, message in bag.messages([topics.schedule.name, topics.progress.name]):
            if isinstance(message, Schedule):
                by_stop |= {waypoint.stop: waypoint.payload for waypoint in message.waypoints}
            elif isinstance(message, Progress) and (payload := by_stop.get(message.stop, 0.0)) != changes[-1][1]:
                changes.append((message.time, payload))
    since, payloads = np.array(changes).T
    return np.asarray(payloads[np.searchsorted(since, times + 1e-6) - 1])


def _description(bag: Bag, space: str) -> str:
    texts = (str(getattr(wire, "data", "")) for _, wire in bag.objects([space + "robot_description"]))
    name = re.search(r"<robot\b[^>]*?\bname=[\"']([^\"']*)", next(texts, ""))
    return name[1] if name else ""
