"""Solution files that give only the order of nodes: a line for each route, or JSON with a list for each.

A node's number is its position among the sites, from 0. That is its id, except in VRPLIB, whose ids begin at 1.
A node whose id is no number may be given by that.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from codesign_ros.errors import BadValue, InputError, Place, unknown
from codesign_ros.formats.document import SourceDocument
from codesign_ros.formats.routing import geometry
from codesign_ros.formats.routing.lines import lines_of
from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.world import Matrix, Site

_ROUTE = re.compile(r"(?im)^[ \t]*route[ \t]*#?[ \t]*([0-9]{1,9})[ \t]*:(.*)")
_COST = re.compile(r"(?i)cost\s*:?\s*([0-9]\S*)")
_ROUND_TRIP = re.compile(r"(\w+)(?:[ \t,]+\w+)+?[ \t,]+\1")  # a bare route, from the depot to the depot
_DISTANCE_REMARK = re.compile(r"(?im)^[ \t]*#[ \t]*distance[ \t:=]+([0-9]{1,15}(?:\.[0-9]+)?)\s*$")


@dataclass(frozen=True)
class RouteList:
    # Tasks and charging stations, by position in the fleet, which a file with too many routes overruns.
    routes: dict[int, list[Task | Site]]
    distance: str | None = None  # as claimed, with the digits that show how it was rounded


def has_route_lines(text: str) -> bool:
    return bool(_ROUTE.search(text) or re.search(r"(?m)^Solution\s*$", text) or _is_bare(text))


def _is_bare(text: str) -> bool:
    first = re.search(r"(?m)^[ \t]*([^#\s].*)", text)
    return bool(first and _ROUND_TRIP.fullmatch(first[1].strip()))


def has_route_lists(data: object) -> bool:
    routes = data.get("routes") if isinstance(data, dict) else None
    return isinstance(routes, list) and bool(routes) and isinstance(routes[0], list)


def routes_from_lines(text: str, name: str, scenario: Scenario) -> RouteList:
    nodes = _NodeNumbering(scenario, name)
    bare = _is_bare(text)
    remark = _DISTANCE_REMARK.search(text)
    distance = remark[1] if remark else None
    routes: dict[int, list[Task | Site]] = {}
    for line in lines_of(text, name):
        title = f"Route {len(routes) + 1} :" if bare and not _COST.fullmatch(line.text) else ""
        if route := _ROUTE.match(title + line.text):
            position = len(routes) if nodes.alike else int(route[1]) - 1
            if position < 0 or position in routes:
                raise line.error("with a mixed fleet, routes are numbered like the vehicles, from 1 and once each")
            try:
                routes[position] = nodes.tasks(route[2].replace(",", " ").split())
            except BadValue as error:
                raise line.error(error.cause) from None
        elif cost := _COST.fullmatch(line.text):
            line.value(distance := cost[1])
        elif (routes and line.text[0].isdigit()) or re.match(r"(?i)route\b", line.text):
            raise line.error("expected a route such as 'Route 1 : 5 3 7'")
    return RouteList(nodes.used(routes), distance)


def routes_from_lists(document: SourceDocument, scenario: Scenario) -> RouteList:
    nodes = _NodeNumbering(scenario, document.name)
    routes = {}
    with document.locating():
        for position, route in enumerate(document.data["routes"]):
            if not isinstance(route, list):
                raise BadValue(("routes", position), "expected a list of node numbers")
            routes[position] = nodes.tasks([str(node) for node in route], ("routes", position))
        claimed = document.data.get("obj")
        if claimed is not None and not re.fullmatch(r"[0-9]{1,15}(\.[0-9]*)?", str(claimed)):
            raise BadValue(("obj",), "expected the total distance, as a number")
    return RouteList(nodes.used(routes), None if claimed is None else str(claimed))


def route_file_text(plan: Plan, scenario: Scenario) -> str:
    """Raises `InputError` for a scenario whose plans need more than an order of nodes."""
    nodes = _NodeNumbering(scenario, scenario.name)
    named = any(site.charger for site in scenario.sites) and all(site.id.isidentifier() for site in scenario.sites)
    word = {site.id: site.id if named else position for position, site in enumerate(scenario.sites)}
    routes = {
        route.vehicle: [word[stop.site] for stop in route.stops if stop.request or stop.action == StopAction.CHARGE]
        for route in plan.routes
    }
    listed = [routes.get(vehicle.id, []) for vehicle in scenario.fleet]
    lines = [f"Instance name : {scenario.name}", "Solution"]
    for position, route in enumerate(filter(None, listed) if nodes.alike else listed, 1):
        lines.append(" ".join(map(str, ["Route", position, ":", *route])))
    if plan.totals is not None:
        lines.append(f"Cost {plan.totals.distance:.2f}")
    return "\n".join(lines) + "\n"


def under_other_roundings(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    """A benchmark with coordinates, under each convention that published solutions use."""
    kind, *others = scenario.vehicle_types.values()
    if others or kind.speed.max not in (None, 1) or kind.matrix not in (None, *geometry.ROUNDINGS):
        return
    points = [site.location.point for site in scenario.sites]
    for rounding in (geometry.EXACT, geometry.TENTHS, geometry.WHOLE):
        if rounding == (kind.matrix or geometry.EXACT) or len(points) > geometry.MAX_ROUNDED_SITES:
            continue
        matrices = {}
        if rounding != geometry.EXACT:
            matrices[rounding] = Matrix.model_validate({"durations": geometry.rounded_distances(points, rounding)})
        types = dict.fromkeys(scenario.vehicle_types, kind.model_copy(update={"matrix": next(iter(matrices), None)}))
        yield rounding, scenario.changed({"matrices": matrices, "vehicle_types": types})


def _order_settles_charging(scenario: Scenario) -> bool:
    """Whether the order of stops alone says how long each charge takes."""
    worked = {task.site for task in scenario.task.values()}
    stations = [site for site in scenario.sites if site.charger]
    return all(
        kind.model == "point" and not kind.battery.idle_power and (kind.battery.charging == "full" or not stations)
        for kind in scenario.vehicle_types.values()
        if kind.battery
    ) and not any(site.plugs or site.id in worked for site in stations)


class _NodeNumbering:
    def __init__(self, scenario: Scenario, name: str) -> None:
        self._scenario = scenario
        self._task_at = {task.site: task for task in scenario.task.values()}
        if len(self._task_at) < len(scenario.task) or any(site.slots is not None for site in scenario.sites):
            needs = "a site of its own for each task, with unlimited slots"
            raise InputError(f"{name}: a route file needs {needs}; use a plan in JSON for this scenario")
        if not _order_settles_charging(scenario):
            needs = "point vehicles with no idle draw, which charge to full at sites with no task and unlimited plugs"
            raise InputError(f"{name}: with batteries, a route file needs {needs}; use a plan in JSON")
        self._depots = {site for vehicle in scenario.fleet for site in (vehicle.start, vehicle.end)}
        self.alike = len({(v.type, v.start, v.end, v.shift) for v in scenario.fleet}) == 1

    def tasks(self, words: list[str], place: Place = ()) -> list[Task | Site]:
        tasks: list[Task | Site] = []
        for position, word in enumerate(words):
            site = self._site(word, place)
            if site.id in self._task_at:
                tasks.append(self._task_at[site.id])
            elif site.charger is not None:
                tasks.append(site)
            elif site.id not in self._depots or 0 < position < len(words) - 1:
                raise BadValue(place, f"there is nothing to do at node {word}; a depot may only begin or end a route")
        return tasks

    def _site(self, word: str, place: Place) -> Site:
        sites = self._scenario.sites
        if re.fullmatch(r"[0-9]{1,9}", word) and int(word) < len(sites):
            return sites[int(word)]
        if word.isdigit() or sites[0].id.isdigit():
            raise BadValue(place, f"{word[:40]!r} is not a node; they run from 0 to {len(sites) - 1}")
        if word not in self._scenario.site:
            raise BadValue(place, unknown("node", word[:40], self._scenario.site))
        return self._scenario.site[word]

    def used(self, routes: dict[int, list[Task | Site]]) -> dict[int, list[Task | Site]]:
        if self.alike:
            return dict(enumerate(filter(None, routes.values())))
        return {position: tasks for position, tasks in routes.items() if tasks}
