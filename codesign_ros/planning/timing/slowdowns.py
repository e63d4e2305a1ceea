"""What the forecast congestion adds to the legs of a chain."""

from dataclasses import replace
from typing import TYPE_CHECKING

from codesign_ros.planning.travel import Travel

if TYPE_CHECKING:
    from codesign_ros.planning.timing.graph import VehicleRoute


def with_slowdowns(travel: Travel, chain: "VehicleRoute") -> "VehicleRoute":
    """Each leg is timed for its earliest departure, in place of any earlier estimate."""
    if not travel.scenario.forecast.slowdowns:
        return chain
    from codesign_ros.planning.dispatch.congestion import Congestion

    roads, time, calls = Congestion(travel.scenario.forecast.slowdowns), chain.ready, []
    for call in chain.stops:
        curve, path = call.curve, call.course.path
        ahead = path.between(max(path.length - curve.distance, 0.0), path.length) if call.under_way else path
        lost = max(roads.arrival(ahead.points, curve.fastest, time) - time - curve.fastest, 0.0)
        settle = max(curve.settle - call.congestion, 0.0) + lost
        call = replace(call, curve=replace(curve, settle=settle), congestion=lost)
        time = max(time + float(call.curve.durations[0]), call.window[0]) + call.service + chain.buffer
        calls.append(call)
    return replace(chain, stops=tuple(calls))
