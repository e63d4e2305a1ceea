"""CP-SAT over the multigraph, the MILP on the augmented graph and plain enumeration check each other."""

import math
import random
from functools import cache
from itertools import permutations, product

import pytest

from codesign_ros.errors import InputError
from codesign_ros.formats.load import load_scenario
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.exact.graph import TaskGraph
from codesign_ros.planning.exact.milp import AugmentedModel, solve_milp
from codesign_ros.planning.exact.solve import Solver
from codesign_ros.planning.planner import make_plan
from codesign_ros.planning.reach import Reach
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel

CAPACITY, ROOM, CLOSES = 60, 3, 400


def scenario_of(sites, requests, battery, objective, vehicles=2, **vehicle):
    """At 1 m/s and 1 J/m, from the site `depot`."""
    kind = {"model": "point", "parameters": {"energy_per_metre": 1}, "capacity": ROOM, "battery": battery}
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"slots": "unlimited", "y": 0} | site for site in [{"id": "depot", "x": 0}, *sites]],
            "vehicle_types": {"van": kind},
            "fleet": [{"id": f"v{n}", "type": "van", "start": "depot", **vehicle} for n in range(vehicles)],
            "requests": [{"id": f"r{n}"} | request for n, request in enumerate(requests)],
            "objective": {"energy": 0, "haste": 0} | objective,
        }
    )


def random_case(seed, charging):
    rng = random.Random(seed)

    def site(name, reach, **more):
        return {"id": name, "x": rng.uniform(-reach, reach), "y": rng.uniform(-reach, reach), **more}

    def handling():
        opens = rng.uniform(0, 120)
        return {"service": rng.choice([0, 5]), "windows": [[opens, opens + rng.uniform(50, 250)]]}

    sites = [site(f"c{n}", 25) for n in range(4)] + [site(f"f{n}", 24, charger={"power": 1 / 0.7}) for n in range(3)]
    if seed % 2:
        requests = [{"at": f"c{n}", "load": rng.randint(0, 2), **handling()} for n in range(4)]
    else:
        ends = [{"from": f"c{n}", "to": f"c{n + 1}", "load": rng.randint(1, 2)} for n in (0, 2)]
        requests = [pair | {"pickup": handling(), "delivery": handling()} for pair in ends]
    battery = {"capacity": CAPACITY, "charging": charging, "reserve": rng.choice([0, 0.1])}
    objective = {"distance": 1, "fewest_vehicles": seed % 3 > 0}
    return scenario_of(sites, requests, battery, objective, len(requests), end="depot", shift=[0, CLOSES])


def enumerated(scenario):
    """The vehicles, if they count, and the distance of the best plan with full charging; or None."""
    place = {site.id: (site.x, site.y) for site in scenario.sites}
    reserve = scenario.vehicle_types["van"].battery.reserve * CAPACITY
    detours = [path for count in range(4) for path in permutations(("f0", "f1", "f2"), count)]

    def shortest(left, done, here, clock, charge, load):
        best = math.inf
        ready = [task for task in left if task.action != "delivery" or f"{task.request.id}:pickup" in done]
        for task, detour in product(ready or [None], detours):
            at, time, energy, length = here, clock, charge, 0.0
            for site in (*detour, task.site if task else "depot"):
                step = math.dist(place[at], place[site])
                at, time, energy, length = site, time + step, energy - step, length + step
                if energy < reserve:
                    time = math.inf
                if site in detour:
                    time, energy = time + 0.7 * (CAPACITY - energy), CAPACITY
            if length >= best or time > (task.windows[0][1] if task else CLOSES):
                continue
            if task is not None and load + task.change[0] <= ROOM:
                time, rest = max(time, task.windows[0][0]) + task.service, [t for t in left if t is not task]
                best = min(best, length + shortest(rest, {*done, task.id}, at, time, energy, load + task.change[0]))
            elif task is None:
                best = length
        return best

    @cache
    def route(names):
        tasks = [task for name in names for task in scenario.tasks_of[name]]
        load = sum(task.preload[0] for task in tasks)
        return shortest(tasks, set(), "depot", 0.0, CAPACITY, load) if load <= ROOM else math.inf

    plans, names = [], list(scenario.request)
    for owners in product(range(len(names)), repeat=len(names)):
        groups = [tuple(name for name, own in zip(names, owners) if own == owner) for owner in set(owners)]
        if (distance := sum(map(route, groups))) < math.inf:
            plans.append((len(groups) * scenario.objective.fewest_vehicles, distance))
    return min(plans, default=None)


def alone(scenario, optimistic=False):
    outcome = Solver(TaskGraph(Travel(scenario), optimistic=optimistic), 1, 0, lambda _: None).best(
        Routing({}), Budget(None)
    )
    assert outcome.proved
    return outcome


def value(scenario, routing):
    plan = time_routes(Travel(scenario), routing)
    assert not check_plan(scenario, plan)
    return None if plan.unserved else (plan.totals.vehicles * scenario.objective.fewest_vehicles, plan.totals.distance)


@pytest.mark.parametrize("seed", range(10))
def test_both_models_agree_with_enumeration(seed):
    scenario = random_case(seed, "full")
    expected = enumerated(scenario)
    best = alone(scenario).routing
    assert value(scenario, best) == pytest.approx(expected)
    floor = alone(scenario, optimistic=True).bounds
    assert floor[0] > 0 if expected is None else tuple(floor[-2:]) == pytest.approx(expected)
    stations = [station for path in best.charges.values() for station in path]
    copies = max(map(stations.count, stations), default=1) if expected else 1
    routing, proved = AugmentedModel(Travel(scenario), copies).solve(Budget(None))
    assert proved and value(scenario, routing) == pytest.approx(expected)


@pytest.mark.parametrize(("seed", "idle"), [(0, 0), (1, 0), (2, 0), (5, 0.02)])
def test_paths_as_one_charge_agree_with_every_path_stop_by_stop(seed, idle):
    plain = random_case(seed, "partial").changed({"vehicle_types.van.battery.idle_power": idle})
    in_detail = plain.changed({"vehicle_types.van.battery.taper": [[0.5, 1]]})  # which changes nothing
    assert value(plain, alone(plain).routing) == pytest.approx(value(in_detail, alone(in_detail).routing))


def past_a_station(battery, charger, due, vehicles=1):
    """The customers are 100 m away, and the station half way: 10 J are left there, and 50 J are needed."""
    sites = [{"id": "f", "x": 50, "charger": charger}, {"id": "c", "x": 100}]
    requests = [{"at": "c", "load": ROOM, "due": due}] * vehicles
    return scenario_of(sites, requests, {"capacity": CAPACITY, "reserve": 0} | battery, {"distance": 1}, vehicles)


@pytest.mark.parametrize(
    ("battery", "charger", "vehicles", "lateness"),
    [
        ({}, {"power": 2}, 1, 20),
        ({"charging": "full"}, {"power": 2}, 1, 25),
        ({"taper": [[0.5, 0.25]]}, {"power": 2}, 1, 10 + 40),
        ({"idle_power": 0.1}, {"power": 2.1}, 1, 25),
        ({}, {"swap": 7}, 1, 7),
        ({}, {"power": 2, "plugs": 1}, 3, 20 + 40 + 60),
        ({}, {"power": 2, "plugs": 2}, 3, 20 + 20 + 40),
        ({}, {"swap": 7, "plugs": 1}, 2, 7 + 14),
    ],
)
def test_time_at_the_station_by_hand(battery, charger, vehicles, lateness):
    scenario = past_a_station(battery, charger, 100, vehicles)
    for optimistic in (True, False):
        assert alone(scenario, optimistic).bounds[:2] == pytest.approx([0, lateness], abs=0.005)
    plan = make_plan(scenario, solver="exact")
    assert (plan.status, plan.totals.lateness) == ("optimal", pytest.approx(lateness))


def test_a_taken_plug_sends_the_second_vehicle_to_a_station_that_is_further_away():
    scenario = past_a_station({}, {"power": 2, "plugs": 1}, 130, vehicles=2)
    other = {"id": "g", "x": 50, "y": 5, "charger": {"power": 2}}
    plan = make_plan(scenario.changed({"sites": [*scenario.to_data()["sites"], other]}), solver="exact")
    assert (plan.status, plan.totals.lateness) == ("optimal", 0)
    assert plan.totals.distance == pytest.approx(100 + 2 * math.hypot(50, 5))


def test_loading_at_a_berth_with_a_charger_saves_the_stop():
    scenario = past_a_station({}, {"power": 2}, 125)
    stay = {"id": "stay", "at": "f", "service": 25}
    assert alone(scenario.changed({"requests": [*scenario.to_data()["requests"], stay]})).bounds[:2] == [0, 0]


@pytest.mark.parametrize(
    ("changes", "shortfall"),
    [
        ({}, 0),
        ({"sites.c.x": 117}, 7),
        ({"fleet.v0.end": "depot"}, 40),
        ({"fleet.v0.initial_charge": 0.5}, 20),
        ({"vehicle_types.van.battery.reserve": 0.25}, 5),
        ({"vehicle_types.van.battery.idle_power": 0.1, "requests.r0.service": 80}, 3),
        ({"sites.f.charger": None}, 40),
    ],
)
def test_the_shortfall_of_a_request_beyond_range(changes, shortfall):
    scenario = past_a_station({}, {"power": 2}, 100).changed(changes)
    assert Reach(Travel(scenario)).shortfall("v0", scenario.requests[0]) == pytest.approx(shortfall)


@pytest.mark.parametrize(
    ("name", "optimum"), [("c101C5", (2, 257.75)), ("rc108C5", (2, 253.93)), ("r202C5", (1, 128.78))]
)
def test_published_optima_by_both_methods(shared_data, name, optimum):
    scenario = load_scenario(shared_data / f"evrptw/5/{name}.txt")
    plan = make_plan(scenario, solver="exact")
    assert plan.status == "optimal"
    assert (plan.totals.vehicles, plan.bound) == pytest.approx(optimum, abs=0.01)
    routing, proved = AugmentedModel(Travel(scenario), copies=1).solve(Budget(None))
    assert proved and value(scenario, routing) == pytest.approx(optimum, abs=0.01)


def test_the_milp_says_what_it_cannot_model():
    with pytest.raises(InputError, match="cannot plan for partial charging"):
        solve_milp(Travel(past_a_station({}, {"power": 2}, 100)), Budget(None))


def test_the_milp_plans_on_a_map_that_cuts_a_site_off():
    sites = [{"id": "near", "x": 40}, {"id": "island", "x": 200}]
    lanes = [{"points": [[0, 0], [50, 0]]}, {"points": [[190, 0], [200, 0]]}]
    scenario = scenario_of(sites, [{"at": "near"}], None, {"distance": 1}).changed({"map": {"lanes": lanes}})
    assert value(scenario, solve_milp(Travel(scenario), Budget(None))) == pytest.approx((0, 40))


def test_a_vessel_with_a_hull_gets_a_checked_plan_and_a_bound():
    scenario = parse_scenario(
        {
            "format": 1,
            "sites": [
                {"id": "a", "x": 0, "y": 0},
                {"id": "plug", "x": 2000, "y": 300, "heading": 0, "charger": {"power": "1 MW"}},
                {"id": "b", "x": 4000, "y": 0},
            ],
            "vehicle_types": {
                "barge": {"model": "container_vessel", "unit_mass": 24000, "battery": {"capacity": "60 kWh"}}
            },
            "fleet": [{"id": "v", "type": "barge", "start": "a"}],
            "requests": [{"id": "r", "from": "a", "to": "b", "load": 4, "due": 3000}],
        }
    )
    plan = make_plan(scenario, solver="exact")
    assert [stop.action for stop in plan.routes[0].stops] == ["start", "pickup", "charge", "delivery", "end"]
    assert plan.status == "optimal" and 0.7 * plan.totals.cost < plan.bound <= plan.totals.cost
