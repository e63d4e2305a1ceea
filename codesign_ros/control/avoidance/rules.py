"""The rules of the road: on which side two pass, and who gives way. Both find the same from the same intents."""

import math

import numpy as np

from codesign_ros.control.tracker import BEARING, SPEED
from codesign_ros.vehicles.agility import COMFORTABLE, Agility
from codesign_ros.vehicles.dynamics import Array

GIVING_WAY = 0.9  # of the room that is needed, the share that the one who gives way makes
_HEAD_ON = math.radians(165)  # between two courses, from which the encounter is head-on
_ASTERN = math.radians(112.5)  # from the bow, beyond which the other is overtaking, as in the collision regulations
_MUCH_LARGER = 3.0  # times the size, from which the small vehicle gives way
_NUDGE = 0.3  # of the room that two need, by which crossing trajectories are moved apart
_SWERVE = 0.8  # the same for a head-on encounter
_SWERVE_EARLY = 2.0  # the same while that is still beyond the horizon
CROWD = 2  # conflicts at once, from which all move to starboard


def are_peers(size_ratio: float) -> bool:
    """Whether two are alike in size. If not, the small one keeps out of the way of the large one."""
    return 1 / _MUCH_LARGER < size_ratio < _MUCH_LARGER


def share_of(own: Array, theirs: Array, size_ratio: float) -> float:
    """How much of the giving way is ours. Each is a position and a later one; the ratio is our size over theirs."""
    course = own[1] - own[0]
    their_course = theirs[1] - theirs[0]
    towards = theirs[0] - own[0]
    bearing = _angle(course, towards)
    their_bearing = _angle(their_course, -towards)
    if not are_peers(size_ratio):
        gives_way = size_ratio < 1
    elif (abs(bearing) > _ASTERN) != (abs(their_bearing) > _ASTERN):  # whoever overtakes keeps clear
        gives_way = abs(their_bearing) > _ASTERN
    elif abs(_angle(course, their_course)) < _HEAD_ON and bearing * their_bearing < 0:
        gives_way = bearing < 0  # it is on our starboard side
    else:
        return 0.5
    return GIVING_WAY if gives_way else 1 - GIVING_WAY


def to_starboard(wanted: Array, agility: Agility, conflicts: float) -> Array:
    """How far each row of a motion is moved aside in a crowd: enough for a roundabout on which all have room."""
    speeds = wanted[:, SPEED]
    bearings = wanted[:, BEARING]
    spacing = (COMFORTABLE * agility.size + speeds * agility.headway) * speeds / agility.top_speed
    radius = 1.3 * spacing * max(conflicts + 1 - CROWD, 0.0) / math.tau
    return np.asarray(radius[:, None] * np.column_stack([np.sin(bearings), -np.cos(bearings)]))


def gaps(own: Array, theirs: Array) -> tuple[Array, Array]:
    """For each pair of segments, the widest gap in any direction, and that direction. Crossing ones have none."""
    mine = own[..., 0] + 1j * own[..., 1]
    others = theirs[..., 0] + 1j * theirs[..., 1]
    between = (others[:, :, None] - mine[:, None]).reshape(-1, 4)
    across = 1j * (between[:, 1:3] - between[:, :1])
    # It lies across one of the segments, or from an end to an end.
    directions = np.concatenate([between, across, -across], axis=1) + 1e-12
    directions /= np.abs(directions)
    widths = (between[:, :, None] * directions.conj()[:, None]).real.min(axis=1)
    best = np.arange(len(widths)), widths.argmax(axis=1)
    return widths[best], directions[best].view(float).reshape(-1, 2)


def dividing_normals(
    own: Array, theirs: Array, times: Array, room: Array, their_gaps: tuple[Array, Array], *, by_the_rules: bool
) -> Array:
    """For each time, the direction from us to them across which the two are to stay apart.

    Where trajectories collide, these are the directions that they would have if they were moved further apart. They
    are moved so that each passes on the other's port side, which also takes one who gives way astern of the other,
    unless they are nearly clear on the other side already.
    """
    widths, normals = their_gaps
    nearest = int((widths - room).argmin())
    before = max(nearest - 1, 0)
    after = min(nearest + 1, len(times) - 1)
    towards = theirs.mean(axis=1) - own.mean(axis=1)
    closing = towards[before] - towards[after]
    speed = math.hypot(*closing)
    if nearest == 0 or widths[nearest] > 1.3 * room[nearest] or speed < 0.02 * room[nearest]:
        return normals
    port = np.array([-closing[1], closing[0]]) / speed
    # The nearer the encounter, the less time there is to change sides.
    tolerated = 0.7 * min(2 * times[nearest] / times[-1], 1.0) if by_the_rules else 0.02
    side = port if port @ towards[nearest] > -tolerated * room[nearest] else -port
    # Across their courses, giving way is a matter of timing, and a nudge settles who goes first. Along them, braking
    # gains nothing, though it looks as if it did while the encounter is still beyond the horizon.
    course = own[after, 0] - own[before, 0]
    their_course = theirs[after, 0] - theirs[before, 0]
    head_on = _SWERVE_EARLY if nearest == after else _SWERVE
    aside = np.interp(abs(_angle(course, their_course)), np.radians([50, 90, 120, 180]), [1.0, _NUDGE, _NUDGE, head_on])
    clear = room[nearest] + (np.ptp(own[nearest] @ side) + np.ptp(theirs[nearest] @ side)) / 2
    shift = aside * clear - side @ towards[nearest]
    if shift <= 0:
        return normals
    return gaps(own, theirs + (shift * np.minimum(times / times[nearest], 1.0))[:, None, None] * side)[1]


def _angle(first: Array, second: Array) -> float:
    return math.atan2(first[0] * second[1] - first[1] * second[0], first @ second)
