"""A week of container moves in a port, for sizing a fleet of electric barges."""

import math
from datetime import datetime, timedelta

from codesign_ros.model.location import Point
from codesign_ros.simulation.generate.common import Draw, opening, seeded, two_of

_MONDAY = datetime(2027, 3, 1)
_SPACING = 900.0  # m between terminals, along the waterway
_MOVES_A_DAY = 40  # from which the number of days follows
_MOVES_A_SLOT = 14  # loadings and unloadings that one slot is given in a day
_BARGE = """\
vehicle_types:
  barge:
    model: container_vessel
    datasheet: {length: 50, beam: 9, displacement: 450 t, power: [[4 kn, 30 kW], [6 kn, 95 kW], [8 kn, 240 kW]]}
    capacity: 16  # TEU
    unit_mass: 14 t
    battery: {capacity: 1500 kWh, reserve: 0.15, idle_power: 8 kW}

split_loads: true
objective: {energy: 0.22}  # a kWh

sizing:
  types:
    barge: {price: 3500000, lifetime: 25 years, crew: 260000}
  sites:"""


def barges(*, vehicles: int = 2, requests: int = 40, berths: int | None = None, seed: int = 0) -> str:
    """Up to a week of moves. Every third terminal closes at night, and every fourth has chargers."""
    draw = seeded(seed)
    days = min(7, max(1, math.ceil(requests / _MOVES_A_DAY)))
    places = _terminals(berths or 10, draw)
    slots = max(1, math.ceil(2 * requests / (days * len(places) * _MOVES_A_SLOT)))
    lines = [
        *opening("barges", vehicles, requests, berths, seed)[:-1],
        f"start_time: {_MONDAY:%Y-%m-%dT%H:%M}",
        "",
        "sites:",
    ]
    for n, (x, y) in enumerate(places):
        extras = (", charger: {power: 800 kW}" if n % 4 == 0 else "") + (", hours: 05:00-23:00" if n % 3 == 2 else "")
        lines.append(
            f"  - {{id: t{n + 1}, x: {x:g}, y: {y:g}, slots: {slots}, gap: 2 min, service_per_unit: 2 min{extras}}}"
        )
    lines += [
        "",
        _BARGE,
        *(f"    t{n + 1}: {{plug_price: 250000, lifetime: 15 years}}" for n in range(0, len(places), 4)),
        "",
        "fleet:",
        *(f"  - {{id: barge-{n + 1}, type: barge, start: t1}}" for n in range(vehicles)),
        "",
        "requests:" if requests else "requests: []",
    ]
    for n, hour in enumerate(sorted(24 * int(draw() * days) + 5 + 16 * draw() for _ in range(requests)), 1):
        origin, goal = two_of(len(places), draw)
        release, due = (f"{_MONDAY + timedelta(hours=at):%Y-%m-%dT%H:%M}" for at in (hour, hour + 12 + 12 * draw()))
        times = f"release: {release}, due: {due}, load: {1 + int(20 * draw() ** 3)}, service: 4 min"
        lines.append(f"  - {{id: m{n}, from: t{origin + 1}, to: t{goal + 1}, {times}}}")
    return "\n".join(lines) + "\n"


def _terminals(count: int, draw: Draw) -> list[Point]:
    """Places on both banks of a waterway that runs east."""
    return [
        (round(_SPACING * (n + 0.5 * draw()), -1), round((-1) ** n * (400 + 500 * draw()), -1)) for n in range(count)
    ]
