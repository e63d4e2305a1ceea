"""A plan's routes as the rules need them: names looked up, and whatever the plan leaves out derived."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from codesign_ros.errors import unknown
from codesign_ros.model.actions import StopAction
from codesign_ros.model.fleet import Vehicle, VehicleType
from codesign_ros.model.plan import Day, Plan, Route, Stop
from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check.violation import Violation
from codesign_ros.planning.check.ways import PARKED, Ways, path_length

_ACTIONS = ("start", "pickup", "delivery", "visit", "charge", "supply", "wait", "end")  # of a plan, outside meetings


@dataclass(frozen=True)
class CheckedStop:
    """One stop, with the way that leads to it."""

    id: str
    vehicle: str
    stop: Stop
    task: Task | None = None
    load: tuple[float, ...] = ()  # on leaving
    payload: float = 0.0  # on the way here
    least_distance: float = 0.0
    least_time: float = 0.0
    meets: bool = False
    supplier: str | None = None  # the vehicle whose `supply` is in its meeting

    @property
    def name(self) -> str:
        what = f"{self.stop.action} of {self.task.request.id}" if self.task else self.stop.action
        return f"{self.vehicle}'s {what} at {self.stop.site}"

    def claim(self, field: str) -> float | None:
        """A figure of the leg, if the plan gives it."""
        leg = self.stop.leg
        return getattr(leg, field) if leg is not None and field in leg.model_fields_set else None

    @property
    def distance(self) -> float:
        if (claimed := self.claim("distance")) is not None:
            return claimed
        return max(self.least_distance, path_length(self.stop.leg.path) if self.stop.leg else 0.0)

    def breaks(self, rule: str, how: str) -> Violation:
        return Violation(rule, f"{self.name} {how}", self.vehicle, self.id, self.task.request.id if self.task else None)


@dataclass(frozen=True)
class Trip:
    vehicle: Vehicle
    kind: VehicleType
    stops: list[CheckedStop]  # from a start to an end

    @property
    def services(self) -> list[CheckedStop]:
        return [checked for checked in self.stops if checked.task]

    @property
    def charges(self) -> list[CheckedStop]:
        return [checked for checked in self.stops if checked.stop.action == StopAction.CHARGE]

    @property
    def berthed(self) -> list[CheckedStop]:
        """The stops that need a slot."""
        return [checked for checked in self.stops if checked.stop.action not in PARKED]

    @property
    def in_use(self) -> bool:
        return any(
            checked.task or (checked.meets and checked.stop.action != StopAction.CHARGE) for checked in self.stops
        )

    @property
    def distance(self) -> float:
        return sum(checked.distance for checked in self.stops[1:])

    @property
    def duration(self) -> float:
        return self.stops[-1].stop.arrive - self.stops[0].stop.depart


def read_trips(scenario: Scenario, plan: Plan, ways: Ways) -> tuple[list[Trip], list[Violation]]:
    """A route or a stop that makes no sense is reported, and left out."""
    tasks_at: dict[tuple[str, str], list[Task]] = defaultdict(list)
    for task in scenario.task.values():
        tasks_at[task.site, task.action].append(task)
    trips: dict[str, Trip] = {}
    violations = []
    supplies = {
        stop.id: route.vehicle for route in plan.routes for stop in route.stops if stop.action == StopAction.SUPPLY
    }
    met = {
        name: next((supplies[other] for other in meeting.stops if other in supplies and other != name), None)
        for meeting in plan.meetings
        for name in meeting.stops
    }
    for route in plan.routes:
        if route.vehicle not in scenario.vehicle:
            violations.append(Violation("name", unknown("vehicle", route.vehicle, scenario.vehicle), route.vehicle))
        elif route.vehicle in trips:
            violations.append(Violation("fleet", f"{route.vehicle} has more than one route", route.vehicle))
        else:
            found = list(_checked_stops(scenario, route, tasks_at, met))
            violations += [item for item in found if isinstance(item, Violation)]
            if stops := [item for item in found if isinstance(item, CheckedStop)]:
                trips[route.vehicle] = _trip(scenario, scenario.vehicle[route.vehicle], stops, ways)
    parties: tuple[Route | Day, ...] = (*plan.routes, *plan.people)
    ids = Counter(stop.id for party in parties for stop in party.stops if stop.id is not None)
    violations += [Violation("name", f"{n} stops have the id {name!r}", stop=name) for name, n in ids.items() if n > 1]
    return list(trips.values()), violations


def _checked_stops(
    scenario: Scenario, route: Route, tasks_at: dict[tuple[str, str], list[Task]], met: dict[str, str | None]
) -> Iterator[CheckedStop | Violation]:
    """The route's stops, or what is wrong with one. `met` holds the stops in meetings, each with its supplier."""
    for index, stop in enumerate(route.stops):
        task = scenario.task.get(f"{stop.request}:{stop.action}")
        fault = None
        if stop.request is None:
            candidates = tasks_at[stop.site, stop.action]
            task = candidates[0] if len(candidates) == 1 else None
        if stop.site not in scenario.site:
            fault = "name", unknown("site", stop.site, scenario.site)
        elif stop.action == StopAction.SUPPLY or (stop.action not in _ACTIONS and stop.id in met):
            pass
        elif stop.action not in _ACTIONS:
            fault = "name", unknown("action", stop.action, _ACTIONS)
        elif stop.action in PARKED:
            if index != {"start": 0, "wait": index, "end": len(route.stops) - 1}[stop.action]:
                fault = (
                    "ends",
                    f"the route goes on {'before its start' if stop.action == StopAction.START else 'after its end'}",
                )
        elif stop.action == StopAction.CHARGE:
            pass
        elif task is None and stop.request is None:
            fault = "name", f"the {stop.action} at {stop.site} does not say which request it is for"
        elif task is None and stop.request not in scenario.request:
            fault = "name", unknown("request", str(stop.request), scenario.request)
        elif task is None:
            fault = "name", f"request {stop.request} has no {stop.action}"
        number = f"{index}" if stop.action in (StopAction.WAIT, StopAction.CHARGE) else ""
        name = stop.id or (task.id if task else f"{route.vehicle}:{stop.action}{number}")
        if fault is None:
            yield CheckedStop(name, route.vehicle, stop, task, meets=name in met, supplier=met.get(name))
        else:
            message = f"stop {index + 1} of {route.vehicle}: {fault[1]}"
            yield Violation(fault[0], message, route.vehicle, name, stop.request)


def _trip(scenario: Scenario, vehicle: Vehicle, given: list[CheckedStop], ways: Ways) -> Trip:
    kind = scenario.type_of(vehicle.id)
    first, last = given[0].stop, given[-1].stop
    stops = list(given)
    if first.action != StopAction.START:
        stops.insert(0, _parked(vehicle, "start", vehicle.start or first.site, first.arrive))
    if last.action != StopAction.END:
        stops.append(_parked(vehicle, "end", vehicle.end or last.site, last.depart))
    preloads = [checked.task.preload for checked in stops if checked.task]
    load = tuple(sum(preload[n] for preload in preloads) for n in range(scenario.dimensions))
    done = [replace(stops[0], load=load)]
    for before, checked in pairwise(stops):
        payload = kind.unit_mass * max(load[0], 0.0)
        distance, time = ways.least(vehicle, before.stop, checked.stop, payload)
        if checked.task:
            load = tuple(amount + change for amount, change in zip(load, checked.task.change, strict=True))
        done.append(replace(checked, load=load, payload=payload, least_distance=distance, least_time=time))
    # A missing start is as late as it can be, and a missing end as early.
    if first.action != StopAction.START:
        leaves = max(first.arrive - done[1].least_time, vehicle.shift[0] if vehicle.shift else 0.0)
        done[0] = replace(done[0], stop=_parked(vehicle, "start", done[0].stop.site, leaves).stop)
    if last.action != StopAction.END:
        arrives = last.depart + done[-1].least_time
        done[-1] = replace(done[-1], stop=_parked(vehicle, "end", done[-1].stop.site, arrives).stop)
    return Trip(vehicle, kind, done)


def _parked(vehicle: Vehicle, action: str, site: str, time: float) -> CheckedStop:
    stop = Stop.model_construct(site=site, action=action, arrive=time, start=time, end=time, depart=time)
    return CheckedStop(f"{vehicle.id}:{action}", vehicle.id, stop)
