"""What every stand-in has: a body, its topics, and a localiser."""

import cmath
import math
import time

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from transforms3d.euler import euler2quat

STEP = 0.025  # seconds
REPORTS = 3  # steps between two reports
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
