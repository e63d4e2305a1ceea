"""Seeded scenarios whose work comes and goes."""

import random
from typing import Any

from codesign_ros.model.scenario import Scenario, parse_scenario

Data = dict[str, Any]
CART = {"model": "point", "speed": 10, "capacity": 2}


def town(seed: int, calls: int, pace: float = 15.0, kind: Data = CART, slots: int | str = 1, **more: Any) -> Scenario:
    """Three vehicles, eight sites in a square of 600 m, and a random call every `pace` seconds."""
    chance = random.Random(seed)
    places = chance.sample([(150 * x, 150 * y) for x in range(5) for y in range(5)], 8)
    trips = [(*chance.sample(range(8), 2), max(chance.uniform(-pace, calls * pace), 0)) for _ in range(calls)]
    data = {
        "sites": [{"id": f"s{n}", "x": x, "y": y, "slots": slots} for n, (x, y) in enumerate(places)],
        "vehicle_types": {"cart": kind},
        "fleet": [{"id": f"v{n}", "type": "cart", "start": f"s{n}"} for n in range(3)],
        "requests": [
            {"id": f"r{n}", "from": f"s{origin}", "to": f"s{destination}", "service": 4, "announced": round(time, 1)}
            for n, (origin, destination, time) in enumerate(trips)
        ],
    }
    return parse_scenario({"format": 1, "seed": seed} | data | more)


def with_mishaps(scenario: Scenario, count: int, lasting: float) -> Scenario:
    """Random cancellations, breakdowns of any vehicle but the first, closed sites, and vehicles that come and go."""
    chance, events = random.Random(scenario.seed), list[Data]()
    first, *breakable = scenario.vehicle
    end = max(request.release for request in scenario.requests) + lasting
    for _ in range(count):
        at, luck, request = chance.uniform(0, end), chance.random(), chance.choice(scenario.requests)
        if luck < 0.55:
            events.append({"at": request.release + chance.uniform(0, lasting), "cancel": request.id})
        elif luck < 0.75 and breakable:
            events.append({"at": at, "vehicle": breakable.pop(), "breakdown": True})
        elif luck < 0.9:
            events += [{"at": at, "close": request.destination}, {"at": at + lasting, "open": request.destination}]
        else:
            events += [{"at": at, "vehicle": first, "withdraw": True}]
            events += [{"at": at + lasting, "vehicle": first, "join": True}]
    return scenario.changed({"events": events})
