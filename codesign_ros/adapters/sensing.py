"""From the messages of each source of a pose to a `Reading`."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from codesign_ros.adapters import frames
from codesign_ros.adapters.context import Options, ProfileContext
from codesign_ros.adapters.freshness import Freshness
from codesign_ros.adapters.gps import GpsFilter
from codesign_ros.adapters.link import Link
from codesign_ros.adapters.locator import Locator
from codesign_ros.adapters.reading import Reading
from codesign_ros.errors import BadValue
from codesign_ros.messages.types import Triple
from codesign_ros.model.profile import PoseSource

_HERE = (0.0, 0.0, 0.0)
_NED_TO_ENU = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
_LOCALISE = "start its localiser and give that an initial pose"
_SLOWEST_GPS = 1.0  # seconds between fixes
TF_STATIC = Link(
    "tf_static",
    "tf2_msgs/msg/TFMessage",
    optional=True,
    reliability="reliable",
    durability="transient_local",
    depth=100,
)


class Fault(NamedTuple):
    problem: str
    fix: str
    check: str = "pose"


class Sensing(ABC):
    """Each role of `links` has a method `on_<role>(message, now)`."""

    links: ClassVar[dict[str, Link]]

    def __init__(self, context: ProfileContext, options: Options, *, compass: bool) -> None:
        """With `compass`, odometry points east, but from a zero of its own, whatever its frame is called."""
        self._context = context
        self._options = options
        self._compass = compass
        self._frames = context.settings.frames
        model = context.model
        self.locator = Locator(model.max_speed, options.max_jump or max(1.0, 2 * model.size))
        self.tree = frames.FrameTree()
        self._fresh = Freshness()
        self._faults: dict[str, Fault | None] = {}  # by role: what is wrong with its last message

    def read(self, now: float) -> Reading:
        fault = self.fault
        locator = self.locator
        lost = fault.problem if fault else ""
        return Reading(locator.pose, locator.velocity, self._age(now), self._fresh.delay(now), lost)

    @property
    def fault(self) -> Fault | None:
        """Why the pose must not be used."""
        jump = self.locator.jump and Fault(self.locator.jump, "look into its localisation, or raise `max_jump`")
        return next(filter(None, self._faults.values()), None) or self._lacking() or jump or None

    def for_vehicle(self, poses: list[Triple]) -> tuple[str, list[Triple]]:
        """Poses on our map, in a frame that the vehicle knows, with its name."""
        return self._frames.map, poses

    def on_tf_static(self, message: Any, now: float) -> None:
        self._note(message)

    def _note(self, message: Any) -> list[str]:
        """Returns the frames that it has moved."""
        children = []
        for item in message.transforms:
            transform = frames.transform_of(item.transform)
            if frames.finite(*transform.flat):
                self.tree.add(item.header.frame_id, item.child_frame_id, transform)
                children.append(item.child_frame_id.lstrip("/"))
        return children

    def _age(self, now: float) -> float:
        return self._fresh.age(now)

    @abstractmethod
    def _lacking(self) -> Fault | None: ...


class FromOdometry(Sensing):
    links = {"odom": Link("odom", "nav_msgs/msg/Odometry", rate=5.0)}
    odom_frame = base_frame = ""  # as its messages say

    def on_odom(self, message: Any, now: float) -> None:
        self.odom_frame = message.header.frame_id
        self.base_frame = message.child_frame_id
        at = message.pose.pose
        twist = message.twist.twist
        rotation = frames.rotation_of(at.orientation)
        yaw = frames.yaw_of(rotation)
        east, north, _ = frames.in_world(rotation, twist.linear)  # a drone flies tilted
        velocity = (*frames.turned(east, north, -yaw), frames.in_world(rotation, twist.angular)[2])
        if wrong := self._wrong_frame():
            self._faults["odom"] = wrong
        else:
            self.moved(frames.stamp_of(message.header), (at.position.x, at.position.y, yaw), velocity, now)

    def moved(self, stamp: float, pose: Triple, velocity: Triple, now: float) -> None:
        if not frames.finite(*pose, *velocity):
            self._faults["odom"] = Fault("its odometry is not finite, or has no orientation", "restart its driver")
        elif self._fresh.accept(stamp, now):
            self._faults["odom"] = None
            self.locator.move(self._fresh.stamp, pose, velocity, absolute=self.on_the_map)
            self._place()

    @property
    def on_the_map(self) -> bool:
        return not self._compass and frames.same_frame(self.odom_frame, self._frames.map)

    def for_vehicle(self, poses: list[Triple]) -> tuple[str, list[Triple]]:
        to_odom = frames.inverse(self.locator.origin or _HERE)
        return self.odom_frame, [frames.compose(to_odom, pose) for pose in poses]

    def _wrong_frame(self) -> Fault | None:
        for key, said in (("odom", self.odom_frame), ("base", self.base_frame)):
            if said and (wanted := getattr(self._frames, key)) and not frames.same_frame(said, wanted):
                fix = f"set `frames: {{{key}: {said}}}`, if this is the right topic"
                return Fault(f"its odometry has the frame {said!r}, not {wanted!r}", fix, "frame")
        return None

    def _place(self) -> None:
        if self.locator.origin is not None or self.locator.was_reset:
            return
        if given := self._context.settings.odom_origin:
            self.locator.place((given.x, given.y, given.heading))
        elif self.on_the_map:
            self.locator.place(_HERE)
        elif start := self._context.start:
            self.locator.place((start[0], start[1], 0.0 if self._compass else start[2]))

    def _lacking(self) -> Fault | None:
        if self.locator.odometry is None:
            return Fault("no odometry has arrived", "start its driver")
        return self._unplaced() if self.locator.origin is None else None

    def _unplaced(self) -> Fault:
        if self.locator.was_reset:
            fix = "set `odom_origin` to where it then stood, and start again"
            return Fault("its odometry started again, so its place on the map is not known", fix)
        fix = "give it a `start` or an `odom_origin`, or set `pose: localisation`"
        return Fault(f"its odometry is in the frame {self.odom_frame!r}, which is not on the map", fix, "frame")


class FromLocalisation(FromOdometry):
    """AMCL speaks only after some motion, and latches what it last said."""

    links = FromOdometry.links | {
        "localisation": Link(
            "amcl_pose",
            "geometry_msgs/msg/PoseWithCovarianceStamped",
            reliability="reliable",
            durability="transient_local",
        )
    }

    def on_localisation(self, message: Any, now: float) -> None:
        at = message.pose.pose
        frame = message.header.frame_id
        pose = frames.planar(at.position, at.orientation)
        fault = None
        if not frames.same_frame(frame, self._frames.map):
            fix = f"set `frames: {{map: {frame}}}`, if the scenario's places are in that frame"
            fault = Fault(f"it is localised in the frame {frame!r}, not {self._frames.map!r}", fix, "frame")
        elif not frames.finite(*pose):
            fault = Fault("its localisation is not finite", _LOCALISE)
        else:
            self.locator.fix(frames.stamp_of(message.header), pose)
        self._faults["localisation"] = fault

    def for_vehicle(self, poses: list[Triple]) -> tuple[str, list[Triple]]:
        return self._frames.map, poses

    def _place(self) -> None:
        pass

    def _lacking(self) -> Fault | None:
        if not (lacking := super()._lacking()) and self.locator.unaided > self._options.max_unlocalised:
            return Fault(f"it has not been localised in the last {self._options.max_unlocalised:g} m", _LOCALISE)
        return lacking

    def _unplaced(self) -> Fault:
        return Fault("it has not been localised", _LOCALISE)


class FromTf(FromLocalisation):
    """Only the map's transform to the odometry's frame comes from TF. The rest, with velocities, is odometry."""

    links = FromOdometry.links | {
        "tf": Link("tf", "tf2_msgs/msg/TFMessage", depth=100),
        "tf_static": TF_STATIC,
    }

    def __init__(self, context: ProfileContext, options: Options, *, compass: bool) -> None:
        super().__init__(context, options, compass=compass)
        self._news: set[str] = set()  # frames whose transform has come since it was last placed
        self._moving: set[str] = set()
        self._was_reset = False

    def on_tf(self, message: Any, now: float) -> None:
        self._moving.update(self._note(message))

    def _note(self, message: Any) -> list[str]:
        children = super()._note(message)
        self._news.update(children)
        return children

    def _place(self) -> None:
        if self.locator.was_reset and not self._was_reset:  # what came before the reset no longer holds
            self._news.clear()
        self._was_reset = self.locator.was_reset
        chain = self.tree.chain(self.odom_frame, self._frames.map)
        origin = self.tree.lookup(self.odom_frame, self._frames.map)
        if chain is None or origin is None:
            return
        fixed = self._moving.isdisjoint(chain) and not self.locator.was_reset
        if fixed or not self._news.isdisjoint(chain):
            self.locator.place(frames.flattened(origin))
        self._news.clear()

    def _unplaced(self) -> Fault:
        fix = f"{_LOCALISE}, or set `frames: {{map: ...}}`"
        return Fault(f"TF has no transform from {self._frames.map!r} to {self.odom_frame!r}", fix, "frame")


class FromGps(Sensing):
    links = {
        "gps": Link("gps/fix", "sensor_msgs/msg/NavSatFix", rate=1 / _SLOWEST_GPS),
        "imu": Link("imu/data", "sensor_msgs/msg/Imu", rate=5.0),
    }

    def __init__(self, context: ProfileContext, options: Options, *, compass: bool) -> None:
        super().__init__(context, options, compass=compass)
        if context.datum is None:
            raise BadValue((), "GPS needs a `datum`, or a map with an `origin`, or sites with `lat` and `lon`")
        self._datum = context.datum
        self._filter = GpsFilter(options.antenna)
        self._fixes = Freshness()
        self._interval = _SLOWEST_GPS
        self.locator.place(_HERE)

    def on_gps(self, message: Any, now: float) -> None:
        place = (message.longitude, message.latitude)
        east, north = self._datum.project(place).tolist() if frames.finite(*place) else place
        before = self._fixes.stamp
        fault = None
        if message.status.status < 0 or not frames.finite(*place):
            fault = Fault("its GPS has no fix", "wait for one, under an open sky")
        elif not frames.finite(east, north):
            problem = f"its GPS says {place[1]:.4f}, {place[0]:.4f}, which is far from the datum"
            fault = Fault(problem, "check the datum's `lat` and `lon`")
        elif self._fixes.accept(frames.stamp_of(message.header), now):
            self._interval += 0.2 * (min(abs(self._fixes.stamp - before), _SLOWEST_GPS) - self._interval)
            variance = float(message.position_covariance[0]) if message.position_covariance_type else 0.0
            variance = variance if frames.finite(variance) else 0.0
            self._filter.fix(now, complex(east, north), variance, self._fixes.delay(now))
        self._faults["gps"] = fault

    def on_imu(self, message: Any, now: float) -> None:
        rotation = frames.rotation_of(message.orientation)
        offset = self._options.heading_offset
        if self._options.imu_axes == "ned":
            rotation = _NED_TO_ENU @ rotation
        yaw = frames.yaw_of(rotation) + offset
        turn = frames.in_world(rotation, message.angular_velocity)[2]
        if message.orientation_covariance[0] == -1 or not frames.finite(yaw, turn):
            self._faults["imu"] = Fault("its IMU gives no orientation", "use the topic of a filter that has a compass")
            return
        self._faults["imu"] = None
        east, north, _ = frames.in_world(rotation, message.linear_acceleration)  # gravity is all in the third
        east, north = frames.turned(east, north, offset)
        felt = message.linear_acceleration_covariance[0] != -1 and frames.finite(east, north)
        if self._fresh.accept(frames.stamp_of(message.header), now):
            self._filter.turn(now, yaw, turn, complex(east, north) if felt else 0j)
            if motion := self._filter.motion:
                self.locator.move(now, *motion, absolute=True)

    def _age(self, now: float) -> float:
        """A fix is as old as it is overdue: the IMU bridges the time between two."""
        return max(self._fresh.age(now), self._fixes.age(now) - self._interval)

    def _lacking(self) -> Fault | None:
        if self._fresh.stamp == -math.inf:
            return Fault("nothing has arrived from its IMU", "start its driver")
        return Fault("no GPS fix has arrived", "start its driver") if self.locator.odometry is None else None


SOURCES: dict[PoseSource, type[Sensing]] = {
    "odometry": FromOdometry,
    "localisation": FromLocalisation,
    "tf": FromTf,
    "gps": FromGps,
}
