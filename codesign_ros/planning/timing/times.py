"""The best times, speeds and charges for a fixed precedence graph: one linear program."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.planning.costs import JOULES_PER_KWH
from codesign_ros.planning.energy import idle_draws
from codesign_ros.planning.timing.charges import RouteBattery
from codesign_ros.planning.timing.columns import BUFFER, HARD, LATE, MARGIN, STEADY, TIE, Columns, Times
from codesign_ros.planning.timing.graph import RouteStop, Slot, SlotOrders, VehicleRoute, meetings_in
from codesign_ros.planning.timing.linear_program import LinearProgram
from codesign_ros.planning.timing.margins import Margins, margins_of, risk_on
from codesign_ros.planning.timing.passing import passing_times
from codesign_ros.planning.timing.precedence import add_precedence_rows
from codesign_ros.planning.travel import Travel

__all__ = ["Times", "Timetable", "solve_times"]

_TAPER_ROUNDS = 3  # linear programs at most, each with the tangents of the charging curves moved to the last solution


@dataclass(frozen=True)
class Timetable:
    times: dict[str, Times]
    cost: float
    missed: float  # seconds by which hard limits are broken, and ten-thousandths of a battery taken from a reserve
    # For each handover that holds somebody up: the price of a second, the slot, and the earlier occupancy's position.
    queues: list[tuple[float, Slot, int]]


class _TimingProgram:
    def __init__(self, travel: Travel, announced: Mapping[str, Times]) -> None:
        self.program = LinearProgram()
        self.columns: dict[str, Columns] = {}
        self._following: dict[str, Columns] = {}
        self._travel = travel
        self.announced = announced
        self._rate = travel.urgency.rate
        self._prices = travel.scenario.objective
        self._late = min(travel.urgency.lateness / self._rate, LATE)
        self.margin_price = min(MARGIN, self._late / 4)
        self._longest = self.program.variable(self._prices.balance / self._rate) if self._prices.balance else None

    def add_route(self, route: VehicleRoute) -> None:
        program = self.program
        previous = None
        for stop in route.stops:
            own = self.columns[stop.id] = self._add_stop(route, stop)
            if previous is not None:
                program.at_most([*previous.end, (previous.buffer, 1), (own.set_off, -1)], -previous.stop.service)
                self._following[previous.stop.id] = own
            from_parking = previous is None or previous.stop.target.parks
            if from_parking and not stop.under_way and stop.target.action != StopAction.SUPPLY:
                # From a parking place, leave late rather than wait in a berth.
                program.costs[own.start] += 2 * TIE
                program.costs[own.arrive] -= 2 * TIE
            previous = own
        if route.leaving is not None:
            self._following[route.leaving] = self.columns[route.stops[0].id]
        if not route.person:
            self._add_route_limits(route)

    def _add_stop(self, route: VehicleRoute, stop: RouteStop) -> Columns:
        program = self.program
        durations = stop.curve.durations
        waiting = self._prices.waiting / self._rate
        # Time to spare is best spent at the far end, then before setting off, and last outside the site.
        set_off = program.variable(-4 * TIE, route.ready, route.ready if stop.under_way else math.inf)
        stretches = []
        if stop.curve.fastest > 0 and len(durations) > 1:
            costs = self._travel.costs(route.vehicle, stop.curve, stop.payload) / self._rate
            slopes = np.maximum.accumulate(np.diff(costs) / np.diff(durations)) - waiting - 4 * TIE
            stretches = [program.variable(*piece) for piece in zip(slopes, 0 * slopes, np.diff(durations), strict=True)]
        arrive = program.variable(5 * TIE)
        start = program.variable(TIE, stop.window[0])
        task = stop.target.task
        buffer = program.variable(-min(BUFFER, self._late / 2), 0.0, route.buffer if task else 0.0)
        program.at_most([(set_off, 1), *((piece, 1) for piece in stretches), (arrive, -1)], -float(durations[0]))
        program.at_most([(arrive, 1), (start, -1)], 0.0)
        if stop.window[1] < math.inf:
            program.at_most([(start, 1), (buffer, 1)], stop.window[1], HARD)
        if task is not None and task.due is not None:
            program.at_most([(start, 1), (buffer, 1)], task.due + task.service - stop.service, self._late)
        elif task is not None and task.asap:
            program.costs[start] += min(self._travel.urgency.haste / self._rate, LATE)
        if stop.wanted_by < math.inf:
            program.at_most([(start, 1)], stop.wanted_by, min(BUFFER, self._late / 2) / 2)
        if stop.id in self.announced:
            for side in (1, -1):
                program.at_most([(start, side)], side * self.announced[stop.id].start, STEADY)
        longer = []
        if task is None and stop.plug is not None and not stop.plug.swaps:
            # Rather than wait at its next stop, a vehicle goes on charging.
            price = TIE if stop.plug.fills or stop is route.stops[-1] else -1.5 * TIE
            most = max(stop.longest - stop.service, 0.0)
            longer = [program.variable(price, most if stop.plug.fills and most < math.inf else 0.0, most)]
        elif stop.target.meeting is not None:  # it lasts as long as the others need
            longer = [program.variable(0.0 if stop.target.parks else 4 * TIE)]
        return Columns(stop, route.vehicle, set_off, stretches, arrive, start, buffer, longer)

    def _add_route_limits(self, route: VehicleRoute) -> None:
        program = self.program
        first = self.columns[route.stops[0].id]
        last = self.columns[route.stops[-1].id]
        span = [(last.arrive, 1.0), (first.set_off, -1.0)]
        price = 0.0 if _only_tops_up(route) else self._prices.duration + self._prices.waiting
        for column, sign in span:
            program.costs[column] += sign * price / self._rate
        if (longest := self._travel.scenario.type_of(route.vehicle).max_duration) is not None:
            program.at_most(span, longest, HARD)
        risk = risk_on(self._travel, route)
        last_losses = (risk.in_service + risk.on_leg).margin
        if longest is not None and last_losses:
            program.at_most(span, longest - last_losses, self.margin_price)
        if route.buffer:  # a route that saved energy until its very last second would often end too late
            price = min(BUFFER, self._late / 2)
            if longest is not None:
                program.at_most(span, longest - route.buffer, price)
            if last.stop.target.action == StopAction.END and last.stop.window[1] < math.inf:
                program.at_most([(last.start, 1)], last.stop.window[1] - route.buffer, price)
        if self._longest is not None and not _only_tops_up(route):
            program.at_most([*span, (self._longest, -1)], 0.0)
        for stop in route.stops:
            task = stop.target.task
            if task is None or task.action != StopAction.DELIVERY or task.request.max_ride is None:
                continue
            pickup_id = f"{task.request.id}:pickup"
            terms = [(self.columns[stop.id].start, 1.0)]
            if pickup := self.columns.get(pickup_id):
                terms.append((pickup.start, -1))
                latest = task.request.max_ride + pickup.stop.service
            else:
                latest = task.request.max_ride + self.announced[pickup_id].end
            program.at_most(terms, latest, HARD)
            if risk.docking:
                program.at_most(terms, latest - risk.handshake - risk.on_leg.margin, self.margin_price)

    def add_margins(self, margins: Margins) -> None:
        for name, start in margins.safe_starts.items():
            self.program.at_most([(self.columns[name].start, 1)], start, self.margin_price)

    def add_idle_draw(self, routes: Sequence[VehicleRoute]) -> None:
        """Every vehicle draws its idle power until the last one is done, so only the end of the run has a price."""
        scenario = self._travel.scenario
        price = sum(power for _, power in idle_draws(scenario)) * self._prices.energy / JOULES_PER_KWH
        if not price:
            return
        others = (times.end for name, times in self.announced.items() if name not in self.columns)
        end = self.program.variable(price / self._rate, max([scenario.open_until, *others]))
        for route in routes:
            if not route.person and not _only_tops_up(route):
                last = self.columns[route.stops[-1].id]
                self.program.at_most([*last.end, (end, -1)], -last.stop.service)

    def add_meetings(self, meetings: Mapping[str, Sequence[RouteStop]]) -> None:
        program = self.program
        for stops in meetings.values():
            first, *others = (self.columns[stop.id] for stop in stops)
            for one, other in (pair for member in others for pair in ((first, member), (member, first))):
                program.at_most([(one.start, 1), (other.start, -1)], 0.0)
                ends = [*one.end, *((column, -1.0) for column, _ in other.end)]
                program.at_most(ends, other.stop.service - one.stop.service)
            lag = next((stop.target.lag for stop in stops if stop.target.lag), None)
            if lag is not None and lag.before in meetings:
                later = self.columns[meetings[lag.before][0].id].start
                program.at_most([(first.start, 1), (later, -1)], -lag.least, HARD)
                if lag.greatest is not None:
                    program.at_most([(later, 1), (first.start, -1)], lag.greatest, HARD)

    def add_handover(self, earlier: str, later: str) -> list[int]:
        """Keeps two stops in one slot apart, and returns the rows that do so.

        They allow for the site's gap after the service, and for one hull to leave before the other comes in.
        """
        leaving = self.columns.get(earlier)
        next_of_leaving = self._following.get(earlier)
        arriving = self.columns.get(later)
        if arriving is None or (next_of_leaving and next_of_leaving.vehicle == arriving.vehicle):
            return []
        gap = self._travel.scenario.site[arriving.stop.target.site].gap
        arrival = (arriving.arrive, -1.0)
        if leaving is None:  # its service has already ended
            rows = [self.program.at_most([arrival], -self.announced[earlier].end - gap)]
        else:
            rows = [self.program.at_most([*leaving.end, (leaving.buffer, 1), arrival], -leaving.stop.service - gap)]
        if next_of_leaving is not None:
            rows.append(
                self._keep_apart(next_of_leaving, arriving, next_of_leaving.stop.clearing, arriving.stop.entering)
            )
            if passing := passing_times(self._travel, next_of_leaving, arriving):
                rows.append(self._keep_apart(next_of_leaving, arriving, *passing, min(BUFFER, self._late / 2)))
        return rows

    def _keep_apart(
        self, leaving: Columns, arriving: Columns, clearing: float, entering: float, price: float | None = None
    ) -> int:
        """One is done with the first seconds of its leg before the other begins the last seconds of its own."""
        terms = [(leaving.set_off, 1.0), *leaving.stretched(clearing), *arriving.stretched(entering)]
        least = clearing + entering + arriving.stop.curve.settle
        return self.program.at_most([*terms, (arriving.arrive, -1.0)], -least, price)


def _only_tops_up(route: VehicleRoute) -> bool:
    """It charges while the fleet stays on anyway. Any price on its end would outweigh the reward for that."""
    is_idle = not any(stop.target.is_work for stop in route.stops)
    return is_idle and route.supply is not None and route.supply.top_up


def solve_times(
    travel: Travel, routes: Sequence[VehicleRoute], orders: SlotOrders, announced: Mapping[str, Times]
) -> Timetable:
    """The cheapest times for an acyclic graph. Starts move from the `announced` ones only for a gain."""
    batteries = [
        RouteBattery(route, battery, route.supply, announced)
        for route in routes
        if route.supply and (battery := travel.scenario.type_of(route.vehicle).battery)
    ]
    margins = margins_of(travel, routes, orders)
    for _ in range(_TAPER_ROUNDS):
        timetable = _solve(_TimingProgram(travel, announced), routes, orders, batteries, margins)
        if not sum(battery.refine(timetable.times) for battery in batteries):
            break
    return timetable


def _solve(
    timing: _TimingProgram,
    routes: Sequence[VehicleRoute],
    orders: SlotOrders,
    batteries: list[RouteBattery],
    margins: Margins,
) -> Timetable:
    for route in routes:
        timing.add_route(route)
    timing.add_margins(margins)
    timing.add_idle_draw(routes)
    timing.add_meetings(meetings_in(routes))
    add_precedence_rows(timing.program, timing.columns, timing.announced)
    for battery in batteries:
        battery.add_rows(timing.program, timing.columns)
    handovers = [
        (timing.add_handover(first[-1], second[0]), slot, position)
        for slot, occupancies in orders.items()
        for position, (first, second) in enumerate(pairwise(occupancies))
    ]
    optimum = timing.program.solve()
    value = optimum.values
    times = {}
    for name, own in timing.columns.items():
        moving = float(own.stop.curve.durations[0]) + sum(value[piece] for piece in own.stretches)
        end = sum(value[column] for column, _ in own.end) + own.stop.service
        times[name] = Times(value[own.set_off], moving, value[own.arrive], value[own.start], end, value[own.buffer])
    for battery in batteries:
        times.update(battery.follow(times))
    queues = [(float(optimum.row_prices[rows].sum()), slot, position) for rows, slot, position in handovers if rows]
    missed = sum(value[column] for column, price in enumerate(timing.program.costs) if price == HARD)
    cost = optimum.cost + timing.margin_price * margins.shortfall
    return Timetable(times, cost, missed, sorted((queue for queue in queues if queue[0] > STEADY), reverse=True))
