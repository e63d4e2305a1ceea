"""Loading and unloading as they really go."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from codesign_ros.messages.types import ServiceCommand, ServiceState
from codesign_ros.messages.vehicle_state import ServiceStage
from codesign_ros.model.actions import StopAction
from codesign_ros.model.requests import Recalled, Request, Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.berths import BerthConflicts
from codesign_ros.simulation.streams import overrun

_ROUNDING = 1e-6  # seconds

# Gives a request as it now stands, or None to leave it as the scenario has it.
RequestFinder = Callable[[str], Request | None]


@dataclass(frozen=True)
class TaskService:
    """A pickup, delivery, visit or return, with its true times."""

    vehicle: str
    task: Task
    start: float
    end: float


def task_of(scenario: Scenario, request: Request, action: str) -> Task:
    if action == StopAction.RETURN:
        request = Recalled.of(request)
    tasks = scenario.tasks_for(request)
    return tasks[0] if action == StopAction.PICKUP else tasks[-1]


class Cranes:
    def __init__(self, scenario: Scenario, find_request: RequestFinder | None = None) -> None:
        self.berths = BerthConflicts()
        self.running: dict[str, TaskService] = {}
        self._scenario = scenario
        self._find_request = find_request or scenario.request.get
        self._latest: dict[str, TaskService] = {}

    def ask(self, vehicle: str, command: ServiceCommand) -> None:
        """Begins the commanded service, unless the vehicle is busy or has just had it."""
        running = self.running.get(vehicle)
        if running and running.task.request.pattern and command.stop != running.task.id:
            self.abort(vehicle, command.time)  # only a search pattern can be broken off
        latest = self._latest.get(vehicle)
        if not command.stop or vehicle in self.running or (latest and latest.task.id == command.stop):
            return
        task = self._task(command.stop)
        end = command.time + task.service + overrun(self._scenario, task.id)
        self.running[vehicle] = self._latest[vehicle] = TaskService(vehicle, task, command.time, end)
        self.berths.use(vehicle, self._scenario.site[task.site], command.time, end)

    def abort(self, vehicle: str, now: float) -> None:
        if service := self.running.pop(vehicle, None):
            del self._latest[vehicle]
            self.berths.release(vehicle, self._scenario.site[service.task.site], now)

    def prolong(self, vehicle: str, end: float) -> None:
        service = replace(self.running[vehicle], end=end)
        self.running[vehicle] = self._latest[vehicle] = service
        self.berths.release(vehicle, self._scenario.site[service.task.site], end)

    def finish(self, now: float) -> list[TaskService]:
        """The services that have ended since the last call."""
        ended = [service for service in self.running.values() if service.end <= now + _ROUNDING]
        for service in ended:
            del self.running[service.vehicle]
        return sorted(ended, key=lambda service: (service.end, service.vehicle))

    def state(self, vehicle: str, stamp: int) -> ServiceState:
        service = self._latest.get(vehicle)
        if service is None:
            return ServiceState(stamp)
        if vehicle in self.running:
            return ServiceState(stamp, service.task.id, ServiceStage.RUNNING, service.start)
        return ServiceState(stamp, service.task.id, ServiceStage.DONE, service.start, service.end)

    def _task(self, stop: str) -> Task:
        name, _, action = stop.rpartition(":")
        request = self._find_request(name) or self._scenario.request[name]
        return task_of(self._scenario, request, action)
