"""The TurtleBot 3, and the TurtleBot 4 with and without its dock."""

import cmath
import math

from geometry_msgs.msg import TransformStamped, TwistStamped
from irobot_create_msgs.action import Dock, Undock
from irobot_create_msgs.msg import DockStatus
from nav_msgs.msg import Odometry
from rclpy.task import Future
from sensor_msgs.msg import BatteryState, LaserScan
from tf2_msgs.msg import TFMessage

from stand_ins.vehicle import LATCHED, SENSOR, Base, Server, clamp, orient, spin


class TurtleBot3(Base):
    """Its driver differentiates the IMU's yaw without unwrapping it. That wraps after a slight turn to the left."""

    top_speed, top_turn = 0.21, 2.64

    def wire(self):
        self.imu_yaw = math.pi - 0.1
        self.hear(TwistStamped, "cmd_vel", self.command)
        self.odom, self.battery = self.out(Odometry, "odom"), self.out(BatteryState, "battery_state")

    def command(self, message):
        self.drive(int(message.twist.linear.x * 100) / 100, int(message.twist.angular.z * 100) / 100)

    def report(self):
        message, before = self.odometry(child="base_footprint"), self.imu_yaw
        self.imu_yaw = cmath.phase(spin(math.pi - 0.1 + self.by_odometry()[1]))
        if abs(self.imu_yaw - before) > math.pi:
            message.twist.twist.angular.z = self.notes["spike"] = (self.imu_yaw - before) / 0.05
        self.odom.publish(message)
        if self.steps % 10 == 0:
            self.battery.publish(self.stamped(BatteryState(voltage=11.9, percentage=76.0), ""))


class TurtleBot4(Base):
    """Its base has a clock of its own, which nobody has set."""

    timeout, top_speed, top_turn, acceleration, skew = 0.5, 0.306, 1.9, 0.9, -40.0

    def wire(self):
        self.hear(TwistStamped, "cmd_vel", lambda said: self.drive(said.twist.linear.x, said.twist.angular.z), SENSOR)
        self.odom, self.battery = self.out(Odometry, "odom", SENSOR), self.out(BatteryState, "battery_state", SENSOR)

    def report(self):
        self.odom.publish(self.odometry())
        if self.steps % 10 == 0:
            self.battery.publish(self.stamped(BatteryState(voltage=15.0, current=-1.2, percentage=0.58), ""))


class DockingTurtleBot4(TurtleBot4):
    """It starts on one dock. The other is its `charger`, and a `post` stands on its way from there.

    It charges only on a dock that the action has taken it to, and ignores velocities while an action runs.
    """

    skew = 0.0
    charger, post = 2.0, 0.9 + 1.5j  # from its start
    scanner = -0.04, math.pi / 2  # ahead of the centre, and its turn

    def wire(self):
        self.hear(TwistStamped, "cmd_vel", self.command, SENSOR)
        self.odom, self.battery = self.out(Odometry, "odom", SENSOR), self.out(BatteryState, "battery_state", SENSOR)
        self.scan, self.status = self.out(LaserScan, "scan", SENSOR), self.out(DockStatus, "dock_status", SENSOR)
        self.charger, self.post = self.place + self.charger, self.place + self.post
        self.docked, self.charge, self.goal = True, 0.2, None
        self.notes |= {"actions": [], "driven_off": False, "gap": math.inf}
        self.server = Server("motion_control", self.name)
        self.server.offer(Dock, "dock", self.dock, lambda: not (self.goal or self.docked) and self.sees_dock)
        self.server.offer(Undock, "undock", self.undock, lambda: not self.goal and self.docked)
        self.tf = self.out(TFMessage, "tf_static", LATCHED)
        shell = self.stamped(TransformStamped(child_frame_id="shell_link"), "base_link")
        lidar = self.stamped(TransformStamped(child_frame_id="rplidar_link"), "shell_link")
        lidar.transform.translation.x = self.scanner[0]
        orient(lidar.transform.rotation, self.scanner[1])
        self.tf.publish(TFMessage(transforms=[shell, lidar]))

    @property
    def sees_dock(self):
        return abs(self.charger - self.place) < 1.0

    def command(self, message):
        if not self.goal:
            self.drive(message.twist.linear.x, message.twist.angular.z)
            self.notes["driven_off"] |= self.docked and any(self.wanted)

    async def dock(self, handle):
        return await self.manoeuvre(handle, "dock", self.charger, cmath.phase(self.charger - self.place))

    async def undock(self, handle):
        return await self.manoeuvre(handle, "undock", self.place - 0.4 * spin(self.yaw), self.yaw + math.pi)

    def manoeuvre(self, handle, name, place, yaw):
        self.goal, self.ending, self.target, self.docked = handle, Future(), (name, place, yaw), False
        return self.ending

    def steer(self):
        """Straight to the place, forwards or backwards, and then round to the heading."""
        name, place, yaw = self.target
        aim, askew = (place - self.place) / spin(self.yaw), cmath.phase(spin(yaw - self.yaw))
        if self.goal.is_cancel_requested:
            self.end("canceled")
        elif abs(aim) > 0.04:
            way = math.copysign(1.0, aim.real)
            self.drive(clamp(2 * aim.real, 0.25), 3 * cmath.phase(way * aim))
        elif abs(askew) > 0.1:
            self.drive(0.0, 3 * askew)
        else:
            self.docked = name == "dock"
            self.notes["actions"].append(name)
            self.end("succeed")

    def end(self, how):
        getattr(self.goal, how)()
        self.ending.set_result(Dock.Result(is_docked=self.docked))
        self.goal = None
        self.drive(0.0, 0.0)

    def remove_post(self):
        self.post += 100

    def report(self):
        self.server.serve()
        if self.goal:
            self.steer()
        if self.docked and self.sees_dock:
            self.charge = min(self.charge + 0.05, 1.0)
        self.notes["gap"] = min(self.notes["gap"], abs(self.post - self.place))
        self.odom.publish(self.odometry())
        self.status.publish(DockStatus(dock_visible=self.sees_dock, is_docked=self.docked))
        self.battery.publish(self.stamped(BatteryState(voltage=15.0, percentage=self.charge), ""))
        seen = ((self.post - self.place) / spin(self.yaw) - self.scanner[0]) / spin(self.scanner[1])
        ranges = [math.inf] * 360
        ranges[round(math.degrees(cmath.phase(seen)) + 180) % 360] = abs(seen)
        shape = {"angle_min": -math.pi, "angle_increment": math.radians(1), "range_min": 0.15, "range_max": 12.0}
        self.scan.publish(self.stamped(LaserScan(ranges=ranges, **shape), "rplidar_link"))
