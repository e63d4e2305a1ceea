"""Vessels that take forces."""

import math
import random

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import Float64

from stand_ins.vehicle import SENSOR, Vehicle, orient, spin


class Boat(Vehicle):
    """Masses, linear drag and square drag on each axis. It keeps its last thrust."""

    force, moment, push = 0j, 0.0, 0j

    def accelerate(self, elapsed):
        (u, v, r), (m_u, m_v, m_r) = (self.velocity.real, self.velocity.imag, self.turn), self.masses
        x, y, n = (-(a + b * abs(w)) * w for a, b, w in zip(self.linear, self.square, (u, v, r)))
        change = complex((self.force.real + x + m_v * v * r) / m_u, (self.force.imag + y - m_u * u * r) / m_v)
        self.push = change + 1j * r * self.velocity
        self.velocity += change * elapsed
        self.turn += (self.moment + n + (m_u - m_v) * u * v) / m_r * elapsed


class BasinModel(Boat):
    """CyberShip II under motion capture, which gives its pose on the map."""

    masses, linear, square = (25.8, 33.8, 2.76), (0.72, 0.89, 1.9), (1.33, 36.5, 0.75)

    def wire(self):
        self.hear(WrenchStamped, "cmd_wrench", self.command)
        self.odom, self.zero = self.out(Odometry, "odom"), (0j, 0.0)

    def command(self, message):
        self.force, self.moment = complex(message.wrench.force.x, message.wrench.force.y), message.wrench.torque.z
        self.notes["last"] = abs(self.force), self.moment

    def report(self):
        self.odom.publish(self.odometry("map"))


class Otter(Boat):
    masses, linear, square = (85.5, 162.5, 42.65), (77.55, 162.5, 42.65), (0.0, 200.0, 426.5)
    arm, least, most, antenna, every, noise = 0.395, -66.7, 119.7, 0.0, 2, 0.02
    topics = "gps/fix", "imu/data"
    datum = 63.44, 10.40

    def wire(self):
        self.thrust, self.random = {"left": 0.0, "right": 0.0}, random.Random(1)
        for side in self.thrust:
            self.hear(Float64, f"thrusters/{side}/thrust", lambda message, side=side: self.command(side, message.data))
        self.gps, self.imu = self.out(NavSatFix, self.topics[0], SENSOR), self.out(Imu, self.topics[1], SENSOR)

    def command(self, side, thrust):
        self.thrust[side] = min(max(thrust, self.least), self.most)
        left, right = self.notes["last"] = tuple(self.thrust.values())
        self.force, self.moment = complex(left + right), self.arm * (right - left)

    def report(self):
        imu = self.stamped(Imu(), "imu_link")
        orient(imu.orientation, self.yaw + self.random.gauss(0, 0.002))
        imu.angular_velocity.z, felt = self.turn, imu.linear_acceleration
        felt.x, felt.y, felt.z = self.push.real + 0.02, self.push.imag, 9.81
        self.imu.publish(imu)
        if self.steps % self.every == 0:
            place = self.place + self.antenna * spin(self.yaw)
            place += complex(self.random.gauss(0, self.noise), self.random.gauss(0, self.noise))
            # The lengths of a degree on WGS 84, by their usual series.
            lat = math.radians(self.datum[0])
            place -= 1j * place.real**2 * math.tan(lat) / (2 * 6.39e6)  # on a plane, a parallel bends towards the pole
            north = self.datum[0] + place.imag / (111132.92 - 559.82 * math.cos(2 * lat) + 1.175 * math.cos(4 * lat))
            lat = math.radians(north)
            east = self.datum[1] + place.real / (111412.84 * math.cos(lat) - 93.5 * math.cos(3 * lat))
            fix = self.stamped(NavSatFix(latitude=north, longitude=east), "gps_link")
            fix.status.status = 0
            self.gps.publish(fix)


class WamV(Otter):
    """As in VRX. Somebody has left its thrusters turned aside."""

    masses, linear, square = (258.0, 258.0, 446.0), (100.0, 100.0, 800.0), (150.0, 100.0, 800.0)
    arm, least, most, antenna, every, noise = 1.027, -2354.0, 2354.0, -0.85, 1, 0.0
    topics = "sensors/gps/gps/fix", "sensors/imu/imu/data"

    def wire(self):
        super().wire()
        self.angles = {"left": 0.6, "right": 0.6}
        for side in self.angles:
            self.hear(Float64, f"thrusters/{side}/pos", lambda said, side=side: self.angles.update({side: said.data}))

    def command(self, side, thrust):
        super().command(side, thrust)
        left, right = (self.thrust[side] * spin(self.angles[side]) for side in ("left", "right"))
        self.force = left + right
        self.moment = self.arm * (right - left).real - 2.374 * self.force.imag
