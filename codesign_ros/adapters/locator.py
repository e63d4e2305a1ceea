"""A pose on the map that never jumps, from odometry that drifts and a localisation that does."""

import math
from collections import deque
from itertools import pairwise

from codesign_ros.adapters.frames import compose, difference, inverse, plus, turned
from codesign_ros.messages.types import Triple
from codesign_ros.model.safety import FASTEST_TURN

_HISTORY = 5.0  # seconds of odometry, in which to find where the vehicle was when it was localised
_SLIDE = 0.15  # of the top speed, at which a correction of the position is fed in
_SWING = 0.2  # rad/s at which a correction of the heading is fed in
_LARGEST_TURN = math.radians(45)  # a larger correction of the heading is a jump
_SETTLING = 2.0  # seconds without a pose after a large jump: time to stop, and for a localiser to make up its mind
_PREDICTABLE = 0.5  # seconds over which the last velocity predicts the pose
_NOISE = 0.05  # metres or radians by which odometry may differ from what its velocity says
_NONE = (0.0, 0.0, 0.0)


class Locator:
    """All times are stamps of the odometry's clock."""

    def __init__(self, top_speed: float, max_jump: float) -> None:
        self.origin: Triple | None = None  # of the odometry's frame, on the map
        self.velocity: Triple = _NONE
        self.unaided = 0.0  # metres since it was last placed
        self.was_reset = False  # the odometry started again, so that the origin is no longer known
        self._top_speed = top_speed
        self._max_jump = max_jump
        self._history: deque[tuple[float, Triple]] = deque()
        self._offset = _NONE  # the reported pose, less the best estimate: the correction that is still to be fed in
        self._waiting: tuple[float, Triple] | None = None  # a fix that is ahead of the odometry
        self._jump = ""
        self._settling = 0.0

    @property
    def odometry(self) -> Triple | None:
        return self._history[-1][1] if self._history else None

    @property
    def pose(self) -> Triple | None:
        if self.origin is None or self.odometry is None:
            return None
        return plus(compose(self.origin, self.odometry), self._offset)

    @property
    def jump(self) -> str:
        """What makes the pose unfit for use just now, if anything."""
        return self._jump if self._settling > 0 else ""

    def move(self, stamp: float, pose: Triple, velocity: Triple, *, absolute: bool = False) -> None:
        """`absolute` odometry is itself a localisation: when it jumps, the new pose is the better one."""
        if abs(velocity[2]) > FASTEST_TURN:
            velocity = (velocity[0], velocity[1], self.velocity[2])
        if self._history:
            before, last = self._history[-1]
            elapsed = max(stamp - before, 0.0)
            self._shrink_offset(min(elapsed, _PREDICTABLE))
            self._look_for_jump(elapsed, last, pose, velocity, absolute)
            self.unaided += math.dist(last[:2], pose[:2])
            if stamp < before or self.was_reset and self.origin is not None:
                self._history.clear()
            if self.was_reset:
                self.origin = None
        self._history.append((stamp, pose))
        self.velocity = velocity
        while self._history[0][0] < stamp - _HISTORY:
            self._history.popleft()
        if self._waiting:
            self.fix(*self._waiting)

    def fix(self, stamp: float, pose: Triple) -> None:
        """Take a localiser's word that the vehicle was here on the map at that time."""
        ahead = stamp - self._history[-1][0] if self._history else _PREDICTABLE
        self._waiting = (stamp, pose) if 0 < ahead <= _PREDICTABLE else None
        if self._waiting is None:
            self.place(compose(pose, inverse(self._odometry_at(stamp))))

    def place(self, origin: Triple) -> None:
        reported = self.pose
        self.origin = origin
        self._offset = _NONE
        self.unaided = 0.0
        self.was_reset = False
        if reported is not None and self.pose is not None:
            self._set_offset(difference(reported, self.pose))

    def _odometry_at(self, stamp: float) -> Triple:
        """A fix from before the history was latched. Had the vehicle moved far since, there would be a newer one."""
        if not stamp or stamp >= self._history[-1][0]:
            return self._history[-1][1]
        for (start, first), (end, second) in pairwise(self._history):
            if start <= stamp < end:
                return plus(first, difference(second, first), (stamp - start) / (end - start))
        return self._history[0][1]

    def _look_for_jump(self, elapsed: float, last: Triple, pose: Triple, velocity: Triple, absolute: bool) -> None:
        if self.origin is None:
            return
        if elapsed > _PREDICTABLE:
            self.was_reset = not absolute and math.dist(last[:2], pose[:2]) > self._max_jump + self._top_speed * elapsed
            return
        forward, left, turn = ((old + new) / 2 * elapsed for old, new in zip(self.velocity, velocity))
        expected = plus(last, (*turned(forward, left, last[2] + turn / 2), turn))
        east, north, swing = difference(expected, pose)
        # Stamps jitter, and a velocity may be absent or wrong, so only what the vehicle cannot have done is a jump.
        if self._is_possible((east, north, swing), elapsed) or self._is_possible(difference(last, pose), elapsed):
            return
        restarted = math.hypot(*pose) < _NOISE
        if not absolute and (restarted or self._is_large((east, north, swing))):
            self.was_reset = True
        else:
            self._set_offset(plus(self._offset, (*turned(east, north, self.origin[2]), swing)))

    def _is_possible(self, change: Triple, elapsed: float) -> bool:
        is_near = math.hypot(*change[:2]) <= _NOISE + self._top_speed * elapsed
        return is_near and abs(change[2]) <= _NOISE + math.pi * elapsed

    def _is_large(self, jump: Triple) -> bool:
        return math.hypot(*jump[:2]) > self._max_jump or abs(jump[2]) > _LARGEST_TURN

    def _set_offset(self, offset: Triple) -> None:
        """A large offset is not fed in, since the vehicle would drive on for long with a pose known to be wrong."""
        self._offset = offset
        if self._is_large(offset):
            self._jump = (
                f"its pose jumped by {math.hypot(*offset[:2]):.1f} m and {abs(math.degrees(offset[2])):.0f} deg"
            )
            self._offset = _NONE
            self._settling = _SETTLING

    def _shrink_offset(self, elapsed: float) -> None:
        east, north, swing = self._offset
        distance = math.hypot(east, north)
        kept = max(1 - _SLIDE * self._top_speed * elapsed / distance, 0.0) if distance else 0.0
        self._offset = kept * east, kept * north, math.copysign(max(abs(swing) - _SWING * elapsed, 0.0), swing)
        self._settling -= elapsed
