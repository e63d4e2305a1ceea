"""The ticks of a simulation, as the process of its simulator and supervisor sees them, with or without ROS."""

from codesign_ros.messages.topics import CLOCK, STATUS, Topic
from codesign_ros.messages.types import FleetCondition, FleetStatus
from codesign_ros.runtime.lockstep import Lockstep
from codesign_ros.runtime.pacing import Pacing
from codesign_ros.runtime.run_end import RunEnd, RunEnding
from codesign_ros.runtime.supervision import SimulatorEndpoint, SupervisorEndpoint


class Ticks:
    def __init__(
        self, delivery: Lockstep, simulator: SimulatorEndpoint, supervisor: SupervisorEndpoint, end: RunEnd, rate: float
    ) -> None:
        """Both endpoints are in the `delivery`. `rate` is times real time, and 0 is as fast as possible."""
        self._delivery = delivery
        self._simulator = simulator
        self._supervisor = supervisor
        self._end = end
        self._pacing = Pacing(rate)

    @property
    def time(self) -> float:
        return self._simulator.simulator.time

    @property
    def status(self) -> FleetStatus | None:
        status = self._delivery.latest.get(STATUS)
        return status if isinstance(status, FleetStatus) else None

    @property
    def missing(self) -> list[Topic]:
        """The topics on which something of this tick has yet to come."""
        awaited = {**self._delivery.missing(self._simulator), **self._delivery.missing(self._supervisor)}
        return [topic for topic in awaited if topic != CLOCK]

    @property
    def is_whole(self) -> bool:
        """Whether the next tick may begin: the supervisor then waits only for its clock."""
        return not self._delivery.missing(self._simulator) and self._delivery.missing(self._supervisor).keys() <= {
            CLOCK
        }

    @property
    def ending(self) -> RunEnding:
        ending = self._end.ending(self.status)
        return ending if ending is RunEnding.NOT_YET or self.is_whole else RunEnding.NOT_YET

    @property
    def has_ended(self) -> bool:
        return self.ending is not RunEnding.NOT_YET

    def delay(self) -> float:
        """Seconds on the wall clock until the next tick is to begin."""
        status = self.status
        return self._pacing.delay(self.time, paused=status is not None and status.state == FleetCondition.PAUSED)

    def begin_next(self) -> None:
        self._delivery.advance(self._simulator)
