"""Compiles the planners' kernels ahead of their first use. `make install` runs this module."""

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.rendezvous.search import warm_up as warm_up_rendezvous
from codesign_ros.planning.search.warmup import warm_up as warm_up_search
from codesign_ros.planning.travel import Travel
from codesign_ros.traffic.coordinator import TrafficCoordinator
from codesign_ros.traffic.reservations import Reservations
from codesign_ros.traffic.way import Errands, Goal
from codesign_ros.vehicles.course import Course


def _warm_up_traffic() -> None:
    """Two robots that cannot pass each other use every part of it."""
    places = {"west": [0, 0], "east": [6, 0]}
    scenario = parse_scenario(
        {
            "format": 1,
            "map": {"boundary": [[-1, -1], [7, 1]], "lanes": [{"points": list(places.values())}]},
            "sites": [{"id": name, "x": x, "y": y, "parking": [[x, y]]} for name, (x, y) in places.items()],
            "vehicle_types": {"amr": {"model": "amr"}},
            "fleet": [{"id": name, "type": "amr", "start": name} for name in places],
        }
    )
    travel = Travel(scenario)
    coordinator = TrafficCoordinator(dict.fromkeys(places, travel.network("amr")), travel.layout.berths)
    ways = coordinator.standing_ways({"west": (0.0, 0.0, 0.0), "east": (6.0, 0.0, 0.0)}, 0.0)
    goals = {"west": [Goal("goal", Course.straight((0.0, 0.0), (6.0, 0.0), 0.0), 8.0)], "east": []}
    ways = coordinator.plan(0.0, ways, dict.fromkeys(places, Errands()), lambda name: iter(goals[name]), 1000)
    Reservations(ways).blocker("west", 1)


if __name__ == "__main__":
    warm_up_search()
    warm_up_rendezvous()
    _warm_up_traffic()
