import pytest
from care_cases import CALL, GAME, home, meetings, random_home, robot, site

from codesign_ros.errors import InputError
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.planning.activities.exact import DayModel
from codesign_ros.planning.activities.problem import DayProblem
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.planner import make_plan
from codesign_ros.planning.travel import Travel
from codesign_ros.simulation.generate.care_home import care_home


def quickly(scenario):
    return make_plan(scenario, time_limit=0)


def test_a_call_waits_for_the_walk_back_from_a_commitment():
    plan = quickly(home(CALL, ann={"calendar": [{"from": 0, "to": 200, "at": "garden"}]}))
    assert meetings(plan) == {"call": (200 + 80 / 2, "a", {"ann"})}


def test_reminders_come_as_late_as_the_way_between_the_rooms_allows():
    plan = make_plan(home(GAME), solver="exact")
    held = meetings(plan)
    assert held["game"][1:] == ("hall", {"ann", "bob"})
    # Bob's ends 50 s before the game. Ann's ends 10 s of his reminder and 20 s of driving earlier.
    assert [held["game"][0] - held[f"game:reminder:{name}"][0] - 10 for name in ("ann", "bob")] == [80, 50]
    assert (plan.status, plan.totals.distance) == ("optimal", pytest.approx(120))
    assert plan.totals.cost == pytest.approx(130 / 60 + 0.2 * 120 * 100 / 3.6e6)


def test_a_reminder_is_given_where_the_calendar_has_its_person():
    plan = quickly(home(GAME, ann={"calendar": [{"from": 0, "to": 2000, "at": "garden", "busy": False}]}))
    assert meetings(plan)["game:reminder:ann"][1] == "garden"


def test_limits_on_members_and_on_groups_decide_who_plays():
    one = GAME | {"members": {"min": 1, "max": 1}}
    plan = quickly(home(one, bob={"groups": {"min": 1}}))
    assert meetings(plan)["game"][2] == {"bob"}
    plan = quickly(home(GAME, ann={"groups": {"max": 0}}))
    assert (plan.status, [(it.activity, it.impossible) for it in plan.unmet]) == ("feasible", [("game", True)])


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (home(CALL | {"skills": ["screen"]}), "no vehicle has the skills screen"),
        (home(CALL | {"windows": [[0, 100]]}, ann={"calendar": [{"from": 50, "to": 500}]}), "at no time is ann free"),
    ],
)
def test_an_impossible_call_is_named_with_its_reason(scenario, reason):
    plan = quickly(scenario)
    assert plan.status == "infeasible" and reason in plan.unmet[0].reason


def test_only_the_exact_solver_proves_that_two_calls_cannot_both_be_held():
    calls = [CALL | {"id": name, "person": name, "windows": [[100, 170]]} for name in ("ann", "bob")]
    assert quickly(home(*calls)).status == "unknown"
    assert make_plan(home(*calls), solver="exact").status == "infeasible"
    in_time = [calls[0], calls[1] | {"windows": [[100, 180]]}]  # 60 s of the call, and 20 s to the next room
    assert make_plan(home(*in_time), solver="exact").status == "optimal"


def test_two_robots_take_turns_at_one_plug():
    low = robot(battery={"capacity": 10_000, "initial": 0.1})
    calls = [CALL | {"id": name, "person": name, "windows": [[200, 200]]} for name in ("ann", "bob")]
    sites = [{"id": "dock", "x": 0, "y": 0, "charger": {"power": 100, "plugs": 1}}, site("a", 20), site("b", 40)]
    fleet = [{"id": name, "type": "robot", "start": "dock", "end": "dock"} for name in ("r1", "r2")]
    plan = make_plan(home(*calls, sites=sites, vehicle_types={"robot": low}, fleet=fleet), solver="exact")
    first, second = sorted((s.start, s.end) for route in plan.routes for s in route.stops if s.action == "charge")
    assert not plan.unmet and first[1] <= second[0] + 1e-6
    assert first[1] - first[0] + second[1] - second[0] >= (120 * 100 - 2 * 1000) / 100 - 1e-6


def test_the_bound_allows_for_a_way_through_two_plugs_in_a_row():
    plugs = [site(name, x, charger={"power": 1000}) for name, x in (("p", 50), ("q", 100))]
    far = home(
        CALL,
        sites=[site("dock", 0), *plugs, site("a", 120), site("b", 0)],
        vehicle_types={"robot": robot(battery={"capacity": 5500, "reserve": 0})},
        objective={"distance": 1, "energy": 0},
    )
    assert DayModel(DayProblem(Travel(far))).best(Budget(None), 1, 0).bound == pytest.approx(240, abs=0.01)
    plan = make_plan(far, solver="exact")
    assert (plan.status, plan.totals.cost) == ("optimal", pytest.approx(240))


@pytest.mark.parametrize("seed", range(20, 24))
def test_the_search_matches_the_exact_optimum(seed):
    scenario = random_home(seed)
    outcome = DayModel(DayProblem(Travel(scenario))).best(Budget(None), 1, 0)
    assert outcome.draft.cost == pytest.approx(outcome.bound, abs=1e-3)
    assert make_plan(scenario).totals.cost == pytest.approx(outcome.bound, abs=1e-3)


@pytest.mark.parametrize(
    ("size", "counts"), [("S1", (5, 2, 3, 2)), ("S2", (10, 2, 6, 3)), ("S3", (15, 3, 9, 3)), ("s4", (20, 3, 12, 4))]
)
def test_a_generated_care_home_has_its_class_and_gets_a_checked_plan(size, counts):
    scenario = scenario_from_text(care_home(size=size, seed=1), "home")
    chargers = [it for it in scenario.sites if it.charger]
    assert tuple(map(len, (scenario.people, scenario.fleet, scenario.activities, chargers))) == counts
    plan = quickly(scenario)
    assert plan.meetings and not check_plan(scenario, plan)


def test_other_solvers_refuse_activities():
    with pytest.raises(InputError, match="only the solvers"):
        make_plan(home(CALL), solver="uct")
