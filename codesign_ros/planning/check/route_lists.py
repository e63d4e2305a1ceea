"""Checks routes that come with no times, by finding times that keep every limit if any do."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from codesign_ros.formats.route_file import RouteList, under_other_roundings
from codesign_ros.model.actions import StopAction
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.plan import Plan, Route, Stop, Unserved
from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.world import Site
from codesign_ros.planning.check.battery_rules import ChargeBalance
from codesign_ros.planning.check.review import Review, review_plan
from codesign_ros.planning.check.violation import Violation, figure
from codesign_ros.planning.check.ways import Ways
from codesign_ros.vehicles.point import PointVehicle

_NOISE = 1e-7  # the relative error of sums that is forgiven


def review_routes(scenario: Scenario, listed: RouteList) -> Review:
    """Checks a route file. It does not say how it rounded distances, but a total that it claims tells."""
    review = _review(scenario, listed)
    if listed.distance is None or _agrees(listed.distance, review.distance):
        return review
    for rounding, variant in under_other_roundings(scenario):
        if _agrees(listed.distance, (other := _review(variant, listed)).distance):
            return replace(other, rounding=rounding)
    if round(review.distance, len(listed.distance.partition(".")[2])) == float(listed.distance):
        return review
    wrong = f"the file claims {listed.distance} as its distance, but its routes give {figure(review.distance)}"
    return replace(review, violations=[*review.violations, Violation("totals", wrong)])


def _agrees(claimed: str, distance: float) -> bool:
    """Whether a claimed total is this distance. With two decimals or more, it may have been cut off."""
    decimals = len(claimed.partition(".")[2])
    return abs(float(claimed) - distance) <= (0.01 if decimals >= 2 else 0.005) + _NOISE * distance


def _review(scenario: Scenario, listed: RouteList) -> Review:
    ways = Ways(scenario)
    fleet = scenario.fleet
    routes = [_timed(scenario, ways, fleet[n], tasks) for n, tasks in listed.routes.items() if n < len(fleet)]
    served = {task.request.id for tasks in listed.routes.values() for task in tasks if isinstance(task, Task)}
    unserved = [Unserved(request=request.id) for request in scenario.requests if request.id not in served]
    review = review_plan(scenario, Plan(routes=tuple(routes), unserved=tuple(unserved)))
    if len(routes) == len(listed.routes):
        return review
    too_many = Violation("fleet", f"the routes need {max(listed.routes) + 1} vehicles, but there are {len(fleet)}")
    return replace(review, violations=[too_many, *review.violations])


def _timed(scenario: Scenario, ways: Ways, vehicle: Vehicle, items: list[Task | Site]) -> Route:
    def stop(site: str, action: str, request: str | None = None) -> Stop:
        return Stop(site=site, action=action, request=request, arrive=0, start=0, end=0, depart=0)

    tasks = {n: item for n, item in enumerate(items, 1) if isinstance(item, Task)}
    stops = [stop(at.site, at.action, at.request.id) if isinstance(at, Task) else stop(at.id, "charge") for at in items]
    stops = [stop(vehicle.start or stops[0].site, "start"), *stops, stop(vehicle.end or stops[-1].site, "end")]
    changes = [tasks[n].change[0] if n in tasks else 0.0 for n in range(1, len(items) + 1)]
    loads = accumulate(changes, initial=sum(task.preload[0] for task in tasks.values()))
    unit_mass = scenario.type_of(vehicle.id).unit_mass
    distances, legs = zip(
        *(
            ways.least(vehicle, *pair, unit_mass * max(load, 0.0))
            for pair, load in zip(pairwise(stops), loads, strict=True)
        )
    )
    services = [0.0, *_services(scenario, ways, vehicle, items, distances), 0.0]
    # Each limit is an earlier stop, a later one, and the most time between their starts.
    pickups = {task.request.id: n for n, task in tasks.items() if task.action == StopAction.PICKUP}
    limits = [
        (pickups[task.request.id], n, task.request.max_ride + services[pickups[task.request.id]])
        for n, task in tasks.items()
        if task.request.max_ride is not None and pickups.get(task.request.id, n) < n
    ]
    if (longest := scenario.type_of(vehicle.id).max_duration) is not None:
        limits.append((0, len(stops) - 1, longest))
    shift = (vehicle.shift or (0.0, math.inf),)
    steps = [service + leg for service, leg in zip(services, legs)]
    windows = [item.windows if isinstance(item, Task) else ((0.0, math.inf),) for item in items]
    starts = _earliest(steps, [shift, *windows, shift], limits)
    arrivals = [starts[0], *(start + step for start, step in zip(starts, steps))]
    timed = (
        stop.model_copy(update={"arrive": arrive, "start": start, "end": start + service, "depart": start + service})
        for stop, arrive, start, service in zip(stops, arrivals, starts, services, strict=True)
    )
    return Route(vehicle=vehicle.id, stops=tuple(timed))


def _services(
    scenario: Scenario, ways: Ways, vehicle: Vehicle, items: list[Task | Site], distances: Sequence[float]
) -> Iterator[float]:
    """How long each stop takes. A route file has stations only for point vehicles that always charge to full."""
    battery = scenario.type_of(vehicle.id).battery
    model = ways.legs(vehicle).model
    balance = battery and ChargeBalance(vehicle, battery)
    for item, distance in zip(items, distances):
        if balance and isinstance(model, PointVehicle):
            balance.charge -= model.energy_per_metre * distance
        if isinstance(item, Task):
            yield item.service
        else:
            yield balance.plug_in(item.charger) if balance and item.charger else 0.0


def _earliest(
    steps: list[float], windows: list[tuple[tuple[float, float], ...]], limits: list[tuple[int, int, float]]
) -> list[float]:
    """Start everything as early as can be; then put off only what a limit forces, until nothing moves.

    No start is ever later than it must be, so if this misses a window, so does every timetable. The result is then the
    last one that kept the windows, in which the checker finds the limit that is broken.
    """

    def forward(lowest: list[float]) -> tuple[list[float], bool]:
        starts: list[float] = []
        kept = True
        for low, step, spans in zip(lowest, [0.0, *steps], windows, strict=True):
            time = max(low, starts[-1] + step if starts else 0.0)
            opens = next((opens for opens, closes in spans if time <= closes + _NOISE), None)
            kept = kept and opens is not None
            starts.append(max(time, opens or 0.0))
        return starts, kept

    elapsed = [0.0, *accumulate(steps)]
    possible = [(first, last, most) for first, last, most in limits if elapsed[last] - elapsed[first] <= most + _NOISE]
    starts, kept = forward([0.0] * len(windows))
    while kept:
        lowest = list(starts)
        for first, last, most in possible:
            if starts[last] - starts[first] > most + 2 * _NOISE + 4 * len(steps) * math.ulp(starts[last]):
                lowest[first] = max(lowest[first], starts[last] - most)
        if lowest == starts:
            break
        later, kept = forward(lowest)
        starts = later if kept else starts
    return starts
