"""Small worlds in which a drone makes 10 m/s and uses 1 J a metre, so that figures can be worked out by hand."""

import json

from codesign_ros.formats.scenario_file import scenario_from_text


def world(sites, requests, *, drones=1, vans=1, reach=1000, van_speed=5, charger=None, battery=None, **more):
    """Everybody starts at the first site. A site is its x, or its x and y."""
    places = {name: place if isinstance(place, tuple) else (place, 0) for name, place in sites.items()}
    drone = {"model": "point", "speed": 10, "parameters": {"energy_per_metre": 1}, "airborne": True}
    fleet = [("drone", n + 1) for n in range(drones)] + [("van", n + 1) for n in range(vans)]
    data = {
        "format": 1,
        "sites": [{"id": name, "x": x, "y": y, "slots": "unlimited"} for name, (x, y) in places.items()],
        "vehicle_types": {
            "drone": drone | {"battery": {"capacity": reach, "reserve": 0} | (battery or {})},
            "van": {"model": "point", "speed": van_speed, "charger": charger or {"swap": 30}},
        },
        "fleet": [{"id": f"{kind}{n}", "type": kind, "start": next(iter(sites))} for kind, n in fleet],
        "requests": requests,
        "objective": {"energy": 0},
    }
    return scenario_from_text(json.dumps(data | more), "world")


def visit(name, site, reward=1, window=(0, 5000), **more):
    return {"id": name, "at": site, "reward": reward, "windows": [list(window)]} | more


def stops(plan, action):
    found = ((route.vehicle, stop) for route in plan.routes for stop in route.stops if stop.action == action)
    return sorted((round(stop.start, 3), round(stop.end, 3), vehicle, stop.site) for vehicle, stop in found)
