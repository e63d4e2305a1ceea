"""VRPLIB, which extends TSPLIB (Reinelt 1991): one depot, a capacity, perhaps time windows, and least distance."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from codesign_ros.errors import unknown
from codesign_ros.formats.routing import geometry
from codesign_ros.formats.routing.lines import NumberedLine
from codesign_ros.formats.routing.nodes import RoutingNode, depot_scenario, visits
from codesign_ros.model.location import Point
from codesign_ros.model.scenario import MAX_SITES, MAX_VEHICLES, Scenario

_KEYWORD = re.compile(r"([A-Z][A-Z_0-9]*)\s*:?\s*(.*)")
_TYPES = ("CVRP", "ACVRP", "DCVRP", "VRPTW", "CVRPTW")
_REMARKS = ("NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "BEST_KNOWN")
_KEYS = (
    "TYPE",
    "DIMENSION",
    "CAPACITY",
    "VEHICLES",
    "DISTANCE",
    "SCALE",
    "SERVICE_TIME",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
)
_SECTIONS = ("NODE_COORD", "DISPLAY_DATA", "DEMAND", "TIME_WINDOW", "SERVICE_TIME", "DEPOT", "EDGE_WEIGHT")
_ROUNDINGS = {"EUC_2D": geometry.WHOLE, "FLOOR_2D": geometry.DOWN, "CEIL_2D": geometry.UP, "EXACT_2D": geometry.EXACT}
# Each triangle of a symmetric table, as the cells that it fills row by row. Columns of one half are rows of the other.
_TRIANGLES = {
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
}


@dataclass
class _KeywordEntry:
    line: NumberedLine
    text: str
    rows: list[NumberedLine] = field(default_factory=list)

    @property
    def number(self) -> float:
        return self.line.amount(self.line.value(self.text), "the value")

    def choice(self, what: str, known: list[str]) -> str:
        if self.text.upper() not in known:
            raise self.line.error(f"the {what} {self.text[:40]!r} is not supported; we read {', '.join(known)}")
        return self.text.upper()


def recognises(lines: list[NumberedLine]) -> bool:
    return any(re.match(r"DIMENSION\s*:?\s*\d|[A-Z_]+_SECTION\b", line.text) for line in lines[:30])


def read(lines: list[NumberedLine]) -> Scenario:
    entries = _entries(lines)
    for key in ("DIMENSION", "EDGE_WEIGHT_TYPE", "DEMAND_SECTION"):
        if key not in entries:
            raise lines[-1].error(f"the file ends without its {key}")
    weights = entries["EDGE_WEIGHT_TYPE"].choice("EDGE_WEIGHT_TYPE", [*_ROUNDINGS, "EXPLICIT"])
    most = MAX_SITES if weights == "EXACT_2D" else geometry.MAX_ROUNDED_SITES
    size = entries["DIMENSION"].line.count(entries["DIMENSION"].number, "nodes", most)
    places = _per_node(entries.get("NODE_COORD_SECTION") or entries.get("DISPLAY_DATA_SECTION"), size, "id, x, y")
    windows = _per_node(entries.get("TIME_WINDOW_SECTION"), size, "id, earliest, latest")
    if not windows and "TYPE" in entries and entries["TYPE"].text.upper().endswith("TW"):
        raise lines[-1].error("the file ends without its TIME_WINDOW_SECTION")
    points = [(x, y) for _, (x, y) in places]
    table = None
    if weights == "EXPLICIT":
        table = "given", _explicit(entries, size, lines[-1])
        points = points or geometry.sketched(table[1])
    elif not points:
        raise lines[-1].error("the file ends without its NODE_COORD_SECTION")
    elif weights != "EXACT_2D":
        table = _rounded(points, weights, entries.get("SCALE"), timed=bool(windows))
    services = _per_node(entries.get("SERVICE_TIME_SECTION"), size, "id, service time")
    usual = entries["SERVICE_TIME"].number if "SERVICE_TIME" in entries else 0.0
    nodes = []
    for n, (line, (demand,)) in enumerate(_per_node(entries["DEMAND_SECTION"], size, "id, demand")):
        line.amount(demand, "the demand")
        line, (opens, closes) = windows[n] if windows else (line, [0.0, math.inf])
        service = services[n][0].amount(services[n][1][0], "the service time") if services else usual
        nodes.append(RoutingNode(line, n + 1, *points[n], demand, opens, closes, service))
    depot = nodes[_depot(entries.get("DEPOT_SECTION"), size)]
    customers = [node for node in nodes if node is not depot]
    limits = {"capacity": entries["CAPACITY"].number} if "CAPACITY" in entries else {}
    if "DISTANCE" in entries:
        limits["max_distance" if windows else "max_duration"] = entries["DISTANCE"].number
    vehicles = max(len(customers), 1)
    if "VEHICLES" in entries:
        vehicles = entries["VEHICLES"].line.count(entries["VEHICLES"].number, "vehicles", MAX_VEHICLES)
    elif not windows and "DISTANCE" not in entries and limits.get("capacity"):
        # The fleet is unlimited, but two routes that are at most half full are hardly ever better than one.
        vehicles = math.ceil(min(vehicles, 2 * sum(node.demand for node in customers) / limits["capacity"] + 3))
    return depot_scenario(
        nodes,
        visits(customers),
        vehicles=vehicles,
        limits=limits,
        fewest_vehicles=False,
        ends=(depot, depot),
        table=table,
    )


def _entries(lines: list[NumberedLine]) -> dict[str, _KeywordEntry]:
    entries: dict[str, _KeywordEntry] = {}
    known = [*_REMARKS, *_KEYS, *(f"{name}_SECTION" for name in _SECTIONS)]
    section = None
    for line in lines:
        if not (keyword := _KEYWORD.fullmatch(line.text)):
            if section is None:
                raise line.error("expected a keyword in capitals, such as DIMENSION or NODE_COORD_SECTION")
            section.rows.append(line)
        elif (key := keyword[1]) == "EOF":
            break
        elif key not in known:
            raise line.error(f"cannot honour this: {unknown('keyword', key[:40], known)}")
        elif key in entries and key not in _REMARKS:
            raise line.error(f"{key} is given twice, first on line {entries[key].line.number}")
        else:
            entry = entries.setdefault(key, _KeywordEntry(line, keyword[2].strip('"')))
            section = entry if key.endswith("_SECTION") else None
            if key == "TYPE":
                entry.choice("TYPE", list(_TYPES))
    return entries


def _per_node(section: _KeywordEntry | None, size: int, columns: str) -> list[tuple[NumberedLine, list[float]]]:
    if section is None:
        return []
    rows = sorted(((line, line.numbers(columns)) for line in section.rows), key=lambda row: row[1][0])
    if len(rows) != size:
        raise section.line.error(f"DIMENSION is {size}, but this section has {len(rows)} lines")
    for expected, (line, numbers) in enumerate(rows, 1):
        if numbers[0] != expected:
            raise line.error(f"expected node {expected}, but found {numbers[0]:g}")
    return [(line, numbers[1:]) for line, numbers in rows]


def _depot(section: _KeywordEntry | None, size: int) -> int:
    if section is None:
        return 0
    depots = [number for line in section.rows for number in line.numbers() if number != -1]
    if len(depots) != 1:
        raise section.line.error(f"expected one depot, but found {len(depots)}")
    if depots[0] not in range(1, size + 1):
        raise section.line.error(f"the depot, {depots[0]:g}, is no node")
    return int(depots[0]) - 1


def _rounded(
    points: list[Point], weights: str, scale: _KeywordEntry | None, timed: bool
) -> tuple[str, list[list[float]]]:
    if scale is not None:
        parts = scale.line.count(scale.number, "parts of a unit", 10**9)
        return "scaled", geometry.rounded_distances(points, _ROUNDINGS[weights], parts)
    rounding = geometry.TENTHS if timed and weights == "EUC_2D" else _ROUNDINGS[weights]
    return rounding, geometry.rounded_distances(points, rounding)


def _explicit(entries: dict[str, _KeywordEntry], size: int, last: NumberedLine) -> list[list[float]]:
    for key in ("EDGE_WEIGHT_FORMAT", "EDGE_WEIGHT_SECTION"):
        if key not in entries:
            raise last.error(f"the file ends without its {key}")
    shape = entries["EDGE_WEIGHT_FORMAT"].choice("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES])
    section = entries["EDGE_WEIGHT_SECTION"]
    weights = [weight for line in section.rows for weight in line.travel()]
    expected = size * size if shape == "FULL_MATRIX" else size * (size + (1 if "DIAG" in shape else -1)) // 2
    if len(weights) != expected:
        raise section.line.error(f"{shape} for {size} nodes needs {expected} numbers, but has {len(weights)}")
    if shape == "FULL_MATRIX":
        return [weights[row * size : (row + 1) * size] for row in range(size)]
    cells, offset = _TRIANGLES[shape]
    table = np.zeros((size, size))
    table[cells(size, offset)] = weights
    return np.maximum(table, table.T).tolist()
