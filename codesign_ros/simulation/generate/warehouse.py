"""Robots that carry totes between stations, along one-way aisles."""

import math
from statistics import fmean

from codesign_ros.model.location import Point
from codesign_ros.simulation.generate.common import Draw, opening, request_lines, seeded, two_of

_AISLES_APART = 7  # m; each stretch of aisle has a station and two parking bays on spurs
_CROSSINGS_APART = 12  # m between cross aisles
_SPUR = 2  # m from an aisle to a station or a bay
_BAYS_APART = 3  # m from a station to the bay on each side
_SERVICE = 8  # s to load or unload
_MANOEUVRES = 25.0  # s that turns and stops add to a leg
_BUSY = 0.7  # the share of the time for which the fleet is to be busy


def warehouse(*, vehicles: int = 3, requests: int = 7, berths: int | None = None, seed: int = 0) -> str:
    """A warehouse whose floor grows with the fleet, so that each robot always has about as much room."""
    count = berths or max(6, vehicles)
    blocks = max(count, math.ceil(vehicles / 1.5))
    # Even numbers of aisles and of cross aisles let the outermost ones form a ring.
    rows = 2 * round(math.sqrt(blocks * _AISLES_APART / _CROSSINGS_APART) / 2 - 0.5) + 1
    aisles = 2 * math.ceil(blocks / rows / 2)
    spots: list[Point] = [(a * _AISLES_APART, (r + 0.5) * _CROSSINGS_APART) for r in range(rows) for a in range(aisles)]
    stations = [spots[n * len(spots) // count] for n in range(count)]
    lines = [
        *opening("warehouse", vehicles, requests, berths, seed),
        *_floor(aisles, rows, spots, stations),
        "",
        "sites:",
        *(f"  - {{id: station{n}, x: {x + _SPUR:g}, y: {y:g}}}" for n, (x, y) in enumerate(stations, 1)),
        "",
        "vehicle_types:",
        "  robot: {model: amr, capacity: 1, unit_mass: 30}",
        "",
        "fleet:",
        *(f"  - {{id: amr{n + 1}, type: robot, start: station{n % count + 1}}}" for n in range(vehicles)),
        "",
        *request_lines(_moves(stations, vehicles, requests, seeded(seed)), _SERVICE),
    ]
    return "\n".join(lines) + "\n"


def _floor(aisles: int, rows: int, spots: list[Point], stations: list[Point]) -> list[str]:
    east, north = (aisles - 1) * _AISLES_APART, rows * _CROSSINGS_APART
    ways = [
        (f"aisle{n + 1}", [[n * _AISLES_APART, 0], [n * _AISLES_APART, north]][:: 1 if n % 2 else -1])
        for n in range(aisles)
    ] + [
        (f"cross{n + 1}", [[0, n * _CROSSINGS_APART], [east, n * _CROSSINGS_APART]][:: -1 if n % 2 else 1])
        for n in range(rows + 1)
    ]
    bays = [(x, y + side * _BAYS_APART) for x, y in spots for side in (-1, 1)]
    rack = _CROSSINGS_APART / 2 - 1.5
    return [
        "map:",
        f"  boundary: [[-2, -2], [{east + _AISLES_APART}, {north + 2}]]",
        "  obstacles:  # racks",
        *(
            f"    - [[{x + _SPUR + 1.2:g}, {y - rack:g}], [{x + _AISLES_APART - 1.5:g}, {y + rack:g}]]"
            for x, y in spots
        ),
        "  lanes:",
        *(f"    - {{id: {name}, points: {points}, one_way: true}}" for name, points in ways),
        *(f"    - {{points: [[{x:g}, {y:g}], [{x + _SPUR:g}, {y:g}]]}}" for x, y in sorted(stations + bays)),
        "  places:",
        *(f"    - {{x: {x + _SPUR:g}, y: {y:g}, parking: true}}" for x, y in bays),
    ]


def _moves(stations: list[Point], vehicles: int, count: int, draw: Draw) -> list[tuple[int, int, str, str, int]]:
    def leg(origin: int, destination: int) -> float:
        return _MANOEUVRES + sum(abs(a - b) for a, b in zip(stations[origin], stations[destination]))

    pairs = [two_of(len(stations), draw) for _ in range(count)]
    usual_leg = fmean(leg(*pair) for pair in pairs or [(0, 1)])
    period = count * (2 * _SERVICE + 1.5 * usual_leg) / (_BUSY * vehicles)
    moves = []
    for origin, destination in pairs:
        release = round(draw() * period)
        due = math.ceil(release + 2 * _SERVICE + leg(origin, destination) + (1.5 + 2 * draw()) * usual_leg)
        moves.append((release, due, f"station{origin + 1}", f"station{destination + 1}", 1))
    return sorted(moves)
