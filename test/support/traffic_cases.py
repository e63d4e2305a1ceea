"""Seeded random scenarios that make vehicles get in each other's way. The tests run a few, and a benchmark many."""

import math
import random
from collections.abc import Callable
from itertools import product
from typing import Any

from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.scenario import Scenario, parse_scenario
from codesign_ros.simulation.generate import KINDS

Data = dict[str, Any]

_INDOORS = {
    "noise": {"position": 0.005, "heading": "0.3 deg", "speed": 0.005, "turn_rate": "0.3 deg/s"},
    "parameter_error": 0.05,
    "service_overrun": 3,
}


def _at_sea(draw: random.Random, current: float, wind: float, overrun: float) -> Data:
    def flow(speed: float) -> Data:
        angle = draw.uniform(0, math.tau)
        return {"x": speed * math.cos(angle), "y": speed * math.sin(angle)}

    weather = {"current": flow(draw.uniform(0, current)), "wind": flow(draw.uniform(0, wind))}
    return weather | {"gusts": {"speed": wind / 3}, "parameter_error": 0.05, "service_overrun": overrun}


def _work(draw: random.Random, sites: list[tuple[float, float]], models: list[str], requests: int) -> Data:
    """All is wanted at once, so that the vehicles meet."""
    starts = draw.sample(range(len(sites)), len(models))
    pairs = [draw.sample(range(len(sites)), 2) for _ in range(requests)]
    return {
        "format": 1,
        "sites": [{"id": f"s{n}", "x": x, "y": y} for n, (x, y) in enumerate(sites)],
        "vehicle_types": {model: {"model": model, "capacity": 1} for model in dict.fromkeys(models)},
        "fleet": [{"id": f"v{n}", "type": model, "start": f"s{starts[n]}"} for n, model in enumerate(models)],
        "requests": [{"id": f"r{n}", "from": f"s{a}", "to": f"s{b}", "service": 4} for n, (a, b) in enumerate(pairs)],
    }


def aisles(draw: random.Random) -> Data:
    text = KINDS["warehouse"](vehicles=draw.randint(3, 6), requests=6, berths=4, seed=draw.randrange(1 << 30))
    data = scenario_from_text(text, "aisles").to_data()
    for request in data["requests"]:
        request["release"] = 0
    return data | {"environment": _INDOORS}


def corridors(draw: random.Random) -> Data:
    """A maze of single two-way lanes, with few loops and some dead ends. Sites lie on the lanes themselves."""
    nodes, count = list(product(range(4), range(3))), draw.randint(2, 4)
    edges = [(a, b) for a in nodes for b in nodes if (b[0] - a[0], b[1] - a[1]) in ((1, 0), (0, 1))]
    draw.shuffle(edges)
    part, kept = {node: node for node in nodes}, []
    for a, b in edges:
        if part[a] != part[b] or draw.random() < 0.3:
            kept.append((a, b))
            part = {node: part[a] if name == part[b] else name for node, name in part.items()}
    lanes = [{"id": f"l{n}", "points": [[5 * x, 5 * y] for x, y in edge]} for n, edge in enumerate(kept)]
    bays = [(5 * x, 5 * y, 5 * x + 2, 5 * y + 2) for x, y in draw.sample(nodes, count + 1)]
    lanes += [{"points": [[x, y], [east, north]]} for x, y, east, north in bays]
    places = [{"x": east, "y": north, "parking": True} for _, _, east, north in bays]
    data = _work(draw, [(5 * x, 5 * y) for x, y in draw.sample(nodes, 5)], ["amr"] * count, 5)
    closed, at = f"l{draw.randrange(len(kept))}", draw.uniform(5, 60)
    events = [{"at": at, "close": closed}, {"at": at + draw.uniform(20, 60), "open": closed}]
    return data | {"map": {"lanes": lanes, "places": places}, "environment": _INDOORS, "events": events}


def rooms(draw: random.Random) -> Data:
    """Three rooms in a row, with doors that take one robot at a time."""
    walls = []
    for x in (7, 14):
        door = draw.uniform(1.5, 6.5)
        walls += [[[x - 0.2, 0], [x + 0.2, door - 0.75]], [[x - 0.2, door + 0.75], [x + 0.2, 8]]]
    spots = [(7 * room + x, y) for room in range(3) for x in (2, 5) for y in (1.5, 6.5)]
    models = [draw.choice(["amr", "amr", "turtlebot4"]) for _ in range(draw.randint(2, 4))]
    data = _work(draw, draw.sample(spots, 5), models, 5)
    return data | {"map": {"boundary": [[0, 0], [21, 8]], "obstacles": walls}, "environment": _INDOORS}


def floor(draw: random.Random) -> Data:
    spots = [(6 * x + draw.uniform(-1, 1), 6 * y + draw.uniform(-1, 1)) for x, y in product(range(3), range(3))]
    return _work(draw, draw.sample(spots, 5), ["amr"] * draw.randint(3, 4), 5) | {"environment": _INDOORS}


def basin(draw: random.Random) -> Data:
    spots = [(45 * x + draw.uniform(-5, 5), 45 * y + draw.uniform(-5, 5)) for x, y in product(range(3), range(2))]
    models = [draw.choice(["otter", "wamv"]) for _ in range(3)]
    return _work(draw, draw.sample(spots, 4), models, 4) | {"environment": _at_sea(draw, 0.2, 3, 3)}


def harbour(draw: random.Random) -> Data:
    text = KINDS["harbour"](vehicles=draw.randint(3, 5), requests=6, berths=4, seed=draw.randrange(1 << 30))
    return scenario_from_text(text, "harbour").to_data() | {"environment": _at_sea(draw, 0.5, 8, 10)}


FAMILIES: tuple[Callable[[random.Random], Data], ...] = (aisles, corridors, rooms, floor, basin, harbour)


def random_case(seed: int) -> Scenario:
    """In each, one vehicle also stops for a while."""
    draw, family = random.Random(seed), FAMILIES[seed % len(FAMILIES)]
    data, scale = family(draw), 10 if family is harbour else 1
    stop = {"at": scale * draw.uniform(5, 60), "vehicle": draw.choice(data["fleet"])["id"]}
    events = [*data.get("events", ()), stop | {"stop_for": scale * draw.uniform(5, 40)}]
    return parse_scenario(data | {"name": f"{family.__name__}-{seed}", "seed": seed, "events": events})
