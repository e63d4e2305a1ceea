"""Keeps a vehicle that has to wait from driving so far that it shuts in the one that it waits for.

Two that meet head on have the room to turn back. Where ways merge or cross, they may have none, or no lane back.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from codesign_ros.paths.room import Mask
from codesign_ros.traffic.kernel.arrays import EAST, HEADING1, REFUGE, WEST, X1, Y1, Records
from codesign_ros.traffic.kernel.geometry import first_conflicts
from codesign_ros.traffic.rounds import PlanningRound

_WAY_OUT = 3  # pieces beyond the end of a booked way
_HEAD_ON = -0.9  # the cosine between two headings
_PASSES = 3  # since a way that is cut can cut others short


def avoid_wedges(planning: PlanningRound, until: float) -> None:
    """Cut the ways that would end in a wedge before this time. A later end is for the next round to change."""
    for _ in range(_PASSES):
        if not _cut_ways(planning, until):
            return
        planning.retime()


def _cut_ways(planning: PlanningRound, until: float) -> bool:
    vehicles = planning.vehicles
    lasts = planning.steps[np.arange(len(vehicles)), vehicles["firm"] - 1]
    waiting = np.flatnonzero((vehicles["firm"] < vehicles["steps"]) & (lasts["claim"] < until))
    if len(waiting) < 2:
        return False
    ends = planning.arrays.pieces[lasts["piece"][waiting]]
    shapes = planning.arrays.shapes[lasts["piece"][waiting]]
    reach = 2 * float((shapes[:, EAST] - shapes[:, WEST]).max())
    has_cut = False
    for one, other in sorted(KDTree(ends[:, [X1, Y1]]).query_pairs(reach)):
        if math.cos(ends[one, HEADING1] - ends[other, HEADING1]) > _HEAD_ON:
            later, earlier = sorted(waiting[[one, other]].tolist(), key=lambda number: -lasts["entry"][number])
            if _shuts_in(planning, later, earlier) and _shuts_in(planning, earlier, later):
                has_cut |= _hold_back(planning, later, earlier) or _hold_back(planning, earlier, later)
    return has_cut


def _shuts_in(planning: PlanningRound, vehicle: int, other: int) -> bool:
    firm = planning.vehicles["firm"][vehicle]
    return bool(_is_in_the_way(planning, planning.steps[vehicle, firm - 1 : firm], other)[0])


def _hold_back(planning: PlanningRound, vehicle: int, other: int) -> bool:
    """End its booked way at the last place that is clear of the other's way out, unless it is past that already."""
    own = planning.vehicles[vehicle]
    first = max(own["held"] - 1, np.flatnonzero(planning.steps["serves"][vehicle, : own["firm"]]).max(initial=0))
    steps = planning.steps[vehicle, first : own["firm"]]
    may_end = planning.arrays.pieces[steps["piece"], REFUGE] > 0
    may_end[0] = True
    clear = np.flatnonzero(may_end & ~_is_in_the_way(planning, steps, other))
    if len(clear):
        own["firm"] = first + clear[-1] + 1
    return bool(len(clear))


def _is_in_the_way(planning: PlanningRound, steps: Records, other: int) -> Mask:
    own = planning.vehicles[other]
    way_out = planning.steps["piece"][other, own["firm"] : min(own["firm"] + _WAY_OUT, own["steps"])]
    found = np.empty(len(steps))
    first_conflicts(planning.arrays.shapes[steps["piece"]], planning.arrays.shapes[way_out], False, found)
    return found >= 0
