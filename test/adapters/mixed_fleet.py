"""One vehicle for each profile, each with a short delivery of its own, far from the others."""

import cmath
from typing import NamedTuple

BEARING, BEND = 2.0, 0.2  # neither east nor north, so that mixing up two frames shows


class Entry(NamedTuple):
    stand_in: str
    model: str
    profile: object
    approach: float  # metres from its start to the pickup
    haul: float  # and on to the delivery, after a bend
    tolerance: float  # how near it must really come to each
    bearing: float = BEARING


FLEET = {
    "diff": Entry("DiffDriveController", "amr", {"type": "ros2_control", "pose": "tf"}, 3.0, 4.0, 0.1),
    "plain": Entry("PlainBase", "amr", {"type": "twist", "pose": "localisation"}, 3.0, 4.0, 0.1),
    "burger": Entry("TurtleBot3", "turtlebot3", "turtlebot3", 0.7, 0.9, 0.04),
    "tb4": Entry("TurtleBot4", "turtlebot4", "turtlebot4", 1.2, 1.4, 0.06),
    "cart": Entry("WheeledCart", "amr", {"type": "wheels", "options": {"track": 0.52}}, 3.0, 4.0, 0.1),
    "nav": Entry("Nav2Robot", "turtlebot4", "nav2", 1.2, 1.6, 0.35),
    "drone": Entry("Px4Copter", "multirotor", "mavros", 6.0, 12.0, 0.5),
    "basin": Entry("BasinModel", "cybership2", "wrench", 3.0, 3.0, 0.3),
    "otter": Entry("Otter", "otter", "thrusters", 6.0, 7.0, 1.2),
    "wamv": Entry("WamV", "wamv", "vrx", 8.0, 9.0, 2.0),
    "rover": Entry("ArduRover", "amr", "mavros", 3.0, 4.0, 0.1, bearing=-2.0),  # southwards
}


def places(name):
    """Its start, its pickup and its delivery."""
    entry, start = FLEET[name], complex(150 * list(FLEET).index(name), 20)
    pickup = start + cmath.rect(entry.approach, entry.bearing)
    return start, pickup, pickup + cmath.rect(entry.haul, entry.bearing + BEND)


def scenario(names=FLEET, **profiles):
    data = {"format": 1, "map": {"origin": {"lat": 63.44, "lon": 10.40}}, "policy": "full-speed"}
    data |= {"sites": [], "vehicle_types": {}, "fleet": [], "requests": []}
    for name in names:
        entry, (start, pickup, delivery) = FLEET[name], places(name)
        rest = delivery + cmath.rect(entry.approach, entry.bearing + BEND)
        data["sites"] += [
            {"id": f"{name}_a", "x": pickup.real, "y": pickup.imag, "parking": [[start.real, start.imag]]},
            {"id": f"{name}_b", "x": delivery.real, "y": delivery.imag, "parking": [[rest.real, rest.imag]]},
        ]
        data["vehicle_types"][name] = {"model": entry.model, "skills": [name], "buffer": 0}
        profile = profiles.get(name, entry.profile)
        data["fleet"].append({"id": name, "type": name, "start": f"{name}_a", "profile": profile})
        data["requests"].append({"id": name, "from": f"{name}_a", "to": f"{name}_b", "service": 0.6, "skills": [name]})
    return data


def stand_ins(names=FLEET):
    return {
        name: (FLEET[name].stand_in, places(name)[0].real, places(name)[0].imag, FLEET[name].bearing) for name in names
    }
