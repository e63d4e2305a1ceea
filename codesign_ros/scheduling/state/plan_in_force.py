"""The plan that the fleet is following: routes, their times, the order at each berth, and what has been granted."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from codesign_ros.model.plan import Unmet
from codesign_ros.model.requests import Task
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute, meetings_in, window_for
from codesign_ros.planning.timing.times import Times
from codesign_ros.state_parts import StatePart
from codesign_ros.traffic.berths import Berths, Slot, SlotOrders

_LEAST_WAIT = 1e-3  # seconds; a shorter gap before a departure is rounding


@dataclass(frozen=True)
class Grant:
    """Leave to make a stop. A re-plan keeps every stop that has one."""

    number: int
    arrive_after: float = 0.0


@dataclass
class PlanInForce(StatePart):
    """A vehicle's stops are numbered from 0 through the whole run. Its route holds only the last that it has done."""

    berths: Berths
    done: dict[str, int]  # how many stops each vehicle has done
    cleared: dict[str, int]  # and how many of those it has driven clear of
    dropped: dict[str, int]  # and how many of those have left its route
    routes: dict[str, VehicleRoute] = field(default_factory=dict)
    times: dict[str, Times] = field(default_factory=dict)  # as they happened, or as they are now expected
    adopted_times: dict[str, Times] = field(default_factory=dict)  # as they were when these routes were chosen
    grants: dict[str, Grant] = field(default_factory=dict)
    grants_issued: int = 0
    revision: int = 0  # counts the re-plans
    unmet: tuple[Unmet, ...] = ()
    place: dict[str, tuple[str, int]] = field(default_factory=dict)  # the vehicle and the number of each stop
    meeting_stops: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def adopt(
        self, routes: Iterable[VehicleRoute], orders: SlotOrders, times: Mapping[str, Times], turn: Mapping[Slot, int]
    ) -> None:
        self.routes = {route.vehicle: route for route in routes}
        self.place = {
            stop.id: (vehicle, number)
            for vehicle, route in self.routes.items()
            for number, stop in enumerate(route.stops, self.dropped[vehicle])
        }
        self.berths.reorder(orders, turn, {stop: vehicle for stop, (vehicle, _) in self.place.items()})
        # The gap after a berth's last service may still be running when its stop has left the route.
        earlier = {stop: self.times[stop] for stop in self.berths.user if stop not in times}
        self.times = earlier | dict(times)
        self.adopted_times = dict(self.times)
        self.grants = {stop: grant for stop, grant in self.grants.items() if stop in self.times}
        self._index_meetings()

    def stops(self, vehicle: str) -> tuple[RouteStop, ...]:
        return self.routes[vehicle].stops if vehicle in self.routes else ()

    def stop(self, name: str) -> RouteStop:
        vehicle, number = self.place[name]
        return self.routes[vehicle].stops[number - self.dropped[vehicle]]

    def vehicle_of(self, stop: str) -> str:
        return self.place[stop][0]

    def position(self, vehicle: str) -> int:
        """The index of its current stop in its route."""
        return self.done[vehicle] - self.dropped[vehicle]

    def current(self, vehicle: str) -> RouteStop | None:
        stops = self.stops(vehicle)
        position = self.position(vehicle)
        return stops[position] if position < len(stops) else None

    def last_done(self, vehicle: str) -> RouteStop | None:
        position = self.position(vehicle)
        return self.routes[vehicle].stops[position - 1] if position else None

    def ahead(self, vehicle: str, count: int | None = None) -> tuple[RouteStop, ...]:
        """The stops that it has not done, or the first so many of them."""
        position = self.position(vehicle)
        return self.stops(vehicle)[position : None if count is None else position + count]

    def all_ahead(self) -> Iterator[RouteStop]:
        return (stop for vehicle in self.routes for stop in self.ahead(vehicle))

    def is_done(self, stop: str) -> bool:
        if stop not in self.place:
            return True
        vehicle, number = self.place[stop]
        return number < self.done[vehicle]

    @property
    def end(self) -> float:
        return max((self.times[route.stops[-1].id].end for route in self.routes.values()), default=0.0)

    @property
    def has_meetings_ahead(self) -> bool:
        return not all(map(self.is_meeting_over, self.meeting_stops))

    def is_meeting_over(self, meeting: str) -> bool:
        return all(map(self.is_done, self.meeting_stops.get(meeting, ())))

    def waits_before(self, vehicle: str, position: int) -> bool:
        """Whether the plan has it stand before that stop. A buffer is no wait: if it was not needed, it leaves."""
        if not position:
            return True
        stops = self.routes[vehicle].stops
        before = self.times[stops[position - 1].id]
        return self.times[stops[position].id].set_off > before.end + before.buffer + _LEAST_WAIT

    def arriving(self, stop: RouteStop, arrive: float) -> Times:
        """The stop's times, if the vehicle has set off and arrives then."""
        times = self.times[stop.id]
        return replace(times, arrive=arrive, moving=min(arrive - times.set_off, float(stop.curve.durations[-1])))

    def advance(self, vehicle: str, done: int, cleared: int) -> None:
        """The vehicle has done so many stops, and has driven clear of so many."""
        stops = self.stops(vehicle)
        dropped = self.dropped[vehicle]
        for number in range(self.done[vehicle], done):
            self.berths.end_service(stops[number - dropped].id)
        for number in range(self.cleared[vehicle], cleared):
            self.berths.release(vehicle, stops[number - dropped].id)
        self.done[vehicle] = done
        self.cleared[vehicle] = max(cleared, self.cleared[vehicle])

    def drop_past(self, vehicle: str) -> None:
        """Take finished stops out of its route. The last one stays, since the next leg begins there."""
        count = min(self.done[vehicle] - 1, self.cleared[vehicle]) - self.dropped[vehicle]
        if count <= 0:
            return
        route = self.routes[vehicle]
        self.routes[vehicle] = replace(route, stops=route.stops[count:])
        self.dropped[vehicle] += count
        gone = []
        for stop in route.stops[:count]:
            del self.place[stop.id]
            gone.append(stop.id)
            if stop.slot is not None:
                gone += self.berths.forget_past(stop.slot)
        for name in gone:
            if name not in self.place and name not in self.berths.user:
                self.times.pop(name, None)
                self.adopted_times.pop(name, None)
                self.grants.pop(name, None)
        if self.meeting_stops:
            self._index_meetings()

    def void(self, name: str) -> None:
        """The vehicle still makes this stop, which it is too near to give up, but does nothing there."""
        stop = self.stop(name)
        times = self.times[name]
        target = replace(stop.target, action="wait", task=None, window=(0.0, math.inf))
        self._replace(replace(stop, target=target, service=0.0, window=target.window, plug=None, work=0.0))
        self.times[name] = replace(times, start=times.arrive, end=times.arrive, buffer=0.0)

    def revise(self, task: Task, start: float | None = None) -> None:
        """Give a stop that window of the task which suits a start at this time, or else at the planned one."""
        stop = self.stop(task.id)
        window = window_for(task, self.times[task.id].start if start is None else start)
        self._replace(replace(stop, target=replace(stop.target, task=task, window=window), window=window))

    def abandon(self, vehicle: str) -> None:
        """End its route with the stops that are done, and give up its turns at the berths."""
        given_up = {stop.id for stop in self.ahead(vehicle)}
        routes = dict(self.routes)
        route = routes.pop(vehicle, None)
        if route is not None and (position := self.position(vehicle)):
            routes[vehicle] = replace(route, stops=route.stops[:position])
        orders, turn = self.berths.without(given_up)
        times = {name: times for name, times in self.times.items() if name not in given_up}
        self.adopt(routes.values(), orders, times, turn)
        self.advance(vehicle, self.done[vehicle], self.done[vehicle])

    def _replace(self, stop: RouteStop) -> None:
        vehicle, number = self.place[stop.id]
        position = number - self.dropped[vehicle]
        stops = self.routes[vehicle].stops
        self.routes[vehicle] = replace(self.routes[vehicle], stops=(*stops[:position], stop, *stops[position + 1 :]))

    def _index_meetings(self) -> None:
        meetings = meetings_in(self.routes.values())
        self.meeting_stops = {name: tuple(stop.id for stop in stops) for name, stops in meetings.items()}
