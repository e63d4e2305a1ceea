import math
import random

import numpy as np
import pytest

from codesign_ros import check, plan
from codesign_ros.errors import InputError
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.rendezvous import exact, search
from codesign_ros.planning.rendezvous.kernel import STEP
from codesign_ros.planning.rendezvous.tables import RendezvousTables
from codesign_ros.planning.travel import Travel
from support.meeting_cases import stops, visit, world

LINE = {"base": 0, "half": 900, "far": 1800}


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(search, "_ITERATIONS_PER_JOB", 4000)


def test_a_drone_waits_for_the_slower_van():
    result = plan(world(LINE, [visit("r", "far")]))
    assert stops(result, "charge") == [(180, 210, "drone1", "half")]
    assert stops(result, "supply") == [(180, 210, "van1", "half")]
    assert stops(result, "visit") == [(300, 300, "drone1", "far")]


@pytest.mark.parametrize("solver", ["search", "exact"])
@pytest.mark.parametrize(
    ("vans", "closes", "missed"), [(1, 329, 1), (1, 330, 0), (2, 300, 0), (2, 299, 3), (0, 999, 3)]
)
def test_a_van_serves_one_drone_at_a_time(solver, vans, closes, missed):
    requests = [visit(name, "far", reward, (0, closes), service=100) for name, reward in (("a", 2), ("b", 1))]
    result = plan(world(LINE, requests, drones=2, vans=vans), solver=solver)
    assert result.totals.cost == missed


def test_a_long_way_takes_several_meetings_in_a_row():
    sites = {f"km{n}": 900 * n for n in range(5)}
    result = plan(world(sites, [{"id": "r", "at": "km4"}], van_speed=20))
    assert [site for *_, site in stops(result, "charge")] == ["km1", "km2", "km3"]


def test_only_the_users_meeting_points_are_used():
    sites = LINE | {"aside": (900, 300)}
    result = plan(world(sites, [visit("r", "far")], charger={"swap": 30, "at": ["aside"]}))
    assert [site for *_, site in stops(result, "charge")] == ["aside"]
    out_of_reach = plan(world(sites, [{"id": "r", "at": "far"}], charger={"swap": 30, "at": ["base"]}))
    assert out_of_reach.status == "infeasible" and "range" in out_of_reach.unserved[0].reason


@pytest.mark.parametrize("solver", ["search", "exact"])
def test_a_charge_takes_only_what_the_window_leaves_time_for(solver):
    """It comes with 100 J and needs 500. At 10 W, it is there at 180 + 40 + 50 s; filling up would take 90 s."""
    scenario = world(LINE | {"far": 1400}, [visit("r", "far", window=(0, 275))], charger={"power": 10})
    assert not plan(scenario, solver=solver).unserved
    assert plan(scenario.changed({"vehicle_types.drone.battery.charging": "full"}), solver=solver).unserved


def test_cargo_a_station_and_a_way_home_go_with_a_mobile_charger():
    scenario = world(
        LINE | {"near": 1700}, [{"id": "r", "from": "far", "to": "near"}], charger={"swap": 30, "at": ["far"]}
    )
    result = plan(scenario.changed({"sites.half.charger": {"swap": 10}, "fleet.drone1.end": "base"}))
    assert not result.unserved and result.routes[0].stops[-1].site == "base"
    assert [site for *_, site in stops(result, "charge")] == ["half", "far", "half"]


def test_a_limit_that_the_search_does_not_know_still_holds():
    scenario = world(LINE, [visit("a", "half"), visit("b", "far", 5)]).changed(
        {"vehicle_types.drone.max_distance": 1000}
    )
    assert [item.request for item in plan(scenario).unserved] == ["b"]


def test_a_supply_boat_serves_a_survey_vessel():
    types = {
        "drone": {"model": "otter", "battery": {"capacity": "20 Wh", "reserve": 0.1, "idle_power": 20}},
        "van": {"model": "wamv", "charger": {"power": 1000}},
    }
    sites = {f"p{n}": (150 * n, 40 * (n % 2)) for n in range(6)}
    requests = [visit(name, name, service=60) for name in sites]
    served = plan(world(sites, requests, vehicle_types=types))
    assert not served.unserved and served.meetings
    assert plan(world(sites, requests, vans=0, vehicle_types=types), time_limit=0.3).unserved


def test_other_solvers_are_refused():
    with pytest.raises(InputError, match="mobile chargers"):
        plan(world(LINE, [visit("r", "far")]), solver="uct")


def test_the_checker_finds_a_meeting_that_does_not_hold():
    scenario = world(LINE, [visit("r", "far")])
    good = plan(scenario)

    def rules(vehicle=None, **changes):
        def changed(route):
            own = (s.model_copy(update=changes) if s.action in ("charge", "supply") else s for s in route.stops)
            return route.model_copy(update={"stops": tuple(own)}) if vehicle in (None, route.vehicle) else route

        bad = good.model_copy(update={"routes": tuple(map(changed, good.routes))})
        return {violation.rule for violation in check(scenario, bad).violations}

    assert not rules()
    assert "meeting" in rules("drone1", start=170.0)
    assert "meeting" in rules("van1", site="base")
    assert "charger" in rules(start=190.0)
    assert {"meeting", "charger"} <= {
        v.rule for v in check(scenario, good.model_copy(update={"meetings": ()})).violations
    }


def random_case(seed, drones, vans):
    draw = random.Random(seed)
    sites = {"p0": (0, 0)} | {f"p{n}": (400 * n + draw.randint(-200, 200), draw.randint(-400, 400)) for n in (1, 2, 3)}
    requests = []
    for n in range(4):
        opens = draw.randint(50, 300)
        requests.append(visit(f"r{n}", f"p{draw.randint(1, 3)}", draw.randint(1, 9), (opens, opens + 120), service=40))
    return sites, requests, world(sites, requests, drones=drones, vans=vans, reach=900)


def most_reward(sites, requests, drones, van):
    """Every order of visits and swaps. A drone is its place, time and charge; the van is its place and time."""
    best = 0
    for number, (place, time, charge) in enumerate(drones):
        others = drones[:number] + drones[number + 1 :]
        for request in requests:
            goal, (opens, closes) = sites[request["at"]], request["windows"][0]
            start = max(time + math.dist(place, goal) / 10, opens)
            if start <= closes and math.dist(place, goal) <= charge:
                rest, drone = (
                    [r for r in requests if r is not request],
                    (goal, start + 40, charge - math.dist(place, goal)),
                )
                best = max(best, request["reward"] + most_reward(sites, rest, [drone, *others], van))
        for goal in sites.values():
            end = max(time + math.dist(place, goal) / 10, van[1] + math.dist(van[0], goal) / 5) + 30
            gains = charge - math.dist(place, goal) < 900
            if gains and math.dist(place, goal) <= charge and any(end <= r["windows"][0][1] for r in requests):
                best = max(best, most_reward(sites, requests, [(goal, end, 900), *others], (goal, end)))
    return best


@pytest.mark.parametrize(("seed", "drones"), [(seed, 1 + seed % 2) for seed in range(8)])
def test_both_planners_match_brute_force(seed, drones):
    sites, requests, scenario = random_case(seed, drones, 1)
    total = sum(request["reward"] for request in requests)
    missed = total - most_reward(sites, requests, [((0, 0), 0, 900)] * drones, ((0, 0), 0))
    assert plan(scenario).totals.cost == missed
    problem = RendezvousTables(Travel(scenario), optimistic=True).problem
    steps, bound = exact.solve(problem, np.zeros(0, STEP), total + 1, Budget(None), 1, 0)
    assert bound == pytest.approx(missed, abs=1e-3) and search.played(problem, steps)[1] == missed


def test_the_exact_solver_proves_the_searchs_plan_for_two_vans():
    scenario = random_case(11, 2, 2)[2]
    proved = plan(scenario, solver="exact")
    assert (proved.status, proved.bound) == ("optimal", plan(scenario).totals.cost)
