"""Who does what, decided afresh while the fleet is under way. What is done or granted stays as it is."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from codesign_ros.errors import Unreachable
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing.agendas import Agendas
from codesign_ros.planning.timing.berthing import Taken, first_graphs
from codesign_ros.planning.timing.cut_off import without_stop
from codesign_ros.planning.timing.graph import CutOff, RouteStop, Slot, SlotOrders, StartState, VehicleRoute
from codesign_ros.planning.timing.times import Times
from codesign_ros.planning.travel import Travel
from codesign_ros.planning.user_planner import UserPlanner, drivable
from codesign_ros.retired.availability import Availability
from codesign_ros.retired.energy.errands import Errands
from codesign_ros.retired.execution import NOT_SET_OFF, Execution
from codesign_ros.retired.grants import Grants
from codesign_ros.retired.navigation import Traffic
from codesign_ros.retired.outlook import Lookout, Outlook
from codesign_ros.retired.retiming import push_back, retime

_ITERATIONS = 1500  # a budget in iterations, not in seconds, keeps runs repeatable
_MOST_TIMED = 300  # calls; of a longer plan, only the next ones are timed now


@dataclass
class Trial:
    keep: bool = False


class Replanner:
    def __init__(
        self,
        execution: Execution,
        grants: Grants,
        traffic: Traffic,
        availability: Availability,
        errands: Callable[[float], Errands],
    ) -> None:
        """`errands` gives those of a re-plan that has none of its own."""
        self.execution, self.availability, self._errands = execution, availability, errands
        self.lookout, self._grants, self._traffic = Lookout(execution, grants, traffic, availability), grants, traffic
        self.requests = dict(execution.travel.scenario.request)  # to plan for, and all that have been begun
        self.posts: dict[str, str] = {}  # the sites at which vehicles without work are to wait
        self.user_planner = UserPlanner.of(execution.travel.scenario)
        self.revision = 0  # counts the plans that were adopted

    def replan(self, now: float, errands: Errands | None = None) -> None:
        for vehicle, errand in errands.sent.items() if errands else ():
            if errand.is_needed:
                self._call_away(vehicle)
        outlook = self.outlook(now, errands)
        if not outlook.errands.keep_routes:
            self.adopt(outlook, self.search(outlook))
        elif self.execution.meetings.are_ahead:
            self.adopt(self.lookout.of_idle(outlook, outlook.errands.sent), Routing({}))
        else:
            self.adopt(outlook, outlook.routing)

    def _call_away(self, vehicle: str) -> None:
        """Free a vehicle that stands of its turn at the next berth."""
        execution, granted = self.execution, self._grants.of_call
        call = execution.current(vehicle)
        if call is None or not call.target.is_work:
            return
        if execution.progress[vehicle].phase != "docked":
            self._traffic.release(vehicle)
            return
        grant = granted.get(call.id)
        for later in execution.ahead(vehicle):
            granted.pop(later.id, None)
        wait = execution.undock(vehicle)
        if grant is not None:
            granted[wait] = grant

    def outlook(self, now: float, errands: Errands | None = None) -> Outlook:
        self._update_travel()
        return self.lookout.outlook(now, errands or self._errands(now))

    def search(self, outlook: Outlook, start: Routing | None = None, iterations: int = _ITERATIONS) -> Routing:
        """Requests that need a site which is shut are left out. With no iterations, the routes only get completed."""
        from codesign_ros.planning.search import search

        travel, shut = self._update_travel(), self.availability.shut
        if shut:
            begun = {name for origin in outlook.origins.values() for name in origin.done}
            travel = travel.with_requests(
                tasks[0].request
                for tasks in travel.scenario.tasks_of.values()
                if tasks[0].id in begun or shut.isdisjoint(task.site for task in tasks)
            )
        if outlook.errands.router is not None:
            return outlook.errands.router(self.execution, travel, outlook.kept, outlook.outsets)
        start, seed = start or outlook.routing, travel.scenario.seed + self.revision
        if self.user_planner is not None and iterations:
            return self.user_planner.reroute(travel, outlook.origins, start)
        if self.user_planner is not None:
            return drivable(travel, outlook.origins, start)
        return search(travel, iterations=iterations, seed=seed % 2**31, start=start, origins=outlook.origins)

    def adopt(self, outlook: Outlook, routing: Routing, moved: Collection[str] = ()) -> None:
        """Those that are `moved` leave for their posts, even if they are parked."""
        execution, kept = self.execution, outlook.kept
        added, later = self._graph(outlook, outlook.errands.routing(routing, kept), moved)
        chains = dict(execution.chains)
        for chain in added:
            before = chains.get(chain.vehicle, chain)
            chains[chain.vehicle] = replace(before, stops=(*map(_not_the_end, kept[chain.vehicle]), *chain.stops))
        orders = {slot: stays[: execution.turn[slot]] for slot, stays in execution.orders.items()}
        for slot, stays in later.items():
            orders.setdefault(slot, []).extend(stays)
        times = {call.id: execution.times[call.id] for calls in kept.values() for call in calls}
        for slot, stays in execution.orders.items():
            orders[slot] += [stay for stay in stays[execution.turn[slot] :] if stay[0] in times]
        for chain in added:
            times |= _unhindered(chain, execution)
        execution.adopt(chains.values(), orders, times, execution.turn)
        self.retime()
        execution.planned = dict(execution.times)
        self.revision += 1

    def _graph(
        self, outlook: Outlook, routing: Routing, moved: Collection[str]
    ) -> tuple[list[VehicleRoute], SlotOrders]:
        """Routes are chosen between sites. A closure can still bar the very slot or heading that a stop is given."""
        leaving = {f"{name}:end" for name in self.availability.withdrawn if not routing.routes.get(name)}
        routing = replace(routing, charges={stop: it for stop, it in routing.charges.items() if stop not in leaving})
        while True:
            going_on = dict(self._going_on(outlook, routing, moved))
            try:
                return first_graphs(self._update_travel(), routing, going_on, self._taken(going_on))[0]
            except CutOff as cut_off:
                shorter = without_stop(routing, cut_off)
                if shorter == routing:
                    raise
                routing = shorter

    def retime(self) -> None:
        """Bring the times of all calls up to date."""
        execution = self.execution
        count = sum(len(execution.ahead(vehicle)) for vehicle in execution.chains)
        if count > _MOST_TIMED:
            push_back(execution)
        if count:
            retime(execution, self._grants.of_call, everything=count <= _MOST_TIMED or bool(execution.gauges))
        if count > _MOST_TIMED:
            push_back(execution)

    @contextmanager
    def trial(self) -> Iterator[Trial]:
        """What is changed inside is undone, unless the trial is kept. One that finds no way is not."""
        trial, snapshot = Trial(), self.execution.snapshot()
        before = self.revision, dict(self.posts), dict(self.requests)
        try:
            yield trial
        except Unreachable:
            trial.keep = False
        if not trial.keep:
            self.revision, self.posts, self.requests = before
            self.execution.restore(snapshot)

    def release(self, site: str | None = None, request: str | None = None) -> None:
        """Take back the grants for a site or a request from those who can still stop short."""
        for vehicle in self.execution.chains:
            call = self.execution.current(vehicle)
            if call is None or vehicle in self.availability.unheard:
                continue
            if call.target.site == site or (call.target.task and call.target.task.request.id == request):
                self._traffic.release(vehicle)

    def _update_travel(self) -> Travel:
        execution, requests = self.execution, tuple(self.requests.values())
        if requests != execution.travel.scenario.requests:
            execution.travel = execution.travel.with_requests(requests)
        return execution.travel

    def _going_on(self, outlook: Outlook, routing: Routing, moved: Collection[str]) -> Iterator[tuple[str, StartState]]:
        execution, scenario = self.execution, self.execution.travel.scenario
        for vehicle, outset in outlook.outsets.items():
            tasks, kept = routing.routes.get(vehicle, ()), outlook.kept[vehicle]
            if vehicle in self.availability.broken:
                continue
            if vehicle in self.availability.withdrawn and not tasks:
                if execution.current(vehicle) and not _has_ended(kept):
                    yield vehicle, replace(outset, stays=self._is_parked(vehicle, kept, outset))
                continue
            if tasks:
                self.posts.pop(vehicle, None)
            elif self._loses_its_goal(vehicle, kept) and scenario.map is None and not scenario.vehicle[vehicle].end:
                self.posts[vehicle] = scenario.nearest_site(outset.position)
            has_errand = f"{vehicle}:end" in routing.charges or vehicle in moved
            has_errand |= isinstance(routing, Agendas) and vehicle in routing.agendas
            if tasks or has_errand or (execution.current(vehicle) and not _has_ended(kept)):
                load = outset.load - sum(task.preload[0] for task in tasks) if kept else outset.load
                yield vehicle, replace(outset, load=max(load, 0.0), parks_at=self.posts.get(vehicle))

    def _is_parked(self, vehicle: str, kept: tuple[RouteStop, ...], outset: StartState) -> bool:
        """Whether it stands outside any berth, and has not set off."""
        has_set_off = self.execution.progress[vehicle].phase not in NOT_SET_OFF
        return not has_set_off and outset.slot is None and (not kept or kept[-1].target.parks)

    def _loses_its_goal(self, vehicle: str, kept: tuple[RouteStop, ...]) -> bool:
        call, progress = self.execution.current(vehicle), self.execution.progress[vehicle]
        is_free = len(kept) == progress.stops_done and progress.phase not in NOT_SET_OFF
        return is_free and call is not None and call.target.task is not None

    def _taken(self, going_on: Collection[str]) -> Taken:
        chains, broken = self.execution.chains, self.availability.broken
        places = [(name, chain.stops[-1].target.position) for name, chain in chains.items() if name not in broken]
        places += [(name, self._traffic.movers[name].position) for name in sorted(broken)]
        return Taken(
            tuple(it for it in places if it[0] not in going_on),
            frozenset(self.availability.blocked) | self._plugs_of_the_paused(),
        )

    def _plugs_of_the_paused(self) -> set[Slot]:
        """At sites that have a plug left, so that nobody queues behind a paused vehicle there."""
        execution, sites = self.execution, self.execution.travel.scenario.site
        held = {slot for slot in execution.orders if execution.holder(slot) in self._traffic.paused}
        lost = held | self.availability.blocked.keys()
        return {slot for slot in held if any((slot[0], plug) not in lost for plug in range(sites[slot[0]].plugs or 0))}


def _has_ended(calls: tuple[RouteStop, ...]) -> bool:
    return bool(calls) and calls[-1].target.action == "end"


def _not_the_end(call: RouteStop) -> RouteStop:
    return replace(call, target=replace(call.target, action="wait")) if call.target.action == "end" else call


def _unhindered(chain: VehicleRoute, execution: Execution) -> dict[str, Times]:
    """First times for new calls. One that the vehicle is already on its way to keeps its departure."""
    times, time, progress = {}, chain.ready, execution.progress[chain.vehicle]
    for call in chain.stops:
        moving = float(call.curve.durations[0])
        begun = progress.stop == call.id and progress.phase not in NOT_SET_OFF and call.id in execution.times
        set_off, start = execution.times[call.id].set_off if begun else time, max(time + moving, call.window[0])
        times[call.id] = Times(set_off, moving, time + moving, start, start + call.service, 0.0)
        time = start + call.service
    return times
