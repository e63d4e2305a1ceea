"""A restarted service or worker goes on where the last one stopped, and stops no vehicle."""

import random

import pytest
from care_cases import CALL, GAME, home
from service_cases import BACK, SERVED, FailingWorker, edit_journal, full_disk, restart_without_snapshot

from codesign_ros.errors import RunError
from codesign_ros.messages.commands import Submit
from codesign_ros.messages.steps import SCHEDULER_STEP
from support.bench_top import BenchTop, delivery, is_unharmed, points, two


def busy(confined):
    data = two(confined, length=5, dispatch={"max_wait": 500}) if confined else points(two(length=5))
    data["requests"] += [BACK | {"announced": 4}, BACK | {"id": "unwanted", "announced": 5, "release": 100}]
    return data | {"events": [{"at": 9, "cancel": "unwanted"}]}


def epochs(bench):
    return {state.epoch for state in bench.states}


@pytest.mark.parametrize(("seed", "confined"), [(0, False), (1, False), (2, False), (3, True)])
def test_kills_at_random_steps_lose_nothing_and_stop_nobody(seed, confined):
    chance = random.Random(seed)
    bench = BenchTop(busy(confined), loss=0.1 * (seed % 2), delay=0.1, seed=seed)
    bench.restart("scheduler", FailingWorker(bench, lambda _: "" if chance.random() < 0.03 else None))
    bench.arm()
    for _ in range(6):
        bench.run(chance.randint(1, 60) / 20)
        bench.restart("scheduler", FailingWorker(bench, lambda _: "" if chance.random() < 0.03 else None))
    bench.finish()
    assert epochs(bench) == {0}
    assert is_unharmed(bench)
    assert [bench.story(name) for name in ("r1", "r2", "back")] == [SERVED] * 3
    assert bench.story("unwanted") == ["accepted", "cancelled"]
    jobs = sorted(bench.jobs["one"] + bench.jobs["two"])
    assert jobs == [f"{name}:{action}" for name in ("back", "r1", "r2") for action in ("delivery", "pickup")]
    numbers = [event["number"] for event in bench.journal.events()]
    assert numbers == list(range(1, len(numbers) + 1))


def test_a_vehicle_under_way_does_not_slow_down_for_a_restart():
    bench = BenchTop(points(delivery(length=40))).under_way()
    bench.run(1)
    speed = bench.body().speed
    bench.restart("scheduler")
    for _ in range(60):
        bench.tick()
        assert bench.body().speed == pytest.approx(speed, rel=0.05)
    assert bench.console.status.state == "running"


def test_a_vehicle_that_has_made_two_stops_unheard_goes_on_from_the_second():
    data = points(delivery(length=8))
    data["requests"].append(BACK | {"service": 0.2})
    bench = BenchTop(data).arm()
    executor = bench.parts["one"].mission.navigator.executor
    bench.until(lambda: [it.stop for it in executor.waypoints[:2] if it.grant] == ["r1:delivery", "back:pickup"])
    bench.frozen = {"scheduler"}
    bench.until(lambda: bench.state().stops[0] == 3)
    bench.frozen = set()
    bench.restart("scheduler")
    bench.run(1)
    assert executor.waypoints[0].path == ((8, 0), (0, 0))


@pytest.mark.parametrize("recovers", [False, True], ids=["restart", "recovery"])
def test_a_promise_still_keeps_out_a_later_request(recovers):
    """The urgent one could be served in time only before `back`, which would then wait for too long."""
    data = points(delivery(length=30, dispatch={"max_wait": 30}))
    data["sites"].append({"id": "c", "x": 60, "y": 0})
    bench = BenchTop(data).under_way()
    assert bench.ask("submit", request=BACK)["state"] == "accepted"
    restart_without_snapshot(bench) if recovers else bench.restart("scheduler")
    bench.run(3)
    urgent = {"id": "urgent", "from": "b", "to": "c", "service": 1, "max_wait": 25}
    assert bench.ask("submit", request=urgent)["code"] == "refused"
    assert bench.journal.terms()["back"].max_wait == 30
    assert (len(epochs(bench)) > 1) == recovers


@pytest.mark.parametrize("recovers", [False, True], ids=["restart", "recovery"])
def test_each_activity_is_held_once(recovers):
    game = GAME | {"duration": 10, "windows": [[60, 200]], "reminder": None}
    data = home(CALL | {"duration": 5, "windows": [[0, 40]]}, game).to_data()
    data["vehicle_types"]["robot"] |= {"speed": 4, "parameters": {"period": 0.1}}
    bench = BenchTop(data).arm()
    bench.until(lambda: bench.journal.meetings())
    bench.run(8)
    restart_without_snapshot(bench) if recovers else bench.restart("scheduler")
    bench.finish()
    assert [stop.partition(":")[0] for stop in bench.jobs["r1"]] == ["call", "game"]


def test_a_schedule_that_never_reached_the_disk_forces_a_recovery():
    bench = BenchTop(points(two(length=20, safety={"corridor": 3}))).under_way()
    with full_disk(bench):
        bench.ask("withdraw", vehicle="two")
        bench.run(3)
    bench.restart("scheduler")
    bench.finish()
    assert len(epochs(bench)) == 2
    assert (bench.story("r1"), bench.story("r2")) == (SERVED, SERVED)


def test_no_schedule_goes_out_within_the_lease_once_the_disk_is_full():
    bench = BenchTop(points(delivery(length=30))).under_way()
    with full_disk(bench):
        bench.ask("pause")
        bench.run(0.4)
    assert bench.body().speed > 1
    bench.restart("scheduler")
    bench.finish()
    assert epochs(bench) == {0}


def test_a_request_that_breaks_the_planner_is_refused_and_the_rest_goes_on():
    bench = BenchTop(points(delivery(length=30)))
    faults = {"back": "ZeroDivisionError"}

    def fault(job):
        submitted = [command.request.id for command in job.commands if isinstance(command, Submit)]
        return next((faults[name] for name in (*submitted, "any") if name in faults), None)

    bench.restart("scheduler", FailingWorker(bench, fault))
    answer = bench.under_way().ask("submit", request=BACK)
    assert answer["code"] == "refused"
    assert "ZeroDivisionError" in answer["reason"]
    bench.until(lambda: bench.story("r1")[-1] == "delivered")
    faults["any"] = "MemoryError"
    with pytest.raises(RunError, match="keeps failing: MemoryError"):
        bench.run(10)


def test_a_run_with_restarts_and_a_recovery_replays_from_its_bag(tmp_path):
    from codesign_ros.runtime.bag.reader import Bag
    from codesign_ros.runtime.recording.recorder import Recorder, preamble
    from codesign_ros.runtime.replay.replayer import replay_bag
    from codesign_ros.scheduling.service.facts import facts_to_data

    bench = BenchTop(busy(False))

    def record():
        documents = preamble(bench.known, bench.plan)
        bench.recorders["scheduler"] = Recorder.of_steps(
            tmp_path / "bag", SCHEDULER_STEP, documents, None, facts_to_data
        )

    record()
    bench.arm().run(4.5)
    bench.restart("scheduler", FailingWorker(bench, lambda job: "" if job.stamp == 7 * 10**9 else None))
    record()
    bench.run(4)
    restart_without_snapshot(bench)
    record()
    bench.finish()
    bench.recorders["scheduler"].close()
    replay = replay_bag(Bag(tmp_path / "bag"))
    assert (replay.outcome, len(epochs(bench))) == ("identical", 2)
    assert replay.compared > 200


def test_logged_steps_that_no_longer_give_the_same_schedules_force_a_recovery(monkeypatch):
    monkeypatch.setattr("codesign_ros.scheduling.service.worker._WORK_PER_SNAPSHOT", 10**9)
    bench = BenchTop(points(delivery(length=20))).under_way()
    bench.ask("submit", request=BACK)
    bench.run(1)
    decided = round(bench.journal.events()[-1]["time"] * 1e9)
    edit_journal(bench, f"DELETE FROM steps WHERE stamp = {decided}")
    bench.restart("scheduler")
    bench.finish()
    assert len(epochs(bench)) == 2
    assert (bench.story("r1"), bench.story("back")) == (SERVED, SERVED)


@pytest.mark.parametrize("recovers", [False, True], ids=["restart", "recovery"])
def test_a_request_still_waits_for_the_one_that_it_comes_after(recovers):
    data = points(two(length=20))
    data["requests"].pop()
    bench = BenchTop(data).under_way()
    assert bench.ask("submit", request=BACK | {"vehicle": "two", "after": "r1"})["vehicle"] == "two"
    restart_without_snapshot(bench) if recovers else bench.restart("scheduler")
    bench.finish()
    steps = [(event["id"], event["state"]) for event in bench.journal.events()]
    assert steps[-3:] == [("r1", "delivered"), ("back", "loaded"), ("back", "delivered")]
    assert bench.jobs["two"] == ["back:pickup", "back:delivery"]
