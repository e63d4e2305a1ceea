"""Decides when a real vehicle's controller has been silent for too long, and stops the vehicle in its place."""

import logging

from codesign_ros.adapters.profile import Profile
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.messages.vehicle_state import StopCause, VehicleState

_log = logging.getLogger(__name__)

_MARGIN = 0.2  # seconds beyond the deadline, within which a controller that still runs stops the vehicle itself
_REPEATED_FOR = 2.0  # seconds; then the vehicle is left to whoever comes to drive it, unless it needs a stream


class ControllerWatchdog:
    def __init__(self, vehicle: str, profile: Profile) -> None:
        self._vehicle = vehicle
        self._profile = profile
        self._patience = profile.model.period + _MARGIN
        if not profile.needs_stream:  # an autopilot would not wait so long for its next setpoint
            self._patience += profile.context.settings.safety.deadline
        self._heard_at: float | None = None  # when its controller last said that it commands the vehicle
        self._stopping_since: float | None = None
        self._streamer: int | None = None  # the incarnation that keeps up the stream of setpoints

    @property
    def is_overdue(self) -> bool:
        return self._heard_at is not None and self._profile.bus.now() > self._heard_at + self._patience

    def hear(self, _: Topic, state: Message) -> None:
        assert isinstance(state, VehicleState)
        if not self._profile.needs_stream:
            self._expect(commands=state.engaged and not state.ended)
        elif state.cause == StopCause.TAKEOVER:
            self._streamer = None
            self._expect(commands=False)
        elif state.engaged or state.cause == StopCause.EMERGENCY or state.incarnation == self._streamer:
            # A new controller sends nothing until it is armed, so until then the guard goes on.
            self._streamer = state.incarnation
            self._expect(commands=True)

    def stop(self) -> None:
        """Call it again and again, while the controller `is_overdue`."""
        now = self._profile.bus.now()
        if self._stopping_since is None:
            self._stopping_since = now
            _log.error("%s: its controller is silent, so it is stopped", self._vehicle)
        self._profile.halt()
        if now > self._stopping_since + _REPEATED_FOR and not self._profile.needs_stream:
            self._heard_at = None

    def _expect(self, *, commands: bool) -> None:
        self._heard_at = self._profile.bus.now() if commands else None
        self._stopping_since = None
