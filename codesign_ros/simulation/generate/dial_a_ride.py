"""Passengers who call for a shared ride, in the city of Núñez et al. (2014)."""

import math
from bisect import bisect
from itertools import accumulate
from statistics import NormalDist

from codesign_ros.simulation.generate.common import Draw, opening, seeded

Stop = tuple[int, int]

# Their Table 1: the centres of the pickups and of the deliveries in metres, and the probability.
PATTERNS = (
    (4007, 4185, 5672, 4558, 0.119),
    (3931, 4030, 6476, 6146, 0.1726),
    (5401, 4055, 6566, 5972, 0.3512),
    (6458, 5934, 3984, 5979, 0.3571),
)
FIRST_HOUR = 14  # of the day at which calls begin
HOURS = 2  # in which calls come
SIDE = 9000  # m, of the square city
# The paper only draws its zones and its speeds, so these are ours.
SPREAD = 300.0  # m; the standard deviation of a trip's ends round its pattern's
_GRID = 100  # m between stops
_BOARDING = 15  # s to get in or out
_SLOWDOWNS = ("{x: 5200, y: 5000, radius: 1000, factor: 0.75}", "{from: '15:00', until: '16:00', factor: 0.85}")
_PAST_DAYS = 4  # of trips from which the dispatcher learns its patterns


def dial_a_ride(*, vehicles: int = 15, requests: int = 250, seed: int = 0, spread: float = SPREAD) -> str:
    """Calls at random moments of two hours. The dispatcher knows only what it has learned from earlier days."""
    draw = seeded(seed)
    times = sorted(1 + int(draw() * (HOURS * 3600 - 1)) for _ in range(requests))
    trips = [trip(draw, spread) for _ in times]
    homes = [trip(draw, spread)[1] for _ in range(vehicles)]
    past = [trip(draw, spread) for _ in range(_PAST_DAYS * requests)]
    stops = sorted({*homes, *(stop for ends in trips + past[:requests] for stop in ends)})
    lines = [
        *opening("dial-a-ride", vehicles, requests, None, seed),
        f"start_time: 2027-03-01T{FIRST_HOUR}:00",
        "",
        "vehicle_types:",
        "  shuttle: {model: point, speed: 24 km/h, capacity: 4}",
        "",
        "# The planner expects `forecast`, and the vehicles meet `environment`.",
        *(line for key in ("forecast", "environment") for line in (f"{key}:", "  slowdowns:", *_items(_SLOWDOWNS, 4))),
        "",
        "dispatch:",
        "  policy: {weight: 0.5}  # 1 serves the users alone, and 0 the operator",
        "  patterns:" if past else "  patterns: []",
        *_items(_learned(past), 4),
        "",
        "fleet:",
        *(f"  - {{id: bus{n}, type: shuttle, start: {name(home)}}}" for n, home in enumerate(homes, 1)),
        "",
        "sites:",
        *(f"  - {{id: {name(stop)}, x: {stop[0]}, y: {stop[1]}, slots: unlimited}}" for stop in stops),
        "",
        "requests:" if trips else "requests: []",
        *(
            f"  - {{id: r{n}, announced: {time}, from: {name(start)}, to: {name(goal)}, service: {_BOARDING}}}"
            for n, (time, (start, goal)) in enumerate(zip(times, trips, strict=True), 1)
        ),
    ]
    return "\n".join(lines) + "\n"


def trip(draw: Draw, spread: float) -> tuple[Stop, Stop]:
    """A random trip between two different stops of the grid."""
    chances = list(accumulate(pattern[-1] for pattern in PATTERNS))
    *centres, _ = PATTERNS[bisect(chances, draw() * chances[-1])]
    places = (NormalDist(centre, spread).inv_cdf(max(draw(), 1e-9)) for centre in centres)
    x, y, to_x, to_y = (min(max(_GRID * round(place / _GRID), 0), SIDE) for place in places)
    return ((x, y), (to_x, to_y)) if math.dist((x, y), (to_x, to_y)) else trip(draw, spread)


def name(stop: Stop) -> str:
    return f"e{stop[0] // _GRID}n{stop[1] // _GRID}"


def _learned(past: list[tuple[Stop, Stop]]) -> list[str]:
    import numpy as np

    from codesign_ros.model.trip_patterns import learn_patterns

    hours = FIRST_HOUR + np.arange(len(past), dtype=float) % HOURS
    trips = np.array(past, dtype=float).reshape(-1, 4)
    return [
        "{{from: [{:.0f}, {:.0f}], to: [{:.0f}, {:.0f}], ".format(*it.origin, *it.destination)
        + f"per_hour: {it.per_hour:g}, spread: {it.spread:.0f}, hours: [{it.hours[0]:g}, {it.hours[1]:g}]}}"
        for it in learn_patterns(hours, trips, _PAST_DAYS)
    ]


def _items(items: list[str] | tuple[str, ...], indent: int) -> list[str]:
    return [f"{' ' * indent}- {item}" for item in items]
