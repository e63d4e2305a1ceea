"""The charge along each route, over the multigraph of Booth (2021), section 4.4.2.

More charge is never worse, so each level is only bounded from above by what comes before it.
"""

import math
from dataclasses import dataclass
from typing import Any

from codesign_ros.planning.charging import Plug, Supply, Taper
from codesign_ros.planning.exact.graph import Connection, Hop, Quantisation
from codesign_ros.planning.exact.limits import Loads, SlotUse
from codesign_ros.planning.exact.routes import Arc, Expression, Routes, Variable

_STEPS = 1e7  # roughly, in a full battery
_FINEST_RATIO = 10**6  # the largest denominator of a rate, so that CP-SAT's products do not overflow


@dataclass(frozen=True)
class _Moment:
    time: Expression
    charge: Expression


@dataclass(frozen=True)
class _ChargingStop:
    """A stop that may be made at one station, on the way to one task or from a last one."""

    made: Variable
    start: _Moment
    end: _Moment
    ways: list[Variable]


class BatteryConstraints:
    def __init__(self, routes: Routes, loads: Loads) -> None:
        self._routes = routes
        self._graph = routes.graph
        self._model = routes.model
        self._loads = loads
        self.uses: dict[int, list[SlotUse]] = {}
        graph = self._graph
        model = self._model
        if not graph.stations:
            return
        self._energy = self._grid()
        self._full = self._energy.limit(max(own.battery.capacity for own in graph.stations.values()))
        self._ratio = max(min(_FINEST_RATIO, 10**16 // max(2 * graph.horizon, self._full)), 1)
        self._arriving, self._leaving = ([model.new_int_var(0, self._full, "") for _ in graph.tasks] for _ in "ab")
        self._home = [model.new_int_var(0, 2 * graph.horizon, "") for _ in graph.tasks]
        self._stops: dict[tuple[int, bool, str, int], _ChargingStop] = {}
        for node in range(len(graph.tasks)):
            for crew, member in zip(graph.crews, routes.member[node], strict=True):
                if crew.type in graph.stations:
                    self._serve(node, crew.type, member)
        for arc in routes.arcs:
            for way, chosen in arc.ways:
                if way.type in graph.stations:
                    self._follow(arc, way, chosen)
        for stop in self._stops.values():
            model.add(stop.made == sum(stop.ways))

    def _grid(self) -> Quantisation:
        """The steps of energy. The quickest plug gives a whole number of them in a step of time, with no rounding."""
        stations = self._graph.stations.values()
        capacity = max(own.battery.capacity for own in stations)
        rates = [plug.rate for own in stations for plug in own.plugs.values() if not plug.swaps]
        scale = self._graph.time.scale / max(rates) if rates else 1.0
        return Quantisation(scale * 10.0 ** math.floor(math.log10(_STEPS / (scale * capacity))), self._graph.optimistic)

    def _scaled(self, factor: float, *, gain: bool) -> tuple[int, int]:
        """A factor as a fraction, rounded as the model requires of a gain or of a loss."""
        if abs(factor - round(factor)) <= 1e-12 * factor:
            return round(factor), 1
        grid = Quantisation(self._ratio, self._graph.optimistic)
        top = grid.limit(factor) if gain else grid.need(factor)
        common = math.gcd(top, self._ratio)
        return top // common, self._ratio // common

    def _charged(self, energy: Expression, plug: Plug, time: Expression) -> Any:
        """The constraint that the time at the plug is enough for the energy."""
        top, bottom = self._scaled(plug.rate * self._energy.scale / self._graph.time.scale, gain=True)
        return bottom * energy <= top * time

    def _drained(self, energy: Expression, type_name: str, time: Expression) -> Any:
        """The constraint that the energy covers the idle draw for the time."""
        idle = self._graph.stations[type_name].battery.idle_power
        top, bottom = self._scaled(idle * self._energy.scale / self._graph.time.scale, gain=False)
        return bottom * energy >= top * time

    def _effort(self, taper: Taper, charge: Expression) -> Expression:
        if len(taper.lines) == 1 and taper.lines[0][0] == 1:
            return charge
        # The slopes are rounded, and the pieces then joined again.
        model = self._model
        bottom = 10_000
        lines = []
        effort = 0
        charges = [round(value * self._energy.scale) for value in taper.charges]
        for slope, low, high in zip(taper.slopes, charges, charges[1:]):
            top = Quantisation(bottom, self._graph.optimistic).need(slope)
            lines.append(effort + top * (charge - low))
            effort += top * (high - low)
        most = math.ceil(taper.slopes[-1] + 1) * self._full
        fine = model.new_int_var(0, most * bottom, "")
        whole = model.new_int_var(0, most, "")
        model.add_max_equality(fine, lines)
        model.add_division_equality(whole, fine, bottom)
        return whole

    def _serve(self, node: int, type_name: str, member: Variable) -> None:
        graph = self._graph
        model = self._model
        own = self._graph.stations[type_name]
        arriving = self._arriving[node]
        leaving = self._leaving[node]
        site = graph.site[node]
        least, most = own.limits(site)
        served = arriving
        rules = [leaving >= self._energy.need(least) - graph.optimistic * len(graph.tasks)]
        rules += [arriving >= self._energy.need(own.reserve), leaving <= self._energy.limit(own.battery.capacity)]
        rules.append(arriving <= self._energy.limit(most) + len(graph.tasks))
        idle = self._routes.buffer[node]
        if graph.scenario.sites[site].charges_while_loading and (plug := own.plugs.get(site)):
            served = model.new_int_var(0, self._energy.limit(own.battery.capacity), "")
            if not plug.swaps:
                gained = self._effort(plug.taper, served) - self._effort(plug.taper, arriving)
                rules.append(self._charged(gained, plug, graph.service[node]))
        else:
            idle += graph.service[node]
        for rule in (*rules, self._drained(served - leaving, type_name, idle)):
            model.add(rule).only_enforce_if(member)

    def _follow(self, arc: Arc, way: Connection, chosen: Variable) -> None:
        graph = self._graph
        routes = self._routes
        own = self._graph.stations[way.type]
        crew = None if arc.crew is None else graph.crews[arc.crew]
        rules = []
        if arc.tail is not None:
            first = _Moment(routes.end(arc.tail), self._leaving[arc.tail])
        else:
            assert crew is not None and (supply := Supply.at_start(graph.scenario, crew.vehicles[0].id))
            first = _Moment(graph.time.need(supply.time), self._energy.limit(supply.charge))
        if arc.head is not None:
            last = _Moment(routes.start[arc.head], self._arriving[arc.head])
        else:
            assert crew is not None and arc.tail is not None
            last = _Moment(self._home[arc.tail], self._energy.need(own.reserve))
            rules.append(last.time <= min(graph.time.limit(crew.shift[1]), 2 * graph.horizon))
        if way.stations and own.plain:
            rules += self._plain_path(arc, way, first, last)
        else:
            stops = [self._stop(arc, way.type, station) for station in way.stations]
            for stop in stops:
                stop.ways.append(chosen)
            leaves = [first, *(stop.end for stop in stops)]
            reaches = [*(stop.start for stop in stops), last]
            for hop, before, after in zip(way.hops, leaves, reaches, strict=True):
                elapsed = after.time - before.time
                used = before.charge - after.charge - self._drive(arc, hop)
                rules += [elapsed >= hop.duration, self._drained(used, way.type, elapsed)]
        for rule in rules:
            self._model.add(rule).only_enforce_if(chosen)

    def _drive(self, arc: Arc, hop: Hop, idle_power: float = 0.0) -> Expression:
        energy = self._energy.need(hop.energy + idle_power * hop.duration / self._graph.time.scale)
        per_step = self._energy.need(hop.energy_per_unit / self._loads.grid.scale)
        return energy + per_step * self._loads.on(arc) if per_step else energy

    def _plain_path(self, arc: Arc, way: Connection, first: _Moment, last: _Moment) -> list[Any]:
        """The constraints of a path through plain stations.

        The vehicle does any waiting at its last plug, and all its charging counts as one.
        """
        own = self._graph.stations[way.type]
        plug = own.plugs[way.stations[0]]
        (there, *between, onward) = [self._drive(arc, hop, own.battery.idle_power) for hop in way.hops]
        full = self._energy.limit(own.battery.capacity)
        reserve = self._energy.need(own.reserve)
        rules = [first.charge - there >= reserve, last.charge + onward <= full]
        rules += [hop <= full - reserve for hop in between]
        spare = last.time - first.time - way.duration - len(way.stations) * self._graph.time.need(plug.fixed)
        # A battery that is rounded up must not take longer to fill.
        filled = math.floor(own.battery.capacity * self._energy.scale) if self._graph.optimistic else full
        taken = (filled if plug.fills else last.charge + onward) + there + sum(between) - first.charge
        return [*rules, spare >= 0] + ([] if plug.swaps else [self._charged(taken, plug, spare)])

    def _stop(self, arc: Arc, type_name: str, station: int) -> _ChargingStop:
        node = arc.tail if arc.head is None else arc.head
        assert node is not None
        if (key := (node, arc.head is None, type_name, station)) in self._stops:
            return self._stops[key]
        graph = self._graph
        model = self._model
        own = self._graph.stations[type_name]
        plug = own.plugs[station]
        full = self._energy.limit(own.battery.capacity)
        reserve = self._energy.need(own.reserve)
        start, end = (
            _Moment(model.new_int_var(0, 2 * graph.horizon, ""), model.new_int_var(least, full, ""))
            for least in (reserve, full - graph.optimistic if plug.fills else reserve)
        )
        stop = self._stops[key] = _ChargingStop(model.new_bool_var(""), start, end, [])
        model.add(end.time >= start.time + graph.time.need(plug.fixed))
        if not plug.swaps:
            gained = self._effort(plug.taper, end.charge) - self._effort(plug.taper, start.charge)
            model.add(self._charged(gained, plug, end.time - start.time))
        self._routes.charge_starts[key] = start.time
        free = end.time + graph.handover(type_name, station)
        use = SlotUse(stop.made, self._routes.route[node], start.time, free, graph.scenario.sites[station].plugs)
        self.uses.setdefault(station, []).append(use)
        return stop
