"""Seven sites in a row, ten seconds apart, so that every time can be worked out by hand."""

from codesign_ros.model.scenario import parse_scenario
from support.towns import CART


def line(starts, requests=(), kind=None, site=None, **more):
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": f"s{n}", "x": 100 * n, "y": 0} | (site or {}) for n in range(7)],
            "vehicle_types": {"cart": CART | (kind or {})},
            "fleet": [{"id": f"v{n}", "type": "cart", "start": f"s{start}"} for n, start in enumerate(starts)],
            "requests": list(requests),
            **more,
        }
    )


def trip(name, origin, destination, **more):
    return {"id": name, "from": f"s{origin}", "to": f"s{destination}", "service": 4} | more


def submit(*details, **more):
    return {"action": "submit", "request": trip(*details, **more)}


def amend(*details, **more):
    return submit(*details, **more) | {"action": "amend"}


def cancel(name):
    return {"action": "cancel", "id": name}


def start(run, task):
    return next(service.start for service in run.services if service.task.id == task)
