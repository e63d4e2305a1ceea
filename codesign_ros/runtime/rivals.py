"""Finds out whether another fleet's supervisor is in the same ROS domain. The younger of two gives way."""

from collections import Counter, defaultdict

from codesign_ros.messages.fleet_orders import FleetOrders
from codesign_ros.messages.heartbeat import Newest
from codesign_ros.messages.types import to_stamp

_PROOF_OF_LIFE = 3  # orders from one supervisor; fewer may be late messages of one that has ended
_SAME_AGE = to_stamp(1.0)  # ns; of two supervisors that began as close as this, neither can be sure to be the elder
_RECENT = to_stamp(1.0)  # ns, which is several heartbeats


class RivalWatch:
    def __init__(self, began: int) -> None:
        self.must_give_way = False
        self._began = began
        self._newest: dict[int, Newest] = defaultdict(Newest)  # by incarnation
        self._orders = Counter[int]()
        self._heard: int | None = None

    def hear(self, now: int, orders: FleetOrders, *, has_spoken: bool) -> None:
        """Take another fleet's orders. A supervisor that has not spoken yet gives way to any."""
        if not self._newest[orders.incarnation].is_news(orders.incarnation, orders.serial):
            return
        self._orders[orders.incarnation] += 1
        self._heard = now
        is_elder = orders.stamp - orders.incarnation > now - self._began - _SAME_AGE
        if (is_elder or not has_spoken) and self._orders[orders.incarnation] >= _PROOF_OF_LIFE:
            self.must_give_way = True

    def has_heard_lately(self, now: int) -> bool:
        """It may not yet have heard enough to be sure."""
        return self._heard is not None and now - self._heard < _RECENT
