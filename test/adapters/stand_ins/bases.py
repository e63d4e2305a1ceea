"""Wheeled bases that take velocities."""

import time

from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float32, Float64MultiArray
from tf2_msgs.msg import TFMessage

from stand_ins.vehicle import Amcl, Base, orient, spin


class DiffDriveController(Base):
    """On a map through TF, as under slam_toolbox."""

    timeout = 0.5

    def wire(self):
        self.hear(TwistStamped, "diff_drive_controller/cmd_vel", self.command)
        self.odom, self.tf = self.out(Odometry, "diff_drive_controller/odom"), self.out(TFMessage, "tf", 100)
        self.zero = self.place + (-7 + 2j), self.yaw - 1.0

    def command(self, message):
        stamp = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9
        if not stamp or time.time() - stamp < self.timeout:
            self.drive(message.twist.linear.x, message.twist.angular.z)

    def report(self):
        self.odom.publish(self.odometry(f"{self.name}/odom", f"{self.name}/base_link"))
        if self.steps % 5 == 0:
            item = self.stamped(TransformStamped(child_frame_id=f"{self.name}/odom"), "map")
            item.transform.translation.x, item.transform.translation.y = self.zero[0].real, self.zero[0].imag
            orient(item.transform.rotation, self.zero[1])
            self.tf.publish(TFMessage(transforms=[item]))


class PlainBase(Base):
    def wire(self):
        self.hear(Twist, "cmd_vel", lambda message: self.drive(message.linear.x, message.angular.z))
        self.odom, self.amcl = self.out(Odometry, "odom"), Amcl(self, error=0.12 * spin(self.yaw))

    def report(self):
        self.odom.publish(self.odometry())
        self.amcl.report()


class WheeledCart(Base):
    """For examples/own_profile.py."""

    def wire(self):
        self.hear(Float64MultiArray, "wheel_speeds", lambda message: self.roll(*message.data))
        self.odom, self.voltage = self.out(Odometry, "odom"), self.out(Float32, "voltage")

    def roll(self, left, right):
        self.drive(0.1 * (left + right) / 2, 0.1 * (right - left) / 0.52)

    def report(self):
        self.odom.publish(self.odometry())
        if self.steps % 10 == 0:
            self.voltage.publish(Float32(data=25.2))
