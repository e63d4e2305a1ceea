"""What the benchmark formats share: numbered nodes, and one fleet of point vehicles at a depot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codesign_ros.errors import BadValue
from codesign_ros.formats.files import error_at
from codesign_ros.formats.routing.lines import NumberedLine
from codesign_ros.model.quantities import LARGEST
from codesign_ros.model.scenario import Scenario, parse_scenario

# Nothing but what a format names has a price.
FREE = {"energy": 0, "haste": 0}
_TICKS = 4000  # about so many control periods make up the horizon of a simulation


@dataclass(frozen=True)
class RoutingNode:
    line: NumberedLine
    number: float
    x: float
    y: float
    demand: float = 0.0
    opens: float = 0.0
    closes: float = math.inf
    service: float = 0.0
    pickup: float = 0  # the number of its partner, if it has one
    delivery: float = 0

    def __post_init__(self) -> None:
        self.line.amount(self.opens, "the earliest time")
        self.line.amount(self.service, "the service time")
        if self.opens > self.closes:
            raise self.line.error(f"the window opens at {self.opens:g}, after it closes at {self.closes:g}")

    @property
    def id(self) -> str:
        return str(int(self.number))

    @property
    def handling(self) -> dict[str, Any]:
        timed = self.opens > 0 or self.closes < math.inf
        return {"service": self.service, "windows": [(self.opens, min(self.closes, LARGEST))] if timed else []}


def numbered(nodes: list[RoutingNode], header: NumberedLine, first: int = 0) -> list[RoutingNode]:
    if not nodes:
        raise header.error("no nodes follow")
    for expected, node in enumerate(nodes, first):
        if node.number != expected:
            raise node.line.error(f"expected node {expected}, but found {node.number:g}")
    return nodes


def visits(customers: Sequence[RoutingNode]) -> list[dict[str, Any]]:
    return [
        {"id": node.id, "at": node.id, "load": node.line.amount(node.demand, "the demand"), **node.handling}
        for node in customers
    ]


def pairs(customers: Sequence[RoutingNode]) -> list[dict[str, Any]]:
    """A request for each pickup and its delivery, with the number of the pickup as its id."""
    by_number = {node.number: node for node in customers}
    requests = []
    for node in customers:
        if bool(node.pickup) == bool(node.delivery):
            raise node.line.error(f"node {node.id} must name either its pickup or its delivery")
        partner = by_number.get(node.pickup or node.delivery)
        if partner is None:
            cause = f"its partner, node {node.pickup or node.delivery:g}, is missing; is the file cut short?"
            raise node.line.error(cause)
        if (partner.delivery if node.pickup else partner.pickup) != node.number:
            raise node.line.error(f"node {node.id} names {partner.id} as its partner, which does not name it back")
        if node.delivery:
            if partner.demand != -node.line.amount(node.demand, "a pickup's demand"):
                cause = f"node {node.id} picks up {node.demand:g}, but node {partner.id} delivers {-partner.demand:g}"
                raise node.line.error(cause)
            ends = {"from": node.id, "to": partner.id, "pickup": node.handling, "delivery": partner.handling}
            requests.append({"id": node.id, "load": node.demand, **ends})
    return requests


def point_type(horizon: float) -> dict[str, Any]:
    """A type of point vehicle, whose control period is a round number that gives some thousands of ticks."""
    tick = max(horizon / _TICKS, 1e-3)
    exponent = math.floor(math.log10(tick))
    period = next(step for digit in (1, 2, 5, 10) if (step := float(f"{digit}e{exponent}")) >= tick)
    return {"model": "point", "parameters": {"period": period}}


def built(file: str, data: dict[str, Any]) -> Scenario:
    name = "".join(filter(str.isprintable, Path(file).stem)).strip()[:200] or "scenario"
    try:
        return parse_scenario({"format": 1, "name": name, **data})
    except BadValue as error:
        raise error_at(file, None, str(error)) from None


def depot_scenario(
    nodes: Sequence[RoutingNode],
    requests: list[dict[str, Any]],
    *,
    vehicles: int,
    limits: dict[str, Any],
    fewest_vehicles: bool,
    ends: tuple[RoutingNode, RoutingNode] | None = None,
    table: tuple[str, list[list[float]]] | None = None,
) -> Scenario:
    """Travel time equals distance, which is the only cost. The depot is the first node unless `ends` are given."""
    start, end = ends or (nodes[0], nodes[0])
    route: dict[str, Any] = {"type": "vehicle", "start": start.id, "end": end.id}
    if (horizon := end.closes) < math.inf:
        route["shift"] = (start.opens, horizon)
    else:
        rows = table[1] if table else [[math.hypot(node.x - start.x, node.y - start.y) for node in nodes]]
        horizon = 6 * max(rows[0]) + 10 * max(node.service for node in nodes)
    kind = point_type(horizon) | limits | ({"matrix": table[0]} if table else {})
    data = {
        "sites": [{"id": node.id, "x": node.x, "y": node.y, "slots": "unlimited"} for node in nodes],
        "matrices": {table[0]: {"durations": table[1]}} if table else {},
        "vehicle_types": {"vehicle": kind},
        "fleet": [{"id": f"v{number}", **route} for number in range(1, vehicles + 1)],
        "requests": requests,
        "objective": FREE | {"distance": 1, "fewest_vehicles": fewest_vehicles},
    }
    return built(start.line.file, data)
