"""A day in a care home, by the recipe of Booth (2021), section 6.9.2."""

import math
from collections.abc import Iterator

from codesign_ros.errors import InputError, unknown
from codesign_ros.simulation.generate.common import Draw, seeded

# Residents, robots, calls, games, chargers with the depot's, and lounges.
CLASSES = {
    "S1": (5, 2, 2, 1, 2, 3),
    "S2": (10, 2, 4, 2, 3, 3),
    "S3": (15, 3, 6, 3, 3, 4),
    "S4": (20, 3, 8, 4, 4, 4),
}
_MEALS = {8 * 60: "breakfast", 12 * 60: "lunch", 17 * 60: "dinner"}  # minutes of the day
_OPENS = 7 * 60  # minutes after midnight
_CLOSES = 19 * 60  # minutes after midnight
_WIDTH = 200.0  # metres between any two sites, at most
# The thesis leaves these open: how often a stretch is a commitment, and how often it is spent in a lounge.
_BUSY = 0.2
_IN_LOUNGE = 0.5


def care_home(*, size: str = "S1", seed: int = 0) -> str:
    """The thesis's unit of energy is 10 Wh here. Only the first robot can host a game."""
    if size.upper() not in CLASSES:
        raise InputError(f"--class: {unknown('class', size, CLASSES)}")
    size = size.upper()
    draw = seeded(seed)
    residents, robots, calls, games, chargers, lounges = CLASSES[size]
    plugs = ["depot", *_numbered("charger", chargers - 1)]
    rooms = ["dining-room", "games-room", *_numbered("lounge", lounges), *_numbered("room", residents)]
    callers = sorted(_numbered("resident", residents), key=lambda _: draw())[:calls]
    robot = "model: point, speed: 20 m/min, buffer: 20, parameters: {energy_per_metre: 1440, period: 5}"
    duty = 'start: depot, end: depot, shift: ["07:00", "19:00"]'
    lines = [
        f"# Made by: codesign-ros generate care-home --class {size} --seed {seed}",
        "format: 1",
        f"name: care-home-{size}-{seed}",
        "start_time: 2027-03-01T07:00",
        "",
        "sites:",
        *(f"  - {{id: {name}, {_place(draw)}, charger: {{power: 300 W, plugs: 1}}}}" for name in plugs),
        *(f"  - {{id: {name}, {_place(draw)}, slots: unlimited}}" for name in rooms),
        "",
        "vehicle_types:",
        f"  host: {{{robot},\n    battery: {{capacity: 200 Wh}}, skills: [games]}}",
        f"  helper: {{{robot},\n    battery: {{capacity: 200 Wh}}}}",
        "",
        "fleet:",
        *(
            f"  - {{id: {name}, type: {'helper' if n else 'host'}, {duty}}}"
            for n, name in enumerate(_numbered("robot", robots))
        ),
        "",
        "people:",
        *(line for number in range(1, residents + 1) for line in _resident(number, lounges, draw)),
        "",
        "activities:",
        *(
            f'  - {{id: call{n}, person: {name}, duration: 30 min, power: 60 W, windows: [["08:00", "18:30"]]}}'
            for n, name in enumerate(callers, 1)
        ),
        *(
            f"  - {{id: {name}, members: {{min: 3, max: 10}}, at: games-room, duration: 1 h, power: 60 W, "
            'skills: [games],\n     windows: [["08:00", "18:00"]], '
            "reminder: {duration: 2 min, before: [15 min, 2 h], power: 60 W}}"
            for name in _numbered("bingo", games)
        ),
        "",
        "objective: {energy: 100}  # per kWh, beside the default prices of absence, games not held and early reminders",
    ]
    return "\n".join(lines) + "\n"


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}{number}" for number in range(1, count + 1)]


def _place(draw: Draw) -> str:
    radius = (_WIDTH / 2 - 0.1) * math.sqrt(draw())
    angle = math.tau * draw()
    return f"x: {radius * math.cos(angle):.1f}, y: {radius * math.sin(angle):.1f}"


def _resident(number: int, lounges: int, draw: Draw) -> Iterator[str]:
    yield f"  - id: resident{number}"
    yield f"    room: room{number}"
    yield "    speed: 60 m/min"
    yield '    hours: ["07:00", "19:00"]'
    yield "    groups: {max: 1}"
    yield "    calendar:"
    time = _OPENS
    was_busy = True
    while time < _CLOSES:
        limit = min(minute for minute in (*_MEALS, _CLOSES) if minute > time)
        end = time + 60 if time in _MEALS else min(time + 30 + 15 * int(3 * draw()), limit)
        span = f'from: "{time // 60:02}:{time % 60:02}", to: "{end // 60:02}:{end % 60:02}"'
        lounge = f", at: lounge{1 + int(lounges * draw())}" if draw() < _IN_LOUNGE else ""
        # There is always time to walk from one commitment to the next.
        busy = time in _MEALS or (draw() < _BUSY and not was_busy and end < limit)
        if time in _MEALS:
            yield f"      - {{{span}, at: dining-room, title: {_MEALS[time]}}}"
        elif busy:
            yield f"      - {{{span}{lounge}, title: appointment}}"
        elif lounge:
            yield f"      - {{{span}{lounge}, busy: false}}"
        time = end
        was_busy = busy
