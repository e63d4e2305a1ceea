"""Which chargers are down: those that are said to be, and those that are seen to give nothing."""

import math
from dataclasses import dataclass

from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.retired.energy.gauge import Gauge, is_charge
from codesign_ros.retired.execution import Execution

# Shares of a battery: a gain that any gauge would show, one that is none, and where a taper may explain none.
_CLEAR, _NONE, _NEARLY_FULL = 0.03, 0.005, 0.85
_SUSPECTED_FOR = 1800.0  # seconds, after which a charger that nobody has reported gets another try


@dataclass(frozen=True)
class _Stay:
    call: RouteStop
    since: float  # the last time that it had gained
    charge: float


class Faults:
    def __init__(self, execution: Execution) -> None:
        self._execution = execution
        self._stays: dict[str, _Stay] = {}
        self._down_until: dict[str, float] = {}

    def report(self, site: str, *, down: bool) -> None:
        self._down_until[site] = math.inf if down else 0.0

    def down(self, now: float) -> frozenset[str]:
        execution = self._execution
        for vehicle, gauge in execution.gauges.items():
            stay, call = self._stays.pop(vehicle, None), execution.current(vehicle)
            if stay and stay.call.id not in execution.place:  # the vehicle has broken down at the plug
                continue
            if stay and gauge.charge > stay.charge + _NONE * gauge.battery.capacity:
                stay = None
            if stay and self._is_fruitless(stay, gauge):
                site = stay.call.target.site
                self._down_until[site] = max(self._down_until.get(site, 0.0), now + _SUSPECTED_FOR)
            elif (
                call
                and call.plug
                and is_charge(call)
                and not call.target.meeting
                and execution.progress[vehicle].phase == "serving"
            ):
                goes_on = stay is not None and stay.call.id == call.id
                self._stays[vehicle] = stay if stay and goes_on else _Stay(call, gauge.time, gauge.charge)
        return frozenset(site for site, until in self._down_until.items() if now < until)

    def _is_fruitless(self, stay: _Stay, gauge: Gauge) -> bool:
        plug, clearly_more = stay.call.plug, stay.charge + _CLEAR * gauge.battery.capacity
        if plug is None or stay.charge > _NEARLY_FULL * gauge.battery.capacity:
            return False
        if self._execution.is_done(stay.call.id):
            ordered = self._execution.times[stay.call.id].charges
            return ordered is not None and ordered[1] > clearly_more
        return not plug.swaps and plug.after(stay.charge, (gauge.time - stay.since) / 2) > clearly_more
