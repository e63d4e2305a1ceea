"""A planner that a user has written: asking it for routes, before a run and during one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from codesign_ros.errors import CodesignError, NoPlanError, RunError
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.location import Point
from codesign_ros.model.plan import NEVER
from codesign_ros.model.precedence import followers
from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.precedence import blocked_requests
from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.search import search
from codesign_ros.planning.travel import Travel, TravelTable
from codesign_ros.plugins import find_plugin

SOLVERS = ("search", "exact", "uct")


@dataclass(frozen=True)
class _PluginTravel:
    """What a plug-in's view of travel is made from."""

    scenario: Scenario
    table: Callable[..., TravelTable]


class UserPlanner:
    def __init__(self, name: str, place: tuple[str, ...] = ("planner",)) -> None:
        """Raises `InputError`, which blames `place`, if no planner has that name."""
        self.name = name
        self._plugin = find_plugin("planner", name, SOLVERS, place)

    @staticmethod
    def of(scenario: Scenario) -> "UserPlanner | None":
        return None if scenario.planner in SOLVERS else UserPlanner(scenario.planner)

    def route(self, scenario: Scenario, travel: Travel, origins: dict[str, Point] | None = None) -> Routing:
        """Asks the planner for routes. `origins` are where vehicles set off, if not at their starts."""
        try:
            routing = self._plugin().route(
                scenario, _PluginTravel(travel.scenario, partial(travel.table, origins=origins))
            )
        except CodesignError:
            raise
        except Exception as error:
            raise RunError(f"the planner {self.name!r} failed: {type(error).__name__}: {error}") from error
        if fault := _malformed(scenario, routing):
            raise NoPlanError(f"the planner {self.name!r} {fault}")
        return routing

    def reroute(self, travel: Travel, origins: dict[str, Origin], present: Routing) -> Routing:
        """Asks the planner during a run.

        Each vehicle first delivers what it carries; the planner shares out the rest.
        """
        scenario = travel.scenario
        owed = {name: _owed(scenario, origin, present.routes.get(name, ())) for name, origin in origins.items()}
        bound = {task.request.id for tasks in owed.values() for task in tasks}
        bound |= {name for origin in origins.values() for name in origin.stowed}
        begun = {name for origin in origins.values() for name in origin.done}
        free = [it for it in scenario.requests if it.id not in bound and scenario.tasks_of[it.id][0].id not in begun]
        fleet = []
        places = {}
        for vehicle in scenario.fleet:
            if not origins[vehicle.id].off_duty:
                freed, places[vehicle.id] = _after(travel, vehicle, origins[vehicle.id], owed[vehicle.id])
                fleet.append(freed)
        working = {vehicle.id for vehicle in fleet}
        idle = [it.id for it in free if it.vehicle is not None and it.vehicle not in working]
        waiting = {*idle, *(it.id for it in followers(free, idle))}
        free = [it for it in free if it.id not in waiting]
        given = Routing({})
        if free and fleet:
            # What is not the planner's to place comes first in any case.
            names = {None, *(it.id for it in free)}
            shown = [it if it.after in names else it.model_copy(update={"after": None}) for it in free]
            given = self.route(scenario.with_requests(shown).with_fleet(fleet), travel, places)
        routes = {
            name: [*tasks, *(scenario.task[task.id] for task in given.routes.get(name, ()))]
            for name, tasks in owed.items()
        }
        return drivable(travel, origins, Routing(routes, present.starts | given.starts, charges=present.charges))


def drivable(travel: Travel, origins: dict[str, Origin], routing: Routing) -> Routing:
    """These routes with the charging stops that they need, and without the requests that break a hard limit.

    Our search judges each route alone. Nothing that it would do in another order, or on another vehicle, is taken.
    """
    result = Routing({}, dict(routing.starts))
    for vehicle, tasks in routing.routes.items():
        if not tasks:
            continue
        judged = _drivable_route(travel, origins, routing, vehicle)
        if route := judged.routes.get(vehicle):
            result.routes[vehicle] = route
            stops = (*(task.id for task in route), f"{vehicle}:end")
            result.charges.update((stop, judged.charges[stop]) for stop in stops if stop in judged.charges)
            result.starts.update((name, start) for name, start in judged.starts.items())
    return result


def _drivable_route(travel: Travel, origins: dict[str, Origin], routing: Routing, vehicle: str) -> Routing:
    scenario = travel.scenario
    origin = origins[vehicle]
    tasks = routing.routes[vehicle]
    alone = {name: Origin(it.position, it.time, off_duty=True) for name, it in origins.items()} | {vehicle: origin}
    carried = {*origin.on_board, *origin.stowed}
    carried |= {scenario.task[name].request.id for name in origin.done if name in scenario.task}
    while True:
        wanted = carried | {task.request.id for task in tasks}
        own = travel.with_requests(request for request in scenario.requests if request.id in wanted)
        start = Routing({vehicle: tasks}, routing.starts, charges=routing.charges)
        judged = search(own, iterations=0, start=start, origins=alone)
        made = [task.id for task in judged.routes.get(vehicle, ())]
        given = [task for task in tasks if task.id in made]
        moved = [task for task, name in zip(given, made) if task.id != name and task.request.id not in carried]
        if not moved:
            return judged
        tasks = [task for task in tasks if task.request.id != moved[-1].request.id]


def _owed(scenario: Scenario, origin: Origin, route: Sequence[Task]) -> list[Task]:
    """The stops for what is on board, in their present order. That includes what it has set off with for visits."""
    has_left = origin.began is not None
    stops = [task for task in route if task.request.id in origin.on_board or (has_left and any(task.preload))]
    stops = [task for task in stops if task.id in scenario.task and task.request.id not in origin.stowed]
    last_stops = (scenario.tasks_of[name][-1] for name in origin.on_board)
    return stops + [task for task in last_stops if task not in stops and task.id not in origin.done]


def _after(travel: Travel, vehicle: Vehicle, origin: Origin, owed: Sequence[Task]) -> tuple[Vehicle, Point]:
    """The vehicle as if its shift began once these stops are made, and where it is then."""
    scenario = travel.scenario
    index = travel.layout.index
    time = origin.time
    position = origin.position
    if owed:
        durations = travel.table(vehicle.type, origins={vehicle.id: position}).duration
        row = len(scenario.sites) + scenario.fleet.index(vehicle)
        for task in owed:
            time += float(durations[row, index[task.site]]) + task.service
            row = index[task.site]
            position = travel.layout.slot(task.site).point
    ends = vehicle.shift[1] if vehicle.shift else NEVER
    start = scenario.nearest_site(position)
    return vehicle.model_copy(update={"start": start, "shift": (min(time, ends), ends)}), position


def _malformed(scenario: Scenario, routing: object) -> str | None:
    """What would keep somebody else's routes from being timed at all."""
    if not isinstance(routing, Routing):
        return f"returned a {type(routing).__name__}, not a Routing"
    seen = set()
    for vehicle, tasks in routing.routes.items():
        if vehicle not in scenario.vehicle:
            return f"gave a route to the unknown vehicle {vehicle!r}"
        if any(task != scenario.task.get(getattr(task, "id", "")) for task in tasks):
            return f"put something into the route of {vehicle} that is not one of scenario.task"
        made: dict[str, list[str]] = {}
        for task in tasks:
            made.setdefault(task.request.id, []).append(task.id)
        for request, ids in made.items():
            if request in seen or ids != [task.id for task in scenario.tasks_of[request]]:
                return f"did not put the tasks of {request} once, in order, into one route"
            if not scenario.request[request].allows(vehicle):
                return f"gave {request} to {vehicle}, though it is only for {scenario.request[request].vehicle}"
            seen.add(request)
    for task in blocked_requests(routing.routes, scenario.request):
        request, after = task.request.id, task.request.after
        return (
            f"put {request} where it cannot come after {after}"
            if after in seen
            else f"served {request} without {after}"
        )
    return None
