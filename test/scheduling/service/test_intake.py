"""What the scheduler service acknowledges, and how it answers."""

import json
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from service_cases import BACK, SERVED, full_disk

from codesign_ros.messages.commands import Pause, Resume
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.scheduling.service.journal import Journal
from codesign_ros.scheduling.service.standing import after_command, duties_under
from support.bench_top import BenchTop, delivery, points, two
from support.runs import Run

FAR = {"id": "far", "from": "b", "to": "a", "service": 1, "release": 30}


def test_what_is_acknowledged_before_arming_is_on_the_disk_and_is_done_after_a_restart():
    bench = BenchTop(points(delivery()))
    assert bench.ask("submit", request=BACK)["state"] == "pending"
    with closing(Journal(bench.journal.path)) as reader:
        assert reader.request("back").submitted.to_data() == BACK
    assert bench.ask("cancel", id="r1")["accepted"]
    assert bench.ask("cancel", id="r9")["code"] == "unknown"
    bench.restart("scheduler")
    assert bench.ask("submit", request=BACK | {"service": "1 s"})["code"] == "repeated"
    assert bench.ask("submit", request=BACK | {"service": 2})["code"] == "conflict"
    bench.arm().finish()
    assert bench.jobs["one"] == ["back:pickup", "back:delivery"]
    assert bench.story("r1")[-1] == "cancelled"
    assert bench.ask("cancel", id="back")["code"] == "too_late"
    events = bench.ask("status", after=0)["events"]
    bench.restart("scheduler")
    assert len(events) > 3
    assert bench.ask("status", after=2)["events"] == events[2:]


def test_a_submission_is_answered_with_its_estimate_and_a_pause_outlasts_a_restart():
    bench = BenchTop(points(delivery(length=30))).under_way()
    answer = bench.ask("submit", request=BACK)
    assert (answer["state"], answer["vehicle"]) == ("accepted", "one")
    assert answer["delivery"] > answer["pickup"] + 14
    assert bench.ask("pause")["accepted"]
    bench.restart("scheduler")
    bench.run(20)
    assert (bench.story("r1"), bench.console.status.state) == (["accepted", "loaded"], "paused")
    bench.ask("resume", vehicle="one")
    bench.finish()
    assert bench.console.status.delivered == 2


def test_a_busy_planner_holds_up_neither_an_acknowledgement_nor_a_pause(monkeypatch):
    bench = BenchTop(points(delivery(length=40))).under_way()
    monkeypatch.setattr(type(bench.scheduler.component.jobs.worker), "is_done", False)
    began = bench.now
    assert bench.ask("submit", request=BACK, no_wait=True)["state"] == "pending"
    assert bench.ask("pause")["accepted"]
    assert bench.now - began <= 0.1e9
    assert "on file" in bench.ask("cancel", id="back")["reason"]
    assert bench.now - began == pytest.approx(5.1e9, abs=0.1e9)
    assert bench.body().speed == 0
    monkeypatch.undo()
    bench.ask("resume")
    bench.finish()
    assert (bench.story("r1"), bench.story("back")) == (SERVED, ["cancelled"])


def test_an_amendment_is_what_the_journal_and_a_repeated_submission_go_by():
    bench = BenchTop(points(delivery(length=30))).under_way()
    bench.ask("submit", request=BACK)
    assert bench.ask("amend", request=BACK | {"service": 2})["code"] == "ok"
    bench.restart("scheduler")
    assert bench.journal.request("back").asked.service == 2
    assert bench.ask("submit", request=BACK)["code"] == "conflict"
    assert bench.ask("submit", request=BACK | {"service": 2})["code"] == "repeated"


@pytest.mark.parametrize("restarted", [False, True])
def test_without_its_journal_it_refuses_work_and_finishes_what_it_has(restarted):
    bench = BenchTop(points(delivery())).under_way()
    bench.run(0.5)
    with full_disk(bench):
        refusal = bench.ask("submit", request=BACK)
        assert (refusal["accepted"], refusal["code"]) == (False, "unavailable")
        assert "journal.sqlite" in refusal["reason"]
        assert "would not outlast" in bench.ask("pause")["reason"]
        assert bench.ask("resume")["accepted"]
        bench.finish()
        assert (bench.jobs["one"], bench.story("r1")) == (["r1:pickup", "r1:delivery"], ["accepted", "loaded"])
    if restarted:
        bench.restart("scheduler")
    bench.run(5)
    assert bench.story("r1") == SERVED
    assert bench.journal.request("back") is None
    assert bench.ask("submit", request=BACK)["code"] == "ok"
    assert bench.jobs["one"].count("r1:delivery") == 1


def test_announced_requests_come_once_and_the_run_is_not_over_before_them():
    data = points(delivery())
    data["requests"].append(BACK | {"announced": 20})
    bench = BenchTop(data).arm()
    bench.run(18)
    assert bench.journal.request("back") is None
    assert not bench.console.status.is_over
    bench.restart("scheduler")
    bench.until(lambda: bench.story("back"))
    bench.restart("scheduler")
    bench.finish()
    assert bench.story("back") == SERVED


def test_in_a_simulation_a_command_takes_effect_in_the_step_that_it_enters():
    actions = [(1.0, {"action": "submit", "request": FAR}), (2.0, {"action": "cancel", "id": "far"})]
    run = Run(parse_scenario(points(delivery(length=30))), actions)
    assert [(event["state"], event["time"]) for event in run.events("far")] == [("accepted", 1.2), ("cancelled", 2.2)]
    assert [answer["state"] for answer in run.answers] == ["accepted", "cancelled"]
    assert [answer["ticket"] for answer in run.news["answers"]] == ["#1", "#2"]
    assert run.news["events"] == json.loads(json.dumps(run.simulation.journal.events()))


@given(st.lists(st.tuples(st.sampled_from([Pause, Resume]), st.sampled_from([None, "one", "two"])), max_size=7))
def test_the_standing_commands_keep_a_vehicles_own_pause_apart_from_the_fleets(orders):
    def is_paused(vehicle):
        """Its own last order holds, unless that was to resume and the fleet has been paused since."""
        own = max((n for n, (_, name) in enumerate(orders) if name == vehicle), default=-1)
        fleet = max((n for n, (_, name) in enumerate(orders) if name is None), default=-1)
        return (own >= 0 and orders[own][0] is Pause) or (fleet > own and orders[fleet][0] is Pause)

    standing = []
    for kind, vehicle in orders:
        standing = after_command(standing, kind(vehicle))
    assert duties_under(parse_scenario(two()), standing).paused == tuple(filter(is_paused, ("one", "two")))


@pytest.mark.parametrize(("fleet", "one"), [("pause", "resume"), ("resume", "pause")])
def test_the_order_of_standing_commands_outlasts_a_restart(fleet, one):
    bench = BenchTop(points(delivery())).arm()
    for action, keys in ((fleet, {}), (one, {"vehicle": "one"}), (fleet, {})):
        assert bench.ask(action, **keys)["accepted"]
    bench.run(1)
    bench.restart("scheduler")
    assert bench.ask("status")["vehicles"][0]["paused"]
