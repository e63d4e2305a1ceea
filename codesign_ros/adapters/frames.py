"""Poses in the plane, and the rotations of ROS messages."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from transforms3d.quaternions import quat2mat

from codesign_ros.messages.types import Triple
from codesign_ros.model.quantities import wrap_angle

Matrix = NDArray[np.float64]


def turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


def compose(frame: Triple, pose: Triple) -> Triple:
    """Where a pose is, that is given in a frame."""
    x, y = turned(pose[0], pose[1], frame[2])
    return frame[0] + x, frame[1] + y, wrap_angle(frame[2] + pose[2])


def inverse(pose: Triple) -> Triple:
    return *turned(-pose[0], -pose[1], -pose[2]), -pose[2]


def difference(one: Triple, other: Triple) -> Triple:
    return one[0] - other[0], one[1] - other[1], wrap_angle(one[2] - other[2])


def plus(pose: Triple, change: Triple, share: float = 1.0) -> Triple:
    return pose[0] + share * change[0], pose[1] + share * change[1], wrap_angle(pose[2] + share * change[2])


def rotation_of(quaternion: Any) -> Matrix:
    """NaN for one that is far from unit length, such as the zeros of an unfilled message."""
    parts = (quaternion.w, quaternion.x, quaternion.y, quaternion.z)
    return np.asarray(quat2mat(parts)) if 0.5 < math.hypot(*parts) < 2 else np.full((3, 3), math.nan)


def yaw_of(rotation: Matrix) -> float:
    return math.atan2(rotation[1, 0], rotation[0, 0])


def planar(position: Any, quaternion: Any) -> Triple:
    return position.x, position.y, yaw_of(rotation_of(quaternion))


def transform_of(message: Any) -> Matrix:
    """The 4 x 4 matrix of a `geometry_msgs/Transform`."""
    matrix = np.eye(4)
    matrix[:3, :3] = rotation_of(message.rotation)
    matrix[:3, 3] = message.translation.x, message.translation.y, message.translation.z
    return matrix


def flattened(transform: Matrix) -> Triple:
    return float(transform[0, 3]), float(transform[1, 3]), yaw_of(transform)


def in_world(rotation: Matrix, vector: Any) -> list[float]:
    """A vector on the axes of a body that may be tilted."""
    parts = [vector.x, vector.y, vector.z if math.isfinite(vector.z) or rotation[2, 2] < 0.9999 else 0.0]
    with np.errstate(invalid="ignore", over="ignore"):
        world: list[float] = (rotation @ parts).tolist()
    return world


def stamp_of(header: Any) -> float:
    return float(header.stamp.sec + header.stamp.nanosec * 1e-9)


def same_frame(one: str, other: str) -> bool:
    return one.lstrip("/") == other.lstrip("/")


def finite(*values: float) -> bool:
    return all(abs(value) < 1e9 for value in values)


class FrameTree:
    """The latest transform of each frame to its parent."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Matrix]] = {}

    def add(self, parent: str, child: str, transform: Matrix) -> None:
        self._parents[child.lstrip("/")] = parent.lstrip("/"), transform

    def lookup(self, frame: str, target: str) -> Matrix | None:
        """The pose of a frame in the target, which may be on another branch. None if nothing connects the two."""
        of_target = self._ancestry(target)
        for ancestor, transform in self._ancestry(frame).items():
            if ancestor in of_target:
                return np.asarray(np.linalg.inv(of_target[ancestor]) @ transform)
        return None

    def chain(self, frame: str, ancestor: str) -> list[str] | None:
        """Each frame from this one up to the ancestor's child. None if that is no ancestor."""
        frames = list(self._ancestry(frame))
        ancestor = ancestor.lstrip("/")
        return frames[: frames.index(ancestor)] if ancestor in frames else None

    def _ancestry(self, frame: str) -> dict[str, Matrix]:
        """The pose of a frame in itself, and then in each frame above it."""
        frame = frame.lstrip("/")
        poses = {frame: np.eye(4)}
        while frame in self._parents:
            parent, step = self._parents[frame]
            if parent in poses:  # a loop
                break
            poses[parent] = step @ poses[frame]
            frame = parent
        return poses
