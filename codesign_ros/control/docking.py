"""When a vehicle counts as docked."""

import math

from codesign_ros.model.location import Point
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.vehicles.dynamics import SWAY, Array, VehicleModel
from codesign_ros.vehicles.servo import Servo

_SWINGING = math.radians(2)  # rad/s; a hull that turns more slowly has settled on its heading
_PATIENCE = 50  # control periods of trying, after which the tolerances grow in proportion to the time
_FARTHEST = 0.5  # sizes; from further off a vehicle has not arrived, however long it has tried


def is_still_at(model: VehicleModel, state: Array, position: Point, heading: float, tried: float = 0.0) -> bool:
    """`tried` is for how many seconds the vehicle has been docking. The longer that is, the less is asked of it."""
    x, y, yaw, forward, left, turn = state[:6].tolist()
    slack = max(tried / (_PATIENCE * model.period), 1.0)
    east, north = x - position[0], y - position[1]
    distance = math.hypot(east, north)
    is_aligned = abs(wrap_angle(yaw - heading)) <= slack * model.docking_angle
    if SWAY not in model.axes and model.turning_radius:  # at rest it can correct only how far along it is
        is_aligned = distance <= slack * model.width / 2
        distance = abs(east * math.cos(heading) + north * math.sin(heading))
    elif SWAY not in model.axes and not isinstance(model, Servo):  # a current may decide its heading
        is_aligned |= abs(turn) <= slack * _SWINGING
    is_near = distance <= max(model.docking_distance, min(slack * model.docking_distance, _FARTHEST * model.size))
    return is_near and is_aligned and math.hypot(forward, left) <= slack * model.docking_speed
