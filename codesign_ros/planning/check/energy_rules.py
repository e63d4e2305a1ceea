"""The parts of the energy that a plan claims are those of its legs, its services and its fleet."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

from codesign_ros.model.plan import EnergyParts, MoveAside
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check.trips import Trip
from codesign_ros.planning.check.violation import Rounding, Violation, allowance, figure
from codesign_ros.planning.check.ways import Ways

_HEADINGS = 72  # at which the power for holding station is sampled
_BETWEEN_HEADINGS = 0.05  # the share of its greatest value by which that power may differ between two samples


def check_energy_parts(
    scenario: Scenario,
    parts: EnergyParts,
    moves: Iterable[MoveAside],
    trips: list[Trip],
    ways: Ways,
    rounding: Rounding,
) -> Iterator[Violation]:
    stops = [checked for trip in trips for checked in trip.stops]
    blur = max(rounding.step, 1e-4)
    end = max((checked.stop.end for checked in stops), default=0.0)
    # A fleet also waits for the requests that are announced later, which a plan need not name.
    if parts.until < end - blur - allowance(end):
        yield Violation("totals", f"the plan counts energy until {figure(parts.until)} s, but ends at {figure(end)} s")
    yield from _check_savings(trips)
    drive = sum((checked.claim("energy") or 0.0) - (checked.claim("saving") or 0.0) for checked in stops)
    drive += sum(move.leg.energy for move in moves)
    is_known = all(checked.claim("energy") is not None for checked in stops if checked.least_distance)
    work = sum(checked.stop.work for checked in stops)
    ranges = {
        "drive": (drive, drive if is_known else math.inf),
        "holding": _holding(scenario, parts.until, trips, ways),
        "work": (work, work),
        "idle": _idle(scenario, parts.until, trips, blur),
    }
    for name, (least, most) in ranges.items():
        claimed = getattr(parts, name)
        margin = blur * len(stops) + allowance(claimed)
        if not least - margin <= claimed <= most + margin:
            found = f"at least {figure(least)}" if claimed < least else f"at most {figure(most)}"
            yield Violation("totals", f"the plan claims {figure(claimed)} J as its {name} energy, but that is {found}")


def _check_savings(trips: list[Trip]) -> Iterator[Violation]:
    """Only the buffers since a vehicle last moved can give a leg more time than is planned."""
    for trip in trips:
        buffers = 0.0
        for before, checked in pairwise(trip.stops):
            buffers = before.stop.buffer + (0.0 if before.distance else buffers)
            saving = checked.claim("saving") or 0.0
            if not 0 <= saving <= ((checked.claim("energy") or 0.0) if buffers else 0.0):
                yield checked.breaks("leg", f"claims to save {figure(saving)} J, which no unused buffer can")


def _idle(scenario: Scenario, until: float, trips: list[Trip], blur: float) -> tuple[float, float]:
    """The least and the most. A vehicle that has no route may be on standby from the very start."""
    routed = {trip.vehicle.id for trip in trips}
    least = 0.0
    most = 0.0
    for vehicle in scenario.fleet:
        if battery := scenario.type_of(vehicle.id).battery:
            since = vehicle.shift[0] if vehicle.shift else 0.0
            least += battery.idle_power * max(until - since - blur, 0.0)
            most += battery.idle_power * max(until - since * (vehicle.id in routed) + blur, 0.0)
    return least, most


def _holding(scenario: Scenario, until: float, trips: list[Trip], ways: Ways) -> tuple[float, float]:
    """The least and the most, since a plan does not say which way a standing vehicle faces."""
    if not any(scenario.forecast.flows):
        return 0.0, 0.0
    moving = {trip.vehicle.id: sum(checked.claim("duration") or 0.0 for checked in trip.stops) for trip in trips}
    powers: dict[str, list[float]] = {}
    least = 0.0
    most = 0.0
    for vehicle in scenario.fleet:
        if vehicle.type not in powers:
            holding_power = ways.legs(vehicle).holding_power
            powers[vehicle.type] = [holding_power(math.tau * n / _HEADINGS) for n in range(_HEADINGS)]
        unsampled = _BETWEEN_HEADINGS * max(powers[vehicle.type])
        least += max(min(powers[vehicle.type]) - unsampled, 0.0) * max(until - moving.get(vehicle.id, 0.0), 0.0)
        most += (max(powers[vehicle.type]) + unsampled) * until
    return least, most
