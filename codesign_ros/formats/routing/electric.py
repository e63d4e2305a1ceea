"""Electric vehicles with visits (Schneider, Stenger and Goeke 2014) or pickups and deliveries (Goeke 2019).

Fewest vehicles, then least distance. Vehicles start full, and every stop at a station fills them.
"""

import re
from dataclasses import dataclass, replace

from codesign_ros.formats.routing.lines import NumberedLine
from codesign_ros.formats.routing.nodes import RoutingNode, built, depot_scenario, pairs, visits
from codesign_ros.model.scenario import Scenario

_COLUMNS = ("StringID", "Type", "x", "y", "demand", "ReadyTime", "DueDate", "ServiceTime", "PartnerID")
_TYPES = ("d", "f", "c", "cp", "cd")
# The words by which each closing line is known, in either layout.
_SETTINGS = {
    "battery capacity": r"(fuel tank|battery) capacity",
    "load capacity": r"(load|freight) capacity",
    "consumption rate": r"consumption rate",
    "inverse recharging rate": r"inverse re(fuell?ing|charging) rate",
    "velocity": r"velocity",
}
_SETTING = re.compile(r"([^/:]+)[/:]\s*([^/\s]*)\s*/?")


@dataclass(frozen=True)
class _NamedNode(RoutingNode):
    name: str = ""
    kind: str = ""
    partner: str = ""

    @property
    def id(self) -> str:
        return self.name


def recognises(lines: list[NumberedLine]) -> bool:
    return bool(lines) and lines[0].text.lower().split()[:2] == ["stringid", "type"]


def read(lines: list[NumberedLine]) -> Scenario:
    header, *rest = lines
    columns = _COLUMNS if _COLUMNS[-1].lower() in header.text.lower() else _COLUMNS[:-1]
    nodes = _nodes([line for line in rest if not _SETTING.fullmatch(line.text)], columns)
    battery, load, consumption, slowness, speed = _settings(lines)
    depots, stations = ([node for node in nodes if node.kind == kind] for kind in "df")
    if len(depots) != 1:
        raise (depots[1].line if depots else header).error(f"expected one depot, of type d, but found {len(depots)}")
    for node in stations:
        if node.service or node.opens > depots[0].opens or node.closes < depots[0].closes:
            raise node.line.error("a station must be open for as long as the depot, and have no service time")
    requests = visits([node for node in nodes if node.kind == "c"])
    requests += pairs([node for node in nodes if node.kind in ("cp", "cd")])
    data = depot_scenario(
        nodes,
        requests,
        vehicles=max(len(requests), 1),
        limits={"capacity": load, "speed": speed, "battery": {"capacity": battery, "reserve": 0, "charging": "full"}},
        fewest_vehicles=True,
        ends=(depots[0], depots[0]),
    ).to_data()
    data["vehicle_types"]["vehicle"]["parameters"]["energy_per_metre"] = consumption
    for node, site in zip(nodes, data["sites"], strict=True):
        if node.kind == "f":
            site["charger"] = {"power": 1 / slowness} if slowness else {"swap": 0}
    return built(header.file, data)


def _nodes(lines: list[NumberedLine], columns: tuple[str, ...]) -> list[_NamedNode]:
    nodes: dict[str, _NamedNode] = {}
    for number, line in enumerate(lines, 1):
        words = line.text.split()
        if len(words) != len(columns):
            raise line.error(f"expected {len(columns)} columns ({', '.join(columns)}), but found {len(words)}")
        name = words[0]
        kind = words[1].lower()
        if kind not in _TYPES:
            raise line.error(f"the type must be one of {', '.join(_TYPES)}, but is {words[1][:40]!r}")
        if name in nodes:
            raise line.error(f"the id {name[:40]!r} is used twice")
        x, y, demand, opens, closes, service = map(line.value, words[2:8])
        partner = words[8] if words[8:] else ""
        nodes[name] = _NamedNode(
            line, number, x, y, demand, opens, closes, service, name=name, kind=kind, partner=partner
        )
    return [_paired(node, nodes) if node.kind in ("cp", "cd") else node for node in nodes.values()]


def _paired(node: _NamedNode, nodes: dict[str, _NamedNode]) -> _NamedNode:
    role, kind = ("delivery", "cd") if node.kind == "cp" else ("pickup", "cp")
    partner = nodes.get(node.partner)
    if partner is None or partner.kind != kind:
        raise node.line.error(f"the PartnerID of {node.id} must name its {role}, but is {node.partner[:40]!r}")
    return replace(node, delivery=partner.number) if node.kind == "cp" else replace(node, pickup=partner.number)


def _settings(lines: list[NumberedLine]) -> list[float]:
    values: dict[str, float] = {}
    for line in lines[1:]:
        if setting := _SETTING.fullmatch(line.text):
            label = " ".join(setting[1].lower().split())
            name = next((name for name, words in _SETTINGS.items() if re.search(words, label)), None)
            if name is None or name in values:
                raise line.error(f"expected one line for each of: {', '.join(_SETTINGS)}")
            values[name] = line.amount(line.value(setting[2]), f"the {name}")
            if name in ("battery capacity", "velocity") and not values[name]:
                raise line.error(f"the {name} must be above zero")
    if missing := [name for name in _SETTINGS if name not in values]:
        raise lines[-1].error(f"the {missing[0]} is missing; is the file cut short?")
    return [values[name] for name in _SETTINGS]
