"""Connects the dashboard to a run in process."""

from collections import deque
from concurrent.futures import Future

from codesign_ros.retired.online.actions import Action, Answer
from codesign_ros.retired.scheduler import Scheduler
from codesign_ros.views.live import Desk, LiveFleet


class LocalOperator(Desk):
    """Calls come from the server's thread, and wait here until the run's own thread is between two ticks."""

    def __init__(self, fleet: LiveFleet) -> None:
        self.hear, self._fleet, fleet.desk = fleet.hear, fleet, self
        self._calls: deque[tuple[Action, Future[Answer]]] = deque()

    @property
    def is_open(self) -> bool:
        return not self._fleet.is_over

    def send(self, action: Action) -> Future[Answer]:
        self._calls.append((action, answer := Future[Answer]()))
        return answer

    def act_on(self, scheduler: Scheduler) -> None:
        for _ in range(len(self._calls)):
            action, answer = self._calls.popleft()
            if answer.set_running_or_notify_cancel():
                scheduler.take(action, answer.set_result)
