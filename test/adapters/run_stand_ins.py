"""python run_stand_ins.py FLEET.json TRUTH.json runs until its standard input closes, then writes what really happened.

Meanwhile a line `VEHICLE [METHOD]` calls that method, and is answered with how the vehicle stands.
"""

import json
import select
import sys
import time

import rclpy
from stand_ins import autopilots, bases, boats, nav2, turtlebots
from stand_ins.vehicle import STEP

KINDS = vars(autopilots) | vars(bases) | vars(boats) | vars(nav2) | vars(turtlebots)


def main(fleet_file, truth_file):
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    node = rclpy.create_node("stand_ins", start_parameter_services=False)
    with open(fleet_file) as file:
        fleet = [KINDS[kind](node, name, *pose) for name, (kind, *pose) in json.load(file).items()]
    print("ready", flush=True)
    last = time.monotonic()
    while True:
        if select.select([sys.stdin], [], [], max(last + STEP - time.monotonic(), 0))[0]:
            if not (words := sys.stdin.readline().split()):
                break
            (asked,) = (vehicle for vehicle in fleet if vehicle.name == words[0])
            for method in words[1:]:
                getattr(asked, method)()
            print(json.dumps(asked.summary()), flush=True)
        elapsed, last = time.monotonic() - last, time.monotonic()
        for vehicle in fleet:
            vehicle.step(elapsed)
    for vehicle in fleet:
        vehicle.listen()
    with open(truth_file, "w") as file:
        json.dump({vehicle.name: {"trail": vehicle.trail, **vehicle.notes} for vehicle in fleet}, file)


if __name__ == "__main__":
    main(*sys.argv[1:])
