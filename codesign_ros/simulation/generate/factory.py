"""A factory's material moves, and three types of robot to choose from, after Baltussen et al. (2023)."""

import math

from codesign_ros.model.location import Point
from codesign_ros.simulation.generate.common import Draw, opening, seeded, two_of

_AISLE = 20  # m between columns of stations
_BAY = 15  # m between the stations of one column
_SERVICE = 30  # s to load or unload
_SLOWEST = 1.0  # m/s, of the heaviest type
# Speed, kilograms, cubic metres, watt-hours, joules a metre, and the costs of a vehicle and of a metre.
_TYPES = {
    "light": (2.0, 100, 0.5, 20, 40, 600, 0.4),
    "medium": (1.5, 300, 1.2, 40, 70, 900, 0.5),
    "heavy": (_SLOWEST, 800, 3.0, 90, 120, 1300, 0.7),
}


def factory(*, vehicles: int = 2, requests: int = 10, berths: int | None = None, seed: int = 0) -> str:
    """A factory with a fleet of `vehicles`. `size` may take so many of each type, or more for a large demand."""
    draw = seeded(seed)
    places = _stations(berths or max(8, min(requests, 40)), draw)
    most = max(vehicles, math.ceil(requests / 4))
    names = list(_TYPES)[::-1]
    lines = [
        *opening("factory", vehicles, requests, berths, seed),
        "sites:",
        "  - {id: depot, x: 0, y: 0, slots: unlimited, charger: {power: 600}}",
        *(f"  - {{id: s{n}, x: {x:g}, y: {y:g}, slots: unlimited}}" for n, (x, y) in enumerate(places, 1)),
        "",
        "vehicle_types:",
    ]
    for name, (speed, mass, volume, battery, drain, fixed, running) in _TYPES.items():
        lines += [
            f"  {name}:",
            "    model: point",
            f"    parameters: {{energy_per_metre: {drain}}}",
            f"    speed: {speed:g}",
            f"    capacity: [{mass}, {volume:g}]  # kg and m³",
            f"    battery: {{capacity: {battery} Wh, reserve: 0.1, charging: full}}",
            f"    fixed_cost: {fixed}",
            f"    distance_cost: {running:g}",
        ]
    lines += [
        "",
        "sizing:",
        "  types: {" + ", ".join(f"{name}: {{max_count: {most}}}" for name in _TYPES) + "}",
        "",
        "fleet:",
        *(f"  - {{id: amr{n + 1}, type: {names[n % 3]}, start: depot, end: depot}}" for n in range(vehicles)),
        "",
        "requests:" if requests else "requests: []",
        *(f"  - {{id: r{n}, {move}}}" for n, (_, move) in enumerate(_moves(places, requests, draw), 1)),
    ]
    return "\n".join(lines) + "\n"


def _stations(count: int, draw: Draw) -> list[Point]:
    side = max(10, math.ceil(math.sqrt(2 * count)))
    free = [
        (float(_AISLE * (column + 1)), float(_BAY * (row - side // 2))) for column in range(side) for row in range(side)
    ]
    return [free.pop(int(draw() * len(free))) for _ in range(count)]


def _moves(places: list[Point], count: int, draw: Draw) -> list[tuple[int, str]]:
    """Random moves, most of them light, each of which the slowest type could do on time alone."""
    moves = []
    for _ in range(count):
        origin, goal = two_of(len(places), draw)
        release = 10 * round(draw() * 20 * math.sqrt(count))
        start = max(release, math.hypot(*places[origin]) / _SLOWEST)
        due = start + 2 * _SERVICE + math.dist(places[origin], places[goal]) / _SLOWEST + 120 + 480 * draw()
        bulk = draw() ** 2
        mass = 5 * round(3 * 25**bulk)
        volume = 0.08 * 12**bulk * (0.7 + 0.8 * draw())
        times = f"release: {release}, due: {10 * math.ceil(due / 10)}"
        moves.append(
            (
                release,
                f"from: s{origin + 1}, to: s{goal + 1}, {times}, load: [{mass}, {volume:.2f}], service: {_SERVICE}",
            )
        )
    return sorted(moves)
