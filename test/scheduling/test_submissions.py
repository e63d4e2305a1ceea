"""Requests that are handed in, changed and asked after while the fleet moves."""

import json

import pytest

from codesign_ros.cli.main import main
from codesign_ros.errors import BadValue
from codesign_ros.messages.command_json import invalid, read_command
from support.lines import amend, cancel, line, start, submit, trip
from support.run_checks import broken_promises
from support.runs import Run
from support.towns import town


def test_a_submission_is_answered_with_times_that_come_true():
    run = Run(line([0, 6], open_until=10), [(5, submit("a", 5, 2))])
    [answer] = run.answers
    assert (answer["accepted"], answer["state"], answer["vehicle"]) == (True, "accepted", "v1")
    assert answer["pickup"] == pytest.approx(6 + 10, abs=1.5)
    assert answer["delivery"] == pytest.approx(16 + 4 + 30 + 4, abs=4)
    assert start(run, "a:pickup") == pytest.approx(answer["pickup"], abs=2)
    assert run.services[-1].end == pytest.approx(answer["delivery"], abs=3)
    assert run.states("a") == ["accepted", "loaded", "delivered"]
    assert run.summary["requests"] == {"total": 1, "delivered": 1, "late": 0, "unserved": 0, "cancelled": 0}
    assert run.summary["mean_wait"] == pytest.approx(10, abs=2) and run.summary["mean_ride"] == pytest.approx(30, abs=2)


def test_nobody_moves_before_a_request_is_announced():
    run = Run(line([0], [trip("a", 3, 4, announced=50)]))
    assert not run.plans[0].get("routes") and start(run, "a:pickup") == pytest.approx(50 + 30, abs=2)


def test_a_vehicle_turns_round_in_the_middle_of_a_leg():
    run = Run(line([2], [trip("far", 6, 5), trip("near", 1, 2, announced=3, due=45)]))
    assert start(run, "near:pickup") < 30 and not run.summary["lateness"]


def test_the_same_id_twice_makes_one_request_and_other_content_is_refused():
    same = submit("a", 1, 2, service="4 s")
    run = Run(line([0], open_until=5), [(0, submit("a", 1, 2)), (0, same), (3, same), (3, submit("a", 1, 3))])
    assert [answer["code"] for answer in run.answers] == ["ok", "repeated", "repeated", "conflict"]
    assert run.answers[1]["pickup"] == run.answers[0]["pickup"]
    assert run.done("a") == [("pickup", "s1", "v0"), ("delivery", "s2", "v0")]


@pytest.mark.parametrize(
    ("more", "why"),
    [
        ({"load": 3}, "room"),
        ({"skills": ["cold"]}, "cold"),
        ({"max_wait": 20}, "within 20 s"),
        ({"max_ride": 5}, "ride"),
    ],
)
def test_a_refusal_says_why(more, why):
    run = Run(line([0], open_until=3), [(0, submit("a", 5, 6, **more))])
    assert (run.answers[0]["code"], run.states("a"), run.services) == ("refused", ["failed"], [])
    assert why in run.answers[0]["reason"] and why in run.summary["unserved_reasons"]["a"]


def test_a_queue_at_a_berth_counts_in_the_answer():
    """The first holds the berth from 10 s to 70 s, and its gap lasts until 80 s."""
    scenario = line([0, 2], [trip("first", 1, 0, service=60)], {"capacity": 1}, {"gap": 10})
    run = Run(scenario, [(12, submit("hasty", 1, 3, max_wait=30)), (13, submit("patient", 1, 3))])
    assert run.answers[0]["code"] == "refused" and run.answers[1]["pickup"] == pytest.approx(80, abs=3)
    assert start(run, "patient:pickup") == pytest.approx(80, abs=3)


@pytest.mark.parametrize(
    ("data", "field"),
    [
        (submit("a", 1, 9), "to"),
        (submit("a", 1, 2, due="soon"), "due"),
        (submit("a", 1, 2, lod=1), "lod"),
        ({"action": "submit", "request": {"at": "s1"}}, "id"),
        ({"action": "withdraw", "vehicle": "v9"}, "vehicle"),
        ({"action": "explode"}, "action"),
    ],
)
def test_bad_input_names_its_field(data, field):
    with pytest.raises(BadValue) as error:
        read_command(data, line([0]))
    assert invalid(error.value).field == field


def test_a_request_can_be_changed_until_it_is_loaded():
    changes = [(5, amend("a", 3, 6)), (8, amend("a", 3, 1, load=9)), (80, amend("a", 3, 2)), (80, amend("b", 3, 2))]
    run = Run(line([0], [trip("a", 2, 4)], {"speed": 5}), changes)
    assert [answer["code"] for answer in run.answers] == ["ok", "refused", "too_late", "unknown"]
    assert run.done("a") == [("pickup", "s3", "v0"), ("delivery", "s6", "v0")]


def test_a_burst_of_a_thousand_loses_none():
    burst = [(0, submit(f"r{n}", n % 7, (n + 1 + n % 5) % 7)) for n in range(1000)]
    status = {"action": "status"}
    run = Run(line(list(range(7)) * 3, site={"slots": "unlimited"}, open_until=9), [*burst, (3, status)], until=4)
    assert [answer["id"] for answer in run.answers[:-1]] == [f"r{n}" for n in range(1000)]
    assert all(answer["accepted"] and answer["pickup"] < answer["delivery"] for answer in run.answers[:-1])
    assert sum(run.answers[-1]["counts"].values()) == 1000 and not run.summary["unserved_reasons"]


def two_ways(**dispatch):
    """To fetch `b`, v0 can be there soon but must turn round, and the idle v1 can be there sooner still."""
    return line([0, 6], [trip("a", 0, 5), trip("b", 4, 5, announced=2)], dispatch=dispatch)


def test_the_policy_picks_from_the_front_and_can_be_changed():
    assert Run(two_ways(policy={"weight": 1})).done("b")[0][2] == "v1"
    run = Run(two_ways(policy={"weight": 1}), [(0, {"action": "policy", "policy": {"weight": 0}})])
    [decision] = run.news["decisions"]
    assert [point["vehicle"] for point in decision["options"]] == ["v1", "v0"]
    assert (decision["chosen"], run.done("b")[0][2], run.shown[-1]["policy"]) == (1, "v0", {"weight": 0})


def test_an_operator_can_pick_a_point_until_the_timeout():
    scenario, choose = two_ways(policy={"weight": 1}, operator_timeout=6), {"action": "choose", "id": "b", "option": 1}
    run = Run(scenario, [(3, choose | {"option": 5}), (4, choose)])
    assert [answer["code"] for answer in run.answers] == ["invalid", "ok"]
    assert [shown["deadline"] for shown in run.shown] == [None, 8, None]
    assert (run.news["decisions"][0]["by"], run.done("b")[0][2]) == ("operator", "v0")
    run = Run(scenario, [(9, choose)])
    assert (run.answers[0]["code"], run.news["decisions"][0]["time"], run.done("b")[0][2]) == ("too_late", 8, "v1")


def test_a_request_that_waits_for_the_operator_can_be_cancelled():
    run = Run(two_ways(operator_timeout=6), [(4, cancel("b"))])
    assert run.states("b") == ["cancelled"] and run.shown[-1]["deadline"] is None and not run.done("b")


def test_the_plan_is_improved_between_calls_and_then_stays():
    """v1 is given `b` since v0 has to go west. Once that is cancelled, v0 is much the nearer."""
    requests = [trip("a", 2, 0, due=30), trip("b", 3, 2, announced=1, release=1, service=30)]
    scenario = line([2, 6], requests, {"speed": 2}, events=[{"at": 2, "cancel": "a"}])
    scenario = scenario.changed({"requests.a": trip("a", 1, 0, due=110), "dispatch.reoptimise_every": 3})
    assert Run(scenario.changed({"dispatch.reoptimise": False})).done("b")[0][2] == "v1"
    run = Run(scenario)
    assert run.events("b")[0]["vehicle"] == "v1"
    assert {update["vehicle"] for update in run.news["updates"] if update["id"] == "b"} == {"v0"}


@pytest.mark.parametrize("seed", range(3))
def test_no_promise_is_broken_in_an_undisturbed_run(seed):
    promises = {"max_wait": 90, "max_ride": 100, "pickup_window": 10, "reoptimise_every": 10}
    run = Run(town(seed, 14, dispatch=promises))
    assert run.summary["requests"]["delivered"] >= 8
    assert broken_promises(run) == [] and run.summary["broken_promises"] == {}


def test_a_promise_that_a_delay_breaks_is_reported():
    scenario = line([0], [trip("a", 3, 4, announced=1)], dispatch={"pickup_window": 10})
    run = Run(scenario.changed({"events": [{"at": 5, "vehicle": "v0", "stop_for": 50}]}))
    assert run.summary["broken_promises"] == {"a": pytest.approx(40, abs=3)} and broken_promises(run)


def test_a_run_with_calls_and_mishaps_replays_exactly(tmp_path, capsys):
    events = [{"at": 30, "cancel": "a"}, {"at": 45, "vehicle": "v1", "breakdown": True}]
    scenario = line(
        [0, 6], [trip("a", 1, 4), trip("b", 5, 1, announced=4), trip("c", 4, 3, announced=9)], events=events
    )
    (tmp_path / "line.json").write_text(json.dumps(scenario.to_data()))
    assert main(["run", str(tmp_path / "line.json"), "--in-process", "--out", str(tmp_path / "run")]) == 1
    assert "b: stranded on v1" in capsys.readouterr().out
    assert main(["replay", str(tmp_path / "run"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["comparison"] == "exact"
