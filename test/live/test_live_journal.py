"""What the live scheduler acknowledges, what it does without a disk, and how it takes work from a vehicle."""

import sqlite3

import pytest

from codesign_ros.errors import RunError
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.retired.live.clerk import Clerk
from codesign_ros.retired.live.console import Console
from codesign_ros.retired.live.journal import Journal, JournalError
from codesign_ros.retired.live.register import Register
from codesign_ros.retired.online.actions import read_action
from support.bench_top import BenchTop, delivery, is_unharmed, two

BACK = {"id": "back", "from": "b", "to": "a", "service": 1}


def points(data):
    """They cost next to nothing to drive."""
    data["vehicle_types"]["kind"] = {"model": "point", "speed": 2, "capacity": 1, "parameters": {"period": 0.2}}
    return data


def test_what_is_acknowledged_before_arming_is_on_the_disk_and_is_done_after_a_restart():
    bench = BenchTop(points(delivery()))
    assert bench.ask("submit", request=BACK)["state"] == "pending"
    assert Journal(bench.journal.path).request("back").request == BACK
    assert bench.ask("cancel", id="r1")["accepted"] and bench.ask("cancel", id="r9")["code"] == "unknown"
    bench.restart("scheduler")
    assert bench.ask("submit", request=BACK | {"service": "1 s"})["code"] == "repeated"
    assert bench.ask("submit", request=BACK | {"service": 2})["code"] == "conflict"
    bench.arm().finish()
    assert bench.jobs["one"] == ["back:pickup", "back:delivery"] and bench.story("r1")[-1] == "cancelled"
    assert bench.ask("cancel", id="back")["code"] == "too_late"
    events = bench.ask("status", after=0)["events"]
    bench.restart("scheduler")
    assert len(events) > 3 and bench.ask("status", after=2)["events"] == events[2:]


def test_a_submission_is_answered_with_its_estimate_and_a_pause_outlasts_a_restart():
    bench = BenchTop(points(delivery(length=30))).under_way()
    answer = bench.ask("submit", request=BACK)
    assert (answer["state"], answer["vehicle"]) == ("accepted", "one") and answer["delivery"] > answer["pickup"] + 14
    assert bench.ask("pause")["accepted"]
    bench.restart("scheduler")
    bench.run(40)
    assert bench.story("r1") == ["accepted", "loaded"] and bench.console.status.state == "paused"
    bench.ask("resume", vehicle="one")
    bench.finish()
    assert bench.console.status.delivered == 2


@pytest.mark.parametrize(("fleet", "one"), [("pause", "resume"), ("resume", "pause")])
def test_pausing_the_fleet_overrides_a_vehicles_own_order_but_resuming_it_does_not(fleet, one):
    bench = BenchTop(points(delivery()))
    for action, keys in ((fleet, {}), (one, {"vehicle": "one"}), (fleet, {})):
        assert bench.ask(action, **keys)["accepted"]
    bench.restart("scheduler")
    assert bench.ask("status")["vehicles"][0]["paused"]


@pytest.mark.parametrize("restarted", [False, True])
def test_without_its_journal_it_refuses_work_and_finishes_what_it_has(restarted):
    bench = BenchTop(points(delivery())).under_way()
    bench.run(0.5)
    bench.journal._db.execute("PRAGMA query_only = ON")
    refusal = bench.ask("submit", request=BACK)
    assert (refusal["accepted"], refusal["code"]) == (False, "unavailable") and "journal.sqlite" in refusal["reason"]
    assert "would not outlast" in bench.ask("pause")["reason"] and bench.ask("resume")["accepted"]
    bench.finish()
    assert bench.jobs["one"] == ["r1:pickup", "r1:delivery"] and bench.story("r1") == ["accepted", "loaded"]
    bench.journal._db.execute("PRAGMA query_only = OFF")
    if restarted:
        bench.restart("scheduler")
    bench.run(5)
    assert bench.story("r1") == ["accepted", "loaded", "delivered"] and bench.journal.request("back") is None
    assert bench.ask("submit", request=BACK)["code"] == "ok" and len(bench.jobs["one"]) <= 3


def test_after_a_restart_it_waits_for_a_silent_vehicle_until_that_is_taken_out():
    bench = BenchTop(points(two(length=20, safety={"corridor": 3}))).under_way()
    bench.frozen = {"one"}
    bench.restart("scheduler")
    bench.run(20)
    assert "waits for one" in bench.console.status.reason and bench.story("r2")[-1] != "delivered"
    bench.ask("withdraw", vehicle="one")
    bench.until(lambda: bench.story("r2")[-1] == "delivered")
    assert bench.story("r1") == ["accepted", "loaded"]
    bench.frozen = set()
    bench.until(lambda: bench.story("r1")[-1] == "delivered")
    assert bench.jobs["one"] == ["r1:pickup", "r1:delivery"]


@pytest.mark.parametrize(("failing", "jobs"), [("pickup", ["pickup"]), ("delivery", ["pickup", "delivery", "return"])])
def test_cancelling_a_failed_service_frees_its_berth(failing, jobs):
    bench = BenchTop(points(two(length=6, safety={"loading": "confirm"}))).arm()
    for action in jobs:
        bench.until(lambda action=action: (bench.state().service or {}).get("action") == action)
        bench.act("confirm", succeeded=action != failing)
        if action == failing:
            bench.run(5)
            assert bench.ask("cancel", id="r1")["state"] == "cancelled"
    bench.finish()
    assert bench.jobs["one"] == [f"r1:{action}" for action in jobs] and bench.story("r2")[-1] == "delivered"
    assert not bench.journal.request("r1").entry["on_board"] and is_unharmed(bench)


def test_the_unloaded_work_of_a_long_silent_vehicle_goes_to_another():
    data = points(two(length=20, safety={"corridor": 3}))
    data["sites"] += [{"id": "c", "x": 0, "y": 20}]
    data["requests"] = [{"id": "r1", "from": "c", "to": "a", "service": 1}]
    bench = BenchTop(data).arm()
    bench.until(lambda: bench.body().speed > 1)
    bench.frozen = {"one"}
    bench.until(lambda: bench.story("r1")[-1] == "delivered")
    bench.frozen = set()
    bench.finish()
    assert (bench.jobs["one"], bench.jobs["two"]) == ([], ["r1:pickup", "r1:delivery"])


def test_announced_requests_come_once_to_a_fleet_without_a_plant():
    data = points(delivery())
    data["requests"].append(BACK | {"announced": 20})
    bench = BenchTop(data).arm()
    bench.run(18)
    assert bench.journal.request("back") is None and not bench.console.status.is_over
    bench.restart("scheduler")
    bench.finish()
    assert bench.story("back") == ["accepted", "loaded", "delivered"]


def test_a_second_console_gives_way_and_takes_no_vehicle():
    bench = BenchTop(points(delivery(length=30))).under_way()
    bench.parts["rival"] = rival = Console(bench.scenario, bench.now, session=7)
    rival.emergency_stop(True)
    for _ in range(40):
        bench.tick()
        bench._step("rival")
    assert rival.has_rival and not bench.console.has_rival and bench.state().armed


def test_a_request_that_breaks_the_planner_is_refused_and_the_rest_goes_on(monkeypatch):
    bench = BenchTop(points(delivery(length=30))).under_way()
    worker = bench.office.dispatcher.worker
    poisoned = property(lambda self: "ZeroDivisionError" if "back" in "".join(self._job.actions) else None)
    monkeypatch.setattr(type(worker), "failure", poisoned)
    answer = bench.ask("submit", request=BACK)
    assert answer["code"] == "refused" and "ZeroDivisionError" in answer["reason"]
    bench.until(lambda: bench.story("r1")[-1] == "delivered")
    monkeypatch.setattr(type(worker), "failure", "MemoryError")
    with pytest.raises(RunError, match="keeps failing: MemoryError"):
        bench.run(10)


def test_a_file_that_is_no_journal_is_left_as_it_is(tmp_path):
    (tmp_path / "text").write_text("shopping list " * 20)
    sqlite3.connect(tmp_path / "other").execute("CREATE TABLE theirs (x)").connection.close()
    for path in (tmp_path / "text", tmp_path / "other"):
        before = path.read_bytes()
        with pytest.raises(JournalError, match=path.name):
            Journal(path, write=True)
        assert path.read_bytes() == before


def test_a_batch_of_decisions_is_filed_and_answered_without_reading_the_journal(tmp_path):
    scenario, journal = parse_scenario(delivery()), Journal(tmp_path / "journal.sqlite", write=True)
    clerk, names, answers, statements = Clerk(scenario, Register(journal)), ["x", "y", "z"], [], []
    for name in names:
        clerk.intake.append(
            (read_action({"action": "submit", "request": BACK | {"id": name}}, scenario), answers.append)
        )
    clerk.settle(0.0, running=True)
    journal._db.set_trace_callback(statements.append)
    clerk.note({"events": [{"id": name, "state": "accepted", "vehicle": "one"} for name in names[:2]]})
    clerk.settle(0.1, running=True)
    assert [(it["id"], it["vehicle"]) for it in answers] == [("x", "one"), ("y", "one")]
    assert not any(statement.startswith("SELECT") for statement in statements)
    assert journal.fact("counts") == {"pending": 2, "accepted": 2} and journal.events()[0]["request"]["id"] == "x"
