"""How far from a berth in the open two hulls must pass each other, when one leaves and the next comes in.

If their ways part at once, it is enough for the first to clear the berth. If it leaves towards the other, they block
each other in the berth's mouth, and the stand-off costs both far more than coming a little later does.
"""

import math

from codesign_ros.model.quantities import wrap_angle
from codesign_ros.planning.timing.columns import Columns
from codesign_ros.planning.travel import Travel

_APART = 2.0  # mean sizes between their centres, at which neither gives way
_ROOM_TO_SWERVE = 7.0  # mean sizes from the berth, about as far as avoidance looks ahead; beyond, they pass under way


def passing_times(travel: Travel, leaving: Columns, arriving: Columns) -> tuple[float, float] | None:
    """At full pace: the seconds for one to get to where they pass, and for the other to come in from there.

    None where clearing the berth is enough.
    """
    scenario = travel.scenario
    both = (leaving, arriving)
    if scenario.confined or any(scenario.type_of(it.vehicle).airborne or not it.stop.course.distance for it in both):
        return None
    sizes = [travel.legs_of(it.vehicle).model.size for it in both]
    if not all(sizes):
        return None
    outwards = leaving.stop.course.path.bearings[0]
    inwards = arriving.stop.course.path.bearings[-1]
    parting = 2 * math.sin(abs(wrap_angle(outwards - inwards - math.pi)) / 2)  # metres apart for each metre out
    distance = sum(sizes) / 2 * _APART / max(parting, _APART / _ROOM_TO_SWERVE)
    if distance <= travel.layout.radius(arriving.stop.target.site):
        return None
    out, _, behind = _times(travel, leaving, distance)
    _, back, _ = _times(travel, arriving, distance)
    return min(max(out - behind, 0.0), leaving.stop.curve.fastest), min(back, arriving.stop.curve.fastest)


def _times(travel: Travel, own: Columns, distance: float) -> tuple[float, float, float]:
    """The seconds for the first and for the last metres of a leg, and those of it that are done already."""
    legs = travel.legs_of(own.vehicle)
    stop = own.stop
    first, last = legs.passing_times(stop.course, stop.payload, distance, distance)
    return first, last, legs.curve(stop.course, stop.payload).fastest - stop.curve.fastest
