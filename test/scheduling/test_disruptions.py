"""Cancellations, breakdowns, closed berths and changes of fleet, against what the plant saw."""

from itertools import accumulate

import pytest

from support.lines import cancel, line, start, submit, trip
from support.run_checks import unaccounted
from support.runs import Run
from support.towns import town, with_mishaps


def breakdown(at, vehicle):
    return {"at": at, "vehicle": vehicle, "breakdown": True}


def test_a_request_that_is_cancelled_in_time_is_never_fetched():
    run = Run(line([0], [trip("a", 6, 0)], events=[{"at": 8, "cancel": "a"}]))
    assert run.states("a") == ["accepted", "cancelled"] and not run.services and run.summary["distance"] < 200
    assert run.summary["requests"] == {"total": 1, "delivered": 0, "late": 0, "unserved": 0, "cancelled": 1}
    assert run.summary["unserved_mandatory"] == []


@pytest.mark.parametrize("at", [12, 25])
def test_cargo_that_is_cancelled_while_loading_or_on_board_goes_back(at):
    run = Run(line([0], [trip("a", 1, 6)], events=[{"at": at, "cancel": "a"}]))
    assert run.done("a") == [("pickup", "s1", "v0"), ("return", "s1", "v0")]
    assert [event["on_board"] for event in run.events("a")[-2:]] == [True, False] and unaccounted(run) == []


def test_the_answers_to_cancellations():
    cancels = [(5, cancel("b")), (6, cancel("b")), (6, cancel("c")), (26, cancel("a")), (35, cancel("a"))]
    run = Run(line([0], [trip("a", 1, 2), trip("b", 5, 6)], open_until=40), cancels)
    assert [answer["code"] for answer in run.answers] == ["ok", "repeated", "unknown", "too_late", "too_late"]
    assert run.states("a") == ["accepted", "loaded", "delivered"]


@pytest.mark.parametrize(("capacity", "at"), [(1, 22), (1, 26), (1, 30), (2, 30)])
def test_cancelled_cargo_and_the_pickup_that_follows_its_delivery_never_overload_a_vehicle(capacity, at):
    """Both stops are at s3, so one grant of the berth covers them."""
    scenario = line([0], [trip("a", 0, 3), trip("b", 3, 4)], kind={"capacity": capacity}, site={"slots": 1})
    run = Run(scenario, [(at, cancel("a"))])
    loads = accumulate(service.task.change[0] for service in run.services)
    assert max(loads) <= capacity
    assert run.states("b")[-1] == "delivered"
    assert run.states("a")[-1] == ("cancelled" if run.answers[0]["accepted"] else "delivered")
    assert run.answers[0]["accepted"] or capacity == 1


def test_a_cancellation_before_the_announcement_still_counts():
    run = Run(line([0], [trip("a", 1, 2, announced=20)], events=[{"at": 5, "cancel": "a"}]))
    assert run.states("a") == ["cancelled"] and not run.services


def test_a_breakdown_strands_its_cargo_and_the_rest_is_reassigned():
    requests = [trip("a", 0, 2), trip("b", 2, 1)]
    assert {service.vehicle for service in Run(line([0, 6], requests)).services} == {"v0"}
    run = Run(line([0, 6], requests, events=[breakdown(15, "v0")]))
    assert run.done("a") == [("pickup", "s0", "v0")] and run.summary["stranded"] == {"a": "v0"}
    assert run.done("b") == [("pickup", "s2", "v1"), ("delivery", "s1", "v1")]
    assert (run.state, run.summary["unserved_mandatory"]) == ("finished", ["a"])


@pytest.mark.parametrize("at", range(12, 18))
def test_a_breakdown_at_any_moment_of_loading_neither_loses_nor_doubles_the_cargo(at):
    run = Run(line([0, 6], [trip("a", 1, 2)], site={"slots": 2}, events=[breakdown(at, "v0")]))
    assert unaccounted(run) == [] and run.states("a")[-1] == ("failed" if run.done("a")[0][2] == "v0" else "delivered")


def test_a_wreck_in_the_only_slot_ends_the_work_there():
    run = Run(line([0, 6], [trip("a", 1, 2), trip("b", 5, 4)], events=[breakdown(12, "v0")]), [(20, submit("c", 3, 1))])
    assert run.summary["unserved_reasons"] == dict.fromkeys("ac", "v0 has broken down in s1")
    assert run.states("b")[-1] == "delivered" and run.state == "finished"


def test_work_at_a_closed_berth_waits_until_it_opens():
    requests = [trip("a", 1, 5), trip("b", 5, 6, announced=30), trip("c", 3, 2, announced=30)]
    run = Run(line([0], requests, events=[{"at": 20, "close": "s5"}, {"at": 150, "open": "s5"}]))
    assert min(start(run, "a:delivery"), start(run, "b:pickup")) > 150 > start(run, "c:delivery")
    assert run.summary["requests"]["delivered"] == 3 and "s5 is closed" in run.events("b")[0]["reason"]
    run = Run(line([0], requests, events=[{"at": 20, "close": "s5"}]))
    assert run.state == "blocked" and run.reason.startswith("a: it cannot be served while s5 is closed")


def test_a_vehicle_that_joins_takes_over_and_one_that_is_withdrawn_only_delivers():
    events = [{"at": 8, "vehicle": "v1", "join": True}, {"at": 9, "vehicle": "v0", "withdraw": True}]
    run = Run(line([0, 6], [trip("a", 0, 2), trip("b", 2, 1), trip("c", 6, 5)], {"speed": 5}, events=events))
    assert [run.done(name)[-1][2] for name in "abc"] == ["v0", "v1", "v1"] and start(run, "c:pickup") >= 8


def test_work_that_only_a_vehicle_on_standby_can_do_waits_for_it():
    run = Run(line([0], [trip("a", 1, 2)], events=[{"at": 30, "vehicle": "v0", "join": True}]))
    assert start(run, "a:pickup") == pytest.approx(40, abs=2) and run.states("a") == ["accepted", "loaded", "delivered"]


def test_a_paused_vehicle_is_passed_over_unless_all_are_paused():
    for paused, expected in (({"vehicle": "v0"}, "v1"), ({}, "v0")):
        actions = [(0, {"action": "pause"} | paused), (1, submit("a", 1, 2)), (5, {"action": "resume"})]
        assert Run(line([0, 6], open_until=8), actions).answers[1]["vehicle"] == expected


def test_work_is_rerouted_when_new_times_cannot_keep_it_on_time():
    scenario = line([0, 6], [trip("a", 2, 1, due=200)], {"speed": 5})
    scenario = scenario.changed({"events": [{"at": 3, "vehicle": "v0", "stop_for": 300}]})
    run = Run(scenario)
    assert run.done("a")[-1][2] == "v1" and not run.summary["lateness"]
    assert Run(scenario.changed({"policy": "open-loop"})).summary["lateness"]["a"] > 100


def test_a_new_request_gets_the_charging_stop_that_it_needs():
    kind = {"parameters": {"energy_per_metre": 1}, "battery": {"capacity": 500, "reserve": 0.1}}
    scenario = line([0], [trip("a", 1, 6, announced=5)], kind).changed({"sites.s3.charger": {"power": 50}})
    run = Run(scenario)
    assert run.states("a")[-1] == "delivered" and run.summary["min_soc"] >= 0.09
    assert Run(scenario.changed({"sites.s3.charger": None})).states("a") == ["failed"]


@pytest.mark.parametrize("seed", range(6))
def test_every_request_is_accounted_for_under_random_mishaps(seed):
    run = Run(with_mishaps(town(seed, 10), 8, 60))
    assert unaccounted(run) == [] and run.state == "finished"
