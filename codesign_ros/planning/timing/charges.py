"""One route's battery: its rows in the linear program, and the charge that given times really leave."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from codesign_ros.model.battery import Battery
from codesign_ros.planning.charging import Supply
from codesign_ros.planning.timing.columns import HARD, TIE, Columns, Times
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute
from codesign_ros.planning.timing.linear_program import LinearProgram

_UNITS = 1e4  # in a full battery; so many that, at the price of a hard limit, the reserve comes before any window
_TOP_UP = 500 * TIE  # the reward for a second of charging that is not needed yet
_KEPT_FREE = 0.25  # of a request's time from release to due, which such charging leaves for mishaps
_HANDOVER = 40.0  # seconds of idle draw kept above the reserve in a queue for a plug, since a handover can be slow

Row = list[tuple[int, float]]


class RouteBattery:
    def __init__(self, route: VehicleRoute, battery: Battery, supply: Supply, known: Mapping[str, Times]) -> None:
        self._route = route
        self._battery = battery
        self._supply = supply
        self._unit = battery.capacity / _UNITS
        self._idle = battery.idle_power * supply.factor
        # A taper makes the time from a charge concave in it, so each is replaced by its tangent on one piece.
        self._pieces = {
            stop.id: stop.plug.taper.piece((known[stop.id].charges or (0.0,))[0]) if stop.id in known else 0
            for stop in route.stops
            if stop.plug
        }

    def add_rows(self, program: LinearProgram, columns: Mapping[str, Columns]) -> None:
        """The charge only falls between two plugs, so it needs a variable only at each plug."""
        supply = self._supply
        unit = self._unit
        idle = self._idle / self._unit
        reserve = self._battery.reserve * _UNITS
        # The charge at time t is `level - spent - idle * t`.
        level: float = supply.charge / unit + idle * supply.time
        spent: Row = []
        for stop in self._route.stops:
            own = columns[stop.id]
            curve = stop.curve
            energies = curve.energies * supply.factor / unit
            level -= float(energies[0])
            if own.stretches:
                slopes = np.maximum.accumulate(np.diff(energies) / np.diff(curve.durations))
                spent += zip(own.stretches, slopes.tolist(), strict=True)
            if supply.top_up and (task := stop.target.task) and task.due is not None:
                program.at_most(
                    [(own.start, 1)], task.due - _KEPT_FREE * (task.due - task.request.release), 2 * _TOP_UP
                )
            served = supply.served if stop is self._route.stops[0] else 0.0
            level -= supply.factor * work_left(stop, served) / unit
            if stop.plug is not None:
                before = program.variable(0.0, -math.inf)
                program.at_most([(before, 1), *spent, (own.start, idle)], level - idle * served)
                program.at_most([(before, -1)], -reserve, HARD)
                if supply.top_up and idle and stop is self._route.stops[0] and stop.target.task is None:
                    # A second of this margin is worth more than a second of somebody else's top-up.
                    program.at_most([(before, -1)], -reserve - idle * _HANDOVER, 10 * _TOP_UP / idle)
                after = self._add_charge(program, own, before, stop.service - served)
                level = idle * stop.service
                spent = [(after, -1.0), *((column, -idle) for column, _ in own.end)]
        last = self._route.stops[-1]
        spent += [(column, idle) for column, _ in columns[last.id].end]
        program.at_most(spent, level - idle * last.service - reserve, HARD)
        if supply.least_at_end > reserve * unit:
            program.at_most(spent, level - idle * last.service - supply.least_at_end / unit, HARD / 10)

    def _add_charge(self, program: LinearProgram, own: Columns, before: int, seconds: float) -> int:
        plug = own.stop.plug
        assert plug is not None
        per_unit = self._unit / plug.rate  # seconds
        # A `longest` time is that to fill up exactly. The tangent below would ask for more, and leave no solution.
        fills = plug.fills and own.stop.target.task is None and own.stop.longest == math.inf
        after = program.variable(-_TOP_UP * per_unit * self._supply.top_up, _UNITS if fills else -math.inf, _UNITS)
        tangent, base = plug.taper.lines[self._pieces[own.stop.id]]
        for slope, offset in () if plug.swaps else plug.taper.lines:
            row = [(after, slope * per_unit), (before, -tangent * per_unit), *((extra, -1.0) for extra in own.longer)]
            program.at_most(row, seconds + (base - offset) / plug.rate)
        return after

    def follow(self, times: Mapping[str, Times]) -> Iterator[tuple[str, Times]]:
        """The times with their charges. A stop that has nothing left to do at its plug ends there."""
        supply = self._supply
        charge = supply.charge
        clock = supply.time
        served = supply.served
        for stop in self._route.stops:
            own = times[stop.id]
            plug = stop.plug
            begins = own.start + served
            end = own.end
            work = supply.factor * work_left(stop, served)
            served = 0.0
            before = charge - supply.factor * stop.curve.energy_for(own.moving) - self._idle * (begins - clock)
            if plug is None:
                charge = before - work - self._idle * (end - begins)
            else:
                charge = plug.after(before - work, end - begins)
                if stop.target.task is None and stop.target.meeting is None and not self._idle and not plug.swaps:
                    end = max(min(end, begins + plug.time(before, self._battery.capacity)), begins)
            clock = end
            yield stop.id, replace(own, end=end, charges=(before, charge))

    def refine(self, times: Mapping[str, Times]) -> bool:
        """Move each tangent to where the charge turned out to be, and say whether any moved."""
        pieces = self._pieces
        self._pieces = {}
        for stop in self._route.stops:
            if stop.plug and (charges := times[stop.id].charges):
                self._pieces[stop.id] = stop.plug.taper.piece(charges[0])
        return pieces != self._pieces


def work_left(stop: RouteStop, served: float) -> float:
    """The joules that the stop's service has yet to draw, after `served` seconds of it."""
    return stop.work * max(1 - served / stop.service, 0.0) if served > 0 and stop.service else stop.work


def likely_service_times(stops: Sequence[RouteStop], battery: Battery | None, supply: Supply | None) -> list[float]:
    """How long each service takes at full speed, if each charge is only what the way to the next one needs."""
    if battery is None or supply is None:
        return [stop.service for stop in stops]
    idle = battery.idle_power * supply.factor
    drains = [
        supply.factor * (float(stop.curve.energies[0]) + stop.work) + idle * float(stop.curve.durations[0])
        for stop in stops
    ]
    needs = []
    need = max(battery.reserve * battery.capacity, supply.least_at_end)
    for stop, drain in zip(stops[::-1], drains[::-1], strict=True):
        needs.append(min(need, battery.capacity))
        charges = stop.plug is not None and stop.target.task is None
        need = drain + (battery.reserve * battery.capacity if charges else need + idle * stop.service)
    service_times = []
    charge = supply.charge
    for stop, drain, need in zip(stops, drains, needs[::-1], strict=True):
        charge = charge - drain
        plug = stop.plug
        service_time = stop.service
        if plug is not None and stop.target.task is None:
            service_time = plug.time(charge, battery.capacity if plug.fills else need)
        charge = plug.after(charge, service_time) if plug else charge - idle * service_time
        service_times.append(service_time)
    return service_times
