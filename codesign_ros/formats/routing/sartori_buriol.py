"""Pickup and delivery in real cities (Sartori and Buriol 2020): fewest vehicles, then least travel time.

Times stay in the file's minutes, and a route's distance is its minutes of travel, as in the published values.
"""

from dataclasses import replace

from codesign_ros.formats.routing.geometry import projected
from codesign_ros.formats.routing.lines import NumberedLine
from codesign_ros.formats.routing.nodes import RoutingNode, depot_scenario, numbered, pairs
from codesign_ros.model.scenario import MAX_SITES, Scenario

_COLUMNS = "id, latitude, longitude, demand, earliest, latest, service, pickup, delivery"


def recognises(lines: list[NumberedLine]) -> bool:
    return any(line.text == "NODES" for line in lines[:30])


def read(lines: list[NumberedLine]) -> Scenario:
    at = next(n for n, line in enumerate(lines) if line.text == "NODES")
    header = {line.text.partition(":")[0].strip(): line for line in lines[:at]}

    def stated(key: str) -> tuple[NumberedLine, float]:
        if key not in header:
            raise lines[at].error(f"{key} is missing before NODES")
        return header[key], header[key].value(header[key].text.partition(":")[2].strip())

    size = NumberedLine.count(*stated("SIZE"), "nodes", MAX_SITES)
    body = [line for line in lines[at + 1 :] if line.text != "EOF"]
    if len(body) != 2 * size + 1 or body[size].text != "EDGES":
        raise lines[-1].error(f"expected {size} nodes, EDGES and {size} rows of travel times; is the file cut short?")
    nodes = numbered([RoutingNode(line, *line.numbers(_COLUMNS)) for line in body[:size]], lines[at])
    places = projected([(node.y, node.x) for node in nodes])
    nodes = [replace(node, x=x, y=y) for node, (x, y) in zip(nodes, places, strict=True)]
    minutes = [line.travel() for line in body[size + 1 :]]
    for line, row in zip(body[size + 1 :], minutes, strict=True):
        if len(row) != size:
            raise line.error(f"expected {size} travel times, but found {len(row)}")
    requests = pairs(nodes[1:])
    return depot_scenario(
        nodes,
        requests,
        vehicles=max(len(requests), 1),
        limits={"capacity": NumberedLine.amount(*stated("CAPACITY"), "the capacity")},
        fewest_vehicles=True,
        table=("roads", minutes),
    )
