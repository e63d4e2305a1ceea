"""When a vehicle with a charging dock drives onto it and off it. Its own software does the driving."""

from enum import Enum, StrEnum


class DockState(StrEnum):
    OFF = "off"
    MOVING = "moving"  # onto the dock or off it
    ON = "on"
    FAILED = "failed"  # it is off the dock, and has given up getting onto it


class DockRequest(Enum):
    DOCK = "dock"
    UNDOCK = "undock"
    STAY = "stay"  # where it is, even if that is halfway


class DockPolicy:
    """The vehicle docks for a charge, and stays on the dock until it has somewhere to go."""

    def __init__(self) -> None:
        self.request: DockRequest | None = None  # None while our own commands drive it
        self._parked = False

    def observe(self, state: DockState | None, *, has_leg: bool) -> None:
        """A vehicle that touches the contacts on its way to the charger must finish that leg, and not undock."""
        if state not in (DockState.ON, DockState.MOVING):
            self._parked = False
        elif state == DockState.MOVING or not has_leg:
            self._parked = True

    def decide(self, state: DockState | None, *, charging: bool, has_leg: bool, may_move: bool) -> None:
        if not (self._parked or (state and charging)):
            self.request = None
        elif may_move and charging:
            self.request = DockRequest.DOCK
        elif may_move and has_leg:
            self.request = DockRequest.UNDOCK
        else:
            self.request = DockRequest.STAY
