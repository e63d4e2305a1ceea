"""Arms and disarms a vehicle, as the supervisor's orders and its own operators say."""

import logging

from codesign_ros.control.facts import CallKind, OperatorCall
from codesign_ros.control.fleet_link import FleetReceiver
from codesign_ros.control.safety.interlock import Interlock
from codesign_ros.messages.fleet_orders import FleetOrders
from codesign_ros.messages.topics import EMERGENCY_STOP
from codesign_ros.messages.vehicle_state import StopCause

_log = logging.getLogger(__name__)


class VehicleArming:
    def __init__(self, vehicle: str, interlock: Interlock, link: FleetReceiver) -> None:
        self.incarnation = 0  # when this controller began, and later than any before it
        self.obeyed: FleetOrders | None = None
        self._vehicle = vehicle
        self._interlock = interlock
        self._link = link

    @property
    def token(self) -> int:
        """An order to arm must name it. It changes with each disarming, so that no order is obeyed twice."""
        return self.incarnation + self._interlock.disarmings

    def refusal(self, now: int) -> str:
        """Why the vehicle cannot be armed now."""
        return self._interlock.refusal or ("no fleet is running" if self._link.supervisor_is_silent(now) else "")

    def begin_run(self) -> None:
        self._interlock.release("it has not been armed in this run")
        self.obeyed = None

    def obey(self, orders: FleetOrders) -> None:
        interlock = self._interlock
        before = self.obeyed
        scheduler = self._link.scheduler
        if scheduler and scheduler.resumed and scheduler.resumed > (orders.resumed or 0) and interlock.is_armed:
            interlock.disarm(reason="the run has been resumed")  # the scheduler says so before the supervisor is heard
        if orders is before:
            return
        self.obeyed = orders
        if before and orders.clears > before.clears:
            interlock.clear(EMERGENCY_STOP)
        if orders.emergency:
            interlock.latch(EMERGENCY_STOP)
        if before and orders.disarms > before.disarms:
            interlock.disarm()
        if not interlock.is_armed and orders.arm.get(self._vehicle) == self.token:
            refusal = self._arm("the supervisor", interlock.refusal)
            if refusal:
                interlock.disarmings += 1  # an order that was refused must not arm it later

    def answer(self, now: int, call: OperatorCall) -> str:
        """Returns why not, if the call is refused."""
        interlock = self._interlock
        match call.action:
            case CallKind.ARM:
                return self._arm("its operator", self.refusal(now))
            case CallKind.DISARM:
                interlock.disarm()
            case CallKind.TAKEOVER:
                interlock.disarm(StopCause.TAKEOVER, "it has been taken over by hand")
            case CallKind.EMERGENCY_STOP:
                interlock.latch(call.source)
            case CallKind.CLEAR:
                interlock.clear()
                if self.obeyed and self.obeyed.emergency and not self._link.supervisor_is_silent(now):
                    interlock.latch(EMERGENCY_STOP)
                    return "the whole fleet's emergency stop is still set"
        return ""

    def _arm(self, who: str, refusal: str) -> str:
        if refusal := refusal or self._interlock.arm():
            _log.warning("%s: %s cannot arm it: %s", self._vehicle, who, refusal)
        else:
            _log.info("%s: armed by %s", self._vehicle, who)
        return refusal
