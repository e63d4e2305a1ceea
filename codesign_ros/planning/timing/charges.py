"""One chain's battery: its rows in the linear program, and the charge that given times really leave."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from codesign_ros.model.battery import Battery
from codesign_ros.planning.charging import Supply
from codesign_ros.planning.timing.columns import HARD, TIE, Columns, Times
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute
from codesign_ros.planning.timing.linear_program import LinearProgram

# In a full battery. So many, that at the price of a hard limit the reserve comes before any window.
_UNITS = 1e4
_TOP_UP = 500 * TIE  # the reward for a second of charging that is not needed yet
_KEPT_FREE = 0.25  # of a request's time from release to due, which such charging leaves for mishaps
_HANDOVER = 40.0  # seconds of idle draw kept above the reserve in a queue for a plug, since a handover can be slow

Row = list[tuple[int, float]]


class RouteBattery:
    def __init__(self, chain: VehicleRoute, battery: Battery, supply: Supply, known: Mapping[str, Times]) -> None:
        self._chain, self._battery, self._supply = chain, battery, supply
        self._unit, self._idle = battery.capacity / _UNITS, battery.idle_power * supply.factor
        # A taper makes the time from a charge concave in it, so each is replaced by its tangent on one piece.
        self._pieces = {
            call.id: call.plug.taper.piece((known[call.id].charges or (0.0,))[0]) if call.id in known else 0
            for call in chain.stops
            if call.plug
        }

    def add_rows(self, program: LinearProgram, columns: Mapping[str, Columns]) -> None:
        """The charge only falls between two plugs, so it needs a variable only at each plug."""
        supply, unit, idle = self._supply, self._unit, self._idle / self._unit
        reserve = self._battery.reserve * _UNITS
        # The charge at time t is `level - spent - idle * t`.
        level: float = supply.charge / unit + idle * supply.time
        spent: Row = []
        for call in self._chain.stops:
            own, curve = columns[call.id], call.curve
            energies = curve.energies * supply.factor / unit
            level -= float(energies[0])
            if own.stretches:
                slopes = np.maximum.accumulate(np.diff(energies) / np.diff(curve.durations))
                spent += zip(own.stretches, slopes.tolist(), strict=True)
            if supply.top_up and (task := call.target.task) and task.due is not None:
                program.at_most(
                    [(own.start, 1)], task.due - _KEPT_FREE * (task.due - task.request.release), 2 * _TOP_UP
                )
            served = supply.served if call is self._chain.stops[0] else 0.0
            level -= supply.factor * work_left(call, served) / unit
            if call.plug is not None:
                before = program.variable(0.0, -math.inf)
                program.at_most([(before, 1), *spent, (own.start, idle)], level - idle * served)
                program.at_most([(before, -1)], -reserve, HARD)
                if supply.top_up and idle and call is self._chain.stops[0] and call.target.task is None:
                    # A second of this margin is worth more than a second of somebody else's top-up.
                    program.at_most([(before, -1)], -reserve - idle * _HANDOVER, 10 * _TOP_UP / idle)
                after = self._add_charge(program, own, before, call.service - served)
                level, spent = idle * call.service, [(after, -1.0), *((column, -idle) for column, _ in own.end)]
        last = self._chain.stops[-1]
        spent += [(column, idle) for column, _ in columns[last.id].end]
        program.at_most(spent, level - idle * last.service - reserve, HARD)
        if supply.least_at_end > reserve * unit:
            program.at_most(spent, level - idle * last.service - supply.least_at_end / unit, HARD / 10)

    def _add_charge(self, program: LinearProgram, own: Columns, before: int, seconds: float) -> int:
        plug = own.call.plug
        assert plug is not None
        per_unit = self._unit / plug.rate  # seconds
        # A `longest` time is that to fill up exactly. The tangent below would ask for more, and leave no solution.
        fills = plug.fills and own.call.target.task is None and own.call.longest == math.inf
        after = program.variable(-_TOP_UP * per_unit * self._supply.top_up, _UNITS if fills else -math.inf, _UNITS)
        tangent, base = plug.taper.lines[self._pieces[own.call.id]]
        for slope, offset in () if plug.swaps else plug.taper.lines:
            row = [(after, slope * per_unit), (before, -tangent * per_unit), *((extra, -1.0) for extra in own.longer)]
            program.at_most(row, seconds + (base - offset) / plug.rate)
        return after

    def follow(self, times: Mapping[str, Times]) -> Iterator[tuple[str, Times]]:
        """The times with their charges. A stop that has nothing left to do at its plug ends there."""
        supply = self._supply
        charge, clock, served = supply.charge, supply.time, supply.served
        for call in self._chain.stops:
            own, plug = times[call.id], call.plug
            begins, end, work, served = own.start + served, own.end, supply.factor * work_left(call, served), 0.0
            before = charge - supply.factor * call.curve.energy_for(own.moving) - self._idle * (begins - clock)
            if plug is None:
                charge = before - work - self._idle * (end - begins)
            else:
                charge = plug.after(before - work, end - begins)
                if call.target.task is None and call.target.meeting is None and not self._idle and not plug.swaps:
                    end = max(min(end, begins + plug.time(before, self._battery.capacity)), begins)
            clock = end
            yield call.id, replace(own, end=end, charges=(before, charge))

    def refine(self, times: Mapping[str, Times]) -> bool:
        """Move each tangent to where the charge turned out to be, and say whether any moved."""
        pieces, self._pieces = self._pieces, {}
        for call in self._chain.stops:
            if call.plug and (charges := times[call.id].charges):
                self._pieces[call.id] = call.plug.taper.piece(charges[0])
        return pieces != self._pieces


def work_left(call: RouteStop, served: float) -> float:
    """The joules that its service has yet to draw, after so many seconds of it."""
    return call.work * max(1 - served / call.service, 0.0) if served > 0 and call.service else call.work


def likely_service_times(calls: Sequence[RouteStop], battery: Battery | None, supply: Supply | None) -> list[float]:
    """How long each service takes at full speed, if each charge is only what the way to the next one needs."""
    if battery is None or supply is None:
        return [call.service for call in calls]
    idle = battery.idle_power * supply.factor
    drains = [
        supply.factor * (float(call.curve.energies[0]) + call.work) + idle * float(call.curve.durations[0])
        for call in calls
    ]
    needs, need = [], max(battery.reserve * battery.capacity, supply.least_at_end)
    for call, drain in zip(calls[::-1], drains[::-1], strict=True):
        needs.append(min(need, battery.capacity))
        charges = call.plug is not None and call.target.task is None
        need = drain + (battery.reserve * battery.capacity if charges else need + idle * call.service)
    stays, charge = [], supply.charge
    for call, drain, need in zip(calls, drains, needs[::-1], strict=True):
        charge, plug, stay = charge - drain, call.plug, call.service
        if plug is not None and call.target.task is None:
            stay = plug.time(charge, battery.capacity if plug.fills else need)
        charge = plug.after(charge, stay) if plug else charge - idle * stay
        stays.append(stay)
    return stays
