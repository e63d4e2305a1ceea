"""Counts how often vehicles really shared a berth or a plug."""

import math

from codesign_ros.model.world import Site

_ROUNDING = 1e-6  # seconds


class BerthConflicts:
    def __init__(self) -> None:
        self.count = 0
        self._busy_until: dict[str, dict[str, float]] = {}  # by site and vehicle, the site's gap included

    def take(self, vehicle: str, site: Site, start: float, *, no_plug: bool = False) -> None:
        users = self._busy_until.setdefault(site.id, {})
        others = sum(user != vehicle and until > start + _ROUNDING for user, until in users.items())
        if no_plug or (site.slots is not None and others >= site.slots):
            self.count += 1
        users[vehicle] = math.inf

    def release(self, vehicle: str, site: Site, end: float) -> None:
        self._busy_until[site.id][vehicle] = end + site.gap

    def use(self, vehicle: str, site: Site, start: float, end: float) -> None:
        self.take(vehicle, site, start)
        self.release(vehicle, site, end)
