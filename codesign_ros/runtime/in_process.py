"""A whole simulation in one process: the same components and ticks as over ROS."""

import math
from collections.abc import Callable

from codesign_ros.errors import RunError
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.assembly import Assembly
from codesign_ros.runtime.endpoint import Endpoint
from codesign_ros.runtime.lockstep import Lockstep
from codesign_ros.runtime.run_end import RunEnd
from codesign_ros.runtime.ticks import Ticks
from codesign_ros.scheduling.service.journal import Journal
from codesign_ros.simulation.observer import WorldObserver

Listener = Callable[[Topic, Message], None]


class _Tap:
    """A transport that leads nowhere but to a listener."""

    def __init__(self, listener: Listener | None) -> None:
        self._listener = listener

    def publish(self, topic: Topic, message: Message) -> None:
        if self._listener is not None:
            self._listener(topic, message)

    def subscribe(self, topic: Topic) -> None:
        pass

    def unsubscribe(self, topic: Topic) -> None:
        pass


class Simulation:
    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        *,
        journal: Journal | None = None,
        observer: WorldObserver | None = None,
        listener: Listener | None = None,
        rate: float = 0.0,
        until: float = math.inf,
    ) -> None:
        """The `observer` is told the truth, and the `listener` every message. The default journal is in memory."""
        assembly = Assembly(scenario)
        self.journal = journal or Journal.in_memory()
        self.supervisor = assembly.supervisor()
        self.scheduler = assembly.scheduler(plan, self.journal)
        self.vehicles = {name: assembly.vehicle(name) for name in scenario.vehicle}
        simulator = assembly.simulator(plan, self.supervisor.supervisor, self.journal.asked, observer)
        self.simulator = simulator.simulator

        self._delivery = Lockstep(_Tap(listener))
        for endpoint in (simulator, self.supervisor, self.scheduler, *map(Endpoint, self.vehicles.values())):
            self._delivery.add(endpoint)
        self.ticks = Ticks(self._delivery, simulator, self.supervisor, RunEnd(scenario, until), rate)

    def tick(self) -> None:
        self.ticks.begin_next()
        self._delivery.step_ready()
        if not self.ticks.is_whole:
            raise RunError(f"nobody sent {', '.join(topic.name for topic in self.ticks.missing)}")

    def run(self, between_ticks: Callable[[], bool] = lambda: True) -> None:
        """Until the run has ended, or `between_ticks` returns False."""
        while not self.ticks.has_ended and between_ticks():
            self.tick()
