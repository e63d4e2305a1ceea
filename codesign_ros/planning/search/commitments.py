"""What vehicles under way are already bound to, and which work is still open."""

import math
from dataclasses import replace

from codesign_ros.model.actions import StopAction
from codesign_ros.model.precedence import followers
from codesign_ros.model.requests import Task
from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.search.tables import SearchTables


class Commitments:
    """`free` holds the tasks of each request that the search places, and `fixed` each vehicle's next tasks.

    Cargo that is on board, or will be after the fixed tasks, becomes a drop that only its `carrier` may make. Committed
    tasks must be done even if late, so their last window ends in a due time. Those that the vehicle has no way to are
    given up: fixed tasks are free again, and cargo stays on board. A `stranded` vehicle has no way to its end.
    """

    def __init__(self, tables: SearchTables, origins: dict[str, Origin], start: Routing | None) -> None:
        scenario = tables.travel.scenario
        self._scenario = scenario
        self._tables = tables
        self._origins = origins
        self._start = start
        self.fixed = {vehicle: self._reachable(vehicle, origin.fixed) for vehicle, origin in origins.items()}
        self.carrier = {request: vehicle for vehicle, origin in origins.items() for request in origin.on_board}
        self.carrier |= {task.request.id: vehicle for vehicle, tasks in self.fixed.items() for task in tasks}
        self.carrier |= {request: vehicle for vehicle, origin in origins.items() for request in origin.stowed}
        self.busy = set(self.carrier.values())
        settled = {name for origin in origins.values() for name in origin.done}
        settled |= {task.id for tasks in self.fixed.values() for task in tasks}
        self._stowed: dict[str, list[Task]] = {}
        self.free: list[tuple[Task, ...]] = []
        self._owed: dict[str, list[Task]] = {}
        for request, tasks in scenario.tasks_of.items():
            if tasks[-1].id in settled:
                continue
            if request in self.carrier:
                drop = self._drop(tasks[-1])
                vehicle = self.carrier[request]
                if request in origins[vehicle].stowed or not tables.connects(
                    vehicle, self._free_at(vehicle), drop.site
                ):
                    self._stowed.setdefault(vehicle, []).append(drop)
                else:
                    self.free.append((drop,))
                    self._owed.setdefault(vehicle, []).append(drop)
            elif tasks[0].id not in settled:
                tasks = (self._after_settled(tasks[0], settled), *tasks[1:])
                if all(task.windows for task in tasks):
                    self.free.append(tasks)
        self._drop_followers(settled)
        self.stranded = {
            vehicle
            for vehicle in origins
            for site in (self._free_at(vehicle), *(task.site for task in self.owed(vehicle)))
            if not tables.connects(vehicle, site, None)
        }

    def owed(self, vehicle: str) -> list[Task]:
        """The deliveries that the vehicle must make after its fixed tasks."""
        return self._owed.get(vehicle, [])

    def in_use(self, vehicle: str) -> bool:
        return vehicle in self.busy or (vehicle in self._origins and bool(self._origins[vehicle].done))

    def may_serve(self, vehicle: str, task: Task) -> bool:
        if task.request.id in self.carrier:
            return self.carrier[task.request.id] == vehicle
        if vehicle in self._origins and self._origins[vehicle].off_duty:
            return False
        if any(task.preload) and self.in_use(vehicle):  # it has left, with only what was planned for it
            return self._start is not None and any(task.id == other.id for other in self._start.routes.get(vehicle, ()))
        return True

    def capacity(self, vehicle: str) -> list[float]:
        """The vehicle's capacity less what it has collected or stowed, but never less than its cargo takes."""
        done = sorted(self._origins[vehicle].done) if vehicle in self._origins else []
        past = [self._scenario.task.get(name) for name in (*done, *(task.id for task in self.fixed.get(vehicle, ())))]
        visits = [task for task in past if task is not None and task.action == StopAction.VISIT]
        return [
            max(
                limit
                - sum(task.preload[dimension] + task.change[dimension] for task in visits)
                - sum(task.preload[dimension] for task in self._stowed.get(vehicle, ())),
                sum(task.preload[dimension] + max(task.change[dimension], 0.0) for task in self.owed(vehicle)),
            )
            for dimension, limit in enumerate(self._scenario.capacity(self._scenario.type_of(vehicle)))
        ]

    def _after_settled(self, task: Task, settled: set[str]) -> Task:
        """The task without the time before a settled task that it awaits is expected to end."""
        starts = self._start.starts if self._start else {}
        for name in task.awaits:
            if name in settled and name in starts and name in self._scenario.task:
                return task.not_before(starts[name] + self._scenario.task[name].service)
        return task

    def _drop_followers(self, settled: set[str]) -> None:
        """What comes after a request that is neither done nor to be placed cannot be placed either."""
        placed = {tasks[0].request.id for tasks in self.free}
        lost = [
            name
            for name, tasks in self._scenario.tasks_of.items()
            if name not in placed and tasks[-1].id not in settled
        ]
        dropped = {it.id for it in followers((tasks[0].request for tasks in self.free if tasks[0].awaits), lost)}
        self.free = [tasks for tasks in self.free if tasks[0].request.id not in dropped]
        for vehicle, owed in self._owed.items():
            self._stowed.setdefault(vehicle, []).extend(task for task in owed if task.request.id in dropped)
            owed[:] = [task for task in owed if task.request.id not in dropped]

    def _reachable(self, vehicle: str, names: tuple[str, ...]) -> list[Task]:
        tasks = list[Task]()
        nothing = (0.0,) * self._scenario.dimensions
        for task in (self._scenario.task[name] for name in names):
            if not self._tables.connects(vehicle, tasks[-1].site if tasks else None, task.site):
                break
            tasks.append(replace(self._binding(task), change=nothing, preload=nothing))
        return tasks

    def _free_at(self, vehicle: str) -> str | None:
        return self.fixed[vehicle][-1].site if self.fixed[vehicle] else None

    def _drop(self, task: Task) -> Task:
        if task.action == StopAction.VISIT:
            return self._binding(task)
        request = task.request
        ride_ends = math.inf
        pickup = self._scenario.tasks_of[request.id][0]
        if request.max_ride is not None and self._start is not None and pickup.id in self._start.starts:
            ride_ends = self._start.starts[pickup.id] + pickup.service + request.max_ride
        return replace(self._binding(task, ride_ends), preload=pickup.change)

    @staticmethod
    def _binding(task: Task, by: float = math.inf) -> Task:
        *earlier, (opens, closes) = task.windows or ((0.0, 0.0),)
        due = min(closes, by, math.inf if task.due is None else task.due)
        return replace(task, windows=(*earlier, (opens, math.inf)), due=due if due < math.inf else None)
