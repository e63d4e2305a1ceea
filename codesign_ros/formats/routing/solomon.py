"""Routing with time windows (Solomon 1987; Gehring and Homberger 1999): fewest vehicles, then least distance."""

from codesign_ros.formats.routing.lines import NumberedLine
from codesign_ros.formats.routing.nodes import RoutingNode, depot_scenario, numbered, visits
from codesign_ros.model.scenario import MAX_VEHICLES, Scenario

_COLUMNS = "id, x, y, demand, ready time, due date, service time"


def recognises(lines: list[NumberedLine]) -> bool:
    return _fleet_title(lines) is not None


def _fleet_title(lines: list[NumberedLine]) -> int | None:
    return next((n for n, line in enumerate(lines[:8]) if line.text.upper().split() == ["NUMBER", "CAPACITY"]), None)


def read(lines: list[NumberedLine]) -> Scenario:
    title, *rest = lines[_fleet_title(lines) :]
    if not rest:
        raise title.error("the file ends too early")
    header = rest[0]
    vehicles, capacity = header.numbers("vehicles, capacity")
    rows = [line for line in rest[1:] if not line.text.upper().startswith("CUST")]
    nodes = numbered([RoutingNode(line, *line.numbers(_COLUMNS)) for line in rows], header)
    return depot_scenario(
        nodes,
        visits(nodes[1:]),
        vehicles=header.count(vehicles, "vehicles", MAX_VEHICLES),
        limits={"capacity": header.amount(capacity, "the capacity")},
        fewest_vehicles=True,
    )
