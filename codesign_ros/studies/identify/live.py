"""What one vehicle of a live run sensed and was sent, from the steps that its controller recorded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from codesign_ros.control.dock import DockState
from codesign_ros.errors import InputError
from codesign_ros.messages.steps import step_topic
from codesign_ros.messages.types import NANOSECONDS, Command, Progress, Schedule
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.recording.recorder import VEHICLES_FOLDER
from codesign_ros.runtime.recording.steps import MarkedStep, steps_in, with_vehicle_bags
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.roster import member_of

_SAME_SAMPLE = 0.005  # seconds; steps between two odometry messages see the same one, with some jitter
_COMMAND_LIFE = 2.0  # control periods after the last command, from which somebody else may be driving


@dataclass(frozen=True)
class LiveLog:
    """What a vehicle sensed and was sent. Each row begins with its time, in seconds on the vehicle's clock."""

    motion: Array  # then yaw, surge, sway and yaw rate
    commands: Array  # then the three values
    payloads: Array  # at each row of `motion`


def read_live(bag: Bag, scenario: Scenario, vehicle: str) -> LiveLog:
    """The vehicle's log, with only the motion that our commands caused. Raises `InputError`."""
    command_life = _COMMAND_LIFE * member_of(scenario, vehicle).model.period
    motion: list[tuple[float, ...]] = []
    commands: list[tuple[float, ...]] = []
    payloads: list[float] = []
    payload_by_stop: dict[str, float] = {}
    payload = 0.0
    for step in _steps(bag, scenario, vehicle):
        facts = step.marker.facts
        if facts.get("follows"):
            raise InputError(
                f"{bag.path}: {vehicle!r} was given paths, and the run does not hold the velocities that Nav2 sent it; "
                "record its cmd_vel and odom with `ros2 bag record`, and give that bag"
            )
        now = step.now / NANOSECONDS
        for _, message in (*step.heard, *step.said):
            if isinstance(message, Command):
                commands.append((now, *message.values))
            elif isinstance(message, Schedule):
                payload_by_stop |= {waypoint.stop: waypoint.payload for waypoint in message.waypoints}
            elif isinstance(message, Progress):
                payload = payload_by_stop.get(message.stop, 0.0)
        is_commanded = bool(commands) and now - commands[-1][0] <= command_life
        obeys = is_commanded and not facts.get("blocked") and facts.get("dock") != DockState.MOVING
        if not obeys or facts.get("lost") or not facts.get("motion"):
            continue
        # The odometry among the step's outputs is the model's own prediction, so it would not do.
        row = (now - facts.get("delay", 0.0), *facts["motion"][2:])
        if all(map(math.isfinite, row)) and not (motion and abs(row[0] - motion[-1][0]) < _SAME_SAMPLE):
            motion.append(row)
            payloads.append(payload)
    if len(motion) < 2 or len(commands) < 2:
        raise InputError(f"{bag.path}: {vehicle!r} was never driven in this run, so there is nothing to fit")
    return LiveLog(np.array(motion), np.array(commands), np.array(payloads))


def _steps(bag: Bag, scenario: Scenario, vehicle: str) -> Iterator[MarkedStep]:
    """The vehicle's recorded steps, from a run's folder or its own bag. Each start of it makes another bag."""
    marker = step_topic(scenario.vehicle[vehicle])
    own = [part for part in with_vehicle_bags(bag) if marker.name in part.topics]
    if not own:
        raise InputError(
            f"{bag.path}: holds no bag of {vehicle!r}; give the one that its own computer wrote, "
            f"or copy that into {VEHICLES_FOLDER}/ of the run"
        )
    for part in own:
        yield from steps_in(part, marker)
