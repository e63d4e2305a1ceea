"""ArduPilot and PX4, behind MAVROS."""

import math
import time

from geometry_msgs.msg import TwistStamped
from mavros_msgs.msg import State
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState
from std_srvs.srv import SetBool
from transforms3d.euler import euler2mat

from stand_ins.vehicle import LATCHED, SENSOR, Base, Server, Vehicle, orient, spin


class Mavros:
    """The setpoint_velocity plugin: it turns a command into the frame that its parameter names."""

    def __init__(self, vehicle):
        self.server = Server("setpoint_velocity", f"{vehicle.name}/mavros", {"mav_frame": "LOCAL_NED"})

    def setpoint(self, twist):
        """MAVLink's vx + i vy, and whether that is forward and right, or else north and east."""
        if self.server.node.get_parameter("mav_frame").value == "BODY_NED":
            return complex(twist.linear.x, -twist.linear.y), True
        return complex(twist.linear.y, twist.linear.x), False


class ArduRover(Base):
    """In Guided. The length of the velocity is its speed, and a negative vx reverses it, whatever the frame."""

    timeout = 3.0

    def wire(self):
        self.hear(TwistStamped, "mavros/setpoint_velocity/cmd_vel", self.command, SENSOR)
        self.odom, self.mavros = self.out(Odometry, "mavros/local_position/odom", SENSOR), Mavros(self)
        self.zero = self.place, 0.0

    def command(self, message):
        velocity, _ = self.mavros.setpoint(message.twist)
        self.drive(-abs(velocity) if velocity.real < 0 else abs(velocity), message.twist.angular.z)

    def report(self):
        self.mavros.server.serve()
        self.odom.publish(self.odometry("map"))


class Px4Copter(Vehicle):
    """It tilts to fly, and needs setpoints at 2 Hz. After COM_OF_LOSS_T without any, it runs its failsafe."""

    loss_timeout = 2.0  # seconds; twice the usual, for a busy machine
    wish = None  # of its operator, for the emergency stop

    def wire(self):
        self.hear(TwistStamped, "mavros/setpoint_velocity/cmd_vel", self.command, SENSOR)
        self.odom = self.out(Odometry, "mavros/local_position/odom", SENSOR)
        self.battery = self.out(BatteryState, "mavros/battery", SENSOR)
        self.state = self.out(State, "mavros/state", LATCHED)
        self.mavros, self.notes["failsafe"] = Mavros(self), False
        self.zero, self.world, self.push = (self.place, 0.0), 0j, 0j
        self.wanted, self.told, self.since = (0j, 0.0), 0.0, math.inf

    def command(self, message):
        self.since = self.since if time.time() - self.told < 0.5 else time.time()
        twist, self.told = message.twist, time.time()
        velocity, in_body_frame = self.mavros.setpoint(twist)
        self.wanted = velocity.conjugate() * (spin(self.yaw) if in_body_frame else 1j), twist.angular.z
        self.notes["last"] = abs(self.wanted[0]), self.wanted[1], twist.linear.z

    def press_emergency_stop(self):
        """As its operator would."""
        self.switch = self.mavros.server.node.create_client(SetBool, f"/{self.name}/emergency_stop")
        self.wish = True

    def clear_emergency_stop(self):
        self.wish = False

    def operate(self):
        if self.wish is not None and self.switch.service_is_ready():
            cleared, self.wish = not self.wish, None
            answer = self.switch.call_async(SetBool.Request(data=not cleared))
            answer.add_done_callback(lambda _: self.notes.update(cleared=cleared))

    @property
    def offboard(self):
        """Its pilot switches as soon as PX4 allows it."""
        return time.time() - self.told < 0.5 and time.time() - self.since > 0.3

    def accelerate(self, elapsed):
        velocity, turn = self.wanted if self.offboard else (0j, 0.0)
        self.push = (velocity - self.world) / 0.4
        self.world += self.push * elapsed
        self.turn += (turn - self.turn) / 0.4 * elapsed
        self.velocity = self.world / spin(self.yaw)

    def report(self):
        self.mavros.server.serve()
        self.operate()
        self.notes["failsafe"] |= 0 < self.told < time.time() - self.loss_timeout
        message, lean = self.odometry("map"), self.push / spin(self.yaw) / 9.81
        roll, pitch = -math.atan(lean.imag), math.atan(lean.real)
        orient(message.pose.pose.orientation, self.yaw, pitch, roll)
        message.pose.pose.position.z, to_body, twist = 10.0, euler2mat(roll, pitch, self.yaw).T, message.twist.twist
        twist.linear.x, twist.linear.y, twist.linear.z = (to_body @ [self.world.real, self.world.imag, 0]).tolist()
        twist.angular.x, twist.angular.y, twist.angular.z = (to_body @ [0, 0, self.turn]).tolist()
        self.odom.publish(message)
        if self.steps % 5 == 0:
            self.state.publish(State(connected=True, armed=True, mode="OFFBOARD" if self.offboard else "AUTO.LOITER"))
            self.battery.publish(self.stamped(BatteryState(voltage=22.0, current=-30.0, percentage=0.9), ""))
