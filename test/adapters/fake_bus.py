"""A bus with a clock that the test turns, and messages that are mere namespaces."""

import math
from dataclasses import dataclass
from types import SimpleNamespace as Bag

from transforms3d.euler import euler2quat

from codesign_ros.adapters import profile_of
from codesign_ros.model.scenario import parse_scenario

EPOCH = 1.8e9


@dataclass
class FakeGoal:
    fields: dict
    state: str = "running"
    error: str = ""
    cancelled: bool = False
    action: str = ""

    def cancel(self):
        self.cancelled = True

    @property
    def points(self):
        return [(p["pose"]["position"]["x"], p["pose"]["position"]["y"]) for p in self.fields["path"]["poses"]]


class FakeBus:
    def __init__(self):
        self.time, self.heard, self.sent, self.goals, self.receivers = EPOCH, True, [], [], {}
        self.cancelled_all, self.settings = [], []

    def now(self):
        return self.time

    def open(self, link, receive):
        self.receivers[link.name] = receive

    def is_heard(self, link):
        return self.heard

    def publish(self, link, fields):
        self.sent.append((link.name, fields))

    def send_goal(self, link, fields):
        self.goals.append(FakeGoal(fields))
        self.goals[-1].action = link.name
        return self.goals[-1]

    def cancel_all(self, link):
        self.cancelled_all.append(link.name)

    def set_parameter(self, link, name, value):
        self.settings.append((link.name, name, value))


def scenario_with(profile, model="amr", **more):
    """It starts at (10, 20), facing north."""
    return {
        "format": 1,
        "sites": [{"id": "home", "x": 10, "y": 50, "parking": [[10, 20]]}],
        "vehicle_types": {"kind": {"model": model}},
        "fleet": [{"id": "r1", "type": "kind", "start": "home", "profile": profile}],
        **more,
    }


def connected(settings, model="amr", **more):
    profile, bus = profile_of(parse_scenario(scenario_with(settings, model, **more)), "r1"), FakeBus()
    profile.connect(bus)
    return profile, bus


def header(stamp, frame):
    return Bag(stamp=Bag(sec=math.floor(stamp), nanosec=round(stamp % 1 * 1e9)), frame_id=frame)


def xyz(x=0.0, y=0.0, z=0.0):
    return Bag(x=x, y=y, z=z)


def quaternion(yaw, pitch=0.0, roll=0.0):
    return Bag(**dict(zip("wxyz", euler2quat(roll, pitch, yaw).tolist())))


def located(stamp, x, y, yaw, frame="map", pitch=0.0):
    return Bag(header=header(stamp, frame), pose=Bag(pose=Bag(position=xyz(x, y), orientation=quaternion(yaw, pitch))))


def odometry(stamp, x=0.0, y=0.0, yaw=0.0, linear=(), turn=0.0, frame="odom", pitch=0.0):
    twist = Bag(twist=Bag(linear=xyz(*linear), angular=xyz(z=turn)))
    return Bag(**vars(located(stamp, x, y, yaw, frame, pitch)), child_frame_id="base_link", twist=twist)


def transforms(*items):
    """Each item is a parent, a child, x, y, yaw, and optionally pitch and roll."""
    return Bag(
        transforms=[
            Bag(
                header=header(0, parent),
                child_frame_id=child,
                transform=Bag(translation=xyz(x, y), rotation=quaternion(*angles)),
            )
            for parent, child, x, y, *angles in items
        ]
    )


def scan(frame):
    """Of the half circle before the scanner."""
    return Bag(header=header(0, frame), angle_min=-math.pi / 2, angle_increment=math.pi / 180, ranges=[5.0] * 181)


def fix(stamp, lat, lon, status=0):
    return Bag(
        header=header(stamp, "gps"), status=Bag(status=status), latitude=lat, longitude=lon, position_covariance_type=0
    )


def imu(stamp, yaw, turn=0.0, oriented=True):
    return Bag(
        header=header(stamp, "imu"),
        orientation=quaternion(yaw),
        orientation_covariance=[0 if oriented else -1],
        angular_velocity=xyz(z=turn),
        linear_acceleration=xyz(z=9.81),
        linear_acceleration_covariance=[0],
    )


def battery(percentage, voltage=12.0, current=math.nan, charge=math.nan, capacity=math.nan):
    return Bag(percentage=percentage, voltage=voltage, current=current, charge=charge, capacity=capacity)
