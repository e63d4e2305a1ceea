"""A time limit ends every kind of open-ended work. The tests count that work, on a clock that only the work moves."""

import json
from collections import Counter
from types import SimpleNamespace

import pytest
import scipy.optimize

import codesign_ros
from codesign_ros.cli.main import main
from codesign_ros.formats.load import load_scenario
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning import budget
from codesign_ros.planning.planner import make_plan
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel
from codesign_ros.studies.sizing import router
from codesign_ros.studies.sweep.cluster import JobPool
from codesign_ros.vehicles import legs, optimal_control

STEP = 0.25  # seconds that each piece of counted work takes


@pytest.fixture
def work(monkeypatch, tmp_path):
    """`work.count(module, name)` makes each call of that function take a `STEP`, and `work.done` has the calls."""
    done = Counter()

    def count(owner, name):
        real = getattr(owner, name)

        def counted(*arguments, **options):
            done[name] += 1
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, counted)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=lambda: STEP * done.total()))
    legs._shared.cache_clear()
    return SimpleNamespace(count=count, done=done)


def command(capsys, line):
    assert main([*line.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def queue(vehicles):
    """All load at one berth, the least urgent first."""
    return {
        "format": 1,
        "sites": [{"id": "quay", "x": 0, "y": 0}]
        + [{"id": f"s{n}", "x": 10 + n, "y": 0, "slots": "unlimited"} for n in range(vehicles)],
        "vehicle_types": {"cart": {"model": "point"}},
        "fleet": [{"id": f"v{n}", "type": "cart", "start": f"s{n}"} for n in range(vehicles)],
        "requests": [{"id": f"r{n}", "at": "quay", "service": 60, "due": 900 - 70 * n} for n in range(vehicles)],
    }


@pytest.mark.parametrize("line", ["size collection-trucks --trials 0", "plan collection-trucks --solver uct"])
def test_the_table_of_optimal_legs_is_solved_only_while_there_is_time(work, capsys, line):
    work.count(optimal_control, "_solved")
    found = command(capsys, f"{line} --time-limit 1")
    plan = found.get("plan", found)
    own_legs = sum("leg" in stop for route in plan["routes"] for stop in route["stops"])
    assert not plan.get("unserved")
    # The plan's own legs are always solved, and the checker asks for each again. The table alone has over 100 points.
    assert work.done["_solved"] <= 1 / STEP + 2 * own_legs
    assert (found["bound"] or 0) <= plan["totals"]["cost"]


def test_a_plan_without_a_limit_inherits_no_estimates(work):
    scenario = load_scenario("manhattan-shuttles")
    scenario = scenario.changed(
        {"requests": scenario.requests[:1], "sites": scenario.sites[:4], "fleet": scenario.fleet[:1]}
    )
    table = Travel(scenario).legs["shuttle"].table(legs.full_load(scenario, "shuttle"))
    hurried = codesign_ros.plan(scenario, time_limit=0)
    assert table.size == 0
    assert codesign_ros.plan(scenario).totals.cost == pytest.approx(hurried.totals.cost)
    assert table.size > 0
    assert codesign_ros.check(scenario, hurried).ok


def test_berth_orders_are_tried_only_while_there_is_time(work):
    scenario = parse_scenario(queue(12))
    routing = Routing({f"v{n}": list(scenario.tasks_of[f"r{n}"]) for n in range(12)})
    work.count(scipy.optimize, "linprog")
    make_plan(scenario, time_limit=1, method=lambda *_: routing)
    limited = work.done["linprog"]
    make_plan(scenario, method=lambda *_: routing)
    assert limited <= 1 / STEP < 10 < work.done["linprog"] - limited


def test_a_long_route_is_timed_without_the_presolve_that_stalls_on_it(monkeypatch):
    data = queue(1) | {"requests": [{"id": f"r{n}", "from": "quay", "to": "s0"} for n in range(150)]}
    scenario = parse_scenario(data)
    real = scipy.optimize.linprog
    presolved = []

    def linprog(*arguments, options, **others):
        presolved.append(options["presolve"])
        return real(*arguments, options=options, **others)

    monkeypatch.setattr(scipy.optimize, "linprog", linprog)
    plan = make_plan(scenario, time_limit=0, method=lambda *_: Routing({"v0": list(scenario.task.values())}))
    assert presolved == [False] and not plan.unserved


def test_sizing_with_no_time_routes_one_fleet(work, capsys):
    work.count(router, "search")
    found = command(capsys, "size factory-sizing --time-limit 0")
    assert found["on_time"] == 1 and len(found["candidates"]) == 1
    assert work.done["search"] == 3  # to pick a fleet, to give it its routes, and to add charging stops


def test_the_closed_loop_ends_at_the_limit_and_says_so(work, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(router, "_PLANS_WORTH", 0.2)
    (tmp_path / "s.json").write_text(json.dumps(queue(1)))

    def never_answer(self):
        assert work.done["never_answer"] < 1000, "the closed loop is not ended"
        work.done["never_answer"] += 1

    monkeypatch.setattr(JobPool, "_submit", lambda self, job: self._out.update({len(self._out): job}))
    monkeypatch.setattr(JobPool, "_collect", never_answer)
    found = command(capsys, "size s.json --on-time 95% --workers 1 --time-limit 10")
    assert work.done["never_answer"] == 10 / STEP
    assert found["closed_loop_cut_short"] and found["closed_loop"] is None
