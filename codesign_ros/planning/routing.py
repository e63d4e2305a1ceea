"""What a planner decides, before the timing stage sets speeds and slots."""

from collections.abc import Collection
from dataclasses import dataclass, field

from codesign_ros.model.actions import StopAction
from codesign_ros.model.location import Point
from codesign_ros.model.plan import Plan, Status
from codesign_ros.model.precedence import followers
from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.charging import Supply, charge_id


@dataclass(frozen=True)
class Origin:
    """Where and when a vehicle that has already started is free to go on."""

    position: Point
    time: float
    on_board: tuple[str, ...] = ()  # requests that are loaded, and must stay with this vehicle
    fixed: tuple[str, ...] = ()  # tasks that must come next, in this order
    done: frozenset[str] = frozenset()  # tasks that it has finished
    supply: Supply | None = None  # by default, that at the start of its shift
    stowed: tuple[str, ...] = ()  # requests that are on board and take room, but are not to be delivered for now
    began: float | None = None  # when it left its start, from which `max_duration` counts; by default, `time`
    travelled: float = 0.0  # the metres of `max_distance` that it has used
    off_duty: bool = False  # it takes nothing that it does not carry already


@dataclass(frozen=True)
class Routing:
    """Who does which tasks, in which order. A request in no route is unserved."""

    routes: dict[str, list[Task]]
    # The planner's own start times, by task id. They choose among windows, and give the first order at each berth.
    starts: dict[str, float] = field(default_factory=dict)
    status: Status = "feasible"
    bound: float | None = None
    # The stations on the way to each task, by its id, or to a vehicle's end, by "<vehicle>:end". Timing sets amounts.
    charges: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @staticmethod
    def of(plan: Plan, scenario: Scenario) -> "Routing":
        routing = Routing({})
        for route in plan.routes:
            plugged = []
            for stop in route.stops:
                if stop.action == StopAction.CHARGE:
                    plugged.append(stop)
                elif stop.request is not None or stop.action == StopAction.END:
                    name = f"{route.vehicle}:end" if stop.action == StopAction.END else f"{stop.request}:{stop.action}"
                    if stop.action != StopAction.END:
                        routing.routes.setdefault(route.vehicle, []).append(scenario.task[name])
                        routing.starts[name] = stop.start
                    if plugged:
                        routing.charges[name] = tuple(charge.site for charge in plugged)
                        routing.starts.update((charge_id(name, n), charge.start) for n, charge in enumerate(plugged))
                    plugged = []
        return routing

    def without(self, requests: Collection[str]) -> "Routing":
        """Without these requests, and all that come after them.

        The stations before a task that is dropped are kept, on the way to the next stop.
        """
        awaiting = (task.request for route in self.routes.values() for task in route if task.awaits)
        requests = {*requests, *(request.id for request in followers(awaiting, requests))}
        tasks = {task.id for route in self.routes.values() for task in route}
        routing = Routing({}, {name: start for name, start in self.starts.items() if name in tasks})
        for vehicle, route in self.routes.items():
            if kept := [task for task in route if task.request.id not in requests]:
                routing.routes[vehicle] = kept
                stations: list[str] = []
                stops = [(task.id, task.request.id not in requests) for task in route] + [(f"{vehicle}:end", True)]
                for name, stays in stops:
                    stations += [site for site in self.charges.get(name, ()) if [site] != stations[-1:]]
                    if stays and stations:
                        routing.charges[name] = tuple(stations)
                        stations = []
        return routing
