"""Vehicles that behave as their makers document, awkward parts included. Nothing here comes from codesign_ros.

python stand_ins.py FLEET.json TRUTH.json runs until its standard input closes, then writes what really happened.
Meanwhile a line `VEHICLE [METHOD]` calls that method, and is answered with how the vehicle stands.
Places are complex numbers, east + i north.
"""

import cmath
import json
import math
import random
import select
import sys
import time

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped, Twist, TwistStamped, WrenchStamped
from irobot_create_msgs.action import Dock, Undock
from irobot_create_msgs.msg import DockStatus
from mavros_msgs.msg import State
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.task import Future
from sensor_msgs.msg import BatteryState, Imu, LaserScan, NavSatFix
from std_msgs.msg import Float32, Float64, Float64MultiArray
from std_srvs.srv import SetBool
from tf2_msgs.msg import TFMessage
from transforms3d.euler import euler2mat, euler2quat

STEP, REPORTS = 0.025, 3  # seconds, and steps between two reports
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SENSOR = qos_profile_sensor_data


def clamp(value, limit):
    return min(max(value, -limit), limit)


def spin(angle):
    return cmath.rect(1.0, angle)


def orient(quaternion, yaw, pitch=0.0, roll=0.0):
    quaternion.w, quaternion.x, quaternion.y, quaternion.z = euler2quat(roll, pitch, yaw).tolist()


def put(pose, place, yaw):
    pose.position.x, pose.position.y = place.real, place.imag
    orient(pose.orientation, yaw)


class Server:
    """A node of its own, for parameters and actions."""

    def __init__(self, name, namespace, parameters=None):
        self.node = rclpy.create_node(name, namespace=namespace, start_parameter_services=bool(parameters))
        self.node.declare_parameters("", list((parameters or {}).items()))
        self.executor, self.actions = SingleThreadedExecutor(), []
        self.executor.add_node(self.node)

    def offer(self, kind, name, execute, accepts=lambda: True):
        callbacks = {
            "goal_callback": lambda _: GoalResponse.ACCEPT if accepts() else GoalResponse.REJECT,
            "cancel_callback": lambda _: CancelResponse.ACCEPT,
            "callback_group": ReentrantCallbackGroup(),
        }
        self.actions.append(ActionServer(self.node, kind, name, execute, **callbacks))

    def serve(self):
        for _ in range(6):
            self.executor.spin_once(timeout_sec=0)

    def crash(self):
        """No goal gets its result."""
        for action in self.actions:
            action.destroy()
        self.node.destroy_node()


class Vehicle:
    skew = 0.0

    def __init__(self, node, name, x, y, yaw):
        self.node, self.name, self.place, self.yaw = node, name, complex(x, y), yaw
        self.velocity, self.turn = 0j, 0.0  # in the body frame
        self.zero = self.place, self.yaw  # of its odometry: where it was switched on
        self.steps, self.trail, self.notes = 0, [], {}
        self.inputs, self.unreported = [], 0
        self.wire()

    def out(self, kind, topic, qos=10):
        return self.node.create_publisher(kind, f"/{self.name}/{topic}", qos)

    def hear(self, kind, topic, callback, qos=10):
        self.inputs.append(self.node.create_subscription(kind, f"/{self.name}/{topic}", callback, qos))

    def listen(self):
        """Polled, since an executor that serves so many topics falls seconds behind on a busy machine."""
        for topic in self.inputs:
            while taken := topic.handle.take_message(topic.msg_type, False):
                self.notes.setdefault("first_command", time.time())
                topic.callback(taken[0])

    def stamped(self, message, frame):
        seconds, nanoseconds = divmod(int((time.time() + self.skew) * 1e9), 10**9)
        message.header.stamp.sec, message.header.stamp.nanosec, message.header.frame_id = seconds, nanoseconds, frame
        return message

    def by_odometry(self):
        return (self.place - self.zero[0]) / spin(self.zero[1]), self.yaw - self.zero[1]

    def odometry(self, frame="odom", child="base_link"):
        message = self.stamped(Odometry(child_frame_id=child), frame)
        put(message.pose.pose, *self.by_odometry())
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = self.velocity.real, self.velocity.imag, self.turn
        return message

    def summary(self):
        return {"x": self.place.real, "y": self.place.imag, "speed": abs(self.velocity), **self.notes}

    def step(self, elapsed):
        parts = math.ceil(elapsed / 0.02)
        for _ in range(parts):
            self.accelerate(elapsed / parts)
            self.place += self.velocity * spin(self.yaw) * elapsed / parts
            self.yaw += self.turn * elapsed / parts
        self.listen()
        self.unreported += elapsed
        if self.unreported >= REPORTS * STEP:
            self.steps, self.unreported = self.steps + 1, 0
            self.trail.append((time.time(), self.place.real, self.place.imag, abs(self.velocity)))
            self.report()


class Base(Vehicle):
    """With no `timeout`, it keeps its last command."""

    timeout, top_speed, top_turn, acceleration = math.inf, 1.2, 1.5, 1.0
    wanted, told = (0.0, 0.0), 0.0

    def drive(self, speed, turn):
        self.wanted, self.told = (clamp(speed, self.top_speed), clamp(turn, self.top_turn)), time.time()
        self.notes["last"] = self.wanted

    def accelerate(self, elapsed):
        speed, turn = self.wanted if time.time() - self.told < self.timeout else (0.0, 0.0)
        self.velocity += clamp((speed - self.velocity.real) / 0.1, self.acceleration) * elapsed
        self.turn += (turn - self.turn) / 0.1 * elapsed


class Amcl:
    """It speaks once at the start, and then after each 0.25 m or 0.2 rad. At first it is wrong by `error`."""

    def __init__(self, vehicle, error=0j):
        self.vehicle, self.error, self.last = vehicle, error, None
        self.publisher = vehicle.out(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        vehicle.zero = vehicle.place + (3 - 4j), vehicle.yaw + 2.0

    def report(self):
        place, yaw = self.vehicle.place, self.vehicle.yaw
        if self.last is None or abs(place - self.last[0]) > 0.25 or abs(yaw - self.last[1]) > 0.2:
            message = self.vehicle.stamped(PoseWithCovarianceStamped(), "map")
            put(message.pose.pose, place + (self.error if self.last is None else 0), yaw)
            self.publisher.publish(message)
            self.last = place, yaw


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


class Nav2Robot(Base):
    """A controller server with pure pursuit. It gives up once, as if somebody stood in its way."""

    own_speed, tolerance = 0.5, 0.25  # as Nav2 is set; the base could go faster

    def wire(self):
        self.odom, self.amcl = self.out(Odometry, "odom"), Amcl(self)
        self.hear(SpeedLimit, "speed_limit", self.limit)
        self.notes |= {"goals": [], "limits": [], "endings": [], "rivals": 0}
        self.driven = 0.0
        self.start()

    def start(self):
        self.goal, self.speed = None, self.own_speed
        self.server = Server("controller_server", self.name, {"FollowPath.desired_linear_vel": self.own_speed})
        self.server.offer(FollowPath, "follow_path", self.execute)

    def restart(self):
        self.server.crash()
        self.drive(0.0, 0.0)
        self.start()

    def limit(self, message):
        """As MPPI and pure pursuit do, it takes a limit above its own speed too."""
        asked = message.speed_limit * (self.own_speed / 100 if message.percentage else 1)
        self.notes["limits"].append(asked)
        self.speed = asked or self.own_speed

    async def execute(self, handle):
        if self.goal:
            self.end("abort", "replaced")
        path = handle.request.path
        self.path = [complex(pose.pose.position.x, pose.pose.position.y) for pose in path.poses]
        self.notes["goals"].append([(place.real, place.imag) for place in self.path])
        self.goal, self.ending, self.near = handle, (ending := Future()), False
        # The local costmap holds only what is near, and of a sparse path nothing would be left.
        gaps = [abs(one - other) for one, other in zip([self.place, *self.path], self.path)]
        if path.header.frame_id != "map" or not gaps or max(gaps) > 1.0:
            self.end("abort", "invalid", 103)
        else:
            last = path.poses[-1].pose.orientation
            self.heading = 2 * math.atan2(last.z, last.w)
        return await ending

    def end(self, how, why, code=0):
        getattr(self.goal, how)()
        self.notes["endings"].append(why)
        self.ending.set_result(FollowPath.Result(error_code=code))
        self.goal = None
        if why != "replaced":
            self.drive(0.0, 0.0)

    def pursue(self):
        self.near |= abs(self.path[-1] - self.place) < self.tolerance
        while len(self.path) > 1 and abs(self.path[0] - self.place) < 0.4:
            self.path.pop(0)
        aim = (self.path[0] - self.place) / spin(self.yaw)
        askew = cmath.phase(spin(self.heading - self.yaw) if self.near else aim)
        if self.goal.is_cancel_requested:
            self.end("canceled", "cancelled")
        elif self.driven > 0.3 and "no progress" not in self.notes["endings"]:
            self.end("abort", "no progress", 105)
        elif self.near and abs(askew) < self.tolerance:
            self.end("succeed", "reached")
        elif self.near or abs(askew) > 0.785:
            self.drive(0.0, math.copysign(1.0, askew))
        else:
            self.drive(self.speed, self.speed * 2 * aim.imag / abs(aim) ** 2)

    def report(self):
        self.driven += abs(self.velocity) * STEP * REPORTS
        self.server.serve()
        if self.goal:
            self.goal.publish_feedback(FollowPath.Feedback(speed=abs(self.velocity)))
            self.pursue()
        if self.steps % 20 == 0:
            self.notes["rivals"] += self.node.count_publishers(f"/{self.name}/cmd_vel")
        self.odom.publish(self.odometry())
        self.amcl.report()


class SlowNav2Robot(Nav2Robot):
    """Its Nav2 is set to less than its type's speed."""

    own_speed = 0.15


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


def main(fleet_file, truth_file):
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    node = rclpy.create_node("stand_ins", start_parameter_services=False)
    with open(fleet_file) as file:
        fleet = [globals()[kind](node, name, *pose) for name, (kind, *pose) in json.load(file).items()]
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
