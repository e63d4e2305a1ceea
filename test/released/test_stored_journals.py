"""Journals of format 1. `0.1.1/killed` is a live run whose processes were all killed in mid-run."""

import csv
import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
import yaml
from care_cases import CALL, GAME, home

from codesign_ros.cli.main import main
from codesign_ros.messages.commands import Cancel, Close, Withdraw
from codesign_ros.runtime.recording.held_meetings import file_held_meetings
from codesign_ros.scheduling.service import journal_format
from codesign_ros.scheduling.service.journal import JOURNAL_FILE, Journal, JournalError
from support.bench_top import BenchTop

HERE = Path(__file__).parent
# Each request of the killed run is named for the state that it was left in. A cancellation of `queued` was on file.
LEFT = {
    "delivered": "delivered",
    "loaded": "loaded",
    "accepted": "accepted",
    "cancelled": "cancelled",
    "queued": "accepted",
    "pending": "pending",
}
SERVED = ["accepted", "loaded", "delivered"]
STORIES = {name: ["accepted", "cancelled"] if name in ("cancelled", "queued") else SERVED for name in LEFT}


@pytest.fixture
def killed(tmp_path):
    return shutil.copytree(HERE / "0.1.1/killed", tmp_path / "run")


def version_of(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def stories(events):
    assert [event["number"] for event in events] == list(range(1, len(events) + 1))
    return {name: [it["state"] for it in events if it["id"] == name] for name in {event["id"] for event in events}}


def resumed(folder):
    """On the bench, with vehicles that remember nothing."""
    bench = BenchTop(yaml.safe_load((folder / "scenario.yaml").read_text()))
    bench.journal = Journal(folder / JOURNAL_FILE, write=True, synced=False)
    bench.restart("scheduler")
    return bench


def test_reading_one_changes_nothing(killed):
    files = [killed / JOURNAL_FILE, killed / f"{JOURNAL_FILE}-wal"]
    before = [path.read_bytes() for path in files]
    with closing(Journal(files[0])) as journal:
        assert {entry.id: entry.state for entry in journal.requests()} == LEFT
        assert len(journal.events()) == 9
    assert main(["report", str(killed)]) == 0
    assert "robot1" in (killed / "report.html").read_text()
    assert [path.read_bytes() for path in files] == before


def test_its_migration_keeps_requests_events_promises_and_commands(killed):
    path = killed / JOURNAL_FILE
    with closing(Journal(path)) as old:
        before = (old.requests(), old.events())
    for _ in range(2):
        with closing(Journal(path, write=True)) as journal:
            assert (journal.requests(), journal.events()) == before
            promised = {name: request.max_ride for name, request in journal.terms().items()}
            assert promised == {"loaded": 36_000, "accepted": 36_000, "queued": 36_000}
            assert [type(command) for command in journal.commands()] == [Withdraw, Close, Cancel]
    assert version_of(path) == journal_format.FORMAT


def test_a_migration_that_fails_leaves_format_1(killed):
    path = killed / JOURNAL_FILE
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE facts SET value = '{' WHERE name = 'queued'")
    with pytest.raises(JournalError, match="damaged"):
        Journal(path, write=True)
    with closing(sqlite3.connect(path)) as db:
        assert {name for (name,) in db.execute("SELECT tbl_name FROM sqlite_master")} == {"facts", "requests", "events"}
    assert version_of(path) == 1


def test_a_killed_run_goes_on_with_nothing_lost_and_nothing_done_twice(killed):
    bench = resumed(killed)
    status = bench.ask("status")
    assert status["closed"] == ["shed"]
    assert [vehicle["duty"] for vehicle in status["vehicles"]] == ["on", "withdrawn"]
    assert {entry["id"] for entry in status["requests"]} == {"loaded", "accepted", "queued", "pending"}
    bench.arm().finish()
    assert stories(bench.journal.events()) == STORIES
    both = [f"{name}:{action}" for name in ("accepted", "pending") for action in ("delivery", "pickup")]
    assert sorted(bench.jobs["robot1"]) == sorted(["loaded:delivery", *both])
    assert not bench.jobs["robot2"]


def test_a_day_with_people_goes_on_with_the_activities_that_were_not_held(killed):
    """The run's files are made to say what that release wrote once the call and Ann's reminder had been held."""
    data = home(CALL | {"duration": 5}, GAME | {"duration": 10, "windows": [[90, 200]]}).to_data()
    data["vehicle_types"]["robot"] |= {"speed": 4, "parameters": {"period": 0.2}}
    with closing(sqlite3.connect(killed / JOURNAL_FILE)) as db:
        db.executescript("DELETE FROM requests; DELETE FROM events; DELETE FROM facts WHERE name != 'term'")
    rows = "vehicle,site,action,request,start,end\nr1,a,activity,call,0.0,0.1\nr1,a,reminder,game,0.1,0.2\n"
    (killed / "services.csv").write_text(rows)
    console = json.loads((killed / ".console.json").read_text())
    console["memory"]["ledger"]["people"] = {"r1 0.000000": ["ann"], "r1 0.100000": ["ann"]}
    (killed / ".console.json").write_text(json.dumps(console))

    bench = BenchTop(data)
    bench.journal = Journal(killed / JOURNAL_FILE, write=True, synced=False)
    file_held_meetings(killed, bench.scenario, bench.journal)
    bench.restart("scheduler")
    bench.arm().finish()
    assert bench.jobs["r1"] == ["game:reminder:bob:r1", "game:r1"]


def test_a_finished_run_of_the_first_release_takes_more_work(tmp_path):
    bench = resumed(shutil.copytree(HERE / "0.1.0/live", tmp_path / "run")).arm()
    assert (
        bench.ask("submit", request={"id": "box", "from": "store", "to": "bench", "service": 1})["code"] == "repeated"
    )
    assert bench.ask("submit", request={"id": "crate", "from": "store", "to": "bench"})["accepted"]
    bench.until(lambda: bench.story("crate")[-1:] == ["delivered"])
    assert stories(bench.journal.events()) == {"box": SERVED, "crate": SERVED}
    assert bench.jobs["robot1"] == ["crate:pickup", "crate:delivery"]


@pytest.mark.ros
def test_the_command_resumes_a_killed_run_with_all_that_its_processes_left(killed):
    from codesign_ros.nodes.isolation import Domain

    # Fleet time goes on while a run is down, but never backwards. So this makes it go on at once, whatever the date.
    console = json.loads((killed / ".console.json").read_text())
    console["memory"]["orders"]["epoch"] = 2**62
    (killed / ".console.json").write_text(json.dumps(console))

    def has_delivered_its_cargo():
        with closing(Journal(killed / JOURNAL_FILE)) as journal:
            return journal.request("loaded").state == "delivered"

    command = [sys.executable, "-m", "codesign_ros", "run", "--live", "--resume", "--arm", "--json", "--out", killed]
    with closing(Domain()) as domain, pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(domain.id))
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
            try:
                deadline = time.monotonic() + 150
                while run.poll() is None and time.monotonic() < deadline and not has_delivered_its_cargo():
                    time.sleep(0.5)
            finally:
                run.send_signal(signal.SIGINT)
                summary = json.loads(run.communicate(timeout=90)[0])
    with closing(Journal(killed / JOURNAL_FILE)) as journal:
        assert stories(journal.events()) == STORIES | {"accepted": ["accepted"], "pending": ["accepted"]}
    assert (summary["requests"]["delivered"], summary["requests"]["cancelled"]) == (2, 2)
    with (killed / "services.csv").open() as table:
        rows = [(row["request"], row["action"]) for row in csv.DictReader(table)]
    assert rows == [(name, action) for name in ("delivered", "loaded") for action in ("pickup", "delivery")]
