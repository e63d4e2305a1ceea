"""The ground that a piece covers, and whether two shapes touch."""

import math

from codesign_ros.jit import compiled, entry_point, inlined
from codesign_ros.traffic.kernel.arrays import (
    ALL_ROUND,
    ANGLE,
    DIRECTIONS,
    EAST,
    GROUPS,
    HEADING0,
    HEADING1,
    KIND,
    MOVE,
    NORTH,
    SHAPE_COLUMNS,
    SOUTH,
    TURN,
    WEST,
    X0,
    X1,
    Y0,
    Y1,
    Floats,
)

_STEP = math.tau / DIRECTIONS
_OVERLAP = 1e-6  # metres by which two shapes may reach into each other, so that rounding decides nothing
_TURN_STEP = math.radians(6)  # between the headings at which a turning hull is placed


@entry_point
def outline(pieces: Floats, lines: Floats, hull: Floats, shapes: Floats) -> None:
    """Fills in the shapes, but for their groups. `hull` is half the length, half the width, and the reach ahead."""
    radius = math.hypot(hull[0], hull[1])
    for n in range(len(pieces)):
        kind = pieces[n, KIND]
        x = pieces[n, X0]
        y = pieces[n, Y0]
        heading = pieces[n, HEADING0]
        shapes[n, ANGLE] = 0.0 if kind == TURN else heading
        for direction in range(DIRECTIONS):
            shapes[n, direction] = -math.inf
        if kind == MOVE:
            shapes[n, ANGLE] = math.atan2(pieces[n, Y1] - y, pieces[n, X1] - x)
            for vertex in range(lines.shape[1] - 1):
                east = lines[n, vertex + 1, 0] - lines[n, vertex, 0]
                north = lines[n, vertex + 1, 1] - lines[n, vertex, 1]
                if math.hypot(east, north) > 1e-6:
                    heading = math.atan2(north, east)
                    for end in range(vertex, vertex + 2):
                        _cover(shapes, n, lines[n, end, 0], lines[n, end, 1], heading, hull[0], hull[1], hull[2])
            if shapes[n, 0] == -math.inf:
                _cover(shapes, n, x, y, heading, hull[0], hull[1], hull[2])
        elif kind != TURN:
            _cover(shapes, n, x, y, heading, hull[0], hull[1], hull[2])
        elif pieces[n, ALL_ROUND]:
            for direction in range(DIRECTIONS):
                shapes[n, direction] = x * math.cos(direction * _STEP) + y * math.sin(direction * _STEP) + radius
        else:
            angle = wrapped(pieces[n, HEADING1] - heading)
            count = int(abs(angle) / _TURN_STEP) + 1
            for step in range(count + 1):
                _cover(shapes, n, x, y, heading + angle * step / count, hull[0], hull[1], hull[0])
        shapes[n, EAST] = _reach(shapes, n, 0.0)
        shapes[n, NORTH] = _reach(shapes, n, math.pi / 2)
        shapes[n, WEST] = -_reach(shapes, n, math.pi)
        shapes[n, SOUTH] = -_reach(shapes, n, -math.pi / 2)


@inlined
def wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


@compiled
def _cover(
    shapes: Floats, n: int, x: float, y: float, heading: float, behind: float, side: float, ahead: float
) -> None:
    """Grows the shape until it holds a rectangle in this pose."""
    east = math.cos(shapes[n, ANGLE])
    north = math.sin(shapes[n, ANGLE])
    cos = math.cos(heading)
    sin = math.sin(heading)
    for direction in range(DIRECTIONS):
        along = east * cos + north * sin
        reach = x * east + y * north + max(ahead * along, -behind * along) + side * abs(north * cos - east * sin)
        shapes[n, direction] = max(shapes[n, direction], reach)
        turned = east * math.cos(_STEP) - north * math.sin(_STEP)
        north = east * math.sin(_STEP) + north * math.cos(_STEP)
        east = turned


@inlined
def _between(angle: float) -> tuple[int, float, float]:
    """The direction before this angle, and the multiples of it and of the next that add up to the angle's."""
    steps = math.floor(angle / _STEP)
    rest = angle - steps * _STEP
    if rest < 1e-12:
        return int(steps) % DIRECTIONS, 1.0, 0.0
    return int(steps) % DIRECTIONS, math.sin(_STEP - rest) / math.sin(_STEP), math.sin(rest) / math.sin(_STEP)


@compiled
def _reach(shapes: Floats, n: int, bearing: float) -> float:
    first, one, other = _between(bearing - shapes[n, ANGLE])
    return float(one * shapes[n, first] + other * shapes[n, (first + 1) % DIRECTIONS])


@inlined
def _is_clear_of(shapes: Floats, a: int, others: Floats, b: int) -> bool:
    """Whether an edge of the first shape has all of the second on its outside."""
    first, one, other = _between(shapes[a, ANGLE] + math.pi - others[b, ANGLE])
    for direction in range(DIRECTIONS):
        opposite = (first + direction) % DIRECTIONS
        towards = one * others[b, opposite] + other * others[b, (opposite + 1) % DIRECTIONS]
        if shapes[a, direction] + towards < _OVERLAP:
            return True
    return False


@inlined
def share_a_group(shapes: Floats, a: int, others: Floats, b: int) -> bool:
    for own in range(GROUPS, SHAPE_COLUMNS):
        if shapes[a, own] < 0:
            break
        for theirs in range(GROUPS, SHAPE_COLUMNS):
            if shapes[a, own] == others[b, theirs]:
                return True
    return False


@inlined
def overlap(shapes: Floats, a: int, others: Floats, b: int) -> bool:
    if shapes[a, EAST] <= others[b, WEST] or others[b, EAST] <= shapes[a, WEST]:
        return False
    if shapes[a, NORTH] <= others[b, SOUTH] or others[b, NORTH] <= shapes[a, SOUTH]:
        return False
    return not _are_apart(shapes, a, others, b)


@compiled
def _are_apart(shapes: Floats, a: int, others: Floats, b: int) -> bool:
    return _is_clear_of(shapes, a, others, b) or _is_clear_of(others, b, shapes, a)


@inlined
def conflict(shapes: Floats, a: int, others: Floats, b: int) -> bool:
    """Whether no two vehicles may hold these at once."""
    return overlap(shapes, a, others, b) or share_a_group(shapes, a, others, b)


@entry_point
def first_conflicts(shapes: Floats, others: Floats, skips_own: bool, found: Floats) -> None:
    """For each shape, the number of the first of the others that it conflicts with, or -1."""
    for a in range(len(shapes)):
        found[a] = -1
        for b in range(len(others)):
            if not (skips_own and a == b) and conflict(shapes, a, others, b):
                found[a] = b
                break
