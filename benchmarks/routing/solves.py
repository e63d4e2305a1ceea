"""One measurement, made in a process of its own: `python -m benchmarks.routing.solves JSON` prints its result."""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.routing.peers import PEERS, Instance
from benchmarks.routing.results import Solve
from codesign_ros.formats.load import load_scenario
from codesign_ros.formats.plan_file import read_solution
from codesign_ros.formats.route_file import RouteList
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check import Review, review_plan, review_routes
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel
from codesign_ros.simulation.generate.harbour import harbour

Result = dict[str, Any]

_MODULES = {"ortools": "ortools.constraint_solver.pywrapcp", "vroom": "vroom", "pyvrp": "pyvrp"}
_STARTS = 5


def measure(solve: Solve, data: Path) -> Result:
    if solve.solver == "start-up":
        return _start_up()
    if solve.solver == "checker":
        return _published_routes(data, solve.instance)
    if solve.instance.startswith("harbour"):
        vehicles, requests, berths, seed = map(int, solve.instance.split("-")[1:])
        text = harbour(vehicles=vehicles, requests=requests, berths=berths, seed=seed)
        scenario = scenario_from_text(text, solve.instance)
    else:
        scenario = load_scenario(data / f"{solve.instance}.txt")
    result = _peer(solve, scenario) if solve.solver in PEERS else _ours(solve, scenario)
    return result | {"megabytes": _peak_bytes() / 1e6}


def _peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Here that figure would count the parent's memory too.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def _verdict(review: Review, seconds: float) -> Result:
    faults = [*map(str, review.violations), *(f"request {request} is unserved" for request in review.unserved)]
    return {"vehicles": review.vehicles, "distance": review.distance, "seconds": seconds, "faults": faults[:3]}


def _peer(solve: Solve, scenario: Scenario) -> Result:
    assert solve.seconds is not None
    import_module(_MODULES[solve.solver])
    instance = Instance(scenario)
    began = time.perf_counter()
    routes = PEERS[solve.solver](instance, solve.seconds, solve.seed)
    seconds = time.perf_counter() - began
    task_at = {task.site: task for task in scenario.task.values()}
    tasks: list[list[Any]] = [[task_at[scenario.sites[site].id] for site in route] for route in routes if route]
    return _verdict(review_routes(scenario, RouteList(dict(enumerate(tasks)))), seconds)


def _ours(solve: Solve, scenario: Scenario) -> Result:
    from codesign_ros.planning.planner import make_plan
    from codesign_ros.planning.search import search
    from codesign_ros.planning.timing import time_routes

    make_plan(
        load_scenario("harbour"), time_limit=0
    )  # loads the libraries, as the peers' are before their clocks start
    travel = Travel(scenario)
    began = time.perf_counter()
    plan: Plan
    if solve.solver == "search-alone":
        routing = search(travel, time_limit=solve.seconds, seed=solve.seed)
        seconds = time.perf_counter() - began
        plan = time_routes(travel, routing)
    elif solve.solver == "berths-afterwards":
        unlimited = scenario.changed({f"sites.{site.id}.slots": "unlimited" for site in scenario.sites})
        blind = search(Travel(unlimited), time_limit=solve.seconds, seed=solve.seed)
        plan = time_routes(travel, Routing(blind.routes, blind.starts))
        seconds = time.perf_counter() - began
    else:
        solver = "exact" if solve.solver == "exact" else "search"
        plan = make_plan(scenario, solver=solver, time_limit=solve.seconds, seed=solve.seed)
        seconds = time.perf_counter() - began
    assert plan.totals is not None
    review = review_plan(scenario, plan)
    figures = {"status": plan.status, "cost": plan.totals.cost, "lateness": sum(review.late.values())}
    return _verdict(review, seconds) | figures | {"late": len(review.late)}


def _start_up() -> Result:
    """With an empty cache, so that the first command has to compile."""

    def timed(*arguments: str) -> tuple[float, str]:
        began = time.perf_counter()
        done = subprocess.run([sys.executable, "-m", *arguments], env=env, capture_output=True, text=True, check=True)
        return time.perf_counter() - began, done.stderr

    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, notice = timed("codesign_ros", "plan", "harbour")
        later = statistics.median(timed("codesign_ros", "plan", "harbour")[0] for _ in range(_STARTS))
        at_once = ("codesign_ros", "plan", "harbour", "--time-limit", "0")
        start = statistics.median(timed(*at_once)[0] for _ in range(_STARTS))
        helping = statistics.median(timed("codesign_ros", "--help")[0] for _ in range(_STARTS))
    seconds = {"first": first, "start": start, "later": later, "help": helping}
    return seconds | {"says_so": "Compiling" in notice, "faults": []}


def _published_routes(data: Path, family: str) -> Result:
    from benchmarks.routing.parts import best_known

    counts = Counter[str]()
    faults = []
    for folder in sorted((data / family).glob("routes*")):
        best = best_known(data, family, folder.name.removeprefix("routes"))
        for path in sorted(folder.iterdir()):
            name = path.name.split(".")[0]
            scenario = load_scenario(next(p for p in (data / family).rglob(f"{name}.txt") if p.parent != folder))
            listed = read_solution(path, scenario)
            assert isinstance(listed, RouteList)
            review = review_routes(scenario, listed)
            (vehicles, distance) = best[name]
            # The dial-a-ride table gives the fleet that is available, not the one that is used.
            fleet_agrees = review.vehicles == vehicles or (family == "darp" and review.vehicles < vehicles)
            accepted = _passes(review) and fleet_agrees and abs(review.distance - distance) <= 0.01
            counts.update(files=1, accepted=accepted)
            if not accepted:
                faults.append(f"{folder.name}/{path.name} is not accepted at its listed value")
            for change, routes in _harmful_changes(listed):
                rejected = not _passes(review_routes(scenario, replace(listed, routes=routes, distance=None)))
                counts.update(changes=1, rejected=rejected)
                if not rejected:
                    faults.append(f"{folder.name}/{path.name} passes with {change}")
    return {**counts, "faults": faults}


def _passes(review: Review) -> bool:
    return not review.violations and not review.unserved


def _harmful_changes(listed: RouteList) -> Iterator[tuple[str, dict[int, list[Any]]]]:
    """Each breaks a rule for certain. The claimed total is taken away, so that it does not give the change away."""
    routes: dict[int, list[Any]] = listed.routes
    number, route = max(routes.items(), key=lambda item: len(item[1]))
    yield "a stop left out", routes | {number: route[:-1]}
    yield "a stop made twice", routes | {number: [*route, route[-1]]}
    if route[-1].action == "delivery":
        yield "a delivery before its pickup", routes | {number: [route[-1], *route[:-1]]}
    for number, route in routes.items():
        for position, (one, next_one) in enumerate(zip(route, route[1:])):
            if one.request is not next_one.request and next_one.windows[0][0] > one.windows[-1][1]:
                swapped = [*route[:position], next_one, one, *route[position + 2 :]]
                yield "two stops out of their windows' order", routes | {number: swapped}
                return


if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    print(json.dumps(measure(Solve(**request["solve"]), Path(request["data"]))))
