"""Each battery is followed along its route, from the plan's times and legs alone."""

import math
from collections.abc import Iterator

from codesign_ros.model.actions import StopAction
from codesign_ros.model.battery import Battery, Outlet
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.patterns import pattern_energy
from codesign_ros.planning.check.route_rules import least_energy
from codesign_ros.planning.check.trips import CheckedStop, Trip
from codesign_ros.planning.check.violation import Rounding, Violation, allowance, figure
from codesign_ros.planning.check.ways import Ways
from codesign_ros.vehicles.point import PointVehicle

_NOISE = 1e-6  # of the capacity
_CLAIM_SLACK = 0.006  # a share may have been rounded to whole percents


class ChargeBalance:
    """The charge in one battery, in joules."""

    def __init__(self, vehicle: Vehicle, battery: Battery) -> None:
        self.battery = battery
        self.charge = battery.capacity * (battery.initial if vehicle.initial_charge is None else vehicle.initial_charge)

    def plug_in(self, charger: Outlet, seconds: float = math.inf) -> float:
        """Charges for so many seconds, and returns how long a full charge would have taken."""
        battery = self.battery
        if charger.power is None:
            self.charge = battery.capacity
            return charger.swap or 0.0
        power = min(charger.power - battery.idle_power, battery.max_power or math.inf)
        if power <= 0:
            self.charge += power * seconds if power else 0.0
            return math.inf
        needed = 0.0
        charge = self.charge
        tops = [share for share, _ in battery.taper] + [1.0]
        for top, part in zip(tops, [1.0] + [part for _, part in battery.taper], strict=True):
            takes = max(top * battery.capacity - charge, 0.0) / (power * part)
            self.charge += min(takes, max(seconds - needed, 0.0)) * power * part
            needed = needed + takes
            charge = max(charge, top * battery.capacity)
        return needed


def check_battery(scenario: Scenario, trip: Trip, ways: Ways, rounding: Rounding) -> Iterator[Violation]:
    battery = trip.kind.battery
    for checked in trip.charges:
        if battery is None:
            yield checked.breaks("charger", f"is of no use: its type {trip.vehicle.type} has no battery")
        elif _outlet(scenario, checked) is None:
            yield checked.breaks("charger", "is at a site with no charger")
    if battery is None:
        return
    balance = ChargeBalance(trip.vehicle, battery)
    reserve = battery.reserve * battery.capacity
    clock = trip.vehicle.shift[0] if trip.vehicle.shift else 0.0
    low = False
    blur = rounding.step + 1e-4
    for before, checked in zip([None, *trip.stops], trip.stops):
        stop = checked.stop
        site = scenario.site[checked.stop.site]
        balance.charge -= _drive(scenario, trip, before, checked, ways) if before else 0.0
        # A rounded time may have cost it a little of the idle draw at each stop.
        balance.charge += min(battery.idle_power * rounding.step, battery.capacity - balance.charge)
        plugged = stop.action == StopAction.CHARGE or (checked.task is not None and site.charges_while_loading)
        for moment in ("arrive", "start", "end", "depart"):
            time = getattr(stop, moment)
            seconds = max(time - clock, 0.0)
            clock = max(time, clock)
            if moment == "end":
                balance.charge -= _work(trip, checked, ways)
            if moment == "end" and plugged and (outlet := _outlet(scenario, checked)):
                yield from _plugged(checked, balance, outlet, seconds + blur)
            else:
                balance.charge -= battery.idle_power * seconds
            share = balance.charge / battery.capacity
            was_low = low
            low = share < battery.reserve - _NOISE
            if low and not was_low:
                limit = f"below its reserve of {battery.reserve:.1%}" if reserve else "more than it has"
                lack = f"{figure(reserve - balance.charge)} J {limit}"
                yield checked.breaks(
                    "battery", f"finds the battery at {share:.1%} at {figure(time)} s, which is {lack}"
                )
            if stop.soc is not None and getattr(stop.soc, moment) > share + _CLAIM_SLACK and not low:
                claim = f"claims a charge of {getattr(stop.soc, moment):.1%} at {figure(time)} s"
                yield checked.breaks("soc", f"{claim}, but it has {share:.1%} at most")
                return


def _outlet(scenario: Scenario, checked: CheckedStop) -> Outlet | None:
    if checked.supplier is None:
        return scenario.site[checked.stop.site].charger
    return scenario.type_of(checked.supplier).charger if checked.supplier in scenario.vehicle else None


def _work(trip: Trip, checked: CheckedStop, ways: Ways) -> float:
    """What the service draws. A pattern that cannot be followed in time breaks another rule."""
    pattern = pattern_energy(ways.legs(trip.vehicle), checked.task.request) if checked.task else 0.0
    return max(checked.stop.work - allowance(checked.stop.work), pattern if pattern < math.inf else 0.0)


def _plugged(checked: CheckedStop, balance: ChargeBalance, charger: Outlet, seconds: float) -> Iterator[Violation]:
    needed = balance.plug_in(charger, seconds)
    if checked.task is None and seconds < needed and (charger.power is None or balance.battery.charging == "full"):
        what = "a swap" if charger.power is None else "filling the battery"
        takes = f"takes {figure(needed)} s" if needed < math.inf else "needs more power than the idle draw"
        yield checked.breaks("charger", f"lasts {figure(checked.stop.end - checked.stop.start)} s, but {what} {takes}")


def _drive(scenario: Scenario, trip: Trip, before: CheckedStop, checked: CheckedStop, ways: Ways) -> float:
    """The energy that the leg claims, which another rule verifies, or else the least that it can take."""
    claimed = checked.claim("energy")
    model = ways.legs(trip.vehicle).model
    stated = 0.0 if claimed is None else max(claimed - allowance(claimed), 0.0)
    if isinstance(model, PointVehicle):
        return max(
            stated, model.energy_per_metre * max(checked.least_distance, checked.distance - allowance(checked.distance))
        )
    return least_energy(scenario, trip, before, checked, checked.distance, ways) if claimed is None else stated
