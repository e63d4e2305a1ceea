"""All that the scheduler service does differently in a simulation and in a live run."""

import math
from dataclasses import dataclass

from codesign_ros.messages.heartbeat import HEARTBEAT


@dataclass(frozen=True)
class ServiceSettings:
    # ns. A message goes out when it changes, and again after this long. With None, exactly once in each period.
    heartbeat: int | None
    time_zero: int | None  # the clock at fleet time 0, if that is known before the supervisor's first orders
    patience: float  # seconds of fleet time after which a caller hears that its command is on file
    is_attended: bool  # somebody can arm a vehicle again after a safety stop, so the fleet is not blocked by one
    is_restartable: bool  # snapshots and steps are logged


SIMULATED = ServiceSettings(heartbeat=None, time_zero=0, patience=math.inf, is_attended=False, is_restartable=False)
LIVE = ServiceSettings(heartbeat=HEARTBEAT, time_zero=None, patience=5.0, is_attended=True, is_restartable=True)
