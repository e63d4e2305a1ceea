"""What a user's planner is told about travel. It must stay as it is, however our own planners' view grows."""

from functools import cache
from typing import Any

from codesign_ros.errors import unknown


class TravelView:
    """Legs between sites, by their ids. An origin of None is the vehicle's start, and a destination of None its end."""

    def __init__(self, travel: Any) -> None:
        self._scenario = travel.scenario
        self._table = cache(travel.table)
        self._sites = {site.id: index for index, site in enumerate(self._scenario.sites)}
        self._own = {vehicle.id: len(self._sites) + index for index, vehicle in enumerate(self._scenario.fleet)}

    def duration(self, vehicle: str, origin: str | None, destination: str | None) -> float:
        """Seconds at full speed, allowing for a full load and for turning."""
        return self._look_up("duration", vehicle, origin, destination)

    def distance(self, vehicle: str, origin: str | None, destination: str | None) -> float:
        """Metres."""
        return self._look_up("distance", vehicle, origin, destination)

    def _look_up(self, quantity: str, vehicle: str, *ends: str | None) -> float:
        if vehicle not in self._own:
            raise LookupError(unknown("vehicle", str(vehicle)[:60], self._own))
        for site in ends:
            if site is not None and site not in self._sites:
                raise LookupError(unknown("site", str(site)[:60], self._sites))
        row, column = (self._own[vehicle] if site is None else self._sites[site] for site in ends)
        return float(getattr(self._table(self._scenario.vehicle[vehicle].type), quantity)[row, column])
