"""A robot that keeps Nav2: its controller server follows the path that we have granted, at our pace."""

import math
from typing import Annotated, Any

import numpy as np

from codesign_ros.adapters.context import Options, ProfileContext
from codesign_ros.adapters.link import ActionGoal, Link, parameters_of
from codesign_ros.adapters.profile import Profile, vector
from codesign_ros.control.adapter import PathSetpoint
from codesign_ros.messages.types import Triple
from codesign_ros.model.path import Path
from codesign_ros.model.quantities import Angle, Duration, Length, Positive, Speed

_SPACING = 0.05  # metres: Nav2's controllers expect a pose in about every cell of the costmap
_MOST_POSES = 2000  # in one goal; the rest of a long leg follows as the robot advances
_LOOK_AHEAD = 2.0  # metres along the path, in which to look for the robot, and for lower speed limits
_SLOWEST = 0.01  # m/s; a speed limit of 0 would mean none
_REMINDER = 1.0  # seconds between equal speed limits, for a server that has just started
_MARGIN = 1.25  # on Nav2's tolerances, since it judges by its own pose, and before it has braked
_ABORTS = 3  # in a row, after which the robot counts as blocked
# What MPPI, pure pursuit (old and new), DWB and the graceful controller call their top speed.
_SPEED_PARAMETERS = ("vx_max", "desired_linear_vel", "max_linear_vel", "max_vel_x", "v_linear_max")
_DEFAULT_SPEED = 0.5  # m/s: that of MPPI, pure pursuit and the graceful controller, unless they are given another


class _Nav2Options(Options):
    controller_id: str = ""
    goal_checker_id: str = ""
    xy_goal_tolerance: Annotated[Length, Positive] = 0.25  # as its goal checker is set
    yaw_goal_tolerance: Annotated[Angle, Positive] = 0.25
    retry_after: Duration = 1.0
    nav2_speed: Annotated[Speed, Positive] | None = None  # its controller's top speed, if that cannot be read


class Nav2(Profile):
    pose = "localisation"
    Options = _Nav2Options
    follows_paths = True

    def __init__(self, context: ProfileContext) -> None:
        super().__init__(context)
        self._goal: ActionGoal | None = None
        self._replaced: list[ActionGoal] = []  # until Nav2 has taken up the new goal, it still drives to the old
        self._path: Path | None = None
        self._along = self._goal_end = self._aborted_at = 0.0  # metres along the path
        self._aborts = 0
        self._error = ""
        self._retry_at = -math.inf
        self._speed = 0.0
        self._paced = -math.inf
        self._reported_speed: float | None = None

    def links(self) -> dict[str, Link]:
        action = self.context.settings.topics.get("follow_path", "follow_path")
        namespace = action[: action.rfind("/") + 1]
        return super().links() | {
            "follow_path": Link("follow_path", "nav2_msgs/action/FollowPath", "action"),
            "speed_limit": Link("speed_limit", "nav2_msgs/msg/SpeedLimit", "out"),
            "controller_server": parameters_of(f"{namespace}controller_server", *_SPEED_PARAMETERS),
        }

    def on_controller_server(self, parameters: dict[str, Any]) -> None:
        plugin = f"{self.options.controller_id}." if self.options.controller_id else ""
        speeds = [value for name, value in parameters.items() if name.startswith(plugin) and isinstance(value, float)]
        self._reported_speed = max((speed for speed in speeds if 0 < speed < math.inf), default=None)

    @property
    def own_speed(self) -> float | None:
        """The speed at which Nav2 drives when it has no speed limit."""
        return self._reported_speed or self.options.nav2_speed

    @property
    def docks_by_default(self) -> bool:
        return self.context.preset == "turtlebot4"

    def tolerances(self) -> dict[str, float]:
        return {
            "docking_distance": _MARGIN * self.options.xy_goal_tolerance,
            "docking_angle": _MARGIN * self.options.yaw_goal_tolerance,
        }

    def blocked(self) -> str:
        return super().blocked() or (f"Nav2 cannot follow the path: {self._error}" if self._aborts >= _ABORTS else "")

    def command(self, values: Triple) -> None:
        raise TypeError("Nav2 takes paths, not commands")

    def send(self, forward: float, left: float, turn: float) -> None:
        """Only a stop comes this way. Nav2 answers a cancellation with a zero velocity of its own."""
        for goal in (*self._replaced, self._goal):
            if goal is not None and goal.state == "running":
                goal.cancel()
        self._goal = None
        self._replaced = []

    def release(self) -> None:
        self.send(0.0, 0.0, 0.0)
        super().release()
        if self._speed:  # whoever drives it next does not inherit our pace
            self._speed = 0.0
            self.publish("speed_limit", percentage=False, speed_limit=0.0)

    def follow(self, setpoint: PathSetpoint | None) -> None:
        now = self.bus.now()
        pose = self.sensing.locator.pose
        if setpoint is None or pose is None or setpoint.limit < min(_SPACING, setpoint.path.length):
            self._aborts = 0 if setpoint is None else self._aborts
            return self.halt()
        # As for any command: if the caller falls silent, `tick` stops the robot.
        self._command = (setpoint.speed, 0.0, 0.0)
        self._commanded = now
        if setpoint.path != self._path:
            if self._goal and self._goal.state != "running":
                self._goal = None
            self._path = setpoint.path
            self._along = 0.0
            self._goal_end = -math.inf
            self._aborts = 0
            self._along = self._progress(setpoint.path, pose, setpoint.limit, _LOOK_AHEAD / 4)
        self._along = self._progress(setpoint.path, pose, min(self._along + _LOOK_AHEAD, setpoint.limit))
        self._review(now)
        self._pace(setpoint, now)
        end = min(setpoint.limit, setpoint.path.length, self._along + _SPACING * _MOST_POSES)
        if self._needs_goal(end, setpoint, pose) and now >= self._retry_at and self.bus.is_heard(self._action):
            if self._paced != now:  # a server that has started again has forgotten the limit
                self._limit_speed(now)
            # It replaces a running goal without a stop. Nav2 aborts that one, which is no failure.
            self._replaced = [goal for goal in (*self._replaced, self._goal) if goal and goal.state == "running"]
            self._goal = self.bus.send_goal(self._action, self._goal_to(end, setpoint))
            self._goal_end = end

    def tick(self) -> None:
        if self._command is None or not any(self._command) or not self._holds(self.bus.now()):
            self.send(0.0, 0.0, 0.0)

    @property
    def _action(self) -> Link:
        return self.topics["follow_path"]

    def _progress(self, path: Path, pose: Triple, furthest: float, slack: float = 0.0) -> float:
        """Metres along the path. It never goes back or far ahead, so a path that crosses itself is driven whole."""
        marks = _marks(self._along, max(min(furthest, path.length), self._along))
        distances = np.linalg.norm(path.at(marks) - pose[:2], axis=-1)
        return float(marks[np.argmax(distances <= distances.min() + slack)])

    def _review(self, now: float) -> None:
        state = self._goal.state if self._goal else "running"
        if self._goal and state == "failed":
            self._aborts = self._aborts + 1
            self._aborted_at = self._along
            self._error = self._goal.error
            self._retry_at = now + self.options.retry_after
            self.send(0.0, 0.0, 0.0)
        elif state == "succeeded" or self._along > self._aborted_at + self.options.xy_goal_tolerance:
            self._aborts = 0

    def _needs_goal(self, end: float, setpoint: PathSetpoint, pose: Triple) -> bool:
        whole = end >= setpoint.path.length
        tolerance = self.options.xy_goal_tolerance
        if self._goal is None or end < self._goal_end or self._goal_end < 0:
            return True
        if end > self._goal_end:  # a grant that creeps forward must not bring a goal in every period
            return whole or end - self._goal_end >= max(tolerance, (self._goal_end - self._along) / 2)
        if self._goal.state == "succeeded" and math.dist(pose[:2], setpoint.path.at(end)) > _MARGIN * tolerance:
            # The robot has been moved since it arrived.
            self._goal = None
            self._retry_at = self.bus.now() + self.options.retry_after
        return False

    def _pace(self, setpoint: PathSetpoint, now: float) -> None:
        path = setpoint.path
        speed = setpoint.speed
        if path.speed_limits:
            braking = speed**2 / (2 * (self.model.max_acceleration or math.inf)) + speed * self.model.period
            first, last = path.segment_at(np.array([self._along, self._along + braking]))
            speed = min([speed, *filter(None, path.speed_limits[first : last + 1])])
        speed = max(speed, _SLOWEST)
        if abs(speed - self._speed) > 0.02 * speed or not 0 <= now - self._paced < _REMINDER:
            self._speed = speed
            self._limit_speed(now)

    def _limit_speed(self, now: float) -> None:
        """Send the limit as a percentage. Given m/s above their own speed, MPPI and pure pursuit would go faster."""
        own = self.own_speed or max(self.model.max_speed, _DEFAULT_SPEED)
        self._paced = now
        self.publish("speed_limit", percentage=True, speed_limit=100 * min(self._speed / own, 1.0))

    def _goal_to(self, end: float, setpoint: PathSetpoint) -> dict[str, Any]:
        path = setpoint.path
        locator = self.sensing.locator
        assert locator.pose is not None
        marks = _marks(min(self._along, end), end)
        yaws = path.bearings[path.segment_at(np.maximum(marks - 1e-6, 0))] if path.length else [locator.pose[2]]
        poses = [(x, y, float(yaw)) for (x, y), yaw in zip(path.at(marks).tolist(), yaws)]
        if end >= path.length and math.isfinite(setpoint.end_heading):
            poses[-1] = (*poses[-1][:2], setpoint.end_heading)
        frame, poses = self.sensing.for_vehicle(poses)
        header = {"frame_id": frame}
        stamped = [
            {"header": header, "pose": {"position": vector(x, y), "orientation": _quaternion(yaw)}}
            for x, y, yaw in poses
        ]
        ids = {key: getattr(self.options, key) for key in ("controller_id", "goal_checker_id")}
        return {"path": {"header": header, "poses": stamped}, **ids}


def _marks(first: float, last: float) -> Any:
    return np.linspace(first, last, math.ceil((last - first) / _SPACING - 1e-9) + 1)


def _quaternion(yaw: float) -> dict[str, float]:
    return {"w": math.cos(yaw / 2), **vector(z=math.sin(yaw / 2))}
