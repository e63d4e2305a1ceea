"""Tiny markets, and their optimum by trying everything."""

import math
import random
from functools import cache
from itertools import permutations, product

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.studies.sizing.market import Market
from codesign_ros.studies.sizing.study import size_fleet


def tiny(seed, requests=4):
    draw = random.Random(seed).randint
    kinds = {
        "quick": {"speed": 2, "capacity": [3, 6], "fixed_cost": draw(20, 150), "distance_cost": 0.5},
        "roomy": {"speed": 1, "capacity": [8, 8], "fixed_cost": draw(20, 150), "distance_cost": 0.8},
    }
    moves = []
    for n in range(requests):
        origin, release = draw(0, 4), draw(0, 60)
        moves.append(
            {"id": f"r{n}", "from": f"s{origin}", "to": f"s{(origin + draw(1, 4)) % 5}", "service": 5}
            | {"release": release, "due": release + draw(150, 220), "load": [draw(1, 4), draw(1, 5)]}
        )
    return {
        "format": 1,
        "sites": [{"id": f"s{n}", "x": draw(0, 60), "y": 12 * n, "slots": "unlimited"} for n in range(5)],
        "vehicle_types": {name: kind | {"model": "point"} for name, kind in kinds.items()},
        "fleet": [{"id": "v", "type": "roomy", "start": "s0", "end": "s0"}],
        "requests": moves,
        "objective": {"energy": 0},
        "sizing": {"types": {"quick": {"max_count": 2}, "roomy": {"max_count": 2}}},
    }


def brute_force(data, days):
    """The least fixed cost plus mean running cost."""
    place = {site["id"]: (site["x"], site["y"]) for site in data["sites"]}
    kinds = data["vehicle_types"]

    def driven(kind, moves, order):
        here, time, length, load = place["s0"], 0.0, 0.0, (0, 0)
        for at, job in enumerate(order):
            move, first = moves[job], job not in order[:at]
            way = math.dist(here, here := place[move["from" if first else "to"]])
            length, time = length + way, max(time + way / kind["speed"], move["release"]) + move["service"]
            load = [held + more * (1 if first else -1) for held, more in zip(load, move["load"])]
            if time > move["due"] or any(held > room for held, room in zip(load, kind["capacity"])):
                return math.inf
        return kind["distance_cost"] * (length + math.dist(here, place["s0"]))

    @cache
    def route(name, day, jobs):
        return min(driven(kinds[name], days[day], order) for order in set(permutations(jobs * 2)))

    def running(fleet, day):
        return min(
            sum(route(name, day, tuple(j for j, v in enumerate(takers) if v == n)) for n, name in enumerate(fleet))
            for takers in product(range(len(fleet)), repeat=len(days[day]))
        )

    fleets = (["quick"] * quick + ["roomy"] * roomy for quick, roomy in product(range(3), repeat=2) if quick + roomy)
    return min(
        sum(kinds[name]["fixed_cost"] for name in fleet) + sum(running(fleet, d) for d in range(len(days))) / len(days)
        for fleet in fleets
    )


def shuttle(moves, kind=None, site=None, **more):
    """Two sites 100 s apart. A move is its release and its due time, and takes 120 s."""
    return {
        "format": 1,
        "sites": [
            {"id": "a", "x": 0, "y": 0, "slots": "unlimited", **(site or {})},
            {"id": "b", "x": 100, "y": 0, "slots": "unlimited"},
        ],
        "vehicle_types": {"cart": {"model": "point", "capacity": 1, "fixed_cost": 100, **(kind or {})}},
        "fleet": [{"id": "v", "type": "cart", "start": "a"}],
        "requests": [
            {"id": f"r{n}", "from": "a", "to": "b", "release": release, "due": due, "service": 10}
            for n, (release, due) in enumerate(moves)
        ],
        "objective": {"energy": 0},
        **more,
    }


def sized(data, more_days=(), **options):
    days = [parse_scenario(data | {"requests": day}).requests for day in more_days]
    return size_fleet(Market(parse_scenario(data), days), **options)
