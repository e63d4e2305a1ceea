"""Pickup and delivery with time windows (Li and Lim 2001): fewest vehicles, then least distance."""

from codesign_ros.formats.routing.lines import NumberedLine, opens_with_numbers
from codesign_ros.formats.routing.nodes import RoutingNode, depot_scenario, numbered, pairs
from codesign_ros.model.scenario import MAX_VEHICLES, Scenario

_COLUMNS = "id, x, y, demand, earliest, latest, service, pickup, delivery"


def recognises(lines: list[NumberedLine]) -> bool:
    return opens_with_numbers(lines, 3)


def read(lines: list[NumberedLine]) -> Scenario:
    header = lines[0]
    vehicles, capacity, _ = header.numbers("vehicles, capacity, speed")  # the speed is always 1, though some say 0
    nodes = numbered([RoutingNode(line, *line.numbers(_COLUMNS)) for line in lines[1:]], header)
    return depot_scenario(
        nodes,
        pairs(nodes[1:]),
        vehicles=header.count(vehicles, "vehicles", MAX_VEHICLES),
        limits={"capacity": header.amount(capacity, "the capacity")},
        fewest_vehicles=True,
    )
