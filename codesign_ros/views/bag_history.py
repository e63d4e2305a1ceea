"""A history from a bag that stands alone: one of our runs, or anybody's odometry."""

import json
import math
import struct
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from codesign_ros.errors import InputError
from codesign_ros.formats.scenario_file import migrate
from codesign_ros.messages.topics import PLAN, SCENARIO
from codesign_ros.messages.types import NANOSECONDS, Document, Odometry, ServiceCommand, ServiceState
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario, parse_scenario
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.roster import Roster
from codesign_ros.views.bag_details import BagSource, add_details
from codesign_ros.views.gantt import GanttBar
from codesign_ros.views.history import History, RecordedTrack

_ODOMETRY = "nav_msgs/msg/Odometry"
_BATTERY = "sensor_msgs/msg/BatteryState"
_TURTLE_POSES = ("turtlesim/msg/Pose", "turtlesim_msgs/msg/Pose")


def read_bag(bag: Bag) -> History:
    """The history in a bag. One of ours names its scenario and plan; of any other, only odometry is read."""
    path = bag.path.resolve()
    history = History(path.parent.name if path.name in ("bag", "metadata.yaml") else path.name)
    history.topics = {name: channel.type for name, channel in sorted(bag.topics.items())}
    history.scenario, history.plan = documents(bag)
    if history.scenario is None:
        names = {name: name for name, kind in history.topics.items() if kind == _ODOMETRY or kind in _TURTLE_POSES}
    else:
        names = {member.topics.odom.name: member.id for member in Roster(history.scenario).members.values()}
    history.tracks = _tracks(bag, names, from_zero=history.scenario is None)
    if history.scenario is not None:
        history.services = list(_services(bag, history.scenario))
        history.notes.append(
            "Read from a bag alone: positions are as the vehicles measured them, and energy is unknown."
        )
        add_details(history, [BagSource(bag, list(history.scenario.vehicle))])
    if not history.tracks:
        history.notes.append(f"This bag holds no odometry ({_ODOMETRY}), so there is nothing to draw.")
    if bag.cut_short:
        history.notes.append("The bag was cut short; this is all that can be read of it.")
    return history


def documents(bag: Bag) -> tuple[Scenario | None, Plan | None]:
    def first(name: str) -> object:
        found = next((message for _, message in bag.messages([name]) if isinstance(message, Document)), None)
        return found and json.loads(found.json)

    try:
        scenario = first(SCENARIO.name)
        plan = first(PLAN.name)
        migrate(scenario)
        return parse_scenario(scenario) if scenario else None, Plan.model_validate(plan) if scenario and plan else None
    except ValueError:
        raise InputError(f"{bag.path}: its {SCENARIO.name} or {PLAN.name} is damaged") from None


def _tracks(bag: Bag, names: Mapping[str, str], *, from_zero: bool) -> list[RecordedTrack]:
    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for topic, *values in _poses(bag, names):
        if math.isfinite(sum(values[:5])):
            rows[topic].extend(values)
    tables = {topic: np.reshape(rows[topic], (-1, 6)) for topic in names if topic in rows}
    # Some publishers leave the stamp empty, or each has a clock of its own. Then the time of recording serves.
    offsets = [table[0, 1] - table[0, 0] for table in tables.values()]
    ticking = all(len(table) == 1 or np.ptp(table[:, 1]) > 0 for table in tables.values())
    clock = int(not from_zero or (ticking and max(offsets, default=0) - min(offsets, default=0) < 3600))
    origin = min(table[:, clock].min() for table in tables.values()) if from_zero and tables else 0.0
    tracks = []
    for topic, table in tables.items():
        table = table[np.argsort(table[:, clock], kind="stable")]
        unknown = np.full(len(table), np.nan)
        x, y, yaw, speed = table[:, 2:].T
        track = RecordedTrack(names[topic], table[:, clock] - origin, x, y, yaw, speed, unknown, unknown)
        if (charge := _charge(bag, topic.rpartition("/")[0])) is not None:
            track = replace(track, soc=np.interp(table[:, 0], *charge))
        tracks.append(track)
    return tracks


def _poses(bag: Bag, names: Mapping[str, str]) -> Iterator[tuple]:
    """The topic; when it was recorded and stamped; x, y, yaw and speed."""
    kinds = {name: channel.type for name, channel in bag.topics.items() if name in names}
    for record, wire in bag.objects(name for name, kind in kinds.items() if kind == _ODOMETRY):
        at = wire.pose.pose.position
        q = wire.pose.pose.orientation
        velocity = wire.twist.twist.linear
        yaw = Odometry(0, (at.x, at.y), (q.w, q.x, q.y, q.z), (0.0, 0.0, 0.0)).yaw
        times = record.time / NANOSECONDS, wire.header.stamp.sec + wire.header.stamp.nanosec / NANOSECONDS
        yield record.channel.name, *times, at.x, at.y, yaw, math.hypot(velocity.x, velocity.y)
    for record in bag.records(name for name, kind in kinds.items() if kind in _TURTLE_POSES):
        if len(record.data) >= 24:  # the second byte of CDR's header gives the byte order
            x, y, yaw, speed = struct.unpack_from("<4f" if record.data[1] else ">4f", record.data, 4)
            yield record.channel.name, record.time / NANOSECONDS, record.time / NANOSECONDS, x, y, yaw, abs(speed)


def _charge(bag: Bag, namespace: str) -> Array | None:
    """The times of recording and the states of charge, from the battery topic beside the odometry."""
    topics = [name for name, it in bag.topics.items() if it.type == _BATTERY and name.rpartition("/")[0] == namespace]
    found = [(record.time / NANOSECONDS, wire.percentage) for record, wire in bag.objects(topics[:1])] if topics else []
    return np.array(found).T if found else None


def _services(bag: Bag, scenario: Scenario) -> Iterator[GanttBar]:
    """The services as the vehicles asked for them, since work may have been submitted or changed during the run."""
    members = Roster(scenario).members.values()
    vehicles = {topic.name: it.id for it in members for topic in (it.topics.service, it.topics.service_state)}
    asked: dict[tuple[str, str], tuple[str, str, str]] = {}
    done: dict[tuple[str, str], ServiceState] = {}
    for topic, message in bag.messages(vehicles):
        if isinstance(message, ServiceCommand) and message.request and not message.people:
            asked[vehicles[topic], message.stop] = (message.action, message.site, message.request)
        elif isinstance(message, ServiceState) and message.state == "done":
            done.setdefault((vehicles[topic], message.stop), message)
    tasks = {stop: (task.action, task.site, task.request.id) for stop, task in scenario.task.items()}
    for (vehicle, stop), state in done.items():
        if work := asked.get((vehicle, stop)) or tasks.get(stop):
            action, site, request = work
            yield GanttBar(vehicle, action, state.start, state.end, site, request)
