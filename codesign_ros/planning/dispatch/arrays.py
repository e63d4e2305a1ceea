"""The kernel's data. A call is a request to insert: the new one first, and then those of each demand scenario."""

from typing import Any, NamedTuple

import numpy as np

Array = Any  # a numpy array; the comment beside it gives its type and indices

NONE = -1
LARGEST_FRONT = 256  # points; a fuller front loses the one that adds least
LONG_ROUTE = 40  # stops; in a longer route, not every insertion is tried
LONGEST_SPAN = 8  # stops that may then come between a new pickup and its delivery
# Cost and time every route; list the first call's insertions; find their front; cost a population; try moves.
WALK, INSERT, LOOK_AHEAD, PLAY, REINSERT = range(5)


def record(integers: str = "", reals: str = "") -> np.dtype:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in reals.split()])


# Nobody heads for it before it is `known`. It starts at most `max_lag` after its `pickup` did. Each second after the
# `ideal` start costs `price`, and more once the user is `annoyed`. The gaps lie between its windows.
STOP = record("place first_gap end_gap pickup", "x y service opens closes max_lag ideal annoyed price known start")
# With no `place` in the tables, a leg is a straight line times `detour`, at `slowness` seconds a metre and `overhead`.
# `home` is the stop at which it must end. The last three are results.
VEHICLE = record(
    "kind place home",
    "x y time buffer deadline range detour slowness overhead per_second per_metre user operator broken",
)
CALL = record("first last step", "chance")  # its stops, its `step` in the horizon, and its scenario's probability
# The call's stops go after `first` and `second` stops of the route, which adds so much to each cost.
INSERTION = record("vehicle first second", "user operator")


class DispatchArrays(NamedTuple):
    distance: Array  # [kind, from, to]: the sites, and then where each vehicle is (rows) and ends (columns)
    duration: Array  # when nothing slows it
    zones: Array  # ZONE
    stops: Array  # STOP
    gaps: Array  # [gap, begins or ends]
    change: Array  # [stop, dimension]: of the load
    preload: Array  # [stop, dimension]: on board from the start
    vehicles: Array  # VEHICLE
    room: Array  # [vehicle, dimension]
    routes: Array  # [vehicle]: the number of stops, and then the stops
    calls: Array  # CALL
    allowed: Array  # [call, vehicle]


class DispatchScratch(NamedTuple):
    found: Array  # INSERTION
    ends: Array  # by call: where its insertions end in `found`
    routes: Array  # two to try things in, and one for each vehicle
    fronts: Array  # [4, point, user cost, operator cost or index in `found`]; the first is the result
    population: Array  # INSERTION [individual, call]
    weights: Array  # by individual: of the user cost, where a gene has to be repaired
    groups: Array  # [try, member]: calls to move together


# `enter` and `leave` are the shares of the present leg between which it lies in the circle.
ZONE = record(reals="x y radius begins until delay enter leave")
# It sets off at `time`, and stops at its goal or at `until`. That renews `time`, and gives the `share` that is behind.
LEG = record(reals="x y east north free time until share")
