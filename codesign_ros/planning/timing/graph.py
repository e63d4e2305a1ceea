"""The precedence graph: each party's route of stops, the order of occupancies in each slot, and the meetings."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from codesign_ros.errors import Unreachable
from codesign_ros.model.actions import StopAction
from codesign_ros.model.location import Point
from codesign_ros.model.plan import Lag, Meeting, Plan, Stop
from codesign_ros.model.requests import Task, Window
from codesign_ros.paths.patterns import pattern_energy
from codesign_ros.planning.charging import Plug, Supply
from codesign_ros.planning.travel import Travel
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import Curve

Slot = tuple[str, int]
# The ids of the stops that one vehicle makes in one slot without leaving it.
Occupancy = tuple[str, ...]
SlotOrders = dict[Slot, list[Occupancy]]


@dataclass(frozen=True)
class Target:
    """Somewhere that a party is to go: for a task, to charge, to meet others, or to park."""

    id: str
    site: str
    action: str
    position: Point
    task: Task | None = None
    slot: int | None = None
    window: Window = (0.0, math.inf)
    service: float = 0.0  # of a stop that is neither a task nor a charge
    meeting: str | None = None  # shared with the targets that start and end with it
    lag: Lag | None = None
    work: float = 0.0  # joules that such a service draws
    walk: float = 0.0  # seconds that a person needs to get here
    supplier: str | None = None  # the mobile charger of a charge

    @property
    def parks(self) -> bool:
        """Whether the party waits at a parking place, and takes no slot.

        A mobile charger supplies from a parking place, since the slot is the other vehicle's.
        """
        return self.action in (StopAction.WAIT, StopAction.END, StopAction.SUPPLY)

    @property
    def is_work(self) -> bool:
        """Whether the target is for a request or a meeting, and not only to charge or to park."""
        return self.task is not None or self.meeting is not None


class CutOff(Unreachable):
    """A vehicle has no way to one of its targets."""

    def __init__(self, message: str, vehicle: str, target: Target) -> None:
        super().__init__(message, vehicle, target)
        self.vehicle = vehicle
        self.target = target

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True)
class RouteStop:
    """A target, with the leg that leads to it."""

    target: Target
    course: Course
    curve: Curve
    payload: float
    service: float
    window: Window
    # At full pace: from setting off until the last slot is clear, and from needing this slot until arriving in it.
    clearing: float
    entering: float
    under_way: bool = False
    wanted_by: float = math.inf  # a start that later stops count on, where those are not timed with it
    plug: Plug | None = None  # where it charges during its service
    work: float = 0.0  # joules that its service draws
    congestion: float = 0.0  # the seconds of its curve's `settle` that slowdowns cause
    longest: float = math.inf  # seconds that a charge may last, where another vehicle waits for the plug

    @property
    def id(self) -> str:
        return self.target.id

    @property
    def slot(self) -> Slot | None:
        return None if self.target.slot is None else (self.target.site, self.target.slot)


@dataclass(frozen=True)
class VehicleRoute:
    """The stops of one vehicle, or of one person, in order and not yet timed."""

    vehicle: str
    start_site: str
    ready: float
    buffer: float
    stops: tuple[RouteStop, ...]
    leaving: str | None = None  # a finished stop whose slot the vehicle has not yet left
    supply: Supply | None = None
    person: bool = False  # whose id is `vehicle`


@dataclass(frozen=True)
class StartState:
    """Where a route begins: at the vehicle's start, or after the stops that a re-plan keeps."""

    position: Point
    heading: float
    site: str
    time: float
    load: float = 0.0  # of the first dimension, without what visits on the route will drop
    slot: Slot | None = None  # that it stands in
    stops_before: int = 0
    supply: Supply | None = None
    parks_at: str | None = None  # the site at which it is to wait for more work
    off_duty: bool = False  # it is to take no more work
    stays: bool = False  # it ends where it stands
    lag: float = 0.0  # seconds after `time` for which it is expected to be held up


def start_of(travel: Travel, vehicle: str, first_site: str) -> StartState:
    """The vehicle's state at the start of its shift. With no start of its own, it is at `first_site`."""
    entry = travel.scenario.vehicle[vehicle]
    layout = travel.layout
    site = entry.start or first_site
    location, heading = layout.start_or_site(vehicle, site)
    supply = Supply.at_start(travel.scenario, vehicle)
    return StartState(location.point, heading, site, entry.shift[0] if entry.shift else 0.0, supply=supply)


def build_route(
    travel: Travel, vehicle: str, targets: list[Target], start_state: StartState | None = None
) -> VehicleRoute:
    """The legs through `targets`, with the turns and loads that this order really gives. Raises `CutOff`."""
    scenario = travel.scenario
    layout = travel.layout
    legs = travel.legs_of(vehicle)
    unit_mass = scenario.type_of(vehicle).unit_mass
    start_state = start_state or start_of(travel, vehicle, targets[0].site)
    position = start_state.position
    heading = start_state.heading
    site = start_state.site
    load = start_state.load + sum(target.task.preload[0] for target in targets if target.task)
    stops = []
    leaving = 0.0 if start_state.slot is None else layout.radius(site)
    for target in targets:
        place = scenario.site[target.site]
        docking = None if target.parks else place.heading
        try:
            course = travel.course(vehicle, position, heading, target.position, docking)
        except Unreachable as error:
            raise CutOff(str(error), vehicle, target) from None
        payload = round(load * unit_mass, 3)
        radius = 0.0 if target.slot is None else layout.radius(target.site)
        passing = legs.passing_times(course, payload, leaving, radius) if leaving or radius else (0.0, 0.0)
        curve = travel.curve(vehicle, (site, target.site), course, payload)
        plugged = place.charges_while_loading if target.task else target.action == StopAction.CHARGE
        outlet = scenario.type_of(target.supplier).charger if target.supplier else place.charger
        plug = Plug.into(outlet, scenario.type_of(vehicle).battery, place.id) if plugged else None
        service = target.task.service if target.task else plug.fixed if plug else target.service
        work = pattern_energy(legs, target.task.request) if target.task and target.task.request.pattern else target.work
        stops.append(RouteStop(target, course, curve, payload, service, target.window, *passing, plug=plug, work=work))
        position = target.position
        heading = course.end_heading
        site = target.site
        leaving = radius
        load += target.task.change[0] if target.task else 0.0
    route = VehicleRoute(
        vehicle, start_state.site, start_state.time, legs.model.buffer, tuple(stops), supply=start_state.supply
    )
    return with_slowdowns(travel, route)


def with_slowdowns(travel: Travel, route: VehicleRoute) -> VehicleRoute:
    """The route with the forecast congestion added to each leg, in place of any earlier estimate.

    Each leg is timed for its earliest departure.
    """
    if not travel.scenario.forecast.slowdowns:
        return route
    from codesign_ros.planning.dispatch.congestion import Congestion  # loading numba takes a second

    roads = Congestion(travel.scenario.forecast.slowdowns)
    time = route.ready
    stops = []
    for stop in route.stops:
        curve = stop.curve
        path = stop.course.path
        ahead = path.between(max(path.length - curve.distance, 0.0), path.length) if stop.under_way else path
        lost = max(roads.arrival(ahead.points, curve.fastest, time) - time - curve.fastest, 0.0)
        settle = max(curve.settle - stop.congestion, 0.0) + lost
        stop = replace(stop, curve=replace(curve, settle=settle), congestion=lost)
        time = max(time + float(stop.curve.durations[0]), stop.window[0]) + stop.service + route.buffer
        stops.append(stop)
    return replace(route, stops=tuple(stops))


def window_for(task: Task, start: float) -> Window:
    """The first window that is still open at `start`, or else the last."""
    windows = task.windows or ((task.request.release, task.request.release),)
    return next((window for window in windows if start <= window[1] + 1e-6), windows[-1])


def occupancies_in(routes: Iterable[VehicleRoute], sequences: dict[Slot, list[str]]) -> SlotOrders:
    """Groups each slot's stops into occupancies: stops in a row that one vehicle makes without leaving."""
    before = {later.id: earlier.id for route in routes for earlier, later in pairwise(route.stops)}
    orders: SlotOrders = {}
    for slot, sequence in sequences.items():
        occupancies = orders[slot] = []
        for stop in sequence:
            if occupancies and before.get(stop) == occupancies[-1][-1]:
                occupancies[-1] += (stop,)
            else:
                occupancies.append((stop,))
    return orders


def graph_of(travel: Travel, plan: Plan) -> tuple[list[VehicleRoute], SlotOrders]:
    """Recover the graph of one of our own plans."""
    slots = {stop: resource.slot for resource in plan.resources for stop in resource.order}
    meetings = {stop: meeting for meeting in plan.meetings for stop in meeting.stops}
    suppliers = {
        stop.id: route.vehicle for route in plan.routes for stop in route.stops if stop.action == StopAction.SUPPLY
    }
    routes = []
    for route in plan.routes:
        shift = travel.scenario.vehicle[route.vehicle].shift
        targets = []
        for stop in route.stops[1:]:
            assert stop.id is not None and stop.leg is not None
            task = travel.scenario.task.get(stop.id)
            window = window_for(task, stop.start) if task else (0.0, shift[1] if shift else math.inf)
            target = Target(stop.id, stop.site, stop.action, stop.leg.path[-1], task, slots.get(stop.id), window)
            if not target.parks and stop.action != StopAction.CHARGE:
                target = replace(target, service=stop.end - stop.start, work=stop.work)
            targets.append(_in_meeting(target, stop, meetings[stop.id], suppliers) if stop.id in meetings else target)
        routes.append(build_route(travel, route.vehicle, targets))
    return routes, occupancies_in(routes, {(r.site, r.slot): list(r.order) for r in plan.resources})


def _in_meeting(target: Target, stop: Stop, meeting: Meeting, suppliers: Mapping[str | None, str]) -> Target:
    """The target as its party's part in the meeting."""
    supplier = next((suppliers[name] for name in meeting.stops if name in suppliers and name != stop.id), None)
    window = meeting.window or target.window
    return replace(target, meeting=meeting.id, lag=meeting.lag, window=window, supplier=supplier)


def meetings_in(routes: Iterable[VehicleRoute]) -> dict[str, list[RouteStop]]:
    """The stops of each meeting, by the meeting's id."""
    meetings: dict[str, list[RouteStop]] = {}
    for stop in (stop for route in routes for stop in route.stops):
        if stop.target.meeting is not None:
            meetings.setdefault(stop.target.meeting, []).append(stop)
    return meetings


def is_acyclic(routes: Sequence[VehicleRoute], orders: SlotOrders) -> bool:
    """Whether the routes and the slot orders can all be kept without a deadlock. A meeting is one node."""
    node = {stop.id: stops[0].id for stops in meetings_in(routes).values() for stop in stops}
    edges = [(earlier.id, later.id) for route in routes for earlier, later in pairwise(route.stops)]
    edges += [(first[-1], second[0]) for occupancies in orders.values() for first, second in pairwise(occupancies)]
    graph: TopologicalSorter[str] = TopologicalSorter()
    for before, after in edges:
        graph.add(node.get(after, after), node.get(before, before))
    try:
        graph.prepare()
    except CycleError:
        return False
    return True
