"""Why a vehicle with work is not getting on, as the scheduler sees it."""

from enum import StrEnum
from typing import NamedTuple

from codesign_ros.model.location import Location


class DelayCause(StrEnum):
    TRAFFIC = "traffic"  # another vehicle holds the ground ahead, or is to pass first
    BERTH = "berth"  # it is not its turn at the site
    PRECEDENCE = "precedence"  # the request that its own comes after is not done
    MEETING = "meeting"  # another party is not there
    AVOIDANCE = "avoidance"  # it gives way in the open, or to other traffic
    OBSTRUCTION = "obstruction"  # its own path follower has given up on the way ahead
    CLOSURE = "closure"
    BREAKDOWN = "breakdown"  # its own, or that of a vehicle in its way
    STALLED = "stalled"  # it may move and does not
    PAUSED = "paused"
    SAFETY_STOP = "safety stop"
    SILENT = "silent"  # it is out of contact


class Delay(NamedTuple):
    request: str  # the next that it has to work on
    cause: DelayCause
    by: str  # a vehicle, a site or a person; empty if nobody can be named
    location: Location
    since: float  # at least


class DelayReport(NamedTuple):
    """What one of a vehicle's reports shows."""

    vehicle: str
    time: float
    delay: Delay | None
