"""Requests that name their vehicle, or come after another, while the fleet moves."""

import random

import pytest

from codesign_ros import Routing, register
from codesign_ros.errors import BadValue
from codesign_ros.messages.command_json import read_command
from support.lines import amend, cancel, line, start, submit, trip
from support.run_checks import unaccounted
from support.runs import Run
from support.towns import town


def broken_rules(run):
    """From what the plant saw alone."""
    ends = {it.task.request.id: it.end for it in run.services if it.task.action in ("delivery", "visit")}
    found = []
    for service in run.services:
        request = run.scenario.request[service.task.request.id]
        if request.vehicle not in (None, service.vehicle):
            found.append(f"{service.vehicle} did {service.task.id}")
        if request.after and service.start < ends.get(request.after, 1e9) - 1e-6:
            found.append(f"{service.task.id} began before {request.after} was done")
    return found


def undone(run):
    return [request.id for request in run.scenario.requests if run.states(request.id)[-1] != "delivered"]


def fate(run, name):
    last = run.events(name)[-1]
    return last["state"], last["reason"]


def handover(**more):
    return [trip("a", 0, 3, vehicle="v0"), trip("b", 3, 6, vehicle="v1", after="a") | more]


@pytest.mark.parametrize("slots", [1, "unlimited"])
@pytest.mark.parametrize("policy", ["closed-loop", "open-loop", "full-speed"])
def test_a_delay_holds_up_the_other_vehicle(slots, policy):
    pause = [(10, {"action": "pause", "vehicle": "v0"}), (90, {"action": "resume", "vehicle": "v0"})]
    run = Run(line([0, 4], handover(), site={"slots": slots}, policy=policy), pause)
    assert not undone(run) + broken_rules(run)
    assert 4 + 30 + 80 + 4 <= start(run, "b:pickup") < 130


def test_a_new_request_waits_for_one_that_is_open_but_not_for_one_that_is_done():
    actions = [(5, submit("b", 3, 4, after="a", vehicle="v1")), (100, submit("c", 4, 5, after="a"))]
    run = Run(line([0, 3], [trip("a", 0, 5)], open_until=101), actions)
    assert run.answers[0]["pickup"] == pytest.approx(4 + 50 + 4, abs=3)
    assert 58 <= start(run, "b:pickup") < 63 and start(run, "c:pickup") < 104


def test_a_request_may_come_after_one_that_is_announced_later():
    run = Run(line([0, 4], [trip("b", 4, 6, after="a"), trip("a", 0, 1, announced=30)]))
    assert not undone(run) + broken_rules(run)


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ({"at": 1, "cancel": "a"}, "it comes after a, which was cancelled"),
        ({"at": 15, "cancel": "a"}, "it comes after a, which was cancelled"),
        ({"at": 15, "breakdown": True, "vehicle": "v0"}, "it comes after a, which has failed"),
    ],
)
def test_all_that_come_after_a_request_fail_with_it(event, reason):
    later = [trip("c", 5, 6, after="b"), trip("d", 5, 6, after="a", announced=25)]
    run = Run(line([0, 4], [*handover(), *later], events=[event]))
    assert [fate(run, name) for name in "bcd"] == [
        ("failed", reason),
        ("failed", "it comes after b, which has failed"),
        ("failed", reason),
    ]
    assert run.state == "finished" and not unaccounted(run)


def test_a_stop_that_was_granted_with_the_awaited_one_is_not_made_without_it():
    requests = [trip("a", 0, 1, vehicle="v0"), trip("x", 0, 1, service=20), trip("b", 1, 2, vehicle="v0", after="a")]
    for time in range(28, 70, 4):
        run = Run(line([0], requests, {"capacity": 3}), [(time, cancel("a"))])
        assert not broken_rules(run) and run.state == "finished"


def test_work_is_not_taken_from_its_vehicle():
    requests = [trip("a", 5, 6, vehicle="v0"), trip("b", 6, 5, after="a"), trip("c", 5, 6, vehicle="v0", announced=20)]
    run = Run(line([0, 5], requests, events=[{"at": 10, "breakdown": True, "vehicle": "v0"}]))
    assert fate(run, "a") == fate(run, "c") == ("failed", "its vehicle v0 has broken down")
    assert not run.services


def test_requests_are_held_until_their_vehicle_joins():
    requests = [*handover(), trip("c", 1, 2, vehicle="v0", announced=5), trip("d", 5, 6, after="c", announced=6)]
    run = Run(line([0, 4], requests, events=[{"at": 40, "join": True, "vehicle": "v0"}], open_until=41))
    assert run.events("d")[0]["reason"] == "it comes after c, which is in no route for now"
    assert not undone(run) + broken_rules(run)


def test_a_closed_site_holds_back_what_comes_after_its_request():
    events = [{"at": 2, "close": "s1"}, {"at": 80, "open": "s1"}]
    run = Run(line([6, 5], [trip("a", 1, 2), trip("b", 5, 6, after="a")], events=events, open_until=81))
    assert not undone(run) + broken_rules(run) and start(run, "b:pickup") > 80


def test_an_amendment_keeps_the_order_and_makes_no_cycle():
    actions = [(2, amend("a", 6, 5)), (3, amend("a", 6, 5, after="b"))]
    run = Run(line([0], [trip("a", 4, 3), trip("b", 3, 4, after="a")]), actions)
    assert [answer["code"] for answer in run.answers] == ["ok", "invalid"]
    assert "a after b after a" in run.answers[1]["reason"]
    assert [it.task.site for it in run.services] == ["s6", "s5", "s3", "s4"]


def test_a_submission_for_an_unfit_vehicle_is_refused():
    scenario = line([0], open_until=3)
    run = Run(scenario, [(0, submit("a", 1, 2, vehicle="v0", skills=["cold"]))])
    assert (run.answers[0]["code"], run.answers[0]["reason"]) == ("refused", "its vehicle v0 lacks the skill 'cold'")
    with pytest.raises(BadValue, match="unknown vehicle 'v7'"):
        read_command(submit("a", 1, 2, vehicle="v7"), scenario)


def test_a_users_planner_is_shown_only_the_order_that_it_has_to_keep():
    class ToItsVehicle:
        def route(self, scenario, travel):
            assert all(request.after in (None, *scenario.request) for request in scenario.requests)
            tasks = scenario.task.values()
            return Routing({name: [it for it in tasks if it.request.vehicle == name] for name in scenario.vehicle})

    register("planner", "to-its-vehicle", ToItsVehicle)
    requests = [*handover(), trip("c", 2, 1, vehicle="v0", after="b", announced=15)]
    run = Run(line([0, 4], requests, planner="to-its-vehicle"))
    assert not undone(run) + broken_rules(run)


def test_a_submission_comes_after_a_request_that_is_known_or_arrives_with_it():
    batch = [submit("b", 2, 3, after="a"), submit("a", 1, 2), submit("c", 1, 2, after="typo")]
    cycle = [submit("x", 1, 2, after="y"), submit("y", 1, 2, after="x")]
    late = (5, submit("z", 1, 2, after="x"))
    run = Run(line([0], open_until=6), [*((0, action) for action in batch + cycle), late])
    assert [answer["code"] for answer in run.answers] == ["ok", "ok", "invalid", "refused", "refused", "refused"]
    assert run.answers[-1]["reason"] == "it comes after x, which has failed"
    assert [it.task.id for it in run.services] == ["a:pickup", "a:delivery", "b:pickup", "b:delivery"]


def test_a_vehicle_that_waits_for_a_request_can_take_it_over():
    requests = [trip("a", 1, 2, release=60), trip("b", 6, 5, vehicle="v1", after="a")]
    events = [{"at": 40, "breakdown": True, "vehicle": "v0"}]
    run = Run(line([0, 6], requests, site={"slots": "unlimited"}, events=events, policy="full-speed"))
    assert not undone(run) + broken_rules(run)


def tangled(seed, **more):
    """A town whose requests are tied to vehicles and to each other, with overruns and a mishap."""
    rng = random.Random(seed)
    scenario = town(seed, 10, slots=rng.choice([1, 1, "unlimited"]), environment={"service_overrun": 8}, **more)
    requests = scenario.to_data()["requests"]
    for number, request in enumerate(requests):
        if rng.random() < 0.5:
            request.pop("announced", None)
            request.pop("release", None)
        if rng.random() < 0.3:
            request["vehicle"] = f"v{rng.randrange(3)}"
        if number and rng.random() < 0.6:
            earlier = rng.choice(requests[:number])
            request["after"] = earlier["id"]
            if earlier["to"] != request["to"] and rng.random() < 0.5:
                request["from"] = earlier["to"]
    mishaps = [
        {"cancel": f"r{rng.randrange(10)}"},
        {"vehicle": "v0", "breakdown": True},
        {"vehicle": "v1", "stop_for": 40},
    ]
    return scenario.changed({"requests": requests, "events": [rng.choice(mishaps) | {"at": rng.uniform(10, 200)}]})


@pytest.mark.parametrize("seed", range(6))
def test_the_order_holds_whatever_happens(seed):
    run = Run(tangled(seed))
    assert not broken_rules(run) + unaccounted(run)
    assert run.state == "finished"
