"""Makes a run's components. Every run gets them here, whether in one process or as nodes, simulated or live.

Each method imports what it makes, so that a process loads only the solvers that it uses.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario

if TYPE_CHECKING:
    from codesign_ros.control.vehicle import VehicleAgent
    from codesign_ros.runtime.scheduler_endpoint import SchedulerEndpoint
    from codesign_ros.runtime.supervision import SimulatorEndpoint, SupervisorEndpoint
    from codesign_ros.runtime.supervisor import Supervisor
    from codesign_ros.runtime.supervisor_memory import SupervisorMemory
    from codesign_ros.scheduling.service.journal import Journal
    from codesign_ros.scheduling.service.worker import SchedulerWorker
    from codesign_ros.simulation.cranes import RequestFinder
    from codesign_ros.simulation.observer import WorldObserver


@dataclass(frozen=True)
class Assembly:
    """All that differs between a simulation and a live run's components is decided here."""

    scenario: Scenario
    live: bool = False  # in real time, and the vehicles that have a `profile` are real

    @cached_property
    def known(self) -> Scenario:
        return self.scenario.as_known()

    def supervisor(
        self,
        now: int = 0,
        *,
        arm: bool = False,
        calendar: bool = True,
        session: int = 0,
        memory: SupervisorMemory | None = None,
    ) -> SupervisorEndpoint:
        """A simulation is armed from its start. A live fleet is armed by hand, or with `arm` once it is ready."""
        from codesign_ros.runtime.supervision import SupervisorEndpoint
        from codesign_ros.runtime.supervisor import FirstArming, Supervisor

        arming = FirstArming.AT_START
        if self.live:
            arming = FirstArming.WHEN_READY if arm else FirstArming.BY_HAND
        supervisor = Supervisor(self.scenario, now, arming, calendar=calendar, session=session, memory=memory)
        return SupervisorEndpoint(supervisor)

    def simulator(
        self,
        plan: Plan,
        supervisor: Supervisor,
        find_request: RequestFinder,
        observer: WorldObserver | None = None,
        memory: Mapping[str, Any] | None = None,
    ) -> SimulatorEndpoint:
        from codesign_ros.runtime.supervision import SimulatorEndpoint
        from codesign_ros.simulation.simulator import Simulator

        simulator = Simulator(self.scenario, plan, find_request, observer, keeps_clock=not self.live, memory=memory)
        return SimulatorEndpoint(simulator, follows=supervisor if self.live else None)

    def scheduler(self, plan: Plan, journal: Journal, worker: SchedulerWorker | None = None) -> SchedulerEndpoint:
        """Only in real time does it plan apart from its steps, in the `worker`."""
        from codesign_ros.runtime.scheduler_endpoint import SchedulerEndpoint

        if self.live:
            return SchedulerEndpoint.live(self.scenario, plan, journal, worker)
        return SchedulerEndpoint.simulated(self.scenario, plan, journal)

    def vehicle(self, name: str) -> VehicleAgent:
        from codesign_ros.adapters import live_agent
        from codesign_ros.control.vehicle import VehicleAgent

        return live_agent(self.known, name) if self.live else VehicleAgent(self.known, name)
