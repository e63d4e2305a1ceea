"""The layout of the arrays that the kernel works on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Numbers = NDArray[np.int32]
Records = NDArray[Any]

# The columns of a table of pieces. A piece is a short move, a turn on the spot, or standing still.
X0, Y0, HEADING0, X1, Y1, HEADING1 = range(6)
LENGTH = 6
SPEED_LIMIT = 7  # 0 for none
KIND = 8
DURATION = 9  # at full pace, for a vehicle that comes from a piece of the same kind and goes on to another
STARTING = 10  # the seconds more, if it comes from another kind
STOPPING = 11  # and if it goes on to another kind
LEAD = 12  # the seconds before its entry at which the vehicle needs the piece, so as not to brake
REFUGE = 13  # 1 if a vehicle could turn back from the piece's end, so that a way may end there
ALL_ROUND = 14  # 1 for a turn whose ground lets the vehicle face any way
REST_COST = 15  # of leaving an idle vehicle on a stand
COLUMNS = 16

MOVE, TURN, STAND = range(3)

# The layers of a table of times to go. In the second, tolls count as seconds, so it may stand for another way.
QUICKEST, GUIDED = range(2)

# The columns of a table of shapes. A shape is a convex polygon, given by how far it reaches in even directions.
DIRECTIONS = 16  # the first columns hold those distances from the origin
ANGLE = 16  # of the first direction
WEST, SOUTH, EAST, NORTH = range(17, 21)
GROUPS = 21  # the first of the columns with the numbers of its mutex groups, or -1
SHAPE_COLUMNS = 24

SETTINGS = np.dtype(
    [
        ("now", "f8"),
        ("horizon", "f8"),  # ground that would be claimed from then on is not booked
        ("furthest", "f8"),  # to which the horizon may be put off, so that no way ends where it cannot turn back
        ("forever", "f8"),  # until when a vehicle that stays is booked
        ("keeps_all", "?"),  # the horizon is put off until it covers all that is firm
        ("only_retimes", "?"),  # no way is extended or searched again
        ("is_crowded", "?"),  # so that many rough searches gain more than a few careful ones
        ("greed", "f8"),  # of the present search; see `cost_to_come`
        ("shared", "i8"),  # how many of the pieces are the roadmaps'
        ("budget", "i8"),  # labels that may yet be expanded
        ("random", "u8"),
        ("overflow", "?"),  # a pool was too small, so the result is void
        ("lasting", "i8"),  # how much of the pool of neighbours holds lists that outlast this round
        ("passing", "i8"),  # and where those of this round begin, at its far end
        ("bookings", "i8"),  # how many have been taken from their pool
        ("spare", "i8"),  # the first that has been given back, or -1
        ("stamp", "i8"),
        ("labels", "i8"),
        ("queued", "i8"),
    ],
    align=True,
)

VEHICLE = np.dtype(
    [
        ("first_goal", "i8"),
        ("end_goal", "i8"),
        ("first_own", "i8"),  # the range of the pieces that only it may use
        ("end_own", "i8"),
        ("held", "i8"),  # how many of its steps it holds. They cannot change
        ("steps", "i8"),
        ("firm", "i8"),  # how many of its steps are booked
        ("ready", "f8"),  # it does not move before then
        ("latency", "f8"),  # from one vehicle's leaving ground until this one can count on it
        ("is_halted", "?"),  # it stays on the ground that it holds
        ("keeps_pace", "?"),  # it may not drive faster than its goals say
        ("uses_roadmap", "?"),
        ("extension", "i1"),  # how far its way has got in that phase
        ("saved_steps", "i8"),
        ("saved_firm", "i8"),
        ("cost", "f8"),
        ("bound", "f8"),  # what its way would cost if nobody were in it
        ("first_booking", "i8"),
        ("cursor", "i8"),
        ("goal", "i8"),
    ],
    align=True,
)

GOAL = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("heading", "f8"),  # NaN for any
        ("row", "i8"),  # of the table of times to go, or -1 without a roadmap
        ("first_stand", "i8"),  # the range of the roadmap's stands at its place
        ("end_stand", "i8"),
        ("stand", "i8"),  # any at its place
        ("own_row", "i8"),  # where the times to go from the vehicle's own pieces begin
        ("berth", "i8"),  # a shape that is booked until `gap` after the service, or -1
        ("gap", "f8"),
        ("settle", "f8"),  # from arriving until the service can start
        ("dwell", "f8"),  # from that start until the vehicle can move
        ("earliest", "f8"),
        ("leave_at", "f8"),  # when it should set off for this goal
        ("pace", "f8"),  # and how fast it should drive
        ("inertia", "f8"),  # of the vehicle with its load, over that of the empty one
        ("target", "f8"),  # each second by which the start is later costs `weight`
        ("weight", "f8"),
        ("due", "f8"),  # and each second after this costs `late_weight` more
        ("late_weight", "f8"),
        ("leg", "f8"),  # the least time from the goal before
        ("toll", "f8"),  # what tolls, or the way round them, add to that
    ],
    align=True,
)

# One piece of a vehicle's way. Times are those of a vehicle that stops and starts at once, and cruises in between.
STEP = np.dtype(
    [
        ("piece", "i4"),
        ("serves", "?"),  # it completes the vehicle's next goal
        ("entry", "f8"),
        ("ready", "f8"),  # after a service; otherwise the entry
        ("claim", "f8"),  # from when the piece is booked
        ("pace", "f8"),
    ],
    align=True,
)

BOOKING = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("next", "i4"),  # on the same shape, in order of start
        ("previous", "i4"),
        ("shape", "i4"),
        ("vehicle", "i4"),
        ("sibling", "i4"),  # the same vehicle's next
    ],
    align=True,
)

LABEL = np.dtype(
    [
        ("entry", "f8"),
        ("ready", "f8"),
        ("claim", "f8"),
        ("closes", "f8"),  # the end of the safe interval that it is in
        ("cost", "f8"),
        ("pace", "f8"),
        ("piece", "i4"),
        ("goal", "i4"),
        ("parent", "i4"),
        ("rival", "i4"),  # the next label on the same piece
        ("serves", "?"),
        ("is_beyond", "?"),  # the horizon
        ("is_final", "?"),
        ("is_beaten", "?"),
    ],
    align=True,
)

# What is kept for each shape while a round of planning lasts.
CELL = np.dtype(
    [
        ("first_booking", "i4"),
        ("last_booking", "i4"),  # that was made or extended under `booked_stamp`
        ("booked_stamp", "i4"),
        ("first_label", "i4"),
        ("label_stamp", "i4"),
        ("left_by", "i4"),
        ("left_at", "f8"),
    ],
    align=True,
)


class Buckets(NamedTuple):
    """Shapes in the order of the squares that hold their centres."""

    keys: NDArray[np.int64]
    shapes: Numbers
    grouped: Numbers  # those that are in a mutex group
    side: float
    reach: float  # from a shape's centre to its furthest edge, at most


class Round(NamedTuple):
    """One round of planning. The roadmaps' pieces come first, then each vehicle's own, and last the berths."""

    settings: Records
    vehicles: Records
    goals: Records
    steps: Records  # by vehicle
    saved: Records  # the steps of the vehicles that are being planned again

    pieces: Floats
    shapes: Floats
    heads: Numbers  # the pose at which each piece ends
    first_out: Numbers  # for each pose, a piece that begins there, or -1
    next_out: Numbers  # for each piece, another that begins at the same pose, or -1
    is_barred: NDArray[np.bool_]
    tolls: NDArray[np.float32]  # by roadmap piece: the cost to others of driving it against the flow
    to_go: NDArray[np.float32]  # by goal's row, roadmap piece and layer
    own_to_go: Floats

    shared_buckets: Buckets
    own_buckets: Buckets
    spans: Numbers  # by shape, and for the roadmaps' and the own shapes: the range of its neighbours, or -1
    neighbours: Numbers
    cells: Records
    bookings: Records

    labels: Records
    queue: Numbers
    priorities: Floats
    urgent_first: Numbers  # all vehicles
    chosen: Numbers  # vehicles
