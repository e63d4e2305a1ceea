"""From a scenario to the kernel's arrays, and from routes to its solutions and back."""

import math

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.requests import Task
from codesign_ros.planning.charging import charge_id
from codesign_ros.planning.costs import vehicle_cost
from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.search.commitments import Commitments
from codesign_ros.planning.search.electrics import electrics, stations
from codesign_ros.planning.search.kernel import arrays
from codesign_ros.planning.search.kernel.arrays import NONE, Array, Electrics, SearchProblem, SearchSolution
from codesign_ros.planning.search.lineage import Lineage
from codesign_ros.planning.search.tables import Places, SearchTables, largest, leg_tables, neighbours
from codesign_ros.planning.travel import Travel

_MOST_PARKING_SOUGHT = 12  # berths on a map; finding a parking place is slow there, so the others get the mean time


class Translation:
    """A scenario as the kernel's problem. `tasks` and `fleet` are in the kernel's order."""

    def __init__(self, travel: Travel, start: Routing | None, origins: dict[str, Origin]) -> None:
        self.travel = travel
        self.scenario = travel.scenario
        self.origins = origins
        tables = SearchTables(travel, origins)
        self.commitments = Commitments(tables, origins, start)
        self.job_tasks = self.commitments.free
        self.tasks = [task for tasks in (*self.job_tasks, *self.commitments.fixed.values()) for task in tasks]
        self.node_of = {task.id: node for node, task in enumerate(self.tasks)}
        self._named = {tasks[0].request.vehicle for tasks in self.job_tasks}
        groups: dict[object, list[Vehicle]] = {}
        for vehicle in self.scenario.fleet:
            groups.setdefault(self._likeness(vehicle), []).append(vehicle)
        self.groups = [group[: max(1, len(self.job_tasks))] for group in groups.values()]
        if start is not None:
            self.groups = [
                [vehicle for vehicle in group if vehicle in kept or start.routes.get(vehicle.id)]
                for group, kept in zip(groups.values(), self.groups)
            ]
        self.fleet = [vehicle for group in self.groups for vehicle in group]
        self.kinds = list(dict.fromkeys(vehicle.type for vehicle in self.fleet))
        self.sites = list(dict.fromkeys([*(task.site for task in self.tasks), *stations(self.scenario, self.kinds)]))
        self.bonus = 0.0  # that the kernel's costs allow for each vehicle in use
        self._forced = np.zeros(len(self.job_tasks), bool)  # the jobs whose vehicle and order are given
        leaders = [group[0].id for group in self.groups]
        self.problem = self._problem(Places(tables, self.sites, leaders, self.commitments.stranded))

    @property
    def is_forced(self) -> bool:
        """Whether there is nothing to choose, once all jobs are served."""
        return bool(self._forced.all())

    def solution(self, routing: Routing | None) -> SearchSolution:
        """Unevaluated. It keeps of the routing what is still to be done, where the vehicle may do it."""
        solution = arrays.new_solution(self.problem)
        placed = set[int]()
        for index, vehicle in enumerate(self.fleet):
            fixed = self.commitments.fixed.get(vehicle.id, [])
            wanted = [*(routing.routes.get(vehicle.id, []) if routing else []), *self.commitments.owed(vehicle.id)]
            positions = {self.node_of[task.id]: 0 for task in wanted if task.id in self.node_of}
            positions = {node: at for at, node in enumerate(positions) if node not in placed}
            free = [node for node in positions if self._belongs(node, index, positions)]
            placed.update(free)
            first, last = solution.order[index, :2]
            nodes = [first, *(self.node_of[task.id] for task in fixed), *free, last]
            solution.order[index, : len(nodes)] = nodes
            solution.routes["size"][index] = len(nodes)
        if routing is not None:
            solution.stops["ticket"][: len(self.tasks)] = [
                routing.starts.get(task.id, -math.inf) for task in self.tasks
            ]
        return solution

    def routing(self, solution: SearchSolution) -> Routing:
        routing = Routing({})
        place = {vehicle.id: index for index, vehicle in enumerate(self.fleet)}
        for vehicle in (vehicle.id for vehicle in self.scenario.fleet if vehicle.id in place):
            nodes = solution.order[place[vehicle], : solution.routes["size"][place[vehicle]]].tolist()
            names = [self.tasks[node].id for node in nodes[1:-1]]
            starts = solution.stops["start"][nodes].tolist()
            routing.starts.update(zip(names, starts[1:]))
            if names:
                routing.routes[vehicle] = [self.scenario.task[name] for name in names]
            if len(solution.charging):
                for name, node, before in zip([*names, f"{vehicle}:end"], nodes[1:], starts):
                    self._add_charges(routing, name, solution.charging[node], before)
        return routing

    def usual_iterations(self) -> int:
        """The iterations with no time limit: enough to settle a small problem, some seconds' worth for a large one."""
        problem = self.problem
        tasks = len(self.tasks)
        route = tasks / len(self.fleet)
        work = 200 + tasks + (0 if problem.plain else 20 * route + 4 * tasks * problem.coupled)
        work += 40 * tasks * problem.jobs["crosses"].sum() / max(len(problem.jobs), 1)
        # On reserved ground, traffic changes a route's cost by more than the search's last iterations would.
        work += max(30, len(self.fleet)) * len(self.groups) * self.scenario.confined
        work += 100 * route * bool(len(problem.electrics.batteries))
        return int(min(2000 + 300 * (~self._forced).sum(), 50_000, 1e8 / work))

    def _add_charges(self, routing: Routing, name: str, charging: arrays.Row, after: float) -> None:
        if charging["chain"] != NONE:
            chain = self.problem.electrics.chains[charging["chain"]]
            links = self.problem.electrics.links[chain["first_link"] : chain["end_link"]]
            routing.charges[name] = tuple(self.sites[link] for link in links)
            starts = np.linspace(after, charging["plugged"], len(links) + 1)[1:].tolist()
            routing.starts.update((charge_id(name, number), start) for number, start in enumerate(starts))

    def _belongs(self, node: int, vehicle: int, positions: dict[int, int]) -> bool:
        index = self.problem.nodes["job"][node]
        if index == NONE or not self.problem.allowed[index, self.problem.vehicles["group"][vehicle]]:
            return False
        job = self.problem.jobs[index]
        return job["second"] == NONE or positions.get(job["first"], math.inf) < positions.get(job["second"], -1)

    def _likeness(self, vehicle: Vehicle) -> object:
        """Vehicles with a size each park in a place of their own, so only points that no request names are alike."""
        if vehicle.id in self.origins or vehicle.id in self._named or self.travel.legs[vehicle.type].model.size:
            return vehicle.id
        return vehicle.type, vehicle.start, vehicle.end, vehicle.shift, vehicle.initial_charge

    def _problem(self, places: Places) -> SearchProblem:
        scenario = self.scenario
        prices = self.scenario.objective
        sites = self.sites
        tables = leg_tables(places, self.kinds)
        vehicles = self._vehicles()
        nodes, windows = self._nodes(sites, vehicles)
        electric = electrics(places, self.kinds, self.fleet, self.origins, nodes["opens"][len(self.tasks) :: 2])
        loads = np.zeros((len(nodes), scenario.dimensions, 2))
        for node, task in enumerate(self.tasks):
            loads[node, :, arrays.CHANGE] = task.change
            loads[node, :, arrays.PRELOAD] = task.preload
        capacity = np.array([self.commitments.capacity(vehicle.id) for vehicle in self.fleet], dtype=float)
        berths = self._berths(nodes, electric)
        jobs = self._jobs(nodes, tables.legs, len(sites))
        lineage = Lineage(self.job_tasks, self._only_vehicles())
        lineage.write(nodes, jobs)
        self._forced = lineage.forced(jobs) & (not self._is_queueing_critical(nodes))
        crossing = bool(jobs["crosses"].any())
        has_lags = bool((nodes["anchor"] != NONE).any())
        has_dues = bool((nodes["price"] > 0).any())
        timed = prices.duration + prices.waiting + prices.balance > 0
        rich = [has_lags, has_dues, timed, len(windows), len(berths), len(tables.paces), len(tables.distances)]
        rich += [len(electric.batteries), len(lineage.order)]
        problem = SearchProblem(
            nodes=nodes,
            windows=windows,
            loads=loads,
            jobs=jobs,
            vehicles=vehicles,
            capacity=capacity,
            allowed=self._allowed() & self._reachable(nodes, jobs, tables.legs),
            berths=berths,
            legs=tables.legs,
            legs_into=tables.legs_into,
            paces=tables.paces,
            distances=tables.distances,
            neighbours=neighbours(nodes[: len(self.tasks)], tables.legs[0]["duration"], self._centres(nodes)),
            duration_price=float(prices.duration),
            waiting_price=float(prices.waiting),
            balance_price=float(prices.balance),
            has_lags=has_lags,
            has_dues=has_dues,
            plain=not any(rich),
            electrics=electric,
            sags=tables.sags,
            directed=bool(len(tables.sags)) or (scenario.strategy != "paced" and any(scenario.forecast.flows)),
            lineage=lineage.order,
            crossing=crossing,
            coupled=crossing or bool(len(berths)),
        )
        if prices.fewest_vehicles or prices.every_vehicle:
            self._put_fleet_first(problem)
        horizon = largest(tables.legs["duration"]) + largest(nodes["service"])
        electric.batteries["stranding"] = (
            10 * (1 + horizon) * max(self.travel.urgency.lateness, largest(nodes["price"]))
        )
        return problem

    def _only_vehicles(self) -> Array:
        """For each job, the vehicle that its request names, or NONE."""
        index = {vehicle.id: number for number, vehicle in enumerate(self.fleet)}
        return np.array([index.get(tasks[0].request.vehicle or "", NONE) for tasks in self.job_tasks], int)

    def _is_queueing_critical(self, nodes: Array) -> bool:
        """Whether the order at the berths can decide who is in time, so that even forced routes need a search."""
        has_limits = any(task.due is not None for task in self.tasks) or np.isfinite(nodes["closes"]).any()
        return bool(has_limits and (nodes["berth"] != NONE).any())

    def _centres(self, nodes: Array) -> Array:
        """The tasks round which a ruin may change something. If all are forced, the last of each chain will do."""
        jobs = nodes["job"][: len(self.tasks)]
        centres = np.flatnonzero(~np.append(self._forced, False)[jobs])
        return centres if len(centres) else np.setdiff1d(np.arange(len(jobs)), nodes["awaits"])

    def _put_fleet_first(self, problem: SearchProblem) -> None:
        """Price a vehicle above all that its routes could cost, and lateness, unless it has a price, above that.

        Where every vehicle is to work, using one earns that much instead.
        """
        nodes = problem.nodes
        vehicles = problem.vehicles
        prices = self.scenario.objective
        longest = largest(problem.legs["duration"]) + largest(nodes["service"])
        horizon = largest(nodes["opens"]) + longest * len(self.tasks)
        dearest = largest(problem.legs["cost"])
        if len(problem.paces):
            dearest = largest(problem.paces["cost"] + problem.paces["per_unit"] * np.abs(problem.loads).sum())
        first = (nodes["price"] == self.travel.urgency.lateness) & (prices.lateness is None)
        per_second = prices.duration + prices.waiting + prices.balance + nodes["price"][~first].sum()
        rewards = problem.jobs["reward"].sum(where=np.isfinite(problem.jobs["reward"]))
        premium = 1.0 + 2 * dearest * len(self.tasks) + per_second * horizon + vehicles["fixed_cost"].sum() + rewards
        self.bonus = premium * prices.every_vehicle
        vehicles["fixed_cost"] += -premium if prices.every_vehicle else premium
        nodes["price"][first] += 1000 * premium

    def _vehicles(self) -> Array:
        vehicles = np.zeros(len(self.fleet), arrays.VEHICLE)
        vehicles["group"] = [index for index, group in enumerate(self.groups) for _ in group]
        for row, vehicle in zip(vehicles, self.fleet):
            kind = self.scenario.type_of(vehicle.id)
            under_way = vehicle.id in self.origins
            row["kind"] = self.kinds.index(vehicle.type)
            row["under_way"] = under_way
            row["locked"] = len(self.commitments.fixed.get(vehicle.id, ()))
            row["fixed_cost"] = 0.0 if self.commitments.in_use(vehicle.id) else vehicle_cost(self.scenario, vehicle.id)
            row["max_duration"] = math.inf if kind.max_duration is None else kind.max_duration
            row["max_distance"] = math.inf if kind.max_distance is None else kind.max_distance
            row["buffer"] = self.travel.legs[vehicle.type].model.buffer
            row["deadline"] = math.inf
            if under_way:
                origin = self.origins[vehicle.id]
                opens, closes = vehicle.shift or (0.0, math.inf)
                began = max(origin.time, opens) if origin.began is None else origin.began
                row["deadline"] = min(closes, began + row["max_duration"])
                row["max_duration"] = math.inf
                row["max_distance"] -= origin.travelled
        return vehicles

    def _nodes(self, sites: list[str], vehicles: Array) -> tuple[Array, Array]:
        place = {site: index for index, site in enumerate(sites)}
        job_of = {task.id: index for index, tasks in enumerate(self.job_tasks) for task in tasks}
        rows = []
        windows = list[tuple[float, float]]()
        for task in self.tasks:
            due, price = self.travel.urgency.deadline(task) or (math.inf, 0.0)
            pickup = self.node_of.get(f"{task.request.id}:pickup", NONE)
            limited = task.action == StopAction.DELIVERY and task.request.max_ride is not None and task.id in job_of
            limited = limited and pickup != NONE and f"{task.request.id}:pickup" in job_of
            first = len(windows)
            windows.extend(task.windows if len(task.windows) > 1 else ())
            rows.append(
                _node(place[task.site], task.windows[0][0], task.windows[-1][1])
                | {"job": job_of.get(task.id, NONE), "service": task.service, "due": due, "price": price}
                | {"first_window": first, "end_window": len(windows), "entering": self._entering(task)}
                | ({"anchor": pickup, "max_lag": task.request.max_ride} if limited else {})
            )
        for vehicle, limits in zip(self.fleet, vehicles):
            opens, closes = vehicle.shift or (0.0, math.inf)
            if vehicle.id in self.origins:
                opens, closes = max(opens, self.origins[vehicle.id].time), math.inf
            site = len(sites) + limits["group"]
            lag = limits["max_duration"]
            rows.append(_node(site, opens, math.inf))
            rows.append(
                _node(site, -math.inf, closes) | ({"anchor": len(rows) - 1, "max_lag": lag} if lag < math.inf else {})
            )
        nodes = np.array([tuple(row[name] for name in arrays.NODE.names or ()) for row in rows], arrays.NODE)
        _narrow_windows(nodes[: len(self.tasks)])
        return nodes, np.array(windows, dtype=float).reshape(-1, 2)

    def _entering(self, task: Task) -> float:
        """A vehicle waits for another's request outside its slot. A handover is the most that getting in can take."""
        site = self.scenario.site[task.site]
        if not task.awaits or site.slots is None:
            return 0.0
        return max(self.travel.handover(kind, site.id) for kind in self.kinds) - site.gap

    def _berths(self, nodes: Array, electric: Electrics) -> Array:
        """The kernel's berths: only the sites to which more vehicles could come than there are slots or plugs."""
        rows = list[tuple[float, ...]]()
        aways = list[float]()
        first = 0
        visits: dict[str, list[int]] = {name: [] for name in self.sites}
        for node, task in enumerate(self.tasks):
            visits[task.site].append(node)
        chargers = set(stations(self.scenario, self.kinds))
        for place, (name, visitors) in enumerate(visits.items()):
            site = self.scenario.site[name]
            charges = len(nodes) if name in chargers else 0
            plugs = site.plugs if charges else 0
            count = site.slots or plugs
            if not count or (plugs or count) >= min(len(visitors) + charges, len(self.fleet)):
                continue
            gap = max(self.travel.handover(kind, name) for kind in self.kinds)
            turn = gap + nodes["service"][visitors].max(initial=0.0)
            if turn > 0 or charges:
                nodes["berth"][visitors] = len(rows) if site.slots else NONE
                electric.plugs["berth"][:, place : place + 1] = len(rows)
                if self.scenario.map is None or len(rows) < _MOST_PARKING_SOUGHT:
                    aways.append(max(_to_park_and_return(self.travel, kind, name) for kind in self.kinds))
                away = aways[-1] if len(aways) > len(rows) else sum(aways) / len(aways)
                rows.append((gap, turn, away, first, first + (plugs or 0), first + count, len(visitors) + charges))
                first += count
        return np.array(rows, arrays.BERTH)

    def _jobs(self, nodes: Array, legs: Array, depot: int) -> Array:
        priorities = sorted({tasks[0].request.priority for tasks in self.job_tasks}, reverse=True)
        jobs = np.zeros(len(self.job_tasks), arrays.JOB)
        for row, tasks in zip(jobs, self.job_tasks):
            request = tasks[0].request
            first = self.node_of[tasks[0].id]
            row["first"] = first
            row["second"] = first + 1 if len(tasks) == 2 else NONE
            row["size"] = max(abs(tasks[0].change[0]), tasks[0].preload[0])
            row["remoteness"] = legs[0, depot, nodes["site"][first : first + len(tasks)]]["duration"].sum()
            if request.id in self.commitments.carrier:
                row["rank"] = 0
                row["reward"] = math.inf
            elif request.reward is None:
                row["rank"] = 1 + priorities.index(request.priority)
                row["reward"] = math.inf
            else:
                row["rank"] = 1 + len(priorities)
                row["reward"] = request.reward
        return jobs

    def _allowed(self) -> Array:
        skills = [set(self.scenario.type_of(group[0].id).skills) for group in self.groups]
        leaders = {group[0].id: number for number, group in enumerate(self.groups)}
        allowed = np.zeros((len(self.job_tasks), len(self.groups)), bool)
        for row, (task, *_) in zip(allowed, self.job_tasks, strict=True):
            for vehicle in leaders if task.request.vehicle is None else leaders.keys() & {task.request.vehicle}:
                group = leaders[vehicle]
                row[group] = skills[group].issuperset(task.request.skills) and self.commitments.may_serve(vehicle, task)
        return allowed

    def _reachable(self, nodes: Array, jobs: Array, legs: Array) -> Array:
        """By job and group: whether there is a way from the start, through its tasks, to the end."""
        first, last = nodes["site"][jobs["first"], None], nodes["site"][np.maximum(jobs["first"], jobs["second"]), None]
        kinds = [self.kinds.index(group[0].type) for group in self.groups]
        homes = len(self.sites) + np.arange(len(self.groups))
        durations = legs["duration"]
        return np.isfinite(
            durations[kinds, homes, first] + durations[kinds, first, last] + durations[kinds, last, homes]
        )


def _to_park_and_return(travel: Travel, kind: str, site: str) -> float:
    """The seconds to a site's parking place and back, in a straight line with a half turn before each way."""
    legs = travel.legs[kind]
    distance = math.dist(travel.layout.slot(site).point, travel.layout.guest_place(site, kind).point)
    turns = np.array(math.pi), np.zeros(())
    return 2 * (float(legs.fastest(np.array(distance), turns, 0.0)) + legs.settle) if distance else 0.0


def _node(site: int, opens: float, closes: float) -> dict[str, float | None]:
    unlimited = {"due": math.inf, "max_lag": math.inf, "job": NONE, "anchor": NONE, "berth": NONE, "awaits": NONE}
    return {**dict.fromkeys(arrays.NODE.names or (), 0), **unlimited, "site": site, "opens": opens, "closes": closes}


def _narrow_windows(nodes: Array) -> None:
    """A longest ride lets the window at each end bound the other end, which scans can then use."""
    for delivery in np.flatnonzero(nodes["anchor"] != NONE):
        last, first = nodes[delivery], nodes[nodes["anchor"][delivery]]
        span = first["service"] + last["max_lag"]
        first["opens"], last["closes"] = (
            max(first["opens"], last["opens"] - span),
            min(last["closes"], first["closes"] + span),
        )
