"""Which vehicles the operators have paused."""

from collections.abc import Iterable


class Pauses:
    """A vehicle's own pause is kept apart from the fleet's, so that resuming the fleet does not end it."""

    def __init__(self, vehicles: Iterable[str]) -> None:
        self._vehicles = frozenset(vehicles)
        self.alone: set[str] = set()
        self._with_fleet: set[str] = set()

    @property
    def paused(self) -> set[str]:
        return self.alone | self._with_fleet

    def pause(self, vehicle: str | None) -> None:
        """With no vehicle, the whole fleet."""
        if vehicle:
            self.alone.add(vehicle)
        else:
            self._with_fleet = set(self._vehicles)

    def resume(self, vehicle: str | None) -> None:
        """One vehicle may be resumed while the rest of the fleet stays paused."""
        if vehicle:
            self.alone.discard(vehicle)
            self._with_fleet.discard(vehicle)
        else:
            self._with_fleet.clear()
