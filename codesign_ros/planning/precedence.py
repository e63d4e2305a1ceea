"""Whether routes let each request begin after the one that it awaits, whoever has made them."""

from collections.abc import Container, Iterator, Mapping, Sequence

from codesign_ros.model.requests import Task

Routes = Mapping[str, Sequence[Task]]


def blocked_requests(routes: Routes, unfinished: Container[str]) -> list[Task]:
    """The first tasks of the requests that must leave the routes, so that all others can be done.

    Such a request awaits one that is in no route, or one that would in turn wait for it. A request that is not among
    the `unfinished` holds nothing up.
    """
    if not any(task.awaits for tasks in routes.values() for task in tasks):
        return []
    play = _Play(routes, unfinished)
    while play.waiting:
        play.break_a_cycle()
    return list(play.blocked.values())


def places_between(routes: Routes, earlier: str | None, name: str) -> dict[str, tuple[int, int]]:
    """For each route, how many of its tasks must come before the request `name`, and how many may, if it is put in.

    It comes after `earlier`, and before those in the routes that await it. Any place between the two makes no cycle.
    """
    place = {task.id: (vehicle, at) for vehicle, tasks in routes.items() for at, task in enumerate(tasks)}
    tasks = [task for route in routes.values() for task in route]
    last = {task.request.id: task.id for task in tasks if task.completes}
    awaiting: dict[str | None, list[str]] = {}
    for task in tasks:
        if task.awaits:
            awaiting.setdefault(task.request.after, []).append(task.id)

    least = dict.fromkeys(routes, 0)
    stack = [last[earlier]] if earlier in last else []
    while stack:
        vehicle, at = place[stack.pop()]
        stack += [stop for task in routes[vehicle][least[vehicle] : at + 1] for stop in task.awaits if stop in place]
        least[vehicle] = max(least[vehicle], at + 1)
    most = {vehicle: len(route) for vehicle, route in routes.items()}
    stack = list(awaiting.get(name, ()))
    while stack:
        vehicle, at = place[stack.pop()]
        done = (task.request.id for task in routes[vehicle][at : most[vehicle]] if task.completes)
        stack += [stop for request in done for stop in awaiting.get(request, ())]
        most[vehicle] = min(most[vehicle], at)
    return {vehicle: (least[vehicle], most[vehicle]) for vehicle in routes}


class _Play:
    """Takes every vehicle as far along its route as it gets without waiting."""

    def __init__(self, routes: Routes, unfinished: Container[str]) -> None:
        self.blocked: dict[str, Task] = {}
        self.waiting: dict[str, Task] = {}  # by vehicle
        self._unfinished = unfinished
        self._left: dict[str, Iterator[Task]] = {vehicle: iter(tasks) for vehicle, tasks in routes.items()}
        # The vehicle of each request that is still to be done.
        self._ahead = {task.request.id: name for name, tasks in routes.items() for task in tasks if task.completes}
        self._done: set[str] = set()
        self._awaiting: dict[str, list[str]] = {}  # the vehicles that wait for each request
        self._go_on(list(routes))

    def break_a_cycle(self) -> None:
        vehicle = next(iter(self.waiting))
        passed = set()
        while vehicle not in passed:
            passed.add(vehicle)
            vehicle = self._ahead[str(self.waiting[vehicle].request.after)]
        task = self.waiting.pop(vehicle)
        self._awaiting[str(task.request.after)].remove(vehicle)
        self.blocked[task.request.id] = task
        self._go_on([vehicle, *self._leave(task)])

    def _go_on(self, vehicles: list[str]) -> None:
        while vehicles:
            vehicle = vehicles.pop()
            task = self.waiting.pop(vehicle, None) or next(self._left[vehicle], None)
            if task is None:
                continue
            after = task.request.after if task.awaits else None
            if after is not None and after in self._ahead:
                self.waiting[vehicle] = task
                self._awaiting.setdefault(after, []).append(vehicle)
                continue
            if after is not None and after not in self._done and (after in self._unfinished or after in self.blocked):
                self.blocked[task.request.id] = task
                vehicles += self._leave(task)
            elif task.completes and task.request.id not in self.blocked:
                self._done.add(task.request.id)
                vehicles += self._leave(task)
            vehicles.append(vehicle)

    def _leave(self, task: Task) -> list[str]:
        """The task's request is no longer ahead. Returns the vehicles that have waited for it."""
        self._ahead.pop(task.request.id, None)
        return self._awaiting.pop(task.request.id, [])
