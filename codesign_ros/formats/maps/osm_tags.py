"""What the tags of an OpenStreetMap road, node or turn restriction ask of a light or a heavy vehicle.

The keys and values are those of OSRM's car profile, with those for goods vehicles. We do not know the hour or the
weather, so a conditional rule holds at all times if it forbids something, and never if it permits something.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

from codesign_ros.formats.maps.osm_file import Tags
from codesign_ros.formats.maps.osm_units import kilograms_of, metres_of, speed_of
from codesign_ros.model.access import HEAVIEST_LIGHT_VEHICLE
from codesign_ros.model.map import WeightClass

Direction = Literal["forward", "backward"]

# The roads that we drive on: km/h where none is mapped, and metres of width. Both are our own choices.
ROADS = {
    "motorway": (110, 7.5),
    "motorway_link": (60, 6.0),
    "trunk": (90, 7.5),
    "trunk_link": (50, 6.0),
    "primary": (70, 7.0),
    "primary_link": (40, 6.0),
    "secondary": (60, 7.0),
    "secondary_link": (40, 6.0),
    "tertiary": (50, 6.5),
    "tertiary_link": (30, 6.0),
    "unclassified": (40, 6.0),
    "road": (30, 6.0),
    "residential": (30, 6.0),
    "living_street": (10, 5.5),
    "service": (20, 5.5),
}
# The transport modes that a vehicle belongs to, the most specific first.
_MODES: dict[WeightClass, tuple[str, ...]] = {
    "light": ("goods", "motorcar", "motor_vehicle", "vehicle"),
    "heavy": ("hgv", "motorcar", "motor_vehicle", "vehicle"),
}
_PERMITTING = {"yes", "permissive", "designated", "motorcar", "motor_vehicle", "vehicle"}
_FORBIDDING = {
    *("no", "restricted", "official", "military", "agricultural", "forestry", "emergency", "emergency_vehicle"),
    *("psv", "bus", "minibus", "taxi", "share_taxi", "foot", "bicycle", "hgv", "goods"),
}
_OPEN_BARRIERS = {
    *("no", "entrance", "arch", "cattle_grid", "height_restrictor"),
    *("gate", "lift_gate", "toll_booth", "border_control", "sally_port"),
}
_OPENS_A_BARRIER = {"yes", "permissive", "designated", "destination", "delivery"}
_ALONG = {"yes", "1", "true"}
_AGAINST = {"-1", "reverse"}

# For each limit of a lane: how its values are read, and the keys that set it.
_LIMITS: dict[str, tuple[Callable[[str], float | None], tuple[str, ...]]] = {
    "max_height": (metres_of, ("maxheight", "maxheight:physical")),
    "max_width": (metres_of, ("maxwidth", "maxwidth:physical")),
    "max_length": (metres_of, ("maxlength",)),
    "max_weight": (kilograms_of, ("maxweight", "maxweightrating", "maxgcweight", "maxgcweightrating")),
    "max_axle_load": (kilograms_of, ("maxaxleload", "maxbogieweight")),
}
_COMPARED = {
    "height": "max_height",
    "width": "max_width",
    "length": "max_length",
    "weight": "max_weight",
    "weightrating": "max_weight",
    "axleload": "max_axle_load",
}
_UNLIMITED = {"", "no", "none", "default", "unsigned", "no_sign", "no-sign", "no_indications"}
_NARROW = 2.2  # metres, which OSRM takes a road that is tagged as narrow to have
_CONDITIONAL = re.compile(r"([^;@]+)@\s*(\([^)]*\)|[^;]*)")
_COMPARISON = re.compile(rf"\b({'|'.join(_COMPARED)})\s*>(=?)\s*(.+?)\s*(?:\band\b|\)|$)")
_JUST_BELOW = 0.999  # of a figure that is itself forbidden


class Permission(IntEnum):
    NO = 0
    DESTINATION = 1
    YES = 2


@dataclass(frozen=True)
class Rules:
    """What a road or a node allows one weight class, in one direction."""

    permission: Permission = Permission.YES
    limits: tuple[tuple[str, float], ...] = ()  # by the keys of a lane
    speed_limit: float | None = None

    def at_most(self, permission: Permission) -> "Rules":
        return replace(self, permission=min(self.permission, permission))

    def limited(self, key: str, value: float) -> "Rules":
        limits = dict(self.limits)
        limits[key] = min(value, limits.get(key, value))
        return replace(self, limits=tuple(sorted(limits.items())))

    def at(self, node: "Rules") -> "Rules":
        """The rules of a road where it passes a node."""
        rules = self.at_most(node.permission)
        for key, value in node.limits:
            rules = rules.limited(key, value)
        return rules


def road_width(tags: Tags) -> float:
    mapped = metres_of(tags.get("width", ""))
    return mapped if mapped and mapped < 100 else ROADS[tags["highway"]][1]


def road_rules(tags: Tags, weight_class: WeightClass, direction: Direction) -> Rules | None:
    """None if the direction is against a one-way road."""
    if not _leads(tags, weight_class, direction):
        return None
    rules = _with_limits(_access_rules(tags, weight_class, direction), tags, weight_class, direction)
    for key in ("width", "est_width"):
        if width := metres_of(tags.get(key, "")):
            rules = rules.limited("max_width", width)
    if tags.get("narrow") == "yes" or tags.get("width") == "narrow":
        rules = rules.limited("max_width", _NARROW)
    if _is_impassable(tags):
        rules = rules.at_most(Permission.NO)
    hov_lanes = set(_directed(tags, "hov:lanes", direction).split("|"))
    if tags.get("hov") == "designated" or hov_lanes == {"designated"}:
        rules = rules.at_most(Permission.DESTINATION)
    return replace(rules, speed_limit=_speed_limit(tags, weight_class, direction))


def node_rules(tags: Tags, weight_class: WeightClass) -> Rules:
    """A node has no direction of its own, so what it forbids in one holds in both."""
    rules = Rules()
    for direction in ("forward", "backward"):
        rules = rules.at(_with_limits(_access_rules(tags, weight_class, direction), tags, weight_class, direction))
    if "barrier" not in tags:
        return rules
    if opening := metres_of(tags.get("opening", "")):
        rules = rules.limited("max_width", opening)
    is_low = tags["barrier"] == "height_restrictor" and "max_height" not in dict(rules.limits)
    if tags.get("locked") == "yes" or not _lets_through(tags, weight_class) or (is_low and weight_class == "heavy"):
        return rules.at_most(Permission.NO)
    locked_at_times = any(value == "yes" for value, _ in _conditionals(tags.get("locked:conditional", "")))
    return rules.at_most(Permission.NO) if locked_at_times else rules


def turn_rules(tags: Tags, weight_class: WeightClass) -> list[str]:
    """The values of a turn restriction that bind this class, such as `no_left_turn`."""
    modes = _MODES[weight_class]
    exempt = set(_listed(tags.get("except", "")))
    if weight_class == "heavy":
        exempt.discard("motorcar")
    only_for = tags.get("type", "").partition(":")[2]  # the older way to name a mode
    if exempt.intersection(modes) or (only_for and only_for not in modes):
        return []
    values = []
    for key in (*(f"restriction:{mode}" for mode in modes), "restriction"):
        conditionals = _conditionals(tags.get(f"{key}:conditional", ""))
        values += [value for value, condition in conditionals if _may_concern(condition, weight_class)]
        if key in tags:
            values += _listed(tags[key])
            break
    return [value for value in values if value.startswith(("no_", "only_")) and not value.endswith("_on_red")]


def _listed(written: str) -> list[str]:
    return [value for part in written.lower().split(";") if (value := part.strip())]


def _conditionals(written: str) -> list[tuple[str, str]]:
    """Each value, and its condition."""
    return [(value.strip(), condition) for value, condition in _CONDITIONAL.findall(written.lower())]


def _directed(tags: Tags, key: str, direction: Direction, suffix: str = "") -> str:
    return tags.get(f"{key}:{direction}{suffix}") or tags.get(f"{key}{suffix}", "")


def _directed_conditionals(tags: Tags, key: str, direction: Direction) -> Iterator[tuple[str, str]]:
    for name in (f"{key}:{direction}:conditional", f"{key}:conditional"):
        yield from _conditionals(tags.get(name, ""))


def _threshold(condition: str) -> tuple[str, float] | None:
    """The limit above which a condition such as `weight > 7.5` holds."""
    if match := _COMPARISON.search(condition):
        key = _COMPARED[match[1]]
        if (value := _LIMITS[key][0](match[3])) is not None:
            return key, _JUST_BELOW * value if match[2] else value
    return None


def _may_concern(condition: str, weight_class: WeightClass) -> bool:
    key, limit = _threshold(condition) or ("", 0.0)
    return weight_class == "heavy" or key != "max_weight" or limit < HEAVIEST_LIGHT_VEHICLE


def _permission(written: str, weight_class: WeightClass) -> Permission:
    """The most generous of a list of values. One that names a group, such as `customers`, may include our fleet."""

    def of(value: str) -> Permission:
        if value in _PERMITTING or value == _MODES[weight_class][0]:
            return Permission.YES
        return Permission.NO if value in _FORBIDDING else Permission.DESTINATION

    return max(map(of, _listed(written)), default=Permission.YES)


def _access_keys(tags: Tags, weight_class: WeightClass, direction: Direction) -> list[str]:
    """The modes from the most specific to the first that has a value, which overrides the more general ones."""
    keys = []
    for mode in (*_MODES[weight_class], "access"):
        keys.append(mode)
        if _directed(tags, mode, direction):
            break
    return keys


def _access_rules(tags: Tags, weight_class: WeightClass, direction: Direction) -> Rules:
    keys = _access_keys(tags, weight_class, direction)
    if weight_class == "heavy" and len(keys) > 1:
        keys.append("goods")  # what keeps vans out keeps trucks out, but what lets vans in does not let trucks in
    rules = Rules()
    for key in keys:
        rules = rules.at_most(_permission(_directed(tags, key, direction), weight_class))
        lanes = _directed(tags, f"{key}:lanes", direction).split("|")
        rules = rules.at_most(max(_permission(lane, weight_class) for lane in lanes))
        for value, condition in _directed_conditionals(tags, key, direction):
            permission = _permission(value, weight_class)
            if permission == Permission.NO and (threshold := _threshold(condition)):
                rules = rules.limited(*threshold)
            elif _may_concern(condition, weight_class):
                rules = rules.at_most(permission)
    return rules


def _values(tags: Tags, key: str, weight_class: WeightClass, direction: Direction) -> Iterator[str]:
    """Every value of a limit that could hold: general or for a mode, always or on a condition."""
    for name in (key, *(f"{key}:{mode}" for mode in _MODES[weight_class])):
        yield from _listed(_directed(tags, name, direction))
        conditionals = _directed_conditionals(tags, name, direction)
        yield from (value for value, condition in conditionals if _may_concern(condition, weight_class))


def _with_limits(rules: Rules, tags: Tags, weight_class: WeightClass, direction: Direction) -> Rules:
    """A limit with no figure that we can read, such as `below_default`, keeps heavy vehicles out."""
    if not any(key.startswith("max") and not key.startswith("maxspeed") for key in tags):
        return rules
    for limit, (read, keys) in _LIMITS.items():
        for written in (value for key in keys for value in _values(tags, key, weight_class, direction)):
            if (value := read(written)) is not None:
                rules = rules.limited(limit, value)
            elif written not in _UNLIMITED and weight_class == "heavy":
                rules = rules.at_most(Permission.NO)
    return rules


def _speed_limit(tags: Tags, weight_class: WeightClass, direction: Direction) -> float | None:
    usual = ROADS[tags["highway"]][0]
    signed = _directed(tags, "maxspeed", direction)
    written = [signed, *_values(tags, "maxspeed", weight_class, direction)]
    if not signed:
        written += [tags[key] for key in ("maxspeed:type", "source:maxspeed", "zone:maxspeed") if key in tags]
    lowest = speed_of(";".join(written), float("inf")) or float("inf")
    general = speed_of(signed, usual) or float("inf")
    return None if (limit := min(lowest, general)) == float("inf") else limit


def _leads(tags: Tags, weight_class: WeightClass, direction: Direction) -> bool:
    implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    values = []
    for key in (*(f"oneway:{mode}" for mode in _MODES[weight_class]), "oneway"):
        conditionals = _conditionals(tags.get(f"{key}:conditional", ""))
        values += [value for value, condition in conditionals if _may_concern(condition, weight_class)]
        if key in tags:
            values += _listed(tags[key])
            break
    else:
        values += ["yes"] if implied else []
    return (_AGAINST if direction == "forward" else _ALONG).isdisjoint(values)


def _is_impassable(tags: Tags) -> bool:
    return (
        tags.get("oneway") == "reversible"
        or tags.get("impassable") == "yes"
        or "impassable" in (tags.get("status"), tags.get("smoothness"))
        or tags.get("service") == "emergency_access"
        or tags.get("construction", "no") not in ("no", "widening", "minor")
    )


def _lets_through(tags: Tags, weight_class: WeightClass) -> bool:
    """Whether a barrier is of a kind that opens, or is said to let such a vehicle pass."""
    access = _directed(tags, _access_keys(tags, weight_class, "forward")[-1], "forward")
    barriers = set(_listed(tags["barrier"]))
    if tags.get("bollard") == "rising":
        barriers.discard("bollard")
    if tags.get("kerb") in ("lowered", "flush") or tags.get("highway") == "crossing":
        barriers.discard("kerb")
    return barriers <= _OPEN_BARRIERS or not _OPENS_A_BARRIER.isdisjoint(_listed(access))
