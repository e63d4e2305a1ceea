"""Whether a vehicle may drive, and if not, why and what is sent in place of a command."""

from enum import Enum, StrEnum
from typing import NamedTuple

from codesign_ros.messages.types import to_stamp

_CALM = to_stamp(1.0)  # a hazard must have been gone for this long, so that a vehicle does not stutter


class Cause(StrEnum):
    """The most pressing first."""

    EMERGENCY = "emergency"
    TAKEOVER = "takeover"
    POSE = "pose"
    FAULT = "fault"
    SHUTDOWN = "shutdown"
    GEOFENCE = "geofence"
    CORRIDOR = "corridor"
    DISARMED = "disarmed"
    DEADLINE = "deadline"
    OBSTACLE = "obstacle"
    SCHEDULER = "scheduler"


class Action(Enum):
    DRIVE = "drive"
    BRAKE = "brake"  # a vessel brakes along its path, and holds station there
    HOLD = "hold"  # a vessel brakes straight ahead, and holds station there: its path is no longer to be trusted
    HALT = "halt"  # zero velocity, which is hovering for a drone, or zero thrust
    RELEASE = "release"  # nothing is sent


class Verdict(NamedTuple):
    action: Action
    cause: Cause | None = None
    reason: str = ""


# After these, a person has to look at the vehicle and arm it again. The others end by themselves.
_DISARMING = (Cause.TAKEOVER, Cause.FAULT, Cause.SHUTDOWN, Cause.GEOFENCE, Cause.CORRIDOR)


class Safety:
    def __init__(self, coasts: bool) -> None:
        """`coasts` is for a vehicle that a command of zero would not stop."""
        self.armed = False
        self.engaged = False  # we command it: it has been armed, and has not been taken from us since
        self.latched_by: list[str] = []  # the sources of an emergency stop
        self.disarmings = 0
        self._coasts = coasts
        self._disarmed = (Cause.DISARMED, "it has not been armed")
        self._present: dict[Cause, str] = {}
        self._lingering: dict[Cause, tuple[str, int]] = {}

    @property
    def emergency(self) -> str:
        return " and ".join(self.latched_by)

    @property
    def refusal(self) -> str:
        """Why it cannot be armed now."""
        if self.emergency:
            return f"the emergency stop from {self.emergency} has not been cleared"
        return next((self._present[cause] for cause in (Cause.POSE, *_DISARMING) if cause in self._present), "")

    def observe(self, now: int, hazards: dict[Cause, str]) -> None:
        """All that is wrong at this moment, each with its reason."""
        self._present = hazards
        self._lingering = {cause: held for cause, held in self._lingering.items() if 0 <= now - held[1] < _CALM}
        for cause in filter(hazards.__contains__, Cause):
            if cause not in _DISARMING:
                self._lingering[cause] = (hazards[cause], now)
            elif self.armed or (self.engaged and cause in (Cause.TAKEOVER, Cause.FAULT)):
                self.disarm(cause, hazards[cause])

    def arm(self) -> str:
        """Returns why not, if it is refused."""
        if not (refusal := self.refusal):
            if not self.armed:
                self._lingering.pop(Cause.POSE, None)
            self.armed = self.engaged = True
        return refusal

    def disarm(self, cause: Cause = Cause.DISARMED, reason: str = "it has been disarmed") -> None:
        self.disarmings += 1
        if self.armed or cause is not Cause.DISARMED:
            self._disarmed = (cause, reason)
        self.armed = False
        self.engaged &= cause is not Cause.TAKEOVER

    def release(self, reason: str) -> None:
        self.disarm()
        self.engaged, self._disarmed = False, (Cause.DISARMED, reason)

    def latch(self, source: str) -> None:
        if not self.emergency:
            self.release("it has not been armed since an emergency stop")
        self.latched_by += [source] * (source not in self.latched_by)

    def clear(self, source: str | None = None) -> None:
        """That of one source, or of all. It stays disarmed."""
        self.latched_by = [other for other in self.latched_by if source not in (None, other)]

    def verdict(self) -> Verdict:
        if self.emergency:
            return Verdict(Action.HALT, Cause.EMERGENCY, f"emergency stop from {self.emergency}")
        if not self.engaged:
            return Verdict(Action.RELEASE, *self._disarmed)
        reasons = {cause: reason for cause, (reason, _) in self._lingering.items()}
        reasons |= {} if self.armed else dict([self._disarmed])
        cause = next(filter(reasons.__contains__, Cause), None)
        if cause is None:
            return Verdict(Action.DRIVE)
        if not self._coasts or Cause.POSE in self._present or Cause.FAULT in reasons:
            return Verdict(Action.HALT, cause, reasons[cause])
        astray = Cause.GEOFENCE in reasons or Cause.CORRIDOR in reasons
        return Verdict(Action.HOLD if astray else Action.BRAKE, cause, reasons[cause])
