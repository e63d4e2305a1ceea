"""make_plan: what it leaves out, what it says about that, and what it accepts from other planners."""

import logging
import signal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.errors import InputError, NoPlanError, RunError
from codesign_ros.formats.load import load_scenario
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning import planner, user_planner
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.planner import make_plan
from codesign_ros.planning.reasons import impossible_requests
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel


def line(*requests, kind=None, vehicle=None, **more):
    """Sites every 100 m along a line, and one vehicle at 1 m/s from the first."""
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": f"s{n}", "x": 100 * n, "y": 0} for n in range(3)],
            "vehicle_types": {"cart": {"model": "point", "capacity": [4, 10]} | (kind or {})},
            "fleet": [{"id": "v", "type": "cart", "start": "s0"} | (vehicle or {})],
            "requests": [{"id": f"r{n}"} | request for n, request in enumerate(requests)],
            "objective": {"energy": 0, "distance": 1, "haste": 0},
        }
        | more
    )


def reasons(plan):
    return {item.request: item.reason for item in plan.unserved}


MOVE = {"from": "s1", "to": "s2", "service": 10}


@pytest.mark.parametrize(
    ("request_keys", "limits", "reason"),
    [
        ({"load": 5}, {}, "its load of 5 in dimension 1 fits no vehicle: the largest capacity is 4"),
        ({"load": [1, 11]}, {}, "its load of 11 in dimension 2 fits no vehicle: the largest capacity is 10"),
        ({"skills": ["crane"]}, {}, "no vehicle has the skill 'crane'"),
        ({"due": 200, "hard": True}, {}, "it is done at 220 s at best, 20 s after its hard deadline of 200 s"),
        ({"due": 5, "hard": True}, {}, "it is done at 220 s at best, 215 s after its hard deadline of 5 s"),
        ({"pickup": {"windows": [[0, 20], [50, 93]]}}, {}, "7 s after its time window closes at 93 s"),
        ({"pickup": {"windows": [[0, 300]]}, "release": 400}, {}, "closes before its release at 400 s"),
        ({"max_wait": 60}, {}, "its pickup waits at least 100 s, 40 s more than its max_wait of 60 s"),
        ({"max_wait": 150, "pickup": {"windows": [[200, 300]]}}, {}, "200 s, 50 s more than its max_wait of 150 s"),
        ({"max_ride": 60}, {}, "its ride takes at least 100 s, 40 s more than its max_ride of 60 s"),
        ({}, {"vehicle": {"shift": [0, 400], "end": "s0"}}, "420 s at best, 20 s after the end of the shift at 400 s"),
        ({}, {"kind": {"max_duration": 219}}, "at least 220 s, 1 s more than max_duration of 219 s"),
        ({}, {"kind": {"max_distance": 150}}, "at least 200 m, 50 m more than max_distance"),
    ],
)
def test_an_impossible_request_gets_its_rule_and_shortfall_and_the_rest_is_planned(request_keys, limits, reason):
    plan = make_plan(line(MOVE | request_keys, {"at": "s1"}, **limits))
    assert plan.status == "infeasible"
    assert list(reasons(plan)) == ["r0"]
    assert reasons(plan)["r0"].endswith(reason)


def test_the_log_names_the_solver_and_why_each_request_is_left_out(caplog):
    with caplog.at_level(logging.INFO, "codesign_ros.planning"):
        plan = make_plan(line(MOVE | {"skills": ["crane"]}, {"at": "s1"}), solver="exact")
    began, left_out, ended = caplog.messages
    assert "the solver 'exact': 2 requests" in began
    assert left_out == f"Request r0 is left out: {reasons(plan)['r0']}" and "crane" in left_out
    assert ended == "The plan is infeasible, and costs 100.00"


@given(st.integers(0, 300), st.integers(0, 60), st.integers(-3, 3))
def test_a_deadline_is_impossible_exactly_when_it_is_too_early(release, service, spare):
    due = max(release, 100) + 100 + 2 * service + spare
    scenario = line(MOVE | {"release": release, "service": service, "due": due, "hard": True})
    assert bool(impossible_requests(Travel(scenario))) == bool(make_plan(scenario).unserved) == (spare < 0)


def test_the_longest_id_leaves_room_for_the_ids_of_its_stops():
    plan = make_plan(line(MOVE | {"id": "x" * 200}))
    assert [stop.request for stop in plan.routes[0].services] == ["x" * 200] * 2


def test_a_quicker_way_through_another_site_is_no_proof_of_impossibility():
    table = {"roads": {"durations": [[0, 10, 500], [10, 0, 10], [500, 10, 0]]}}
    scenario = line({"at": "s2", "windows": [[0, 25]]}, {"at": "s1"}, kind={"matrix": "roads"}, matrices=table)
    assert impossible_requests(Travel(scenario)) == {}
    assert make_plan(scenario, solver="exact").unserved == ()


def test_slots_that_the_fleet_cannot_fill_do_not_change_what_is_called_impossible():
    def reason(slots):
        fleet = [{"id": name, "type": "cart", "start": "s0"} for name in "vw"]
        scenario = line(MOVE | {"due": 5, "hard": True}, kind={"model": "otter"}, fleet=fleet)
        return impossible_requests(Travel(scenario.changed({"sites.s2.slots": slots})))["r0"]

    assert reason(1) != reason(2) == reason(3)


def test_of_two_requests_that_exclude_each_other_the_lower_priority_is_left_out():
    rivals = [{"at": "s1", "windows": [[200, 200]]}, {"at": "s2", "windows": [[200, 200]], "priority": 1}]
    for solver, status in (("search", "unknown"), ("exact", "infeasible")):
        plan = make_plan(line(*rivals), solver=solver)
        assert (plan.status, list(reasons(plan))) == (status, ["r0"])
        assert "no vehicle has time for it" in reasons(plan)["r0"]


def test_a_full_vehicle_is_named_as_the_cause():
    plan = make_plan(line({"at": "s1", "load": 3, "priority": 1}, {"at": "s2", "load": 2}))
    assert "capacity" in reasons(plan)["r1"]


@pytest.mark.parametrize("solver", ["search", "exact"])
def test_an_optional_request_is_served_only_if_it_pays(solver):
    poor, rich = (make_plan(line({"at": "s1"}, {"at": "s2", "reward": reward}), solver=solver) for reward in (99, 101))
    assert reasons(poor) == {"r1": "its reward of 99 does not pay for serving it"}
    assert poor.status in ("feasible", "optimal")
    assert (poor.totals.cost, rich.totals.cost) == pytest.approx((199, 200))


def straight_on(due):
    """The vessel comes from the west and goes on east, so it has no need of the half turn in the tables."""
    sites = [{"id": f"s{n}", "x": 800 * n, "y": 0, "parking": [[800 * n - 100, 0]]} for n in range(3)]
    return line(MOVE | {"due": due, "hard": True}, kind={"model": "container_vessel"}, sites=sites)


def test_a_deadline_that_only_the_real_turns_can_meet_is_met():
    travel = Travel(straight_on(1000))
    quickest, allowed = (travel.table("cart", optimistic=optimistic).duration for optimistic in (True, False))
    assert allowed[1, 2] > quickest[1, 2] + 10
    finish = quickest[3, 1] + quickest[1, 2] + 20
    assert make_plan(straight_on(finish + 1)).unserved == ()
    assert make_plan(straight_on(finish - 1)).status == "infeasible"


def test_a_deadline_that_the_real_turns_miss_is_left_out_without_a_claim_of_proof():
    def turning_back(due):
        return straight_on(due).changed({"requests.r0.to": "s0"})

    quickest = Travel(turning_back(1000)).table("cart", optimistic=True).duration
    scenario = turning_back(quickest[3, 1] + quickest[1, 0] + 21)
    plan = make_plan(scenario)
    assert (plan.status, check_plan(scenario, plan)) == ("unknown", [])
    assert "deadline" in reasons(plan)["r0"]


@pytest.fixture
def plugin(monkeypatch):
    def install(route):
        own = type("Planner", (), {"route": lambda self, scenario, travel: route(scenario)})
        monkeypatch.setattr(user_planner, "find_plugin", lambda *_: own)

    return install


def test_a_plugin_is_timed_and_what_breaks_a_rule_is_dropped(plugin):
    plugin(lambda scenario: Routing({"v": list(scenario.task.values())}, status="optimal", bound=0))
    scenario = line({"at": "s2"}, {"at": "s1", "windows": [[0, 150]]}, planner="in-order")
    plan = make_plan(scenario)
    assert (plan.status, plan.bound, plan.totals.distance) == ("unknown", None, 200)
    assert "outside 0 to 150 s" in reasons(plan)["r1"]
    assert make_plan(scenario.changed({"requests.r1.priority": 1})).unserved[0].request == "r0"


@pytest.mark.parametrize(
    ("route", "error", "words"),
    [
        (lambda scenario: None, NoPlanError, "not a Routing"),
        (lambda scenario: Routing({"nobody": []}), NoPlanError, "unknown vehicle"),
        (lambda scenario: Routing({"v": list(scenario.task)}), NoPlanError, "not one of scenario.task"),
        (lambda scenario: Routing({"v": list(scenario.task.values())[::-1]}), NoPlanError, "in order"),
        (lambda scenario: 1 / 0, RunError, "ZeroDivisionError"),
    ],
)
def test_a_broken_plugin_is_named(plugin, route, error, words):
    plugin(route)
    with pytest.raises(error, match=f"the planner 'mine' .*{words}"):
        make_plan(line(MOVE), solver="mine")


def test_a_plan_that_fails_the_checker_is_never_returned(monkeypatch):
    time_routes = planner.time_routes

    def understated(*arguments, **options):
        plan = time_routes(*arguments, **options)
        return plan.model_copy(update={"totals": plan.totals.model_copy(update={"distance": 1.0})})

    monkeypatch.setattr(planner, "time_routes", understated)
    with pytest.raises(NoPlanError, match="totals"):
        make_plan(line(MOVE))


@pytest.mark.parametrize("options", [{"solver": "exakt"}, {"time_limit": float("nan")}, {"threads": 0}])
def test_bad_options(options):
    with pytest.raises(InputError):
        make_plan(line(MOVE), **options)


@pytest.mark.parametrize("solver", ["search", "exact"])
def test_no_time_at_all_still_gives_a_whole_plan(solver):
    assert make_plan(load_scenario("harbour"), solver=solver, time_limit=0).unserved == ()


@pytest.mark.parametrize(("solver", "when"), [("search", "vehicles"), ("exact", "proving")])
def test_ctrl_c_gives_the_best_plan_so_far(solver, when):
    pressed = []

    def press_once(share, remark):
        if when in remark and not pressed:
            pressed.append(remark)
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        plan = make_plan(load_scenario("harbour"), solver=solver, time_limit=3600, progress=press_once)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert pressed
    assert (plan.status, plan.unserved) == ("feasible", ())
