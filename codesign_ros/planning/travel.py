"""Everything that a planner needs to know about getting from one place to another."""

import math
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from codesign_ros.errors import Unreachable
from codesign_ros.model.location import Point
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths import Network, way_when_alone
from codesign_ros.paths.graph import CRUISE, LENGTH, LOSS
from codesign_ros.paths.layout import layout_of
from codesign_ros.paths.pace import U_TURN
from codesign_ros.paths.room import wrapped
from codesign_ros.paths.survey import MOST_REAL_PATHS, survey, survey_pairs
from codesign_ros.planning.costs import Urgency, leg_cost
from codesign_ros.planning.optimal_tables import Runs, optimal_costs, runs_along
from codesign_ros.planning.risk import Risk, risk_of
from codesign_ros.vehicles.axis import SURGE, demand
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import Curve, LegModel, full_load, leg_model

_MOST_PARKING_WAYS = 30  # sites whose way to their parking is measured; of more, a sample is taken


@dataclass(frozen=True)
class TravelTable:
    """Legs of one vehicle type at one pace, from each row's place to each column's.

    Rows are the sites and then each vehicle's start; columns are the sites and then each vehicle's end. A leg here
    depends on its two ends alone, so durations allow for a full load, and for a half turn where the heading is open.
    Where there is no way, the distance, duration, cost and energy are infinite, and the figures per kg are 0.
    """

    pace: float
    distance: Array
    duration: Array
    cost: Array  # when empty
    cost_per_kg: Array
    energy: Array  # of the drive, when empty
    energy_per_kg: Array
    # Where the cost is not linear in the load: what to add for each kg, its square and its cube, on the last axis.
    sag: Array | None = None


@dataclass(frozen=True)
class _LegMeasures:
    distance: Array
    bearing: Array
    turns: tuple[Array, Array]
    fastest: Array | None = None  # unless it follows from the others
    stops: Array | None = None  # what the slowing down on the way adds up to
    runs: Runs | None = None  # where the corners are known


class Travel:
    """The legs of a scenario's vehicles: one by one for timing, and as tables for routing."""

    def __init__(self, scenario: Scenario, closed: frozenset[str] = frozenset()) -> None:
        """`closed` holds ids of lanes and zones."""
        self.scenario = scenario
        self.closed = closed
        self.legs = {name: leg_model(scenario, name) for name in scenario.vehicle_types}
        self.layout = layout_of(scenario)
        self.handover = cache(self._handover)
        self.network = cache(self._network)
        self.delays: Mapping[str, float] = {}

    def with_requests(self, requests: Iterable[Request]) -> "Travel":
        """A quick copy for other work, which keeps the ways that are known."""
        other = copy(self)
        other.scenario = self.scenario.with_requests(requests)
        other.handover = cache(other._handover)
        return other

    def with_delays(self, seconds_by_site: Mapping[str, float]) -> "Travel":
        """A quick copy whose tables add these seconds, in place of any others, to every leg that ends at the site.

        Staying at a site is no leg. Optimistic tables remain lower bounds, and single curves do not change.
        """
        other = copy(self)
        other.delays = dict(seconds_by_site)
        return other

    def _network(self, type_name: str) -> Network:
        return Network(self.layout.finders[type_name], partial(self.layout.parking_for, type_name))

    def legs_of(self, vehicle: str) -> LegModel:
        return self.legs[self.scenario.vehicle[vehicle].type]

    def levels(self, type_name: str) -> range:
        """The speed levels that routing considers, from the quickest; timing uses all paces between them."""
        legs = self.legs[type_name]
        if legs.aim is None:
            return range(0, len(legs.paces), 3)
        return range(0 if legs.aim.pressed else len(legs.paces) - 1, len(legs.paces), 4)

    def full_load(self, type_name: str) -> float:
        return full_load(self.scenario, type_name)

    def course(self, vehicle: str, start: Point, heading: float, goal: Point, docking: float | None) -> Course:
        """The course that the vehicle takes when nobody is in its way. Raises `Unreachable`."""
        type_name = self.scenario.vehicle[vehicle].type
        if self._goes_straight(type_name):
            return Course.straight(start, goal, heading, docking)
        path = way_when_alone(self.layout.finders[type_name], start, heading, goal, docking, self.closed)
        if path is None:
            raise Unreachable(f"{vehicle} has no way from ({start[0]:g}, {start[1]:g}) to ({goal[0]:g}, {goal[1]:g})")
        return Course(path, heading, docking)

    def _goes_straight(self, type_name: str) -> bool:
        finder = self.layout.finders[type_name]
        return finder.is_plain and not finder.closed_shapes(self.closed)

    def curve(self, vehicle: str, sites: tuple[str, str], course: Course, payload: float) -> Curve:
        """The curve of one leg as it is really driven, between places that belong to these two sites."""
        type_name = self.scenario.vehicle[vehicle].type
        legs = self.legs[type_name]
        given = self._given[type_name]
        if given is None:
            return legs.curve(course, payload)
        pair = self.layout.index[sites[0]], self.layout.index[sites[1]]
        distance = float(given[0][pair])
        duration = float(given[1][pair])
        return replace(legs.curve(Course.straight((0.0, 0.0), (distance, 0.0), 0.0), payload), fastest=duration)

    def costs(self, vehicle: str, curve: Curve, payload: float) -> Array:
        """The cost of a leg at each point of its curve."""
        model = self.legs_of(vehicle).model
        kind = self.scenario.type_of(vehicle)
        speeds = curve.paces * model.max_speed
        distance = np.array(curve.distance)
        return leg_cost(
            self.scenario,
            kind,
            distance=distance,
            duration=curve.durations,
            energy=curve.energies,
            speed=speeds,
            mass=model.mass + payload,
            power_squared=curve.powers_squared,
        )

    def _handover(self, type_name: str, site: str) -> float:
        """The least time from one vehicle's end of service in a slot to the next one's arrival."""
        legs = self.legs[type_name]
        radius = self.layout.radius(site)
        load = self.full_load(type_name)
        course = Course.straight((0.0, 0.0), (100 * radius, 0.0), math.pi)
        return max(self.scenario.site[site].gap, sum(legs.passing_times(course, load, radius, radius)) + legs.settle)

    def table(
        self, type_name: str, level: int = 0, *, origins: dict[str, Point] | None = None, optimistic: bool = False
    ) -> TravelTable:
        """The legs between all places, for one type at one speed level.

        `origins` move the starts of vehicles under way. An `optimistic` table has no load and no turn that may not be
        needed, so it is a lower bound.
        """
        kind = self.scenario.vehicle_types[type_name]
        legs = self.legs[type_name]
        pace = float(legs.paces[level])
        full = self.full_load(type_name)
        if self._goes_straight(type_name):
            ways = self._straight(type_name, origins or {}, 0.0 if optimistic else math.pi)
        else:
            ways = self._winding(type_name, origins or {}, optimistic)
        cut_off = np.isinf(ways.distance)
        distance = np.where(cut_off, 0.0, ways.distance)
        bearing = ways.bearing
        turns = ways.turns
        fastest = ways.fastest
        if fastest is None:
            fastest = legs.fastest(distance, turns, 0.0 if optimistic else full)
        duration = np.where(cut_off, 0.0, fastest / pace + legs.settle * (fastest > 0))

        def cost_and_energy(payload: float) -> tuple[Array, Array]:
            energy = legs.energy(distance, bearing, turns, payload, level)
            speed = pace * legs.model.max_speed
            if ways.stops is not None:
                energy = energy + ways.stops * self.layout.finders[type_name].pace.stop_energy(payload, level)
            mass = legs.model.mass + payload
            cost = leg_cost(
                self.scenario, kind, distance=distance, duration=duration, energy=energy, speed=speed, mass=mass
            )
            return cost, energy

        if legs.aim is None:
            cost, energy = cost_and_energy(0.0)
            sag = None
            full_cost, full_energy = cost_and_energy(full) if full else (cost, energy)
        else:
            runs = ways.runs or Runs.evenly(distance, bearing, ways.stops)
            duration, (cost, full_cost), (energy, full_energy), sag = optimal_costs(
                self.scenario, type_name, legs, level, runs, turns, np.where(cut_off, 0.0, fastest), optimistic
            )
        if self.delays and not optimistic:
            delays = [self.delays.get(site.id, 0.0) for site in self.scenario.sites] + [0.0] * len(self.scenario.fleet)
            lost = np.array(delays) * (duration > 0)
            price = self.scenario.objective.travel_time + kind.time_cost
            duration = duration + lost
            cost = cost + price * lost
            full_cost = full_cost + price * lost
        cost_per_kg = (full_cost - cost) / (full or 1.0)
        energy_per_kg = (full_energy - energy) / (full or 1.0)
        if cut_off.any():
            duration, cost, energy = (np.where(cut_off, np.inf, values) for values in (duration, cost, energy))
            cost_per_kg[cut_off] = energy_per_kg[cut_off] = 0.0
        return TravelTable(pace, ways.distance, duration, cost, cost_per_kg, energy, energy_per_kg, sag)

    @cached_property
    def risks(self) -> dict[str, Risk]:
        """By vehicle type."""
        return {name: risk_of(self.scenario, legs) for name, legs in self.legs.items()}

    @cached_property
    def urgency(self) -> Urgency:
        rates = []
        longest = 0.0
        for name, kind in self.scenario.vehicle_types.items():
            model = self.legs[name].model
            given = self._given[name]
            top = model.max_speed
            mass = model.mass + self.full_load(name)
            power = float(demand(model, SURGE, np.array([top]), np.zeros(1), 0.0)[1][0])
            rate = leg_cost(self.scenario, kind, distance=top, duration=1.0, energy=power, speed=top, mass=mass)
            rates.append(rate + self.scenario.objective.power_squared * power**2)
            across = math.hypot(*np.ptp(self.layout.points, axis=0)) / top
            if not self.layout.finders[name].is_plain:
                durations = self.table(name).duration
                across = float(durations[np.isfinite(durations)].max(initial=across))
            longest = max(longest, across if given is None else float(given[1].max()))
        return Urgency.of(self.scenario, max(rates), longest)

    @cached_property
    def _given(self) -> dict[str, tuple[Array, Array] | None]:
        """Distances and durations between sites, for the types that have a travel table."""
        given: dict[str, tuple[Array, Array] | None] = dict.fromkeys(self.legs)
        for name, kind in self.scenario.vehicle_types.items():
            if kind.matrix is not None:
                matrix = self.scenario.matrices[kind.matrix]
                durations = np.array(matrix.durations, dtype=float)
                top = self.legs[name].model.max_speed
                distances = durations * top if matrix.distances is None else np.array(matrix.distances, dtype=float)
                # Staying at a site is no journey, whatever the table's diagonal says.
                np.fill_diagonal(durations, 0.0)
                np.fill_diagonal(distances, 0.0)
                given[name] = distances, durations
        return given

    def _starts(self, origins: dict[str, Point]) -> list[tuple[Point, float] | None]:
        """Each vehicle's first point and heading, or None if it has no start. One under way has no known heading."""
        starts: list[tuple[Point, float] | None] = []
        for vehicle in self.scenario.fleet:
            if vehicle.id in origins:
                starts.append((origins[vehicle.id], math.nan))
            else:
                start = self.layout.start(vehicle.id)
                starts.append((start.location.point, start.heading) if start else None)
        return starts

    def _winding(self, type_name: str, origins: dict[str, Point], optimistic: bool) -> _LegMeasures:
        """The legs on a map, or of a steered vehicle. Its heading is not known, so it may have to turn round."""
        layout = self.layout
        sites = self.scenario.sites
        fleet = self.scenario.fleet
        finder = layout.finders[type_name]
        count = len(sites)
        load = self.full_load(type_name)
        places = [layout.slot(site.id).point for site in sites]
        starts = [start[0] if start else None for start in self._starts(origins)]
        ends = [layout.rest(vehicle.id, vehicle.end).point if vehicle.end else None for vehicle in fleet]
        rows, columns = (places + [place or places[0] for place in more] for more in (starts, ends))
        moved = [count + n for n, vehicle in enumerate(fleet) if vehicle.id in origins]
        fixed = [place for row, place in enumerate(rows) if row not in moved]
        goals = {place: n for n, place in enumerate(dict.fromkeys(columns))}
        fixed = list(dict.fromkeys(fixed))
        real = (len(sites) + len(fleet)) * len(goals) <= MOST_REAL_PATHS
        surveyed = dict(zip(fixed, survey(finder, tuple(fixed), tuple(goals), self.closed, load, real)))
        if under_way := tuple(rows[row] for row in moved):
            surveyed = (
                dict(zip(under_way, survey(finder, under_way, tuple(goals), self.closed, load, False))) | surveyed
            )
        measures = np.array([surveyed[place] for place in rows])[:, [goals[place] for place in columns]]
        open_ends = [count + n for n, place in enumerate(ends) if place is None]
        measures[:, open_ends] = 0.0
        if open_ends and finder.size and not optimistic:
            measures[:count, open_ends] = self._to_parking(type_name)[:, None]
        measures[[count + n for n, place in enumerate(starts) if place is None]] = 0.0

        offsets = np.array(columns) - np.array(rows)[:, None]
        bearing = np.arctan2(offsets[..., 1], offsets[..., 0])
        no_turn = np.zeros(())
        distance = measures[..., LENGTH]
        moves = (measures[..., LENGTH] > 0) & np.isfinite(measures[..., LENGTH])
        if optimistic and finder.size:
            return _LegMeasures(np.where(moves, np.hypot(*offsets.T).T, distance), bearing, (no_turn, no_turn))
        docks = np.array([site.heading is not None for site in sites] + [False] * len(fleet))
        first = moves * math.pi
        last = (moves & docks) * math.pi
        pace = finder.pace
        fastest = measures[..., CRUISE] + measures[..., LOSS]
        stops = np.where(moves, np.maximum(measures[..., LOSS] / pace.stop_loss(load) - 1, 0), 0) if pace.stop else None
        if pace.radius:
            loops = (first + last) / math.pi
            fastest = fastest + loops * pace.turn(np.array(math.pi))
            return _LegMeasures(distance + loops * U_TURN * pace.radius, bearing, (no_turn, no_turn), fastest, stops)
        yaw = self.legs[type_name].axes(load)[1]
        runs = None
        if real and self.legs[type_name].aim and not finder.size:
            runs = runs_along(finder, rows, columns, moves, self.closed)
        return _LegMeasures(
            distance, bearing, (first, last), fastest + yaw.duration(first) + yaw.duration(last), stops, runs
        )

    def _to_parking(self, type_name: str) -> Array:
        """The measures of the way from each site to its parking. For many sites, the worst of some stands for all."""
        layout = self.layout
        sites = self.scenario.sites
        some = [site.id for site in sites[:: math.ceil(len(sites) / _MOST_PARKING_WAYS)]]
        ends = [layout.slot(site).point for site in some], [layout.guest_place(site, type_name).point for site in some]
        measures = survey_pairs(layout.finders[type_name], *ends, self.closed, self.full_load(type_name))
        measures[np.isinf(measures)] = 0.0
        return measures if len(some) == len(sites) else measures.max(axis=0, keepdims=True)

    def _straight(self, type_name: str, origins: dict[str, Point], open_turn: float) -> _LegMeasures:
        layout = self.layout
        sites = self.scenario.sites
        fleet = self.scenario.fleet
        count = len(sites)
        starts = self._starts(origins)
        rows = np.vstack([layout.points, [start[0] if start else (0.0, 0.0) for start in starts]])
        columns = np.vstack([layout.points, [layout.rest(v.id, v.end).point if v.end else (0.0, 0.0) for v in fleet]])
        east, north = columns[:, 0] - rows[:, [0]], columns[:, 1] - rows[:, [1]]
        distance = np.hypot(east, north)
        fastest = None
        given = self._given[type_name]
        open_ends = [count + n for n, vehicle in enumerate(fleet) if vehicle.end is None]
        open_starts = [count + n for n, start in enumerate(starts) if start is None]
        if given is not None:
            row_sites, column_sites = (
                np.hypot(*(places[:, None] - layout.points).T).argmin(axis=0)
                for places in (rows[count:], columns[count:])
            )
            for n, vehicle in enumerate(fleet):
                row_sites[n] = (
                    layout.index[vehicle.start] if vehicle.start and vehicle.id not in origins else row_sites[n]
                )
                column_sites[n] = layout.index[vehicle.end] if vehicle.end else 0
            pairs = np.ix_(np.r_[:count, row_sites], np.r_[:count, column_sites])
            distance = given[0][pairs]
            fastest = given[1][pairs]
        for values in (distance, fastest):
            if values is not None:
                values[:, open_ends] = values[open_starts, :] = 0.0
        if open_ends and given is None and self.legs[type_name].model.size:
            parking = [
                math.dist(layout.slot(site.id).point, layout.guest_place(site.id, type_name).point) for site in sites
            ]
            distance[:count, open_ends] = np.array(parking)[:, None]
        if not self.legs[type_name].model.size:
            bearing = np.arctan2(north, east) if self.legs[type_name].model.mass else np.zeros(())
            return _LegMeasures(distance, bearing, (np.zeros(()), np.zeros(())), fastest)
        bearing = np.arctan2(north, east)
        docking = [math.nan if site.heading is None else site.heading for site in sites]
        leaving = np.array(docking + [start[1] if start else math.nan for start in starts])[:, None]
        first = np.where(np.isnan(leaving), open_turn, np.abs(wrapped(bearing - leaving)))
        first[:count, open_ends] = open_turn
        last = np.nan_to_num(np.abs(wrapped(bearing - np.array(docking + [math.nan] * len(fleet)))))
        return _LegMeasures(distance, bearing, (first * (distance > 0), last * (distance > 0)), fastest)
