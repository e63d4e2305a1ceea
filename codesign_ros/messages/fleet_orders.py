"""From the supervisor to everybody: the fleet's time, and what its operators want."""

import hashlib
import json
from dataclasses import dataclass, field

from codesign_ros.messages.supervision import Statement
from codesign_ros.messages.topics import Topic
from codesign_ros.model.scenario import Scenario


@dataclass(frozen=True, slots=True)
class FleetOrders(Statement):
    run: int  # when the run began; it stays the same through every restart
    fingerprint: str
    time_zero: int | None = None  # the supervisor's clock at fleet time 0; None until the first vehicle is armed
    arm: dict[str, int] = field(default_factory=dict)  # each vehicle's `token`, so that an order is obeyed only once
    disarms: int = 0  # grows whenever the fleet is told to disarm
    emergency: bool = False
    clears: int = 0  # grows whenever the fleet's emergency stop is cleared
    stops: dict[str, tuple[int, int]] = field(default_factory=dict)  # done and cleared, as far as they are on disk
    incarnation: int = 0  # when this supervisor's process began, and later than any before it in the run
    session: int = 0  # the same for all processes that one command has started
    resumed: int | None = None  # when the run was last resumed, which disarmed the fleet


ORDERS = Topic("/fleet/orders", "codesign_ros/msg/Document", payload=FleetOrders)


def fingerprint(scenario: Scenario) -> str:
    """A hash of the parts of a scenario that the scheduler and a vehicle must agree on."""
    data = scenario.to_data()
    shared = {key: data.get(key) for key in ("map", "sites", "vehicle_types", "fleet")}
    shared = json.loads(json.dumps(shared), parse_int=float)  # a file may hold 2 where another holds 2.0
    return hashlib.sha256(json.dumps(shared, sort_keys=True).encode()).hexdigest()[:16]
