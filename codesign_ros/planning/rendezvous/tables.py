"""A scenario with mobile chargers as arrays, for the search and the exact model; and their steps as agendas."""

import math
from collections.abc import Collection, Iterable, Mapping, Set
from dataclasses import dataclass, field

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.model.battery import Outlet
from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.patterns import pattern_energy
from codesign_ros.planning.charging import Plug, Supply, Taper
from codesign_ros.planning.costs import vehicle_cost
from codesign_ros.planning.reasons import can_carry
from codesign_ros.planning.rendezvous import RESERVE_FOR_A_MEETING
from codesign_ros.planning.rendezvous.kernel import JOB, LEG, PARTY, PLUG, STEP, Array, RendezvousProblem
from codesign_ros.planning.timing.agendas import Agendas, plain_target, task_target
from codesign_ros.planning.timing.graph import StartState, Target
from codesign_ros.planning.travel import Travel

_MOST_PLUGS = 8  # of one site


@dataclass(frozen=True)
class RendezvousSituation:
    """What a re-plan starts from."""

    start_states: Mapping[str, StartState] = field(default_factory=dict)
    taken: Set[str] = frozenset()  # ids of tasks that are done or begun
    cargo: Mapping[str, str] = field(default_factory=dict)  # the request that a vehicle has on board
    absent: Collection[str] = ()  # vehicles that can do nothing more


@dataclass(frozen=True)
class Supplier:
    """A mobile charger, or one plug of a station."""

    outlet: Outlet
    sites: Collection[str]
    vehicle: str | None = None


class RendezvousTables:
    """The scenario as the kernel's arrays. A request is one job: nothing comes between pickup and delivery."""

    def __init__(
        self, travel: Travel, situation: RendezvousSituation | None = None, *, optimistic: bool = False
    ) -> None:
        self.travel = travel
        self.scenario = travel.scenario
        self._optimistic = optimistic
        self.situation = situation = situation or RendezvousSituation()
        scenario = self.scenario
        self._index = travel.layout.index
        fleet = [vehicle.id for vehicle in scenario.fleet if vehicle.id not in situation.absent]
        self.workers = [name for name in fleet if scenario.type_of(name).charger is None]
        self.suppliers = list(_suppliers(scenario, fleet))
        left = ([t for t in tasks if t.id not in situation.taken] for tasks in scenario.tasks_of.values())
        self.requests = [tasks for tasks in left if tasks]
        self.jobs = [(n, window) for n, tasks in enumerate(self.requests) for window in tasks[0].windows]
        self._kinds = list(dict.fromkeys(vehicle.type for vehicle in scenario.fleet))
        self._home = {vehicle.id: n for n, vehicle in enumerate(scenario.fleet, len(scenario.sites))}
        self.problem = self._problem()

    def _problem(self) -> RendezvousProblem:
        scenario = self.scenario
        legs = self._legs()
        workers = np.array([self._party(name) for name in self.workers], PARTY)
        suppliers = np.array([self._supplier(supplier) for supplier in self.suppliers], PARTY)
        jobs = np.array([self._jobs(name, legs) for name in self.workers], JOB).reshape(-1, len(self.jobs) + 1)
        batteries = [scenario.type_of(name).battery for name in self.workers]
        plugs = [_plug(Plug.into(supplier.outlet, battery)) for battery in batteries for supplier in self.suppliers]
        lines = [Taper(battery).lines if battery else [] for battery in batteries]
        tapers = np.zeros((len(lines), max(map(len, lines), default=0), 2))
        for row, own in zip(tapers, lines, strict=True):
            row[: len(own)] = np.reshape(own, (-1, 2))
        meets = np.zeros((len(suppliers), legs.shape[-1]), dtype=bool)
        for row, supplier in zip(meets, self.suppliers, strict=True):
            row[[self._index[site] for site in supplier.sites]] = True
        points = np.flatnonzero(meets.any(axis=0))
        nearest = np.argsort(legs["time"][: len(self._kinds) or 1, 0][..., points].min(axis=0), axis=1, kind="stable")
        ends = [time for _, window in self.jobs for time in window if time < math.inf]
        return RendezvousProblem(
            workers,
            suppliers,
            jobs,
            self._prices(legs, jobs),
            np.array([tasks[0].request.mandatory for tasks in self.requests], dtype=bool),
            legs,
            np.array(plugs, PLUG).reshape(len(workers), len(suppliers)),
            tapers,
            meets,
            np.ascontiguousarray(points[nearest], dtype=np.int64),
            float(max(ends, default=0.0)),
        )

    def _legs(self) -> Array:
        """The legs by kind, speed level, origin and goal. The last kind is that of plugs, which need not travel."""
        travel = self.travel
        size = len(self.scenario.sites) + len(self.scenario.fleet)
        legs = np.zeros(
            (len(self._kinds) + 1, max(map(len, map(self._levels, self._kinds)), default=1), size, size), LEG
        )
        for kind, name in enumerate(self._kinds):
            own = {
                v: at.position for v, at in self.situation.start_states.items() if self.scenario.vehicle[v].type == name
            }
            load = 0.0 if self._optimistic else travel.full_load(name)
            for number, level in enumerate(self._levels(name)):
                table = travel.table(name, level, origins=own, optimistic=self._optimistic)
                row = legs[kind, number]
                row["time"], row["cost"] = table.duration, table.cost
                row["energy"] = table.energy + load * table.energy_per_kg
            if self.scenario.vehicle_types[name].charger and not self._optimistic:
                # It meets from a parking place, and so has the way there and back on top.
                legs["time"][kind, 0] += 2 * self._parking(name)
            elif start_states := [at for v, at in self.situation.start_states.items() if v in own and at.supply]:
                legs["energy"][kind] *= max(at.supply.factor for at in start_states if at.supply)
        for vehicle in self.scenario.fleet if self._optimistic else ():
            if vehicle.end is None:
                legs[..., self._home[vehicle.id]] = 0.0
        return legs

    def _levels(self, type_name: str) -> range:
        return range(1) if self.scenario.vehicle_types[type_name].charger else self.travel.levels(type_name)

    def _parking(self, type_name: str) -> float:
        legs = self.travel.legs[type_name]
        turn = np.array(math.pi)
        return float(legs.fastest(np.array(4 * legs.model.size), (turn, turn), 0.0)) if legs.model.size else 0.0

    def _supply(self, vehicle: str) -> Supply | None:
        start_state = self.situation.start_states.get(vehicle)
        return start_state.supply if start_state else Supply.at_start(self.scenario, vehicle)

    def _party(self, name: str) -> tuple[float, ...]:
        entry = self.scenario.vehicle[name]
        battery = self.scenario.type_of(name).battery
        start_state = self.situation.start_states.get(name)
        supply = self._supply(name)
        opens, closes = entry.shift or (0, math.inf)
        owes = next(
            (n for n, tasks in enumerate(self.requests) if tasks[0].request.id == self.situation.cargo.get(name)), -1
        )
        energies: tuple[float, ...] = (math.inf, math.inf, 0.0, 0.0, 0.0)
        if battery and supply:
            reserve = battery.reserve * battery.capacity
            floor = reserve * (1 - RESERVE_FOR_A_MEETING * (start_state is not None))
            energies = (supply.charge, battery.capacity, reserve, floor, battery.idle_power * supply.factor)
        in_use = start_state is not None and start_state.stops_before > 0
        whole = (self._kinds.index(entry.type), self._home[name], len(self._levels(entry.type)), owes, in_use)
        fixed = 0.0 if in_use else vehicle_cost(self.scenario, name)
        return (*whole, start_state.time if start_state else opens, closes, fixed, *energies)

    def _supplier(self, supplier: Supplier) -> tuple[float, ...]:
        if supplier.vehicle is not None:
            return self._party(supplier.vehicle)
        return (len(self._kinds), 0, 1, -1, 0, 0.0, math.inf, *[0.0] * 6)

    def _jobs(self, name: str, legs: Array) -> list[tuple[float, ...]]:
        scenario = self.scenario
        entry = self.scenario.vehicle[name]
        supply = self._supply(name)
        quickest = legs[self._kinds.index(entry.type), 0]
        home = self._home[name]
        jobs: list[tuple[float, ...]] = []
        for number, (opens, closes) in self.jobs:
            first, last = self.requests[number][0], self.requests[number][-1]
            request = first.request
            way = (self._index[first.site], self._index[last.site])
            seconds, energy, cost = quickest[way].tolist() if last is not first else (-first.service, 0.0, 0.0)
            energy += pattern_energy(self.travel.legs[entry.type], request) * (supply.factor if supply else 1.0)
            ends_after = 0.0
            lasts = first.service + seconds + last.service
            if last is not first and last.windows:
                closes = min(closes, last.windows[-1][1] - seconds - first.service)
                ends_after = last.windows[0][0] + last.service
            carried = (
                first.action not in (StopAction.PICKUP, StopAction.VISIT)
                and self.situation.cargo.get(name) != request.id
            )
            is_able = request.allows(name) and can_carry(scenario, entry.type, request)
            if carried or not (last.windows and energy < math.inf and is_able):
                opens = 0.0
                closes = -1.0
                lasts = 0.0
                energy = 0.0
                cost = 0.0
            late = (0.0, 0.0) if last.due is None else (last.due + last.service, self.travel.urgency.lateness)
            jobs.append((number, *way, opens, closes, lasts, ends_after, *late, energy, cost))
        return [*jobs, (len(self.requests), home, home, 0.0, (entry.shift or (0, math.inf))[1], *[0.0] * 6)]

    def _prices(self, legs: Array, jobs: Array) -> Array:
        """The price of leaving each request out. A mandatory one outweighs all rewards, costs and lower priorities."""
        requests = [tasks[0].request for tasks in self.requests]
        costs = legs["cost"][np.isfinite(legs["cost"])]
        price = 1.0 + sum(request.reward or 0.0 for request in requests) + 8 * float(costs.max()) * (len(requests) + 1)
        price += sum(vehicle_cost(self.scenario, vehicle.id) for vehicle in self.scenario.fleet)
        price += 1e4 * float(jobs["late_price"].max(initial=0.0))
        prices = np.array([*(request.reward or 0.0 for request in requests), 0.0])
        for level in sorted({request.priority for request in requests if request.mandatory}):
            members = [n for n, request in enumerate(requests) if request.mandatory and request.priority == level]
            prices[members] = price
            price = price * (len(members) + 1)
        prices[-1] = price
        return prices

    def reaches_end(self, vehicle: str) -> bool:
        """Whether the vehicle has the charge to go straight from where it is to its end."""
        party = np.array(self._party(vehicle), PARTY)
        legs = self.problem.legs[party["kind"], : party["levels"], party["home"], party["home"]]
        legs = legs[legs["time"] < math.inf]
        return bool((legs["energy"] + party["idle"] * legs["time"] <= party["charge"] - party["floor"]).any())

    def agendas(self, steps: Array, first_meeting: int = 1) -> Agendas:
        """The steps as each vehicle's targets. Meetings are numbered from `first_meeting`, and name their two stops."""
        agendas: dict[str, list[Target]] = {}
        starts: dict[str, float] = {}

        def add(vehicle: str, target: Target, start: float) -> None:
            agendas.setdefault(vehicle, []).append(target)
            starts[target.id] = start

        for order, step in enumerate(steps):
            # The order of the steps decides between equal times.
            worker = self.workers[step["worker"]]
            start = float(step["start"]) + 1e-9 * order
            if step["job"] >= 0:
                tasks = self.requests[self.jobs[step["job"]][0]]
                add(worker, task_target(tasks[0]), start)
                for task in tasks[1:]:
                    add(
                        worker,
                        task_target(task),
                        start + self.problem.jobs[step["worker"], step["job"]]["lasts"] - task.service,
                    )
                continue
            supplier = self.suppliers[step["supplier"]].vehicle
            site = self.scenario.sites[step["place"]].id
            name = f"meeting{first_meeting}"
            first_meeting = first_meeting + 1
            meeting = name if supplier else None
            add(
                worker,
                plain_target(f"{name}:charge", site, StopAction.CHARGE, meeting=meeting, supplier=supplier),
                start,
            )
            if supplier:
                add(supplier, plain_target(f"{name}:supply", site, StopAction.SUPPLY, meeting=meeting), start)
        return Agendas.of_targets(agendas, starts)

    def steps(self, stops: Iterable[tuple[float, str, Target]]) -> Array:
        """The reverse, from the start and the vehicle of each target."""
        steps = []
        for start, vehicle, target in sorted(stops, key=lambda stop: stop[0]):
            job = self._job_for(target.task, start)
            supplier = self._supplier_for(target)
            if vehicle in self.workers and max(job, supplier) >= 0:
                place = self._index[target.site]
                steps.append((self.workers.index(vehicle), job, place, max(supplier, 0), 0, 0, 1.0, start, 0.0))
        return np.array(steps, STEP)

    def _job_for(self, task: Task | None, start: float) -> int:
        own = [n for n, (request, _) in enumerate(self.jobs) if task and self.requests[request][0].id == task.id]
        return next((n for n in own if start <= self.jobs[n][1][1]), own[-1] if own else -1)

    def _supplier_for(self, target: Target) -> int:
        fits = (s.vehicle == target.supplier and target.site in s.sites for s in self.suppliers)
        return next((n for n, fit in enumerate(fits) if fit and target.action == StopAction.CHARGE), -1)


def _suppliers(scenario: Scenario, fleet: list[str]) -> Iterable[Supplier]:
    for name in fleet:
        if (charger := scenario.type_of(name).charger) is not None:
            yield Supplier(charger, scenario.site.keys() if charger.at is None else charger.at, name)
    for site in scenario.sites:
        if site.charger is not None:
            yield from [Supplier(site.charger, (site.id,))] * min(site.plugs or len(fleet), len(fleet), _MOST_PLUGS)


def _plug(plug: Plug | None) -> tuple[bool, bool, float, float]:
    return (False, False, 0.0, 0.0) if plug is None else (True, plug.fills, plug.fixed, 1 / plug.rate)
