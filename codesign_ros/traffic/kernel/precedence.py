"""The dependency graph of a run. It is not stored: the ways' shapes and times are all that it takes."""

from codesign_ros.jit import entry_point
from codesign_ros.traffic.kernel.arrays import Floats, Numbers
from codesign_ros.traffic.kernel.geometry import conflict

REAR, FRONT, FIRM = range(3)  # the columns of `extents`: what a vehicle holds, and how many of its pieces are booked


@entry_point
def first_blocked(
    shapes: Floats, entries: Floats, extents: Numbers, room: int, vehicle: int, last: int
) -> tuple[int, int]:
    """The vehicle's first piece up to `last` that another holds, or has yet to pass; and that other. Or else -1 twice.

    Each vehicle has `room` rows of `shapes` and `entries`.
    """
    for piece in range(extents[vehicle, FRONT] + 1, last + 1):
        own = vehicle * room + piece
        for other in range(len(extents)):
            if other == vehicle:
                continue
            for theirs in range(extents[other, REAR], extents[other, FIRM]):
                if theirs > extents[other, FRONT] and entries[other * room + theirs] >= entries[own]:
                    break
                if conflict(shapes, own, shapes, other * room + theirs):
                    return piece, other
    return -1, -1
