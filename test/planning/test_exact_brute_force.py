"""The exact model against plain enumeration, which shares nothing with it but the scenario's text."""

import math
import random
from itertools import combinations, permutations, product

import pytest

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.exact.graph import TaskGraph
from codesign_ros.planning.exact.solve import Solver
from codesign_ros.planning.planner import make_plan
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel

SITES = 4


def random_case(seed):
    """Whole numbers on tables that are neither symmetric nor metric. Each rule is in about a third of the cases."""
    rng = random.Random(seed)

    def maybe(chance=0.3, **keys):
        return keys if rng.random() < chance else {}

    def table():
        return [[0 if row == column else rng.randint(1, 20) for column in range(SITES)] for row in range(SITES)]

    def windows():
        edges = sorted(rng.sample(range(90), 4))
        return [edges[:2], edges[2:]][: rng.randint(1, 2)]

    def site():
        return f"s{rng.randrange(SITES)}"

    def request(number, pair):
        common = {"id": f"r{number}", "load": rng.randint(1, 3), "service": rng.choice([0, 2, 6])}
        common |= maybe(0.6, release=rng.randint(0, 25)) | maybe(0.7, due=rng.randint(25, 70), hard=rng.random() < 0.3)
        common |= maybe(0.2, reward=rng.randint(0, 90)) | maybe(priority=1) | maybe(0.15, skills=["cold"])
        if pair:
            handling = maybe(0.2, pickup={"windows": windows()}) | maybe(0.2, delivery={"windows": windows()})
            return common | {"from": site(), "to": site()} | handling | maybe(max_ride=rng.randint(8, 30))
        return common | {"at": site()} | maybe(windows=windows()) | maybe(collect=rng.randint(1, 3))

    def kind(name):
        limits = maybe(0.2, max_duration=rng.randint(30, 70)) | maybe(0.2, max_distance=rng.randint(20, 60))
        costs = maybe(fixed_cost=rng.randint(1, 30)) | maybe(distance_cost=1) | maybe(time_cost=2)
        basics = {"model": "point", "matrix": name, "capacity": rng.randint(3, 5), "unit_mass": 2}
        return basics | limits | costs | maybe(0.7, skills=["cold"])

    def vehicle():
        ends = {"type": rng.choice("ab"), "start": rng.choice([site(), site(), None])} | maybe(0.5, end=site())
        return ends | maybe(shift=[rng.randint(0, 10), rng.randint(50, 110)])

    first = vehicle()
    fleet = [first, first if rng.random() < 0.4 else vehicle(), first][: rng.choice([2, 2, 3])]
    prices = {"energy": 0, "distance": 1, "haste": rng.choice([0, 1])} | maybe(lateness=3) | maybe(vehicle=7)
    prices |= maybe(fewest_vehicles=True) | maybe(mass_distance=0.25) | maybe(travel_time=1)
    pairs = rng.choice([[True, True], [True, True, False], [True, False, False], [False] * 4, [True] * 3])
    return {
        "format": 1,
        "sites": [
            {"id": f"s{n}", "x": n, "y": 0, "slots": rng.choice([1, 1, 2, "unlimited"]), "gap": rng.choice([0, 5])}
            for n in range(SITES)
        ],
        "matrices": {name: {"durations": table(), "distances": table()} for name in "ab"},
        "vehicle_types": {name: kind(name) for name in "ab"},
        "fleet": [{"id": f"v{n}"} | each for n, each in enumerate(fleet)],
        "requests": [request(number, pair) for number, pair in enumerate(pairs)],
        "objective": prices,
    }


def stops_of(request):
    return [(request["id"], action) for action in (["visit"] if "at" in request else ["pickup", "delivery"])]


class BruteForce:
    """Every assignment, order, window, slot and order in a slot, each at its earliest times, which cost least."""

    def __init__(self, case):
        self.case, self.prices = case, case["objective"]
        self.requests = {request["id"]: request for request in case["requests"]}

    def site(self, stop):
        return int(self.requests[stop[0]][{"visit": "at", "pickup": "from", "delivery": "to"}[stop[1]]][1:])

    def service(self, stop):
        return self.requests[stop[0]]["service"]

    def windows(self, stop):
        request = self.requests[stop[0]]
        return (request if stop[1] == "visit" else request.get(stop[1], {})).get("windows", [[0, math.inf]])

    def routes(self, vehicle, requests):
        """For each order that the vehicle can carry: the stops, the leg durations and the cost."""
        kind, prices = self.case["vehicle_types"][vehicle["type"]], self.prices
        tables = self.case["matrices"][vehicle["type"]]
        if not requests:
            yield (), [], 0
        if not requests or any(request.get("skills") and not kind.get("skills") for request in requests):
            return
        for stops in permutations(stop for request in requests for stop in stops_of(request)):
            if any(stop[1] == "delivery" and (stop[0], "pickup") not in stops[:n] for n, stop in enumerate(stops)):
                continue
            loads = [sum(request["load"] for request in requests if "at" in request)]
            for name, action in stops:
                load = self.requests[name]["load"]
                loads.append(loads[-1] + (load if action == "pickup" else self.requests[name].get("collect", 0) - load))
            sites = [self.site(stop) for stop in stops]
            sites = [int(vehicle["start"][1:]) if vehicle["start"] else sites[0], *sites]
            sites.append(int(vehicle["end"][1:]) if "end" in vehicle else sites[-1])
            times, lengths = ([tables[key][a][b] for a, b in zip(sites, sites[1:])] for key in tables)
            if max(loads) <= kind["capacity"] and sum(lengths) <= kind.get("max_distance", math.inf):
                cost = kind.get("fixed_cost", 0) + prices.get("vehicle", 0)
                cost += (prices["distance"] + kind.get("distance_cost", 0)) * sum(lengths)
                cost += (prices.get("travel_time", 0) + kind.get("time_cost", 0)) * sum(times)
                cost += prices.get("mass_distance", 0) * sum(2 * load * length for load, length in zip(loads, lengths))
                yield stops, times, cost

    def lags(self, routes):
        """(a, b, lag) says that b starts at least `lag` after a. None is the time 0."""
        for vehicle, (stops, times, _) in zip(self.case["fleet"], routes):
            if not stops:
                continue
            opens, closes = vehicle.get("shift", (0, math.inf))
            longest = self.case["vehicle_types"][vehicle["type"]].get("max_duration", math.inf)
            home = self.service(stops[-1]) + times[-1]
            yield from [(None, stops[0], opens + times[0]), (stops[-1], None, home - closes)]
            yield stops[-1], stops[0], home + times[0] - longest
            yield from ((a, b, self.service(a) + time) for a, b, time in zip(stops, stops[1:], times[1:]))
            for stop in stops:
                request = self.requests[stop[0]]
                yield None, stop, request.get("release", 0)
                if request.get("hard") and stop[1] != "pickup":
                    yield stop, None, request["service"] - request["due"]
                if stop[1] == "delivery" and "max_ride" in request:
                    yield stop, (stop[0], "pickup"), -request["max_ride"] - request["service"]

    def choices(self, routes):
        """Lists of alternatives, each of them a list of lags."""
        driver = {stop: number for number, (stops, _, _) in enumerate(routes) for stop in stops}
        for stop in driver:
            yield [[(None, stop, opens), (stop, None, -closes)] for opens, closes in self.windows(stop)]
        for number, site in enumerate(self.case["sites"]):
            here = [stop for stop in driver if self.site(stop) == number]
            if site["slots"] != "unlimited" and len({driver[stop] for stop in here}) > site["slots"]:
                turns = {
                    frozenset(
                        (a, b, self.service(a) + site["gap"])
                        for (a, slot), (b, other) in combinations(zip(order, slots), 2)
                        if slot == other and driver[a] != driver[b]
                    )
                    for order in permutations(here)
                    for slots in product(range(site["slots"]), repeat=len(here))
                }
                yield list(turns)

    def earliest(self, lags):
        start = {None: 0}
        for _ in range(10):
            late = [(a, b, lag) for a, b, lag in lags if a in start and start[a] + lag > start.get(b, -math.inf)]
            if not late:
                return start if start[None] == 0 else None
            for a, b, lag in late:
                start[b] = max(start.get(b, -math.inf), start[a] + lag)
        return None

    def rank(self, routes, missed, start):
        lateness = haste = 0
        for stop in start.keys() - {None}:
            request = self.requests[stop[0]]
            if stop[1] != "pickup" and "due" in request:
                lateness += max(start[stop] + request["service"] - request["due"], 0)
            elif stop[1] != "pickup" and self.windows(stop)[-1][1] == math.inf:
                haste += start[stop] - request.get("release", 0)
        cost = sum(route[2] for route in routes) + sum(request.get("reward", 0) for request in missed)
        cost += self.prices["haste"] * haste + self.prices.get("lateness", 0) * lateness
        levels = sorted({request.get("priority", 0) for request in self.requests.values()}, reverse=True)
        unserved = [sum("reward" not in r and r.get("priority", 0) == level for r in missed) for level in levels]
        vehicles = sum(bool(route[0]) for route in routes) * self.prices.get("fewest_vehicles", False)
        return [*unserved, 0 if "lateness" in self.prices else lateness, vehicles, cost]

    def best(self):
        fleet, requests, best = self.case["fleet"], self.case["requests"], [math.inf]
        for drivers in product([*range(len(fleet)), None], repeat=len(requests)):
            *shares, missed = ([r for r, d in zip(requests, drivers) if d == n] for n in [*range(len(fleet)), None])
            for routes in product(*map(self.routes, fleet, shares)):
                lags = list(self.lags(routes))
                if (start := self.earliest(lags)) is None or self.rank(routes, missed, start) >= best:
                    continue
                for chosen in product(*self.choices(routes)):
                    if start := self.earliest(lags + [lag for choice in chosen for lag in choice]):
                        best = min(best, self.rank(routes, missed, start))
        return best


@pytest.mark.parametrize("seed", range(60))
def test_the_model_alone_and_the_planner_both_agree_with_brute_force(seed):
    case = random_case(seed)
    scenario, expected = parse_scenario(case), BruteForce(case).best()
    travel = Travel(scenario)

    outcome = Solver(TaskGraph(travel, optimistic=seed % 2 == 0), 1, 0, lambda goal: None).best(
        Routing({}), Budget(None)
    )
    assert outcome.proved
    assert outcome.bounds == pytest.approx(expected, abs=1e-3)

    plan = make_plan(scenario, solver="exact")
    assert travel.urgency.rank(scenario, plan) == pytest.approx(expected, abs=1e-3)
    assert plan.status == ("infeasible" if any(expected[:-3]) else "optimal")
    assert plan.bound == pytest.approx(expected[-1], abs=1e-3)
