"""What the scheduler knows of one vehicle: its last report, and what its finished stops have left it with."""

import math
from dataclasses import dataclass, field

from codesign_ros.messages.types import Phase, Progress
from codesign_ros.model.requests import Task
from codesign_ros.planning.timing.times import Times
from codesign_ros.state_parts import StatePart

NOT_SET_OFF = (Phase.PARKED, Phase.WAITING)
AT_STOP = (Phase.DOCKED, Phase.SERVING)


@dataclass(frozen=True)
class Cargo:
    """The stop at which something came on board: a pickup, or a visit that collects until the route's end."""

    task: Task
    times: Times


@dataclass
class VehicleRecord(StatePart):
    progress: Progress
    site: str  # where it was before the first stop in its route
    held_up: float = 0.0  # the seconds that traffic is yet to cost it on this leg
    held_up_when_timed: float = 0.0
    expected_arrival: float = math.inf  # as it was when it set off
    cargo: dict[str, Cargo] = field(default_factory=dict)  # by request
    load: float = 0.0  # in the first dimension, without what it has on board for visits ahead
    began: float | None = None  # when it left its start, from which `max_duration` counts
    travelled: float = 0.0  # the metres of its finished legs
    last_task: str | None = None  # the id of the last that it has done
    post: str | None = None  # the site at which it is to wait when it has no work

    @property
    def has_set_off(self) -> bool:
        """For its current stop."""
        return self.progress.phase not in NOT_SET_OFF
