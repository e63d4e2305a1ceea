"""Connects the dashboard to a run in process."""

from collections import deque
from concurrent.futures import Future
from typing import TYPE_CHECKING

from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.views.live import AnswerData, FleetLink, LiveFleet

if TYPE_CHECKING:
    from codesign_ros.runtime.scheduler_endpoint import SchedulerEndpoint


class LocalOperator(FleetLink):
    """Calls come from the server's thread, and wait here until the run's own thread is between two ticks."""

    def __init__(self, fleet: LiveFleet) -> None:
        self.hear = fleet.hear
        self._fleet = fleet
        self._calls: deque[tuple[OperatorCommand, Future[AnswerData]]] = deque()
        fleet.link = self

    @property
    def is_open(self) -> bool:
        return not self._fleet.is_over

    def send(self, command: OperatorCommand) -> Future[AnswerData]:
        answer = Future[AnswerData]()
        self._calls.append((command, answer))
        return answer

    def act_on(self, scheduler: "SchedulerEndpoint") -> None:
        for _ in range(len(self._calls)):
            command, answer = self._calls.popleft()
            if answer.set_running_or_notify_cancel():
                scheduler.take(command, answer.set_result)
