"""Where idle vehicles should wait."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import gammainc

from codesign_ros.model.actions import StopAction
from codesign_ros.model.dispatch import DispatchPolicy, TripPattern
from codesign_ros.model.location import Point
from codesign_ros.planning.dispatch.arrays import Array
from codesign_ros.planning.dispatch.demand import HOUR, Demand
from codesign_ros.planning.dispatch.problem import Moment, Routes
from codesign_ros.planning.dispatch.tables import MINUTE

_ZONE_SPREADS = 2.5  # of its pattern, in a zone's radius
_ZONE_SIZES = 5.0  # vehicle sizes that are added to that radius
_MOST_SEATS = 4  # calls that one vehicle in a zone is counted on for
_USABLE = 0.75  # the share of seats that suits a call's moment and direction
_MOST_ZONES = 16  # one for each of the likeliest patterns


class _Zones:
    """A zone round the pickups of each pattern of demand. Zones may overlap."""

    def __init__(self, moment: Moment, demand: Demand, patterns: Sequence[TripPattern]) -> None:
        travel = moment.tables.travel
        self.sites = [demand.site_near(pattern.origin) for pattern in patterns]
        self.centres = [travel.layout.slot(site).point for site in self.sites]
        self.margin = _ZONE_SIZES * max(legs.model.size for legs in travel.legs.values())
        self._radii = _ZONE_SPREADS * np.array([pattern.spread for pattern in patterns]) + self.margin
        self.rates = np.array([pattern.per_hour for pattern in patterns]) @ self.hold(self.centres) / HOUR

    def distances(self, places: Sequence[Point]) -> Array:
        return np.linalg.norm(np.reshape(places, (-1, 1, 2)) - np.array(self.centres), axis=2)

    def hold(self, places: Sequence[Point]) -> Array:
        return self.distances(places) <= self._radii


def moves(
    moment: Moment, routes: Routes, demand: Demand, heading: Mapping[str, str], policy: DispatchPolicy
) -> dict[str, str]:
    """The site to which each idle vehicle should go. Vehicles are sent one at a time, to where each saves most.

    If calls outrun the seats that are bound for a zone, the drive was needed anyway, and users are spared its duration.
    If they do not, it is wasted. Calls are taken to be a Poisson process.
    """
    prices = moment.tables.prices
    names = list(moment.origins)
    vehicles = moment.vehicles
    patterns = demand.patterns(moment.now + prices.patience)[:_MOST_ZONES]
    if not patterns or all(routes.values()):
        return {}
    zones = _Zones(moment, demand, patterns)
    seats = np.clip(moment.room[:, 0], 0, _MOST_SEATS) * [moment.takes_work(name) for name in names]
    idle = (seats > 0) & [not routes[name] and _is_free(moment, name, heading.get(name), zones) for name in names]
    supply = np.array([_supply(moment, zones, name, routes, heading, own) for name, own in zip(names, seats)])
    column = {key: vehicles[key][:, None] for key in vehicles.dtype.names}
    metres = zones.distances([origin.position for origin in moment.origins.values()]) * column["detour"]
    seconds = metres * column["slowness"] + column["overhead"]
    expense = metres * column["per_metre"] + seconds * column["per_second"]
    spared = seconds * prices.wait / MINUTE
    in_reach = (column["time"] + seconds < column["deadline"]) & (metres < column["range"])
    outlook = seconds + prices.patience
    decided = {}
    while len(free := np.flatnonzero(idle)):
        # By vehicle and zone: the chances of one, two and more calls beyond the seats of the other vehicles.
        others = _USABLE * (supply.sum(axis=0) - supply[free])
        needed = [gammainc(others + 1 + seat, zones.rates * outlook[free]) for seat in range(_MOST_SEATS)]
        taken = sum(chance * (seat < seats[free, None]) for seat, chance in enumerate(needed))
        gain = policy.weighed(taken * spared[free], (needed[0] - 1) * expense[free])
        # If it is missed in a zone that it leaves, a drive as long has to be made the other way.
        missed = gammainc(others[:, None] + 1, zones.rates * outlook[free, :, None]) * (supply[free, None] > 0)
        gain -= missed.max(axis=2) * policy.weighed(spared[free], expense[free])
        gain[(supply[free] > 0) | ~in_reach[free]] = 0.0
        best, zone = np.unravel_index(gain.argmax(), gain.shape)
        if gain[best, zone] <= 0:
            break
        number = free[best]
        decided[names[number]] = zones.sites[zone]
        idle[number] = False
        supply[number] = seats[number] * zones.hold([zones.centres[zone]])[0]
    return decided


def _is_free(moment: Moment, name: str, goal: str | None, zones: _Zones) -> bool:
    """Whether the vehicle may be moved: it is not on an earlier move, before its shift, or due at its own `end`."""
    travel = moment.tables.travel
    origin = moment.origins[name]
    vehicle = travel.scenario.vehicle[name]
    if vehicle.end is not None or (vehicle.shift and moment.now < vehicle.shift[0]):
        return False
    return goal is None or math.dist(origin.position, travel.layout.slot(goal).point) <= zones.margin + 1e-3


def _supply(
    moment: Moment, zones: _Zones, name: str, routes: Routes, heading: Mapping[str, str], seats: float
) -> Array:
    """The vehicle's seats in each zone: all where it ends up, and the unbooked ones where it has pickups."""
    slot = moment.tables.travel.layout.slot
    route = routes[name]
    last = route[-1].site if route else heading.get(name)
    booked = zones.hold([slot(task.site).point for task in route if task.action == StopAction.PICKUP]).sum(axis=0)
    ending = zones.hold([slot(last).point if last else moment.origins[name].position])[0]
    return seats * ending + (booked > 0) * np.maximum(seats - booked, 0)
