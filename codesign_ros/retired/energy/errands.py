"""Batteries in a re-plan: what each vehicle starts from, and the trips to a plug that the scheduler itself orders."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from codesign_ros.model.world import Point
from codesign_ros.planning.charging import Supply, charge_id
from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.timing.graph import RouteStop, StartState
from codesign_ros.planning.travel import Travel
from codesign_ros.retired.energy.gauge import is_charge
from codesign_ros.retired.execution import Execution

SLACK = 1.05  # routes are chosen for a little more than is expected, or the least mishap would call for new ones

Kept = Mapping[str, Sequence[RouteStop]]
Router = Callable[[Execution, Travel, Kept, Mapping[str, StartState]], Routing]


@dataclass(frozen=True)
class Errand:
    """To a plug, before anything else."""

    site: str
    position: Point
    start: float
    full_at: float
    is_needed: bool = False  # the vehicle would otherwise reach its reserve where it stands


@dataclass(frozen=True)
class Errands:
    sent: dict[str, Errand] = field(default_factory=dict)
    keep_routes: bool = False  # nothing else is to change
    router: Router | None = None  # in place of the search, for routes with meetings

    def origin(self, execution: Execution, vehicle: str, origin: Origin, outset: StartState) -> Origin:
        gauge = execution.gauges.get(vehicle)
        if gauge is None or outset.supply is None:
            return origin
        if gauge.threshold is None:
            supply = replace(outset.supply, factor=SLACK * outset.supply.factor)
            return replace(origin, supply=supply)
        if errand := self.sent.get(vehicle):
            origin = replace(origin, position=errand.position, time=errand.full_at)
        return replace(origin, supply=Supply(gauge.battery.capacity, origin.time, factor=0.0))

    def routing(self, routing: Routing, kept: Kept) -> Routing:
        """With the errands, and with no new stop at a plug that a vehicle is at already: that stay can last longer."""
        charges, starts = dict(routing.charges), dict(routing.starts)
        for vehicle, calls in kept.items():
            tasks = routing.routes.get(vehicle)
            before = tasks[0].id if tasks else f"{vehicle}:end"
            stops = [(site, starts.pop(charge_id(before, n), None)) for n, site in enumerate(charges.pop(before, ()))]
            if errand := self.sent.get(vehicle):
                stops = [(errand.site, errand.start), *(stop for stop in stops if stop[0] != errand.site)]
            elif calls and is_charge(calls[-1]) and stops and stops[0][0] == calls[-1].target.site:
                del stops[0]
            if stops:
                charges[before] = tuple(site for site, _ in stops)
                starts |= {charge_id(before, n): start for n, (_, start) in enumerate(stops) if start is not None}
        return replace(routing, charges=charges, starts=starts)


def with_supply(
    execution: Execution, vehicle: str, kept: Sequence[RouteStop], outset: StartState, now: float
) -> StartState:
    """A vehicle that may leave its plug with any charge is free as soon as it has plugged in."""
    gauge = execution.gauges.get(vehicle)
    if gauge is None:
        return outset
    ahead, time = kept[execution.progress[vehicle].stops_done :], outset.time
    at_plug = ahead and is_charge(ahead[-1]) and ahead[-1].target.meeting is None
    if gauge.threshold is None and at_plug and not (ahead[-1].plug and ahead[-1].plug.fills):
        time = max(now, execution.times[ahead[-1].id].start)
    charge = gauge.after(execution.travel.scenario, ahead, execution.times, time)
    supply = Supply(charge, time, gauge.factor, gauge.reserve + gauge.afterwards)
    if gauge.threshold is not None:
        supply = Supply(charge, time, 0.0, gauge.battery.capacity)
    return replace(outset, time=time, supply=supply)


def with_charges(routing: Routing, execution: Execution, kept: Kept) -> Routing:
    """The charging stops that are planned beyond the kept calls."""
    charges, starts = {}, dict(routing.starts)
    for vehicle, chain in execution.chains.items():
        stations: list[RouteStop] = []
        for call in chain.stops[len(kept[vehicle]) :]:
            if is_charge(call):
                stations.append(call)
            elif stations and call.target.action != "wait":
                before = call.id if call.target.task else f"{vehicle}:end"
                charges[before] = tuple(station.target.site for station in stations)
                starts |= {charge_id(before, n): execution.times[stop.id].start for n, stop in enumerate(stations)}
                stations = []
    return replace(routing, charges=charges, starts=starts)
