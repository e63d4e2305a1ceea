"""How the service takes work and grants from vehicles that may not hear of it."""

import pytest
from service_cases import BACK, SERVED, restart_without_snapshot

from codesign_ros.messages.types import Schedule
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.in_process import Simulation
from support.bench_top import BenchTop, delivery, is_unharmed, points, two

ROOMY = {"corridor": 3}


def test_a_recovery_waits_for_a_silent_vehicle_until_that_is_taken_out():
    bench = BenchTop(points(two(length=20, safety=ROOMY))).under_way()
    bench.frozen = {"one"}
    restart_without_snapshot(bench)
    bench.run(20)
    assert "waits for one" in bench.console.status.reason
    assert bench.story("r2")[-1] != "delivered"
    bench.ask("withdraw", vehicle="one")
    bench.until(lambda: bench.story("r2")[-1] == "delivered")
    assert bench.story("r1") == ["accepted", "loaded"]
    bench.frozen = set()
    bench.until(lambda: bench.story("r1")[-1] == "delivered")
    assert bench.jobs["one"] == ["r1:pickup", "r1:delivery"]


def test_a_restart_does_not_wait_for_a_silent_vehicle():
    bench = BenchTop(points(two(length=20, safety=ROOMY))).under_way()
    bench.run(3)
    bench.frozen = {"one"}
    bench.restart("scheduler")
    bench.until(lambda: bench.story("r2") == SERVED, 20)
    assert bench.ask("status")["vehicles"][0]["silent"]


@pytest.mark.parametrize(("failing", "jobs"), [("pickup", ["pickup"]), ("delivery", ["pickup", "delivery", "return"])])
def test_cancelling_a_failed_service_frees_its_berth(failing, jobs):
    bench = BenchTop(points(two(length=6, safety={"loading": "confirm"}))).arm()
    for action in jobs:
        bench.until(lambda action=action: bench.state().service and bench.state().service.action == action)
        bench.act("confirm", succeeded=action != failing)
        if action == failing:
            bench.run(5)
            assert bench.ask("cancel", id="r1")["state"] == "cancelled"
    bench.finish()
    assert bench.jobs["one"] == [f"r1:{action}" for action in jobs]
    assert bench.story("r2")[-1] == "delivered"
    assert not bench.journal.request("r1").on_board
    assert is_unharmed(bench)


def test_the_unloaded_work_of_a_long_silent_vehicle_goes_to_another():
    data = points(two(length=20, safety=ROOMY))
    data["sites"] += [{"id": "c", "x": 0, "y": 20}]
    data["requests"] = [{"id": "r1", "from": "c", "to": "a", "service": 1}]
    bench = BenchTop(data).arm()
    bench.until(lambda: bench.body().speed > 1)
    bench.frozen = {"one"}
    bench.until(lambda: bench.story("r1")[-1] == "delivered")
    bench.frozen = set()
    bench.finish()
    assert (bench.jobs["one"], bench.jobs["two"]) == ([], ["r1:pickup", "r1:delivery"])


def test_a_vehicle_that_does_not_confirm_its_hold_keeps_its_grant_and_brings_the_cargo_back():
    bench = BenchTop(points(delivery(length=10, requests=[BACK]))).arm()
    executor = bench.parts["one"].mission.navigator.executor
    bench.until(lambda: executor.waypoints and executor.waypoints[0].grant)
    bench.unheard = {("scheduler", "one")}
    bench.ask("cancel", id="back")
    bench.unheard = set()
    bench.finish()
    assert bench.jobs["one"] == ["back:pickup", "back:return"]


def test_a_schedule_has_its_waypoints_only_until_the_vehicle_shows_its_revision():
    scenario = parse_scenario(points(delivery()))
    schedules = []
    Simulation(
        scenario,
        make_plan(scenario.as_known()),
        listener=lambda _, message: isinstance(message, Schedule) and schedules.append(message),
    ).run()
    whole = [schedule.revision for schedule in schedules if schedule.waypoints]
    assert len(schedules) > 20
    assert 1 < len(whole) == len(set(whole))


def test_a_restarted_controller_is_sent_its_waypoints_again():
    bench = BenchTop(points(two(length=30, safety=ROOMY))).under_way("two")
    bench.run(1)
    bench.restart("two")
    bench.finish()
    assert bench.story("r2") == SERVED


def test_a_second_fleet_gives_way_and_takes_no_vehicle():
    bench = BenchTop(points(delivery(length=30))).under_way()
    rival = bench.add_rival(7)
    bench.run(2)
    assert (rival.rivals.must_give_way, bench.console.rivals.must_give_way) == (True, False)
    assert bench.scheduler.component.orders.session == bench.console.session
    assert bench.state().armed
