"""`/fleet/markers`, for RViz. Until somebody subscribes, nothing is listened to or drawn."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from transforms3d.euler import euler2quat
from visualization_msgs.msg import Marker, MarkerArray

from codesign_ros.messages.topics import MAP_FRAME
from codesign_ros.model.footprint import Footprint
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.interfaces import kept
from codesign_ros.nodes.watcher import Watcher
from codesign_ros.views.background import background
from codesign_ros.views.blocks import colour
from codesign_ros.views.fleet_map import legs_of
from codesign_ros.views.live import FleetView, LiveFleet, Setting, TrafficView

TOPIC = "/fleet/markers"

_INTERVAL = 0.1  # seconds on the wall clock
_WORKING_SHARE = 0.1  # of the time, at most, goes into drawing
_MAP_INTERVAL = 5.0  # seconds; the map is repeated for viewers that do not ask for what is latched
_INK = "#1c2533"
_GROUND = "#8793a5"
_ZONE = "#e0a526"


class Markers:
    """A viewer may join at any time. Every message holds the whole scene but the map, which is sent on its own."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(MarkerArray, TOPIC, kept(1))
        self._map_publisher = node.create_publisher(MarkerArray, TOPIC, kept(1))
        self._map: tuple[Scenario, MarkerArray] | None = None
        self._map_due = 0.0
        self._watcher = Watcher(node, LiveFleet())
        self._due = 0.0
        self._scenery: tuple[Setting, list[Marker]] | None = None
        node.create_timer(_INTERVAL, self._publish)

    def _publish(self) -> None:
        if not self._publisher.get_subscription_count():
            self._watcher.close()
        elif (began := time.monotonic()) >= self._due:
            self._watcher.follow()
            if (setting := self._watcher.fleet.setting) is None:
                return
            if self._scenery is None or self._scenery[0] is not setting:
                self._scenery = (setting, list(scenery(setting)))
            if self._map is None or self._map[0] is not setting.scenario:
                self._map = (setting.scenario, MarkerArray(markers=list(ground(setting))))
                self._map_due = 0.0
            if self._map[1].markers and began >= self._map_due:
                self._map_due = began + _MAP_INTERVAL
                self._map_publisher.publish(self._map[1])
            moving = vehicles(setting, self._watcher.fleet.state())
            self._publisher.publish(MarkerArray(markers=[*self._scenery[1], *moving]))
            self._due = began + (time.monotonic() - began) / _WORKING_SHARE


def ground(setting: Setting) -> Iterator[Marker]:
    drawn = background(setting.scenario)
    unit = _unit(setting)
    walls = [ring + ring[:1] for ring in (*drawn["obstacles"], drawn["boundary"]) if ring]
    zones = [ring + ring[:1] for zone in drawn["zones"] for ring in zone["rings"]]
    lanes = [lane["points"] for lane in drawn["lanes"]]
    for space, lines, fill in (("obstacles", walls, _INK), ("zones", zones, _ZONE), ("lanes", lanes, _GROUND)):
        if lines:
            yield _lines(space, 0, lines, fill, unit / 8)
    if drawn["credit"]:
        x, y = min((site.location.point for site in setting.scenario.sites), key=lambda point: point[1])
        yield _text("credit", 0, drawn["credit"], _GROUND, unit, x, y - 4 * unit)


def scenery(setting: Setting) -> Iterator[Marker]:
    scenario = setting.scenario
    unit = _unit(setting)
    for number, site in enumerate(scenario.sites):
        yield _marker("sites", number, Marker.CYLINDER, _GROUND, (unit, unit, unit / 20), _pose(*site.location.point))
        yield _text("site names", number, site.id, _INK, unit, site.x, site.y - 1.6 * unit)
    routes = {route.vehicle: route for route in setting.plan.routes}
    for number, vehicle in enumerate(scenario.fleet):
        legs = legs_of(scenario, routes[vehicle.id]) if vehicle.id in routes else ()
        yield _lines("paths", number, legs, colour(number), unit / 10)


def vehicles(setting: Setting, state: FleetView) -> Iterator[Marker]:
    unit = _unit(setting)
    # One marker for all, so that what has gone goes from the viewer too.
    yield _lines("traffic", 0, map(_outline, state.traffic), _INK, unit / 6)
    for number, vehicle in enumerate(state.vehicles):
        if vehicle.x is not None and vehicle.y is not None:
            footprint = setting.roster.members[vehicle.id].model.footprint
            length, width = footprint.length or unit, footprint.width or unit / 2
            pose = _pose(vehicle.x, vehicle.y, width / 4, vehicle.yaw or 0.0)
            yield _marker("hulls", number, Marker.CUBE, colour(number), (length, width, width / 2), pose)
            yield _lines("intents", number, [[(vehicle.x, vehicle.y), *vehicle.intent]], colour(number), unit / 4)
            above = vehicle.y + length / 2 + unit
            yield _text(
                "vehicle names", number, f"{vehicle.id}\n{vehicle.phase}", colour(number), unit, vehicle.x, above
            )


def _outline(other: TrafficView) -> list[tuple[float, float]]:
    footprint = Footprint.rectangle(other.length, other.width)
    corners = footprint.corners_at(np.array([other.x, other.y]), np.array(other.yaw)).tolist()
    return [(x, y) for x, y in (*corners, corners[0])]


def _unit(setting: Setting) -> float:
    """A length that can be read when every site is in view."""
    xs, ys = zip(*(site.location.point for site in setting.scenario.sites))
    return max(max(xs) - min(xs), max(ys) - min(ys), 5.0) / 50


def _pose(x: float, y: float, z: float = 0.0, yaw: float = 0.0) -> Pose:
    orientation = Quaternion(**dict(zip("wxyz", euler2quat(0.0, 0.0, yaw).tolist(), strict=True)))
    return Pose(position=Point(x=float(x), y=float(y), z=z), orientation=orientation)


def _marker(space: str, number: int, kind: int, fill: str, size: Sequence[float], pose: Pose, **rest: Any) -> Marker:
    """With no stamp, RViz shows it whichever clock it follows."""
    red, green, blue = (part / 255 for part in bytes.fromhex(fill[1:]))
    scale = Vector3(**dict(zip("xyz", map(float, size), strict=True)))
    color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    return Marker(
        header=Header(frame_id=MAP_FRAME), ns=space, id=number, type=kind, pose=pose, scale=scale, color=color, **rest
    )


def _text(space: str, number: int, text: str, fill: str, height: float, x: float, y: float) -> Marker:
    return _marker(space, number, Marker.TEXT_VIEW_FACING, fill, (0, 0, height), _pose(x, y, height), text=text)


def _lines(space: str, number: int, lines: Iterable[Sequence[tuple[float, float]]], fill: str, width: float) -> Marker:
    points = [Point(x=float(x), y=float(y)) for line in lines for ends in zip(line, line[1:]) for x, y in ends]
    action = Marker.ADD if points else Marker.DELETE
    return _marker(space, number, Marker.LINE_LIST, fill, (width, 0, 0), _pose(0, 0), points=points, action=action)
