"""The endpoints of the supervisor and the simulator, which share a process under both clocks."""

from collections.abc import Callable

from codesign_ros.messages.component import Facts, Outputs
from codesign_ros.messages.types import Traffic
from codesign_ros.runtime.endpoint import NO_FACTS, Endpoint
from codesign_ros.runtime.supervisor import CALLS, FleetCall, Supervisor
from codesign_ros.simulation.simulator import Simulator

OnAnswer = Callable[[str], object]  # takes why a call is refused, or an empty text


class SupervisorEndpoint(Endpoint):
    def __init__(self, supervisor: Supervisor) -> None:
        super().__init__(supervisor)
        self.supervisor = supervisor
        self.keep: Callable[[int], None] | None = None  # puts the supervisor's memory on disk, before orders go out
        self._waiting: list[tuple[FleetCall, OnAnswer]] = []
        self._taken: list[tuple[FleetCall, OnAnswer]] = []

    @property
    def is_urgent(self) -> bool:
        return bool(self._waiting)

    def call(self, call: FleetCall, on_answer: OnAnswer = bool) -> None:
        """It takes effect in the next step."""
        self._waiting.append((call, on_answer))

    def facts(self, now: int) -> Facts:
        if not self._waiting:
            return NO_FACTS
        self._taken = self._waiting
        self._waiting = []
        return {CALLS: tuple(call for call, _ in self._taken)}

    def commit(self, now: int, outputs: Outputs) -> Outputs:
        if self.keep is not None:
            self.keep(now)
        for (_, on_answer), refusal in zip(self._taken, self.supervisor.answers, strict=True):
            on_answer(refusal)
        self._taken = []
        return outputs


class SimulatorEndpoint(Endpoint):
    is_paced = True

    def __init__(self, simulator: Simulator, follows: Supervisor | None = None) -> None:
        """A simulator that does not keep the clock `follows` the fleet time of a supervisor."""
        super().__init__(simulator)
        self.simulator = simulator
        self._follows = follows
        self._traffic: list[Traffic] = []

    def report(self, traffic: Traffic) -> None:
        """Take an outsider's report of traffic, which enters the next step."""
        self._traffic.append(traffic)

    def facts(self, now: int) -> Facts:
        facts: dict[str, object] = {}
        if self._follows is not None and self._follows.time is not None:
            facts["fleet_time"] = self._follows.time
        if self._traffic:
            facts["traffic"] = self._traffic
            self._traffic = []
        return facts
