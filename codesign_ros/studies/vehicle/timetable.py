"""What ties the legs together: the plan's routes and berth order, with its times and charges left free."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import casadi as ca

from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Plan, Route, Stop
from codesign_ros.planning.charging import Plug, Supply
from codesign_ros.planning.costs import leg_cost
from codesign_ros.planning.travel import Travel
from codesign_ros.studies.plant.subsystem import Subsystem

_DEAREST_SECOND = 0.01  # of the whole cost. Lateness still comes first, and the solver keeps its digits.
_SLACK = 1e-4  # so that the plan itself is inside every constraint


class DesignTimetable:
    """The plan's times and charges as variables.

    Whatever the plan already does stays allowed. Vehicles of other types, and meetings, keep their times.
    """

    def __init__(self, travel: Travel, plan: Plan, capacity: Any, mass: Any, worth: float) -> None:
        """`worth` is the size of the cost."""
        self._travel = travel
        self._plan = plan
        self._capacity = capacity
        self._mass = mass
        self._worth = worth
        self._design: list[ca.SX] = []
        self._guess: dict[str, float] = {}
        self._constraints: list[ca.SX] = []
        self._cost: Any = 0.0
        stops = [stop for route in plan.routes for stop in route.stops]
        self._times: dict[str | None, tuple[Any, Any]] = {stop.id: (stop.start, stop.end) for stop in stops}
        self._met = {stop for meeting in plan.meetings for stop in meeting.stops}
        self._span = max(stop.end for stop in stops)
        self._unit = self._span * len(plan.routes) / len(stops)  # of time

    def variable(self, name: str, guess: float, least: float, most: float, unit: float = 1.0) -> Any:
        if most <= least:
            return least
        self._design.append(symbol := ca.SX.sym(name))
        self._guess[name] = guess / unit
        self._constraints += [symbol >= least / unit, symbol <= most / unit]
        return symbol * unit

    def _at_most(self, less: Any, more: Any, unit: float) -> None:
        if not (excess := ca.SX((less - more) / unit)).is_constant():
            self._constraints.append(excess <= _SLACK)

    def add_route(self, route: Route, driven: Mapping[str | None, tuple[Any, Any]]) -> None:
        """`driven` has the duration and the energy of each leg that is being chosen, by the stop that it leads to."""
        scenario = self._travel.scenario
        legs = []
        kind = scenario.type_of(route.vehicle)
        for before, stop in pairwise(route.stops):
            assert stop.leg is not None
            duration, energy = driven.get(stop.id, (stop.leg.duration, stop.leg.energy))
            start = self._add_stop(route, stop)
            self._at_most(self._times[before.id][1] + before.buffer + duration, start, self._unit)
            speed = stop.leg.speed * stop.leg.duration / duration if stop.id in driven else stop.leg.speed
            figures = {"duration": duration, "energy": energy, "speed": speed, "mass": self._mass + stop.leg.payload}
            self._cost += leg_cost(scenario, kind, distance=stop.leg.distance, **figures)
            legs.append((duration, energy))
        span = self._times[route.stops[-1].id][0] - self._times[route.stops[1].id][0] + legs[0][0]
        self._cost += scenario.objective.duration * span
        if kind.max_duration is not None:
            self._at_most(span, kind.max_duration, self._unit)
        if kind.battery is not None:
            self._add_battery(route, [energy for _, energy in legs])

    def _add_stop(self, route: Route, stop: Stop) -> Any:
        """Adds the stop's variables and limits, and returns its start."""
        if stop.id in self._met:
            return stop.start
        scenario = self._travel.scenario
        unit = self._unit
        task = scenario.task.get(f"{stop.request}:{stop.action}")
        shift = scenario.vehicle[route.vehicle].shift
        windows = task.windows if task else (shift or (0.0, math.inf),)
        opens, closes = next((window for window in windows if stop.start <= window[1] + 1e-6), windows[-1])
        closes = min(max(closes - stop.buffer, stop.start), 2 * self._span)
        start = self.variable(f"{stop.id}.start", stop.start, min(opens, stop.start), closes, unit)
        stay = stop.end - stop.start
        if stop.action == StopAction.CHARGE and (plug := self._plug(route, stop)) and not plug.swaps:
            stay = self.variable(f"{stop.id}.stay", stay, 0.0, self._span, unit)
        self._times[stop.id] = start, start + stay
        if task and (deadline := self._travel.urgency.deadline(task)):
            late = self.variable(f"{stop.id}.late", max(stop.start - deadline[0], 0.0), 0.0, 4 * self._span, unit)
            self._at_most(start + stop.buffer, deadline[0] + late, unit)
            self._cost += min(deadline[1], _DEAREST_SECOND * self._worth) * late
        if task and task.request.max_ride is not None and task.action == StopAction.DELIVERY:
            self._at_most(start, self._times[f"{stop.request}:pickup"][1] + task.request.max_ride, unit)
        return start

    def _plug(self, route: Route, stop: Stop) -> Plug | None:
        scenario = self._travel.scenario
        site = scenario.site[stop.site]
        plugged = (
            site.charges_while_loading
            if stop.request
            else stop.action == StopAction.CHARGE and stop.id not in self._met
        )
        return Plug.of(site, scenario.type_of(route.vehicle).battery) if plugged else None

    def _add_battery(self, route: Route, energies: list[Any]) -> None:
        scenario = self._travel.scenario
        capacity = self._capacity
        battery = scenario.type_of(route.vehicle).battery
        supply = Supply.at_start(scenario, route.vehicle)
        assert battery is not None and supply is not None
        planned = battery.capacity
        charge = supply.charge * capacity / planned
        clock = supply.time
        for stop, energy in zip(route.stops[1:], energies, strict=True):
            assert stop.soc is not None
            start, end = self._times[stop.id]
            plug = self._plug(route, stop)
            charge -= energy + stop.work + battery.idle_power * (start - clock)
            if plug is None and stop.soc.end <= stop.soc.start:
                clock = start
                continue
            self._at_most(battery.reserve * capacity, charge, planned)
            after = capacity * self.variable(f"{stop.id}.charge", stop.soc.end, 0.0, 1.0)
            if plug is None:  # from a mobile charger
                self._at_most(after, charge + (stop.soc.end - stop.soc.start) * planned + stop.work, planned)
            elif not plug.swaps:
                tangent, base = plug.taper.lines[plug.taper.piece(stop.soc.start * planned)]
                effort = tangent * charge + base * capacity / planned + plug.rate * (end - start)
                for slope, offset in plug.taper.lines:
                    self._at_most(slope * after + offset * capacity / planned, effort, planned)
                if plug.fills and stop.action == StopAction.CHARGE:
                    self._at_most(capacity, after, planned)
            charge = after
            clock = end
        last = self._times[route.stops[-1].id][1]
        self._at_most(battery.reserve * capacity, charge - battery.idle_power * (last - clock), planned)

    def subsystem(self, capital: Any) -> Subsystem:
        stops = {stop.id: (route.vehicle, stop) for route in self._plan.routes for stop in route.stops}
        for resource in self._plan.resources:
            for (one, leaver), (other, comer) in pairwise(stops[name] for name in resource.order):
                if one != other:
                    handover = self._travel.handover(self._travel.scenario.vehicle[one].type, resource.site)
                    gap = min(handover + leaver.buffer, comer.start - leaver.end)
                    self._at_most(self._times[leaver.id][1] + gap, self._times[comer.id][0], self._unit)
        cost = (self._cost + capital) / self._worth
        return Subsystem(
            "plan", design=self._design, design_cost=cost, constraints=self._constraints, guess=self._guess
        )
