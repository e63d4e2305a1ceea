"""Dial-a-ride (Cordeau 2006): least distance for a given fleet, with limits on rides and on routes."""

from dataclasses import replace

from codesign_ros.formats.routing.lines import NumberedLine, opens_with_numbers
from codesign_ros.formats.routing.nodes import RoutingNode, depot_scenario, numbered, pairs
from codesign_ros.model.scenario import MAX_SITES, MAX_VEHICLES, Scenario


def recognises(lines: list[NumberedLine]) -> bool:
    return opens_with_numbers(lines, 5)


def read(lines: list[NumberedLine]) -> Scenario:
    header = lines[0]
    vehicles, size, duration, capacity, ride = header.numbers("vehicles, stops, route duration, capacity, ride time")
    stated = header.count(size, "stops", MAX_SITES)
    nodes = numbered([_node(line) for line in lines[1:]], header)
    # Copies differ: the header counts stops or requests, and a closing depot may follow the stops.
    count = (len(nodes) - 1) // 2
    closed = len(nodes) % 2 == 0
    if stated not in (count, 2 * count) or (closed and nodes[-1].demand):
        raise lines[-1].error(f"the first line announces {stated} stops, but the last is number {len(nodes) - 1}")
    pickups = [replace(node, delivery=node.number + count) for node in nodes[1 : count + 1]]
    deliveries = [replace(node, pickup=node.number - count) for node in nodes[count + 1 : 2 * count + 1]]
    longest_ride = {"max_ride": header.amount(ride, "the ride time")}
    return depot_scenario(
        nodes,
        [request | longest_ride for request in pairs(pickups + deliveries)],
        vehicles=header.count(vehicles, "vehicles", MAX_VEHICLES),
        limits={
            "capacity": header.amount(capacity, "the capacity"),
            "max_duration": header.amount(duration, "the route duration"),
        },
        fewest_vehicles=False,
        ends=(nodes[0], nodes[-1] if closed else nodes[0]),
    )


def _node(line: NumberedLine) -> RoutingNode:
    number, x, y, service, load, opens, closes = line.numbers("id, x, y, service, load, earliest, latest")
    return RoutingNode(line, number, x, y, load, opens, closes, service)
