"""From the scheduler service to everybody: which grants hold, and what it has on disk."""

from dataclasses import dataclass, field

from codesign_ros.messages.supervision import Statement
from codesign_ros.messages.topics import Topic


@dataclass(frozen=True, slots=True)
class SchedulerState(Statement):
    """A restart that loads the fleet's state stays in its epoch. A recovery begins a new one, without any grant.

    A vehicle that hears of a new epoch comes to rest, forgets its schedule, and then gives that `epoch` in its state.
    """

    run: int
    incarnation: int  # when this service's process began, and later than any before it in the run
    epoch: int  # 0 for that of the first plan, which every vehicle is in from the start
    at: int = 0  # fleet time; the schedules from then on begin after these `stops`
    stops: dict[str, int] = field(default_factory=dict)  # done, for each vehicle that has a schedule in this epoch
    noted: dict[str, int] = field(default_factory=dict)  # stops whose services are in the journal
    out: tuple[str, ...] = ()  # vehicles that are out of service, so that nobody waits for them
    broken: tuple[str, ...] = ()  # those of them that have broken down
    resumed: int | None = None  # as in the orders that it obeys, for a vehicle that has missed them


SCHEDULER_STATE = Topic("/fleet/scheduler_state", "codesign_ros/msg/Document", payload=SchedulerState)
