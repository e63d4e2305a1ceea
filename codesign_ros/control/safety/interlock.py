"""Whether a vehicle may drive, and if not, why, and what is sent in place of a command."""

from enum import Enum
from typing import NamedTuple

from codesign_ros.messages.types import to_stamp
from codesign_ros.messages.vehicle_state import StopCause

_CALM = to_stamp(1.0)  # ns for which a hazard must have been gone, so that a vehicle does not stutter

# After these, a person has to look at the vehicle and arm it again. The other hazards end by themselves.
DISARMING = (StopCause.TAKEOVER, StopCause.FAULT, StopCause.SHUTDOWN, StopCause.GEOFENCE, StopCause.CORRIDOR)

Hazards = dict[StopCause, str]  # each with its reason


class SafetyAction(Enum):
    DRIVE = "drive"
    BRAKE = "brake"  # a vessel brakes along its path, and holds station there
    HOLD = "hold"  # a vessel brakes straight ahead, and holds station there: its path is no longer to be trusted
    HALT = "halt"  # zero velocity, which is hovering for a drone, or zero thrust
    RELEASE = "release"  # it is not ours to command


class SafetyVerdict(NamedTuple):
    action: SafetyAction
    cause: StopCause | None = None
    reason: str = ""


_MAY_DRIVE = SafetyVerdict(SafetyAction.DRIVE)


class Interlock:
    def __init__(self, *, coasts: bool) -> None:
        """`coasts` is for a vehicle that a command of zero would not stop."""
        self.is_armed = False
        self.is_engaged = False  # we command it: it has been armed, and has not been taken from us since
        self.latched_by: list[str] = []  # the sources of an emergency stop
        self.disarmings = 0
        self._coasts = coasts
        self._disarmed_by = (StopCause.DISARMED, "it has not been armed")
        self._present: Hazards = {}
        self._lingering: dict[StopCause, tuple[str, int]] = {}  # each with its reason, and when it was last seen

    @property
    def refusal(self) -> str:
        """Why it cannot be armed now."""
        if self.latched_by:
            return f"the emergency stop from {' and '.join(self.latched_by)} has not been cleared"
        if not self._present:
            return ""
        return next((self._present[cause] for cause in (StopCause.POSE, *DISARMING) if cause in self._present), "")

    def observe(self, now: int, hazards: Hazards) -> None:
        """Take all that is wrong at this moment."""
        self._present = hazards
        if not (hazards or self._lingering):
            return
        self._lingering = {cause: seen for cause, seen in self._lingering.items() if 0 <= now - seen[1] < _CALM}
        for cause in StopCause:
            if cause not in hazards:
                continue
            if cause not in DISARMING:
                self._lingering[cause] = (hazards[cause], now)
            elif self.is_armed or (self.is_engaged and cause in (StopCause.TAKEOVER, StopCause.FAULT)):
                self.disarm(cause, hazards[cause])

    def add(self, now: int, cause: StopCause, reason: str) -> None:
        """Take one more hazard, which was found after the others."""
        self.observe(now, self._present | {cause: reason})

    def arm(self) -> str:
        """Returns why not, if it is refused."""
        if refusal := self.refusal:
            return refusal
        if not self.is_armed:
            self._lingering.pop(StopCause.POSE, None)
        self.is_armed = self.is_engaged = True
        return ""

    def disarm(self, cause: StopCause = StopCause.DISARMED, reason: str = "it has been disarmed") -> None:
        self.disarmings += 1
        if self.is_armed or cause is not StopCause.DISARMED:
            self._disarmed_by = (cause, reason)
        self.is_armed = False
        if cause is StopCause.TAKEOVER:
            self.is_engaged = False

    def release(self, reason: str) -> None:
        """Disarm the vehicle, and send it nothing more."""
        self.disarm()
        self.is_engaged = False
        self._disarmed_by = (StopCause.DISARMED, reason)

    def latch(self, source: str) -> None:
        if not self.latched_by:
            self.release("it has not been armed since an emergency stop")
        if source not in self.latched_by:
            self.latched_by.append(source)

    def clear(self, source: str | None = None) -> None:
        """Clear the emergency stop of one source, or of all. The vehicle stays disarmed."""
        self.latched_by = [other for other in self.latched_by if source not in (None, other)]

    def verdict(self) -> SafetyVerdict:
        if self.latched_by:
            reason = f"emergency stop from {' and '.join(self.latched_by)}"
            return SafetyVerdict(SafetyAction.HALT, StopCause.EMERGENCY, reason)
        if not self.is_engaged:
            return SafetyVerdict(SafetyAction.RELEASE, *self._disarmed_by)
        if self.is_armed and not self._lingering:
            return _MAY_DRIVE
        reasons = {cause: reason for cause, (reason, _) in self._lingering.items()}
        if not self.is_armed:
            reasons.update([self._disarmed_by])
        cause = next(cause for cause in StopCause if cause in reasons)
        return SafetyVerdict(self._way_to_stop(reasons), cause, reasons[cause])

    def _way_to_stop(self, reasons: Hazards) -> SafetyAction:
        if not self._coasts or StopCause.POSE in self._present or StopCause.FAULT in reasons:
            return SafetyAction.HALT
        if StopCause.GEOFENCE in reasons or StopCause.CORRIDOR in reasons:
            return SafetyAction.HOLD
        return SafetyAction.BRAKE
