"""The energy that a vehicle draws: from its battery's reports, or else from its model."""

from codesign_ros.messages.types import NANOSECONDS

_LONGEST_GAP = 10.0  # seconds for which one reading of the power may stand


class EnergyMeter:
    def __init__(self, idle_power: float) -> None:
        self.power = 0.0  # watts
        self.energy = 0.0  # joules, since the controller began
        self._idle_power = idle_power
        self._read_at: int | None = None

    def add(self, now: int, measured: float | None, modelled: float) -> None:
        """`modelled` is the power of the drive alone."""
        self.power = modelled + self._idle_power if measured is None else measured
        if self._read_at is not None:
            seconds = min(max(now - self._read_at, 0) / NANOSECONDS, _LONGEST_GAP)
            self.energy += max(self.power, 0.0) * seconds
        self._read_at = now
