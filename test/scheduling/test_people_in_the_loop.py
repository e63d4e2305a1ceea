import json

import pytest
from care_cases import CALL, GAME, faults, home, robot, troubled_home

import codesign_ros
from codesign_ros.cli.main import main
from codesign_ros.messages.commands import Breakdown
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process

TYPES = {"robot": robot(buffer=10)}
PAIR = home(CALL | {"windows": [[700, 1500]]}, GAME, vehicle_types=TYPES)


@pytest.fixture(scope="module")
def plan():
    return make_plan(PAIR)


def activities(run):
    held = [it for it in run.summary["meetings"] if it["action"] == "activity"]
    return {it["activity"]: (it["start"], it["people"]) for it in held}


def test_an_undisturbed_run_keeps_the_times_that_people_were_given(plan):
    run = codesign_ros.simulate(PAIR, plan)
    planned = [stop for stop in plan.routes[0].stops if stop.action in ("activity", "reminder")]
    assert run.ok and [(it["site"], it["action"]) for it in run.services] == [(it.site, it.action) for it in planned]
    assert all(0 <= done["start"] - stop.start <= 15 for done, stop in zip(run.services, planned, strict=True))


def test_a_game_waits_for_somebody_who_is_a_little_late(plan):
    start = next(stop.start for stop in plan.routes[0].stops if stop.site == "hall")
    run = codesign_ros.simulate(PAIR.changed({"events": [{"at": start - 20, "person": "bob", "away_for": 80}]}), plan)
    began, people = activities(run)["game"]
    assert run.ok and people == ["ann", "bob"] and 0 <= began - (start + 60 + 20 / 2) <= 15
    assert run.summary["activities"]["reminders"] == 2


def test_the_place_of_somebody_who_is_absent_goes_to_another():
    scenario = home(GAME | {"members": {"min": 1, "max": 1}}, CALL | {"person": "bob", "windows": [[900, 999]]})
    scenario = scenario.changed({"people.bob.groups.min": 1, "events": [{"at": 100, "person": "bob", "absent": True}]})
    run = codesign_ros.simulate(scenario, make_plan(scenario, time_limit=0))
    assert {it.person for it in run.plan.people} == {"bob"}
    assert [(it["action"], it["people"]) for it in run.summary["meetings"]] == [
        ("reminder", ["ann"]),
        ("activity", ["ann"]),
    ]
    assert run.ok and run.summary["activities"]["not_held"] == ["call"]


def test_a_call_that_no_longer_fits_fails_the_run(plan):
    run = codesign_ros.simulate(PAIR.changed({"events": [{"at": 600, "person": "ann", "away_for": 1000}]}), plan)
    assert not run.ok and (run.summary["outcome"], run.summary["unheld_mandatory"]) == ("finished", ["call"])


def test_another_robot_holds_the_call_in_which_the_first_broke_down():
    fleet = [
        {"id": name, "type": "robot", "start": start, "end": start}
        for name, start in (("r1", "dock"), ("r2", "garden"))
    ]
    scenario = home(CALL, fleet=fleet, events=[{"at": 50, "vehicle": "r1", "breakdown": True}])
    run = codesign_ros.simulate(scenario, make_plan(scenario, time_limit=0))
    assert [route.vehicle for route in run.plan.routes] == ["r1"]
    assert run.ok and [(it["vehicle"], it["people"]) for it in run.summary["meetings"]] == [("r2", ["ann"])]


def test_nothing_is_held_at_a_site_that_is_closed(plan):
    run = codesign_ros.simulate(PAIR.changed({"events": [{"at": 100, "close": "hall"}]}), plan)
    assert [it["activity"] for it in run.summary["meetings"]] == ["call"]


@pytest.mark.parametrize("seed", [2, 13, 37])
def test_after_any_mishap_people_only_do_what_they_can(seed):
    scenario, plan = troubled_home(seed)
    summary = codesign_ros.simulate(scenario, plan).summary
    assert summary["meetings"] and list(faults(scenario, summary)) == []
    assert (summary["outcome"], summary["ran_flat"], summary["site_conflicts"]) == ("finished", {}, 0)


@pytest.mark.ros
def test_a_run_with_a_re_plan_is_the_same_over_ros_and_replays_exactly(plan, tmp_path, capsys):
    scenario = PAIR.changed({"events": [{"at": 300, "person": "bob", "away_for": 200}]})
    over_ros = codesign_ros.simulate(scenario, plan, out=tmp_path / "run", ros=True)
    assert over_ros.summary["meetings"] == codesign_ros.simulate(scenario, plan).summary["meetings"]
    assert activities(over_ros)["game"][0] > 500
    capsys.readouterr()
    assert main(["replay", str(tmp_path / "run"), "--json"]) == 0, json.loads(capsys.readouterr().out)


def test_a_call_is_not_held_by_a_robot_that_an_operator_calls_broken(tmp_path):
    fleet = [{"id": name, "type": "robot", "start": at, "end": at} for name, at in (("r1", "dock"), ("r2", "garden"))]
    scenario = home(CALL, fleet=fleet)

    class Operator:
        now = 0

        def hear(self, topic, message):
            self.now = message.stamp / 1e9

        def act_on(self, scheduler):
            if self.now == 50:
                scheduler.take(Breakdown("r1"), lambda answer: None)

    run = prepare_run(scenario, tmp_path / "run", make_plan(scenario, time_limit=0))
    assert [it["vehicle"] for it in simulate_in_process(run, bag=False, operator=Operator())["meetings"]] == ["r2"]
