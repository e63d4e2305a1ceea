"""OR-Tools, VROOM and PyVRP on a benchmark instance. Each returns routes as lists of site numbers, without the depot.

All three work in whole numbers. Travel times are rounded up to a thousandth, so that their plans pass the checker.
Reading the instance into a peer is not counted against its time.
"""

import time
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.travel import Travel

SCALE = 1000
Routes = list[list[int]]


@dataclass(frozen=True)
class Stop:
    site: int
    opens: int
    closes: int
    service: int
    load: int


class Instance:
    """Identical vehicles, and one window for each task."""

    def __init__(self, scenario: Scenario) -> None:
        travel = Travel(scenario)
        vehicle = scenario.fleet[0]
        count = len(scenario.sites)
        table = travel.table(vehicle.type)
        kind = scenario.type_of(vehicle.id)
        index = travel.layout.index
        self.points = travel.layout.points
        self.distance = np.rint(table.distance[:count, :count] * SCALE).astype(np.int64)
        self.duration = np.ceil(table.duration[:count, :count] * SCALE - 1e-6).astype(np.int64)
        self.start = index[str(vehicle.start)]
        self.end = index[str(vehicle.end)]
        self.opens, self.closes = (round(edge * SCALE) for edge in vehicle.shift or (0, 1e6))
        self.vehicles = len(scenario.fleet)
        self.capacity = round(kind.capacity[0])
        self.max_duration = None if kind.max_duration is None else round(kind.max_duration * SCALE)
        # Dearer than any detour that could save a vehicle.
        self.fixed_cost = 10_000 * SCALE * scenario.objective.fewest_vehicles

        def stop(task: Task) -> Stop:
            opens, closes = (round(min(edge * SCALE, self.closes)) for edge in task.windows[0])
            return Stop(index[task.site], opens, closes, round(task.service * SCALE), round(task.request.amounts[0]))

        requests = [(tasks[0].request, [stop(task) for task in tasks]) for tasks in scenario.tasks_of.values()]
        self.visits = [stops[0] for _, stops in requests if len(stops) == 1]
        self.pairs = [(stops[0], stops[1]) for _, stops in requests if len(stops) == 2]
        self.max_ride = {s[0].site: round(r.max_ride * SCALE) for r, s in requests if r.max_ride is not None}


def ortools(instance: Instance, seconds: float, seed: int) -> Routes:
    """Guided local search from parallel cheapest insertion, with every table held in C++. It takes no seed."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    count = len(instance.distance)
    fleet = instance.vehicles
    manager = pywrapcp.RoutingIndexManager(count, fleet, [instance.start] * fleet, [instance.end] * fleet)
    options = pywrapcp.DefaultRoutingModelParameters()
    options.reduce_vehicle_cost_model = True
    model = pywrapcp.RoutingModel(manager, options)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(instance.distance.tolist()))
    model.SetFixedCostOfAllVehicles(instance.fixed_cost)
    stops = [*instance.visits, *(stop for pair in instance.pairs for stop in pair)]
    service = np.zeros(count, np.int64)
    change = np.zeros(count, np.int64)
    for stop in stops:
        service[stop.site] = stop.service
        change[stop.site] = stop.load
    change[[delivery.site for _, delivery in instance.pairs]] *= -1
    model.AddDimension(model.RegisterUnaryTransitVector(change.tolist()), 0, instance.capacity, True, "load")
    transit = model.RegisterTransitMatrix((instance.duration + service[:, None]).tolist())
    model.AddDimension(transit, instance.closes, instance.closes, False, "time")
    clock = model.GetDimensionOrDie("time")
    solver = model.solver()
    for stop in stops:
        clock.CumulVar(manager.NodeToIndex(stop.site)).SetRange(stop.opens, stop.closes)
    for vehicle in range(fleet):
        clock.CumulVar(model.Start(vehicle)).SetMin(instance.opens)
        if instance.max_duration is not None:
            clock.SetSpanUpperBoundForVehicle(instance.max_duration, vehicle)
    for pickup, delivery in instance.pairs:
        first, second = manager.NodeToIndex(pickup.site), manager.NodeToIndex(delivery.site)
        model.AddPickupAndDelivery(first, second)
        solver.Add(model.VehicleVar(first) == model.VehicleVar(second))
        solver.Add(clock.CumulVar(first) <= clock.CumulVar(second))
        if pickup.site in instance.max_ride:
            solver.Add(
                clock.CumulVar(second) <= clock.CumulVar(first) + pickup.service + instance.max_ride[pickup.site]
            )
    if not instance.fixed_cost:
        # With a fleet this tight, insertion finds no first solution unless it may leave stops out for a while.
        for stop in stops:
            model.AddDisjunction([manager.NodeToIndex(stop.site)], 10_000 * SCALE)
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PARALLEL_CHEAPEST_INSERTION
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromTimedelta(timedelta(seconds=seconds))
    solution = model.SolveWithParameters(settings)
    routes: Routes = []
    for vehicle in range(fleet if solution else 0):
        routes.append([])
        index = solution.Value(model.NextVar(model.Start(vehicle)))
        while not model.IsEnd(index):
            routes[-1].append(manager.IndexToNode(index))
            index = solution.Value(model.NextVar(index))
    return routes


def vroom(instance: Instance, seconds: float, seed: int) -> Routes:
    """It takes no seed, and stops when it has finished, so the time is spent on ever deeper levels of exploration."""
    import vroom as api

    def step(stop: Stop) -> dict[str, object]:
        windows = [api.TimeWindow(stop.opens, stop.closes)]
        return {"id": stop.site, "location": stop.site, "default_service": stop.service, "time_windows": windows}

    def problem() -> "api.Input":
        model = api.Input()
        model.set_durations_matrix("car", instance.duration.astype(np.uint32))
        shift = api.TimeWindow(instance.opens, instance.closes)
        costs = api.VehicleCosts(fixed=instance.fixed_cost)
        for number in range(instance.vehicles):
            ends = {"start": instance.start, "end": instance.end}
            model.add_vehicle(api.Vehicle(number, **ends, capacity=[instance.capacity], time_window=shift, costs=costs))
        for stop in instance.visits:
            model.add_job(api.Job(**step(stop), delivery=api.Amount([stop.load]), pickup=api.Amount([0])))
        for pickup, delivery in instance.pairs:
            steps = api.ShipmentStep(**step(pickup)), api.ShipmentStep(**step(delivery))
            model.add_job(api.Shipment(*steps, amount=api.Amount([pickup.load])))
        return model

    solutions = []
    left = seconds
    last = 0.0
    for level in (1, 5):
        if left > last:
            model = problem()
            began = time.perf_counter()
            solutions.append(model.solve(exploration_level=level, nb_threads=1, timeout=timedelta(seconds=left)))
            last = time.perf_counter() - began
            left -= last
    steps = min(solutions, key=lambda solution: (solution.summary.unassigned, solution.summary.cost)).routes
    steps = steps[~steps["type"].isin(["start", "end"])]
    return [[int(site) for site in route["location_index"]] for _, route in steps.groupby("vehicle_id")]


def pyvrp(instance: Instance, seconds: float, seed: int) -> Routes:
    """Loads are scaled like times, so that its penalties for both can outweigh a vehicle."""
    import pyvrp as api
    from pyvrp.stop import MaxRuntime

    def window(stop: Stop) -> tuple[int, int, int]:
        return stop.opens, stop.closes, stop.service

    fleet = api.VehicleType(
        instance.vehicles,
        [instance.capacity * SCALE],
        fixed_cost=instance.fixed_cost,
        tw_early=instance.opens,
        tw_late=instance.closes,
    )
    data = api.ProblemData(
        locations=[api.Location(x, y) for x, y in instance.points],
        clients=[api.Client(s.site, [s.load * SCALE], [0], s.service, s.opens, s.closes) for s in instance.visits],
        depots=[api.Depot(instance.start)],
        vehicle_types=[fleet],
        distance_matrices=[instance.distance],
        duration_matrices=[instance.duration],
        shipments=[api.Shipment(p.site, d.site, *window(p), *window(d), [p.load * SCALE]) for p, d in instance.pairs],
    )
    best = api.solve(data, MaxRuntime(seconds), seed=seed, collect_stats=False).best

    def site(activity: "api.Activity") -> int:
        if activity.is_client():
            return instance.visits[activity.idx].site
        return instance.pairs[activity.idx][activity.is_delivery()].site

    return [[site(activity) for activity in route if not activity.is_depot()] for route in best.routes()]


PEERS = {"ortools": ortools, "vroom": vroom, "pyvrp": pyvrp}
