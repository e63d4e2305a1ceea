"""Container moves between berths on open water."""

import math
from itertools import permutations
from statistics import fmean

from codesign_ros.model.location import Point
from codesign_ros.simulation.generate.common import Draw, opening, request_lines, seeded, two_of

_BERTH_SPACING = 450.0  # metres: room for the approaches and for parking
_SERVICE = 120  # s to load or unload
_GAP = 60  # s between two vessels at a berth
_SPEED = 5.5  # m/s; a comfortable speed, from which due times follow
_MANOEUVRES = 70.0  # s that turns and stops add to a leg
_BUSY = 0.85  # the share of the time for which the fleet is to be busy


def harbour(*, vehicles: int = 3, requests: int = 7, berths: int | None = None, seed: int = 0) -> str:
    """Container moves that arrive about as fast as the fleet can serve them, each of which could be on time alone."""
    draw = seeded(seed)
    places = _scatter(berths or max(6, vehicles), draw)
    homes = min(math.ceil(vehicles / 3), len(places))
    lines = [
        *opening("harbour", vehicles, requests, berths, seed),
        "sites:",
        *(f"  - {{id: berth{n}, x: {x:g}, y: {y:g}, slots: 1, gap: {_GAP}}}" for n, (x, y) in enumerate(places, 1)),
        "",
        "vehicle_types:",
        "  barge:",
        "    model: container_vessel",
        "    speed: {min: 2.57, max: 6.68}  # cruising, over ground",
        "    capacity: 4                    # TEU",
        "    unit_mass: 24000",
        "",
        "fleet:",
        *(f"  - {{id: agv{n + 1}, type: barge, start: berth{n % homes + 1}}}" for n in range(vehicles)),
        "",
        *request_lines(_container_moves(places, homes, vehicles, requests, draw), _SERVICE),
    ]
    return "\n".join(lines) + "\n"


def _scatter(count: int, draw: Draw) -> list[Point]:
    """The square is wide enough that a free place is soon found."""
    side = 1.7 * _BERTH_SPACING * math.sqrt(count)
    places = list[Point]()
    while len(places) < count:
        place = (round(side * (draw() - 0.5), -1) + 0.0, round(side * (draw() - 0.5), -1) + 0.0)
        if all(math.dist(place, other) >= _BERTH_SPACING for other in places):
            places.append(place)
    return places


def _container_moves(
    places: list[Point], homes: int, vehicles: int, count: int, draw: Draw
) -> list[tuple[int, int, str, str, int]]:
    def leg(origin: int, destination: int) -> float:
        return _MANOEUVRES + math.dist(places[origin], places[destination]) / _SPEED

    # Each move takes two services, its own leg, and an empty leg that good planning makes shorter.
    usual_leg = fmean(leg(*pair) for pair in permutations(range(len(places)), 2))
    period = count * (2 * _SERVICE + 1.5 * usual_leg) / (_BUSY * vehicles)
    moves = []
    for _ in range(count):
        origin, destination = two_of(len(places), draw)
        release = min(leg(home, origin) for home in range(homes)) + draw() * period
        due = release + 2 * _SERVICE + leg(origin, destination) + (0.5 + 2 * draw()) * usual_leg
        moves.append((5 * round(release / 5), 5 * math.ceil(due / 5), origin + 1, destination + 1, 1 + int(2 * draw())))
    return [(release, due, f"berth{a}", f"berth{b}", load) for release, due, a, b, load in sorted(moves)]
